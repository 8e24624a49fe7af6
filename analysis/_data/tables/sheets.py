"""Tables that people lay out by hand, with titles, units, comments and totals: text files and worksheets."""

import contextlib
import functools
import itertools
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from innovcore._support.checks import InputError
from innovcore._support.words import counted, listed

from ..user_files import check_size, read_into_memory
from .fields import clean_text, is_missing, looks_numeric, name_key, to_text
from .headers import (
    ROW_NAMES,
    HeaderTest,
    Row,
    filled_width,
    find_footer,
    find_header,
    has_row_names,
    is_comment,
    numeric_columns,
)
from .table import SAMPLE_ROWS, Column, Fields, Table

MAX_WORKBOOK_BYTES = 500_000_000

_BLOCK_ROWS = 300
# So many rows are kept back from each block, because they may turn out to be the table's last.
_TAIL_ROWS = 50


class Sheet(NamedTuple):
    """The rows of a text file or a worksheet, before the header is known. Each call of `rows` starts at the top."""

    name: str
    rows: Callable[[], Generator[Row, None, None]]
    notes: list[str]
    separator: str = ""
    is_quoted: bool = False  # Whether the first lines all start with a quotation mark.

    def first_rows(self) -> dict[int, Row]:
        """Return the first rows that are not blank, by line number."""
        with contextlib.closing(self.rows()) as rows:
            top = itertools.islice(rows, 1000 * SAMPLE_ROWS)  # A worksheet can have a million blank rows.
            filled = ((line, row) for line, row in enumerate(top, 1) if "".join(row).strip())
            return dict(itertools.islice(filled, SAMPLE_ROWS))


class SheetTable(Table):
    """A table whose header and footer have to be found. The arguments are those of `open_table`."""

    def __init__(
        self, sheet: Sheet, is_header: HeaderTest, decimal: str | None, keep_doubtful_rows: bool
    ) -> None:
        top = sheet.first_rows()
        if not top:
            raise InputError(f"{sheet.name} is empty.")
        lines, rows = list(top), list(top.values())
        if any(row[0] == "[run number]" and "".join(row[1:2]).isdigit() for row in rows):
            raise InputError(
                f"{sheet.name} is NetLogo's spreadsheet export, with a column for each run. Choose BehaviorSpace's "
                "table export, which has a row for each."
            )
        if has_row_names(rows, sheet.separator, sheet.is_quoted, is_header):
            rows[0] = [ROW_NAMES, *rows[0]]
        header, first = find_header(rows, is_header, keep_doubtful_rows)
        if first >= len(rows):
            raise InputError(f"{sheet.name} has no rows of data.")
        self._sheet = sheet
        self._keep_doubtful_rows = keep_doubtful_rows
        self._first_line = lines[first]
        self.separator = sheet.separator
        self.has_header = header is not None
        self.preamble = " ".join(field for row in rows[:first] for field in row)

        sample = [row for row in rows[first:] if not is_comment(row)]
        if header is None:
            columns = [""] * max(map(filled_width, sample), default=0)
        else:
            columns = self._column_names(rows[header])
        super().__init__(sheet.name, columns, sample, sheet.notes, decimal)
        self._header_width = 0 if header is None else len(rows[header])  # With its unnamed columns.
        self._ends_in_numbers = len(columns) - 1 in numeric_columns(sample)
        if columns[:1] == [ROW_NAMES]:
            self.notes.append(
                "The header is one field short, so the first column was taken for R's row names."
            )
        if skipped := [lines[n] for n in range(first) if n != header]:
            self.notes.append(f"Skipped {counted(len(skipped), 'line')} above the data: {listed(skipped)}.")
        if header is None:
            self.notes.append(f"Found no header in {self.name}, and read line {lines[first]} as data.")
        elif any(map(looks_numeric, columns)) and not is_header(rows[header]):
            self.notes.append(f"Took line {lines[header]} of {self.name} as the header: {listed(columns)}.")

    def _column_names(self, header: Row) -> list[str]:
        names = [clean_text(field) for field in header]
        if names[0] == "#" and self.separator == " ":
            names = names[1:]
        if names[0].startswith("#") and len(names[0]) > 1:
            names[0] = names[0].lstrip("# ")
        # Unnamed columns at the end are dropped. They would hide a row that a stray separator has shifted.
        return names[: filled_width(names)]

    def blocks(self, *columns: Column) -> Iterator[list[Fields]]:
        positions = [self.position(column) for column in columns]
        rows: list[Row] = []
        lines: list[int] = []
        skipped: list[int] = []
        with_strays: list[int] = []

        def first_as_block(count: int) -> list[Fields]:
            numbers = np.array(lines[:count], np.int64)
            return [self._make_fields(n, [row[n] for row in rows[:count]], numbers) for n in positions]

        width = len(self.columns)
        with contextlib.closing(self._sheet.rows()) as all_rows:
            for line, row in itertools.islice(enumerate(all_rows, 1), self._first_line - 1, None):
                if len(row) > width and self._has_stray_fields(row):
                    with_strays.append(line)
                    del row[width:]
                if not "".join(row).strip():
                    continue
                if is_comment(row):
                    skipped.append(line)
                    continue
                rows.append(row if len(row) == width else self._pad_or_trim(row, line))
                lines.append(line)
                if len(rows) == _BLOCK_ROWS + _TAIL_ROWS:
                    yield first_as_block(_BLOCK_ROWS)
                    del rows[:_BLOCK_ROWS], lines[:_BLOCK_ROWS]
        if not rows:
            raise InputError(f"{self.name} has no rows of data.")
        footer = find_footer(rows, self._keep_doubtful_rows)
        skipped += lines[footer:]
        if skipped:
            self.notes.append(
                f"Skipped {counted(len(skipped), 'line')} of remarks or totals: {listed(skipped)}."
            )
        if with_strays:
            self.notes.append(
                f"Ignored what stands beyond the last named column on {counted(len(with_strays), 'line')}: "
                f"{listed(with_strays)}."
            )
        yield first_as_block(footer)

    def _has_stray_fields(self, row: Row) -> bool:
        """Return whether a row has jottings beside the table, which a stray separator cannot have pushed there.

        They stand apart from the last column, or they are words where that column has numbers. In a text file,
        the header must have empty fields above them, as it does when a spreadsheet saves it.
        """
        beyond = [field for field in row[len(self.columns) :] if field.strip()]
        if not beyond or (self.separator and len(row) > self._header_width):
            return False
        are_words = not any(looks_numeric(field) or is_missing(field) for field in beyond)
        return not row[len(self.columns)].strip() or (are_words and self._ends_in_numbers)

    def _pad_or_trim(self, row: Row, line: int) -> Row:
        """Return a row with one field for each column, if it is clear which field belongs to which."""
        width = len(self.columns)
        # Spaces do not show which field is missing. A tab inside a field means that two stray quotation
        # marks have joined neighbouring fields.
        unclear = self.separator == " " or (self.separator == "\t" and "\t" in "".join(row))
        if filled_width(row) > width or (len(row) < width and unclear):
            raise InputError(
                f"{self.name}, line {line}: {counted(filled_width(row), 'field')} for {counted(width, 'column')}. "
                "Give every column a name and a field, and put quotes round a value that holds the separator."
            )
        return (row + [""] * width)[:width]


