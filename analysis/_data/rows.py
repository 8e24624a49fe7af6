"""The rows of a text file, a workbook or a data frame, as lists of text."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from innovcore._support import InputError, listed

from .cells import key
from .files import File, existing, find_encoding, open_bytes, open_text, too_large

MAX_TEXT_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_LINE = 1_000_000
SAMPLE = 200

Row = list[str]
Source: TypeAlias = File | pd.DataFrame

_SPACES, _ONE_COLUMN = " ", "\x1f"


@dataclass(frozen=True)
class Sheet:
    """A table before its header is known. Each call of `rows` starts at the top."""

    name: str
    rows: Callable[[], Generator[Row, None, None]]
    notes: list[str]
    separator: str = ""

    def sample(self) -> list[tuple[int, Row]]:
        """Return the first rows that are not blank, with their line numbers."""
        rows = self.rows()
        top = enumerate(itertools.islice(rows, 1000 * SAMPLE), 1)
        filled = ((line, row) for line, row in top if "".join(row).strip())
        try:
            return list(itertools.islice(filled, SAMPLE))
        finally:
            rows.close()


Matcher = Callable[[Row], bool]
"""Tells whether a row holds the names of the columns that are wanted."""


def open_sheet(source: Source, names_all: Matcher, *, encoding: str | None, sheet: str | None) -> Sheet:
    """Return the rows of a source. The wanted columns help to choose the separator or the worksheet."""
    if isinstance(source, pd.DataFrame):
        return Sheet("the data frame", lambda: _frame_rows(source), [])
    path = existing(source)
    with open_bytes(path) as stream:
        start = stream.read(4)
    if start == b"PK\x03\x04":
        return _worksheet(path, names_all, sheet)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as plain xlsx or as CSV.")
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet}.")
    encoding, notes = find_encoding(path, encoding, MAX_TEXT_BYTES)
    with open_text(path, encoding) as text:
        head = text.read(MAX_LINE + 1)
    if len(head) > MAX_LINE and "\n" not in head:
        raise InputError(f"{path} has a line of over {MAX_LINE:,} characters, so it is not a table.")
    separator = _separator([line for line in head.split("\n") if line.strip()][:SAMPLE], names_all)
    return Sheet(str(path), lambda: _text_rows(path, encoding, separator), notes, separator)


def is_remark(row: Row) -> bool:
    """Return whether a row is a comment or a code fence."""
    first = row[0].strip()
    alone = not "".join(row[1:]).strip() and first.upper() != "#N/A"
    return first == "#" or first.startswith(("# ", "```")) or (first.startswith("#") and alone)


def _separator(lines: list[str], names_all: Matcher) -> str:
    """Return the first separator that gives most lines the same number of cells."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return stated[1]
    tables = {}
    for separator in ("\t", ";", ",", "|", _SPACES, _ONE_COLUMN):
        try:
            tables[separator] = [row for line in lines for row in _split([line], separator, strict=False)]
        except csv.Error:
            continue
    named = {separator: rows for separator, rows in tables.items() if any(map(names_all, rows))}
    if _ONE_COLUMN in named and len(named) > 1:
        return _ONE_COLUMN
    scores, uniform = {}, set()
    for separator, rows in (named or tables).items():
        body = [row for row in rows if row and not is_remark(row)]
        body = body[len(body) // 2 :]
        widths = [len(row) for row in body]
        usual = max(set(widths), key=widths.count, default=1)
        # "1 0,5" is two numbers with a decimal comma, and not the cells "1 0" and "5".
        spaced = separator == "," and all(any(map(_is_two_numbers, row)) for row in body)
        scores[separator] = (usual > 1 and not spaced, widths.count(usual) >= 0.6 * len(body))
        if len(set(widths)) == 1:
            uniform.add(separator)
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    if best == "\t" and best not in uniform and _SPACES in uniform:
        return _SPACES  # The tabs line columns up, one or several at a time.
    return best if named or any(score[0] for score in scores.values()) else _ONE_COLUMN


def _is_two_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(word.lstrip("-").isdigit() for word in words[-2:])


def _split(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[Row]:
    if separator == _SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _text_rows(path: Path, encoding: str, separator: str) -> Generator[Row, None, None]:
    with open_text(path, encoding) as text:
        reader: Any = _split(text, separator, strict=True)
        try:
            yield from reader
        except csv.Error as error:
            raise InputError(
                f"{path}, at or above line {reader.line_num}: a quotation mark is unmatched, or a cell is "
                f"too long ({error})."
            ) from None


def _frame_rows(frame: pd.DataFrame) -> Generator[Row, None, None]:
    yield [str(name) for name in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_text(value) for value in row]


def _worksheet(path: Path, names_all: Matcher, wanted: str | None) -> Sheet:
    book = _workbook(path)
    titles = [page.title for page in book.worksheets]
    book.close()

    def sheet(title: str) -> Sheet:
        notes = [f"Read the sheet {title} of {path.name}."] if len(titles) > 1 else []
        return Sheet(str(path), lambda: _worksheet_rows(path, title), notes)

    if wanted is not None:
        found = [title for title in titles if key(title) == key(wanted)]
    else:
        samples = {title: sheet(title).sample() for title in titles}
        found = [title for title in titles if any(names_all(row) for _, row in samples[title])]
        found = found or [title for title in titles if len(samples[title]) > 1] or titles[:1]
    if len(found) != 1:
        raise InputError(f"{path} has the sheets {listed(titles, 20)}. Set sheet to one of them.")
    return sheet(found[0])


def _workbook(path: Path) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise too_large(path, MAX_WORKBOOK_BYTES)
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which we do not read.
            return openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl lets the errors of zipfile and of its XML parser through.
        raise _not_a_workbook(path) from None


def _worksheet_rows(path: Path, title: str) -> Generator[Row, None, None]:
    book = _workbook(path)
    try:
        book[title].reset_dimensions()  # Some programs record a range that is smaller than the table.
        for row in book[title].iter_rows(values_only=True):
            yield [_text(value) for value in row]
    except Exception:
        raise _not_a_workbook(path) from None
    finally:
        book.close()


def _not_a_workbook(path: Path) -> InputError:
    return InputError(f"{path} is a zip archive or a damaged workbook. Unpack it, or save it as xlsx or CSV.")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)
