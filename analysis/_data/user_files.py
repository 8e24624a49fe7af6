"""What every reader finds out about a file first: that it exists, its compression, format, encoding and size.

The standard library does the unpacking (for zstd, its backport). We only choose the module, by the file's
first bytes. pandas and fsspec choose by the file's name, which is often wrong for a download.
"""

import bz2
import codecs
import contextlib
import errno
import gzip
import importlib
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from innovcore._support.checks import InputError
from innovcore._support.words import counted, listed

File = str | os.PathLike[str]

_BLOCK_BYTES = 1 << 20
_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# Members of a zip archive that are not its data: hidden files, macOS's extras, readmes, licences and folders.
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX/|(readme|licen[cs]e)[^/]*$)|/$", re.IGNORECASE)
# Excel's and OpenDocument's files are zip archives with one of these members.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The first bytes of the binary formats that we read, as regular expressions.
_SUPPORTED = {
    "xlsx": rb"PK\x03\x04",
    "Parquet": rb"PAR1\x15",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
}
_SAVE_AS_CSV = "Save the table as CSV or xlsx."
# The first bytes of formats that we do not read, each with its name and what the user can do.
_UNSUPPORTED = {
    rb"RD[ABX][23]\n": (
        "an R data file (.rda)",
        'In R, load() it and export the table with write.csv(NAME, "table.csv", row.names = FALSE).',
    ),
    rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n": (
        "an R data file (.rds)",
        'In R, export it with write.csv(readRDS("FILE"), "table.csv", row.names = FALSE).',
    ),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel file", "Save it as plain xlsx or as CSV."),
    rb"PK.{28}mimetypeapplication/vnd\.oasis": ("an OpenDocument file", _SAVE_AS_CSV),
    rb"\$FL[23]@": ("an SPSS file", _SAVE_AS_CSV),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _SAVE_AS_CSV),
    rb"ARROW1\0|FEA1.{0,8}\0": ("a Feather file", "Save the table as Parquet or CSV."),
    rb"\x89HDF|MATLAB \d\.\d MAT": ("an HDF5 or MATLAB file", _SAVE_AS_CSV),
    rb"%PDF-": ("a PDF document", _SAVE_AS_CSV),
    rb".{257}ustar {0,2}\0|7z\xbc\xaf|Rar!\x1a": (
        "a tar, 7z or rar archive",
        "Unpack the file that you need.",
    ),
    rb"(?i)\s*<(!doctype html|html)": ("a web page", "Download the data file itself."),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with git lfs pull."),
}


def existing_path(file: File) -> Path:
    """Return the path of a regular file. A pipe will not do, because a file is read more than once."""
    if not isinstance(file, (str, os.PathLike)):
        raise InputError(f"Give the path of a file, not a {type(file).__name__}.")
    path = Path(os.path.expanduser(file))
    if not os.path.isfile(path):
        cause = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{str(path)[:300]} {cause}. Give the path of a saved file.")
    return path


def detect_format(path: Path) -> str:
    """Return "xlsx", "Parquet", "Stata" or "text". Refuse a format that we recognise but do not read."""
    with open_bytes(path) as stream:
        start = stream.read(512)
    for signature, (name, advice) in _UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{path} is {name}, which cannot be read. {advice}")
    return next((name for name, signature in _SUPPORTED.items() if re.match(signature, start)), "text")


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file whose `size` is over `limit`, both in bytes."""
    if size > limit:
        raise InputError(
            f"{path} holds more than the limit of {limit / 1e6:,.0f} MB. Cut it to what you need."
        )


def read_into_memory(path: Path, limit: int) -> io.BytesIO:
    """Return a file's unpacked content. Refuse a file of over `limit` bytes."""
    content = io.BytesIO()
    content.writelines(_read_blocks(path, limit))
    content.seek(0)
    return content


@contextlib.contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """Open a file as text, with any kind of line end."""
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, "replace") as text:
        yield text


def detect_encoding(path: Path, given: str | None, limit: int) -> tuple[str, list[str]]:
    """Return a text file's encoding, and a note if that is a guess. Refuse a file of over `limit` bytes.

    A byte-order mark decides, or else the encoding `given` by the user. Without either we try UTF-8, and
    then Windows' western code page.
    """
    check_size(path, path.stat().st_size, limit)
    with open_bytes(path) as stream:
        start = stream.read(_BLOCK_BYTES)
    known = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), given)
    if not known and b"\0" in start:
        known = _unmarked_utf16(path, start)
    if known:
        if not _is_encoded_as(path, known, limit):
            raise InputError(f"{path} is not valid {known} text. Save it as UTF-8, or set another encoding.")
        return known, []
    if _is_encoded_as(path, "utf-8", limit):
        return "utf-8", []
    # Text in a code page hardly ever forms valid UTF-8, so many valid characters mean damaged UTF-8.
    text = start.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = sum(not character.isascii() for character in text) - invalid
    if valid > 2 * invalid:
        return "utf-8", [f"{path.name} has a few bytes that are not UTF-8. Check the names that hold them."]
    guess = "cp1252" if _is_encoded_as(path, "cp1252", limit) else "latin-1"
    return guess, [f"{path.name} is not UTF-8, and was read as {guess}. If names look wrong, set encoding."]


def _unmarked_utf16(path: Path, start: bytes) -> str:
    """Return the byte order of UTF-16 text. Its digits and separators have a zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 40:
        raise InputError(
            f"{path} holds NUL bytes, which text does not. Save a table as CSV or xlsx, or a tree as Newick."
        )
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_encoded_as(path: Path, encoding: str, limit: int) -> bool:
    """Return whether the whole file is valid in an encoding."""
    try:
        "a".encode(encoding)  # Also fails for codecs that are not for text, such as hex.
        decoder = codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8, cp1252 or shift_jis.") from None
    try:
        for block in _read_blocks(path, limit):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _read_blocks(path: Path, limit: int) -> Iterator[bytes]:
    size = 0
    with open_bytes(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            check_size(path, size, limit)
            yield block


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
