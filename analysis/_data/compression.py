"""Read a file that may be compressed, as a stream of bytes.

The standard library does the unpacking (for zstd, its backport). We only choose the module, by the file's
first bytes. pandas and fsspec choose by the file's name, which is often wrong for a download.
"""

import bz2
import contextlib
import errno
import gzip
import importlib
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from innovcore._support import InputError, counted, listed

_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# Members of a zip archive that are not its data: hidden files, macOS's extras, readmes, licences and folders.
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX/|(readme|licen[cs]e)[^/]*$)|/$", re.IGNORECASE)
# Excel's and OpenDocument's files are zip archives with one of these members.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def uncompressed_name(file: str) -> Path:
    """Return a file's path without the suffix that compression adds: a.csv for a.csv.gz."""
    path = Path(file)
    return path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path


def import_optional(package: str, path: Path) -> Any:
    """Import a package that only some formats need, or tell the user how to install it."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(
            f"Reading {path} needs {package}: pip install {package}, or install idea-engines[formats]."
        ) from None


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for reading, and unpack it on the way if it is compressed."""
    with path.open("rb") as file:
        start = file.read(4)
    opener = next((opener for signature, opener in _OPENERS.items() if re.match(signature, start)), None)
    try:
        with opener(path) if opener else path.open("rb") as stream:
            yield stream
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        # An error with a number comes from the system, not from the content. The exception is EINVAL,
        # which a damaged zip archive causes by pointing outside itself.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        what = "damaged workbook or zip archive" if opener is _open_zip else "damaged or incomplete archive"
        raise InputError(f"{path} is a {what} ({error}). Copy it again.") from None


@contextlib.contextmanager
def _open_zstd(path: Path) -> Iterator[IO[bytes]]:
    zstd = import_optional(_ZSTD_MODULE, path)
    largest_window = {zstd.DecompressionParameter.window_log_max: 31}  # Needed for `zstd --long=31`.
    try:
        with zstd.open(path, options=largest_window) as stream:
            yield stream
    except zstd.ZstdError as error:
        raise EOFError(error) from None


@contextlib.contextmanager
def _open_zip(path: Path) -> Iterator[IO[bytes]]:
    """Open an archive's one file, or all its JSON files one after another. A workbook is not unpacked."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not _NOT_DATA.search(name)]
        if _WORKBOOK_MEMBERS.intersection(names):
            stream = path.open("rb")
        elif len(names) == 1 or {Path(name).suffix for name in names} == {".json"}:
            stream = io.BufferedReader(_JoinedMembers(archive, names))
        else:
            raise InputError(
                f"{path} holds {counted(len(names), 'file')}: {listed(names)}. Unpack the one that you need."
            )
        with stream:
            yield stream


class _JoinedMembers(io.RawIOBase):
    """Members of a zip archive, read as one file. The APS ships each paper's record as a member of its own."""

    def __init__(self, archive: zipfile.ZipFile, names: list[str]) -> None:
        self._archive = archive
        self._names = iter(names)
        self._member: Any = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._member.readinto(buffer)) and (name := next(self._names, None)):
            self._member.close()
            try:
                self._member = self._archive.open(name)
            except RuntimeError:
                raise InputError(
                    f"{self._archive.filename} has a password or an unusual compression. Unpack it."
                ) from None
        return size

    def close(self) -> None:
        self._member.close()
        super().close()


# The first bytes of each kind of archive, as a regular expression, and the function that opens it.
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zX": lzma.open,
    rb"PK(\x03\x04|\x05\x06)": _open_zip,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstd,
}
