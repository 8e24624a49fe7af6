"""numba options in one place, with a disk cache that is never stale and needs no writable install."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it would let results differ between processors.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function with numba, releasing the GIL, and cache it on disk.

    numba's own cache misses an edit to a callee in another file. So the cache folder is named after
    the sources in the kernel's folder and in the folders of the kernels that its module imports by name.
    """
    return _compile(function, _OPTIONS)


def hot_kernel(function: F) -> F:
    """Like `kernel`, without reference counts, which are costly in a short call. It cannot make arrays."""
    return _compile(function, _OPTIONS | {"_nrt": False})


def inline(function: F) -> F:
    """Compile a small helper into the kernels that call it."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def _compile(function: F, options: dict[str, Any]) -> F:
    root = _cache_root()
    if root is None:
        return cast(F, numba.njit(**options)(function))
    imported: list[Any] = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    folders = frozenset(Path(each.__code__.co_filename).parent for each in [function, *imported])
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / _digest(folders))
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    finally:
        config.CACHE_DIR = previous


@functools.cache
def _digest(folders: frozenset[Path]) -> str:
    files = [Path(__file__), *sorted(file for folder in folders for file in folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


@functools.cache
def _cache_root() -> Path | None:
    for folder in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds code that we run, so a folder that another user made will not do.
        if not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid():
            return folder
    return None


def _cache_candidates() -> Iterator[Path]:
    for base in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(base):
            yield Path(os.environ[base], "idea-engines")
    home = Path(os.path.expanduser("~"))
    if home.is_absolute():
        yield home / ".cache" / "idea-engines"
    try:
        yield Path(tempfile.gettempdir(), f"idea-engines-{os.getuid()}")
    except (OSError, AttributeError):
        return
