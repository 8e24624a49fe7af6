"""The lock that keeps a second driver off a store."""

import contextlib
import errno
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from innovcore._support.checks import InputError


@contextlib.contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the store's lock. The operating system releases it when its holder dies, however it dies.

    On a file system without ``flock`` the lock is a file, which a killed driver leaves behind.
    """
    store.parent.mkdir(parents=True, exist_ok=True)
    file = store.with_name(f".{store.name}.lock")
    soft = _lacks_flock(store.parent)
    lock = SoftFileLock(file) if soft else FileLock(file)
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        stale = f" If it was killed, delete its lock, {file}: this file system has no flock." if soft else ""
        raise InputError(
            f"Another sweep is running on {store}. Wait for it, stop it, or choose another store=.{stale}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _lacks_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return False
