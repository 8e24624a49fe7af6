"""The files in which compiled kernels are kept. Compiling the automaton takes 20 s, and loading it under 1 s.

A file is named after a digest of everything that went into it, the processor included. So a file is never
out of date, and processes that write the same file at once write the same code, which needs no lock.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path

from . import IMPORTED_AT

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(function: Callable[..., object], build: str) -> bytes | None:
    """Return what `write` kept for the same function, source and `build`, unless it is missing or damaged."""
    file = _cache_file(function, build)
    if file is None or not file.exists():
        return None
    content = file.read_bytes()
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def write(function: Callable[..., object], build: str, payload: bytes) -> None:
    """Keep the compiled code of a function. Readers see the whole file or none of it."""
    file = _cache_file(function, build)
    if file is None:
        return
    draft = file.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _cache_file(function: Callable[..., object], build: str) -> Path | None:
    """Return the file for a function's code, or None if it cannot be cached.

    A kernel may use functions and constants from its own package and from innovcore, so the name depends on
    every source file of both.
    """
    folder = _cache_folder()
    is_nested = "<locals>" in function.__qualname__  # Then its code also depends on its closure.
    if folder is None or is_nested:
        return None
    digest = hashlib.sha256(f"{function.__module__} {function.__qualname__} {build}".encode())
    for package in sorted({"innovcore", function.__module__.partition(".")[0]}):
        sources = [file for root in sys.modules[package].__path__ for file in Path(root).rglob("[!.]*.py")]
        for source in sorted(sources):
            digest.update(source.read_bytes())
            status = source.stat()
            if max(status.st_mtime, status.st_ctime) > IMPORTED_AT:
                return None  # The code in memory may be from before this edit, or from after it.
        if not sources:  # The package is in an archive, say.
            return None
    return folder / f"{function.__name__}-{digest.hexdigest()[:32]}.kernel"


def _cache_folder() -> Path | None:
    """Return the first of the usual places that is ours and writable, and create it if need be."""
    bases = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME")]
    candidates = [Path(base, "idea-engines") for base in bases if base]
    with contextlib.suppress(RuntimeError):  # A batch job may have no home.
        candidates.append(Path.home() / ".cache" / "idea-engines")
    with contextlib.suppress(OSError, AttributeError):  # It may be missing. Windows has no getuid.
        candidates.append(Path(tempfile.gettempdir(), f"idea-engines-{os.getuid()}"))
    for folder in candidates:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that we run, so a folder that another user made will not do.
            is_ours = not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
            if is_ours and os.access(folder, os.W_OK):
                return folder
    return None
