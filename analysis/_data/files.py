"""Opening a user's file: its encoding and its size. Every reader comes through here."""

import codecs
import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from innovcore._support import InputError

from .packing import open_bytes

File = str | os.PathLike[str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLOCK = 1 << 20


def existing(file: File) -> Path:
    """Return the path of a file that can be read more than once."""
    if not isinstance(file, (str, os.PathLike)):
        raise InputError(f"Give the path of a file, not a {type(file).__name__}.")
    path = Path(os.path.expanduser(file))
    if not os.path.isfile(path):
        cause = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{str(path)[:300]} {cause}. Give the path of a saved file.")
    return path


def all_bytes(path: Path, limit: int) -> bytes:
    """Return a file's unpacked content. Refuse one of over `limit` bytes."""
    content = io.BytesIO()
    with open_bytes(path) as stream:
        while block := stream.read(_BLOCK):
            content.write(block)
            if content.tell() > limit:
                raise too_large(path, limit)
    return content.getvalue()


def find_encoding(path: Path, given: str | None, limit: int) -> tuple[str, list[str]]:
    """Return a text file's encoding, and a note if it is a guess. Refuse one of over `limit` bytes."""
    if path.stat().st_size > limit:
        raise too_large(path, limit)
    with open_bytes(path) as stream:
        start = stream.read(_BLOCK)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if not marked and not given and b"\0" in start:
        # UTF-16 without its mark has a zero in every other byte of digits and separators.
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 40:
            raise InputError(
                f"{path} holds NUL bytes, which text does not. Save a table as CSV or xlsx, or a tree as Newick."
            )
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if stated := marked or given:
        if not _decodes(path, stated, limit):
            raise InputError(f"{path} is not valid {stated} text. Save it as UTF-8, or set another encoding.")
        return stated, []
    if _decodes(path, "utf-8", limit):
        return "utf-8", []
    readable = start.decode("utf-8", "replace")
    damaged = readable.count("\ufffd")
    if sum(letter > "\x7f" for letter in readable) - damaged > 2 * damaged:
        return "utf-8", [f"{path.name} has a few bytes that are not UTF-8. Check the names that hold them."]
    guess = "cp1252" if _decodes(path, "cp1252", limit) else "latin-1"
    return guess, [f"{path.name} is not UTF-8, and was read as {guess}. If names look wrong, set encoding."]


@contextlib.contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """Open a file as text, with any kind of line end."""
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, "replace") as text:
        yield text


def too_large(path: Path, limit: int) -> InputError:
    """Return the error for a file past a limit in bytes."""
    return InputError(f"{path} holds more than the limit of {limit / 1e6:,.0f} MB. Cut it to what you need.")


def _decodes(path: Path, encoding: str, limit: int) -> bool:
    try:
        "a".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8, cp1252 or shift_jis.") from None
    size = 0
    with open_bytes(path) as stream:
        try:
            while block := stream.read(_BLOCK):
                if (size := size + len(block)) > limit:
                    raise too_large(path, limit)
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return False
    return True
