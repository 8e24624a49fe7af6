"""The bytes of a file that may be compressed."""

import bz2
import contextlib
import errno
import gzip
import importlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any

from innovcore._support import InputError, counted, listed

_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")
_BESIDE_THE_DATA = re.compile(r"(^|/)(\.|__MACOSX/|(readme|licen[cs]e)[^/]*$)|/$", re.IGNORECASE)
_BLOCK = 1 << 13

Blocks = Generator[bytes, None, None]


def plain_name(file: str) -> Path:
    """Return a file's path without the ending that compression adds."""
    path = Path(file)
    return path.with_suffix("") if path.suffix.lower() in _ENDINGS else path


def optional(package: str, path: Path) -> Any:
    """Import a package that only some formats need."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(
            f"Reading {path} needs {package}: pip install {package}, or install idea-engines[formats]."
        ) from None


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, and unpack it if its first bytes say that it is compressed."""
    with path.open("rb") as raw:
        start = raw.read(4)
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, start, re.DOTALL)), open)
    try:
        with opener(path, "rb") as stream:
            yield stream
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        # The system's own errors have a number, and so has a seek to where a damaged zip file points.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        what = (
            "a damaged workbook or zip archive" if opener is _open_zip else "a damaged or incomplete archive"
        )
        raise InputError(f"{path} is {what} ({error}). Copy it again.") from None


class _Stream(io.RawIOBase):
    """Blocks of bytes as one file."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._left = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left = self._left or memoryview(next(filter(None, self._blocks), b""))
        size = min(len(buffer), len(left))
        buffer[:size], self._left = left[:size], left[size:]
        return size

    def close(self) -> None:
        self._blocks.close()
        super().close()


def _open_zip(path: Path, mode: str) -> IO[bytes]:
    """Open an archive's one file, or its JSON files in a row. A workbook stays as it is."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not _BESIDE_THE_DATA.search(name)]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return path.open(mode)
    if len(names) != 1 and {Path(name).suffix for name in names} != {".json"}:
        raise InputError(
            f"{path} holds {counted(len(names), 'file')}: {listed(names)}. Unpack the one that you need."
        )
    return io.BufferedReader(_Stream(_zip_blocks(path, names)))


def _zip_blocks(path: Path, names: list[str]) -> Blocks:
    with zipfile.ZipFile(path) as archive:
        for name in names:
            try:
                member = archive.open(name)
            except RuntimeError:
                raise InputError(f"{path} has a password or an unusual compression. Unpack it.") from None
            with member:
                while block := member.read(_BLOCK):
                    yield block


def _zstd_blocks(path: Path) -> Blocks:
    """Unpack frame by frame, since the package's own reader takes a file that was cut short for whole."""
    zstandard = optional("zstandard", path)
    unpacker, frame = zstandard.ZstdDecompressor(max_window_size=1 << 31), None
    with path.open("rb") as raw:
        while block := raw.read(_BLOCK):
            while block:
                frame = frame or unpacker.decompressobj()
                try:
                    yield frame.decompress(block)
                except zstandard.ZstdError as error:
                    raise EOFError(error) from None
                block, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError("it ends early")


_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zX": lzma.open,
    rb"PK(\x03\x04|\x05\x06)": _open_zip,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda path, _: io.BufferedReader(
        _Stream(_zstd_blocks(path))
    ),
}
