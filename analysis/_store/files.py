"""Reading a store's files, from a folder or from a zip of one.

A path may lead into a zip, as ``a.zip/status/c.0`` does. If all of a zip lies in one folder, paths start there.
"""

import contextlib
import errno
import functools
import os
import threading
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .format import StoreError

_MACOS_EXTRAS = "__MACOSX"  # The Finder adds this folder to a zip.


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def read_file(file: Path) -> bytes:
    """Return a file's content. Raise FileNotFoundError if it is missing, and ValueError if its zip is damaged."""
    try:
        return file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if (archive := _archive_around(file)) is None:
            raise
    return archive.read(file)


def names_in(folder: Path) -> list[str]:
    """Return the sorted names of the files and folders in a folder. A file has none."""
    if archive := _archive_around(folder):
        return sorted(archive.folders.get(archive.key(folder), ()))
    return [] if folder.is_file() else sorted(os.listdir(folder))


def files_under(path: Path) -> Iterator[Path]:
    """Yield the files in a folder at any depth, or the file that `path` is."""
    with contextlib.suppress(FileNotFoundError):  # A running sweep has renamed it.
        names = names_in(path)
        for name in names:
            yield from files_under(path / name)
        if not names and not path.is_dir():
            yield path


def may_be_newer(file: Path, other: Path) -> bool:
    """Return whether a file may have been written after another. A zip keeps times only to two seconds."""
    if archive := _archive_around(file):
        return archive.member(file).date_time >= archive.member(other).date_time
    return file.stat().st_mtime_ns > other.stat().st_mtime_ns


def zarr_location(store: Path) -> tuple[Any, str | None]:
    """Return the store and the group to give to ``xarray.open_zarr``."""
    if (archive := _archive_around(store)) is None:
        return store, None
    from zarr.storage import ZipStore

    return ZipStore(store.absolute(), mode="r"), archive.top or None


class _Archive:
    """An open zip. `members` has its files and `folders` the names in each folder, both by their `key`."""

    def __init__(self, path: Path) -> None:
        try:
            self._zip = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise StoreError(f"{path} is cut short, or is not a zip file. Copy or export it again.") from None
        self._depth, self._lock = len(path.parts), threading.Lock()
        files = {tuple(each.filename.split("/")): each for each in self._zip.infolist() if not each.is_dir()}
        files = {key: each for key, each in files.items() if key[0] != _MACOS_EXTRAS}
        top = os.path.commonprefix([key[:-1] for key in files])  # noqa: RUF071 (these are tuples of names)
        self.top = "/".join(top)
        self.members = {key[len(top) :]: each for key, each in files.items()}
        self.folders: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for key in self.members:
            for depth, name in enumerate(key):
                self.folders[key[:depth]].add(name)

    def key(self, path: Path) -> tuple[str, ...]:
        return path.absolute().parts[self._depth :]

    def member(self, file: Path) -> zipfile.ZipInfo:
        if (found := self.members.get(self.key(file))) is None:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(file))
        return found

    def read(self, file: Path) -> bytes:
        member = self.member(file)
        try:
            with self._lock:
                return self._zip.read(member)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{file} is damaged: {error}") from None
        except RuntimeError:  # It has a password, or a compression that Python lacks.
            raise OSError(f"Cannot read {file}. Unzip it first.") from None


def _archive_around(path: Path) -> _Archive | None:
    """Return the zip that a path names or leads into, if any."""
    if ".zip" not in str(path).lower() or not (file := next(filter(is_zip, (path, *path.parents)), None)):
        return None
    facts = file.stat()
    # Open it anew if it was replaced, and after a fork, which would share the position in the file.
    return _open_archive(file.absolute(), (facts.st_ino, facts.st_mtime_ns, facts.st_size, os.getpid()))


@functools.lru_cache(maxsize=16)
def _open_archive(path: Path, version: tuple[int, ...]) -> _Archive:
    return _Archive(path)