def open_worksheet(path: Path, is_header: HeaderTest, wanted: str | None) -> Sheet:
    """Return the worksheet with the `wanted` title, or else the one that has the header, or else any data."""
    with _open_workbook(path) as book:
        titles = [worksheet.title for worksheet in book.worksheets]
    sheets = {}
    for title in titles:
        notes = [f"Read the sheet {title} of {path.name}."] if len(titles) > 1 else []
        sheets[title] = Sheet(str(path), functools.partial(_worksheet_rows, path, title), notes)

    if wanted is not None:
        matches = [title for title in titles if name_key(title) == name_key(wanted)]
    else:
        top = {title: sheets[title].first_rows().values() for title in titles}
        matches = [title for title in titles if any(map(is_header, top[title]))]
        matches = matches or [title for title in titles if len(top[title]) > 1] or titles[:1]
    if len(matches) != 1:
        raise InputError(f"{path} has the sheets {listed(titles, 20)}. Set sheet to one of them.")
    return sheets[matches[0]]


def _worksheet_rows(path: Path, title: str) -> Generator[Row, None, None]:
    with _open_workbook(path) as book:
        book[title].reset_dimensions()  # Some programs record a range that is smaller than the table.
        for row in book[title].iter_rows(values_only=True):
            yield list(map(to_text, row))


@contextlib.contextmanager
def _open_workbook(path: Path) -> Iterator[Any]:
    """Open an xlsx file with openpyxl, which reads row by row. pandas would load a sheet whole."""
    import openpyxl

    content = read_into_memory(path, MAX_WORKBOOK_BYTES)
    try:
        with zipfile.ZipFile(content) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_BYTES)
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which we do not read.
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        with contextlib.closing(book):
            yield book
    except InputError:
        raise
    except Exception:  # openpyxl lets the errors of zipfile and of its XML parser through.
        raise InputError(
            f"{path} is a damaged workbook, or another kind of document. Save it as xlsx or CSV."
        ) from None
