"""One driver to a store."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from innovcore._support import InputError


@contextlib.contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the store's lock. The operating system releases it when its holder dies, however it dies."""
    store.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(store.with_name(f".{store.name}.lock"))
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        raise InputError(
            f"Another sweep is running on {store}. Wait for it, stop it, or choose another store=."
        ) from None
    try:
        yield
    finally:
        lock.release()
