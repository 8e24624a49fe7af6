"""A disk cache of compiled kernels that is never stale, and that many machines can share.

numba's own misses an edit to a callee or a constant in another file, raises when the disk is full, and
numbers its files without a lock. Here each file is named after all that went into it, the processor
included, so writers that race write the same code. No setting of numba is touched.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from .ingredients import ingredients

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")


class KernelCache(NullCache):
    """The cache of one kernel. A file that cannot be read or written only costs a compilation."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: object, target_context: BaseContext) -> CompileResult | None:
        payload = self._read(sig)
        if payload is None:
            return None
        # Finished code needs only the runtime. numba would set up its whole compiler, and import SciPy.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: object, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # Addresses, which hold in this process only.
            return
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):
            file = self._file(sig)
            draft = file.with_suffix(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _read(self, signature: object) -> bytes | None:
        try:
            content = self._file(signature).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return payload if hashlib.sha256(payload).digest() == checksum else None

    def _file(self, signature: object) -> Path:
        folder = _folder()
        if folder is None:
            raise FileNotFoundError("No folder can hold the cache.")
        key = [
            self._kernel.targetctx.codegen().magic_tuple(),  # The system, the processor and its features.
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            [getattr(config, name, None) for name in _SETTINGS],
            signature,
            *ingredients(self._kernel),
        ]
        return (
            folder / f"{self._kernel.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"
        )


@functools.cache
def _folder() -> Path | None:
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that we run, so a folder that another user made will not do.
            ours = not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
            if ours and os.access(folder, os.W_OK):
                return folder
    return None


def _candidates() -> Iterator[Path]:
    for base in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(base):
            yield Path(os.environ[base], "idea-engines").absolute()
    home = Path(os.path.expanduser("~"))
    if home.is_absolute():
        yield home / ".cache" / "idea-engines"
    try:
        yield Path(tempfile.gettempdir(), f"idea-engines-{os.getuid()}")
    except (OSError, AttributeError):
        return
