"""A table as people save it: where its header and data are, and its columns as numbers."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._checks import Floats, InputError, choice

from . import _cells
from ._cells import is_missing, is_numeric, key, tidy
from ._rows import Matcher, Row, Source, is_remark, open_sheet
from ._words import counted, listed

Column = str | int
"""A column's name, or its position from 0."""

_BLOCK_ROWS = 5_000
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average):?", re.IGNORECASE)


class Cells(NamedTuple):
    """Some of one column's cells, and the lines that they are on."""

    name: str
    texts: list[str]
    lines: NDArray[np.int64]


def naming(*columns: Column | None) -> Matcher:
    """Return a test of whether a row holds every name among `columns`."""
    wanted = {key(column) for column in columns if isinstance(column, str)}
    return lambda row: (
        bool(wanted) and wanted <= {key(cell.lstrip("# ")) for cell in row} | set(map(key, row))
    )


class Table:
    """A table that is read in blocks. Whatever is skipped or guessed goes into `notes`."""

    def __init__(
        self,
        source: Source,
        is_header: Matcher,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self._sheet = open_sheet(source, is_header, encoding=encoding, sheet=sheet)
        self._decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
        self.name, self.notes = self._sheet.name, list(self._sheet.notes)
        sample = self._sheet.sample()
        if not sample:
            raise InputError(f"{self.name} is empty.")
        header, first = _layout([row for _, row in sample], is_header)
        if first >= len(sample):
            raise InputError(f"{self.name} has no rows of data.")
        self._first_line = sample[first][0]
        self._body = [row for _, row in sample[first:] if not is_remark(row)]
        self.has_header = header is not None
        if header is None:
            self.columns = [f"column {n + 1}" for n in range(max(map(_width, self._body), default=0))]
        else:
            self.columns = self._names(sample[header][1])
        if above := [line for index, (line, _) in enumerate(sample[:first]) if index != header]:
            self.notes.append(f"Skipped {counted(len(above), 'line')} above the data: {listed(above)}.")

    def _names(self, header: Row) -> list[str]:
        names = [tidy(cell) for cell in header]
        if is_remark(names):
            names = names[1:] if names[0] == "#" and self._sheet.separator == " " else names
        if names[0].startswith("#") and len(names[0]) > 1:
            names[0] = names[0].lstrip("# ")
        # Cells past the last name would hide a row that a stray separator has shifted.
        names = names[: _width(names)]
        return [name or f"column {n + 1}" for n, name in enumerate(names)]

    def has(self, column: str) -> bool:
        """Return whether a column has this name."""
        return key(column) in map(key, self.columns)

    def find(self, column: Column) -> int:
        """Return a column's position."""
        if isinstance(column, (int, np.integer)):
            if not 0 <= column < len(self.columns):
                raise InputError(f"{self.name} has only {counted(len(self.columns), 'column')}.")
            return int(column)
        found = [n for n, name in enumerate(self.columns) if name == column]
        found = found or [
            n for n, name in enumerate(self.columns) if key(name) == key(str(column).lstrip("#"))
        ]
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {column}. Rename all but one.")
        if not found:
            known = f"Its columns are {listed(self.columns, 20)}."
            if not self.has_header:
                known = "It seems to have no header: add one, or give the columns by number."
            raise InputError(" ".join([f"{self.name} has no column {column}.", known, *self._sheet.notes]))
        return found[0]

    def numeric_columns(self) -> list[int]:
        """Return the positions of the columns that begin mostly with numbers."""
        return _numeric_columns(self._body)

    def blocks(self, *columns: Column) -> Iterator[list[Cells]]:
        """Yield the given columns, a block of rows at a time."""
        positions, remarks, count = [self.find(column) for column in columns], [], 0
        width, start = len(self.columns), self._first_line
        source = self._sheet.rows()
        rows = itertools.islice(source, start - 1, None)
        kept: list[Row] = []
        lines: list[int] = []
        try:
            for line, row in enumerate(rows, start):
                if len(row) != width or row[0][:1] in "#`\t\xa0 ":
                    if not "".join(row).strip():
                        continue
                    if is_remark(row):
                        remarks.append(line)
                        continue
                    row = self._fitted(row, line)
                kept.append(row)
                lines.append(line)
                # The last rows stay behind, since they may turn out to be a footer.
                if len(kept) == 2 * _BLOCK_ROWS:
                    yield self._cells(kept[:_BLOCK_ROWS], lines[:_BLOCK_ROWS], positions)
                    del kept[:_BLOCK_ROWS], lines[:_BLOCK_ROWS]
                    count += _BLOCK_ROWS
        finally:
            source.close()
        end = _footer(kept)
        if skipped := [*remarks, *lines[end:]]:
            self.notes.append(
                f"Skipped {counted(len(skipped), 'line')} of remarks or totals: {listed(skipped)}."
            )
        if count + end == 0:
            raise InputError(f"{self.name} has no rows of data.")
        yield self._cells(kept[:end], lines[:end], positions)

    def read(self, *columns: Column) -> list[Cells]:
        """Return the given columns whole."""
        parts = zip(*self.blocks(*columns), strict=True)
        return [
            Cells(
                part[0].name,
                [t for each in part for t in each.texts],
                np.concatenate([e.lines for e in part]),
            )
            for part in parts
        ]

    def _cells(self, rows: list[Row], lines: list[int], positions: list[int]) -> list[Cells]:
        numbers = np.array(lines, dtype=np.int64)
        return [Cells(self.columns[n], [row[n] for row in rows], numbers) for n in positions]

    def _fitted(self, row: Row, line: int) -> Row:
        """Return a row with one cell for each column, if it is clear which cell is whose."""
        width = len(self.columns)
        if _width(row) > width or (len(row) < width and self._sheet.separator == " "):
            raise InputError(
                f"{self.name}, line {line}: {counted(_width(row), 'cell')} for {counted(width, 'column')}. "
                "Give every column a name and a cell, and put quotes round a value that holds the separator."
            )
        return (row + [""] * width)[:width]

    def numbers(self, cells: Cells) -> Floats:
        """Return cells as numbers, with NaN for those that are missing."""
        mark = self._decimal or self._mark(cells)
        return self._convert(cells, lambda text: _cells.to_number(text, mark), "a finite number")

    def years(self, cells: Cells) -> Floats:
        """Return years or dates as calendar years, with NaN for those that are missing."""
        return self._convert(cells, _cells.to_year, "a four-digit year, or a date with one")

    def _mark(self, cells: Cells) -> str:
        """Return a column's decimal mark, from its own cells or else from those beside it."""
        if not any("," in text for text in cells.texts) and self._sheet.separator == "":
            return "."
        marks = _cells.decimal_marks(set(cells.texts))
        if len(marks) > 1:
            first = {
                mark: next(t for t in cells.texts if _cells.decimal_marks([t]) == {mark}) for mark in ".,"
            }
            line = max(cells.lines[cells.texts.index(text)] for text in first.values())
            raise InputError(
                f"{self.name}, line {line}: {cells.name} mixes decimal marks, as in {listed(first.values())}."
            )
        if marks:
            return marks.pop()
        marks = _cells.decimal_marks(cell for row in self._body for cell in row)
        for text, line in zip(cells.texts, cells.lines, strict=True):
            if not _cells.reads_either_way(text):
                continue
            own = "," if "," in text else "."
            usual = {"," if self._sheet.separator == ";" and own == "," else "."}
            if (marks or usual) != {own}:
                raise InputError(
                    f"{self.name}, line {line}: {cells.name} {tidy(text)} could have decimals or thousands. "
                    "Set decimal to '.' or ','."
                )
            if not marks and self._sheet.separator == ";":
                self.notes.append(f"Read {cells.name} {tidy(text)} with decimals. If wrong, set decimal.")
            return own
        return "."

    def _convert(self, cells: Cells, meaning: Callable[[str], float | None], wanted: str) -> Floats:
        values = {text: meaning(text) for text in dict.fromkeys(cells.texts)}
        for text, value in values.items():
            if value is None:
                raise InputError(
                    f"{self.name}, line {cells.lines[cells.texts.index(text)]}: {cells.name} is "
                    f"{tidy(text)[:40]!r}, which is not {wanted}. Correct the cell, or empty it."
                )
        return np.array([values[text] for text in cells.texts], dtype=float)


def _width(row: Sequence[str]) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)


def _numeric_columns(rows: list[Row]) -> list[int]:
    columns = itertools.zip_longest(*rows, fillvalue="")
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return [n for n, cells in enumerate(filled) if cells and sum(map(is_numeric, cells)) >= len(cells) / 2]


def _layout(rows: list[Row], is_header: Matcher) -> tuple[int | None, int]:
    """Return which row is the header, if any, and which is the first of the data."""
    header = next((n for n, row in enumerate(rows) if is_header(row)), None)
    body = [row for row in rows[0 if header is None else header + 1 :] if not is_remark(row)]
    body = body[len(body) // 2 :]
    numeric = _numeric_columns(body)

    def is_words(row: Row) -> bool:
        cells = [cell for n, cell in enumerate(row) if n in numeric]
        return not any(map(is_numeric, cells)) and not all(map(is_missing, cells))

    if header is not None:
        # A row of units may follow the names. "about 3" in the first row of data is no unit.
        after = rows[header + 1] if len(body) > 1 else []
        units = is_words(after) and not any(re.search(r"(^| )[\d.,]+( |$)", cell) for cell in after)
        return header, header + 1 + units
    if not body:
        return None, len(rows)
    width = sorted(map(_width, body))[len(body) // 2]
    if not numeric:
        return None, next(n for n, row in enumerate(rows) if _width(row) >= width and not is_remark(row))

    def is_data(row: Row) -> bool:
        numbers = sum(is_numeric(cell) for n, cell in enumerate(row) if n in numeric)
        return numbers >= math.ceil(0.6 * len(numeric)) and not is_remark(row)

    first = next((n for n, row in enumerate(rows) if is_data(row)), len(rows) - 1)
    worded = [
        n for n in range(first) if _width(rows[n]) >= width and (is_remark(rows[n]) or is_words(rows[n]))
    ]
    if not worded:
        return None, next((n for n in range(first) if _width(rows[n]) > 1 and not is_remark(rows[n])), first)
    units = len(worded) > 1 and all(re.fullmatch(r"([(\[].*[)\]])?", c.strip()) for c in rows[worded[-1]])
    return worded[-1 - units], worded[-1] + 1


def _footer(rows: list[Row]) -> int:
    """Return where the totals and footnotes below the data begin."""
    end = len(rows)
    while end > max(len(rows) - 10, 1):
        row = rows[end - 1]
        footnote = len(row) > 1 and _width(row) == 1 and " " in row[0].strip() and not is_numeric(row[0])
        labels = [n for n, cell in enumerate(row) if _TOTAL.fullmatch(cell.strip())]
        total = any(all(other[n] != row[n] for other in rows[: end - 1]) for n in labels)
        if not (footnote or total):
            break
        end -= 1
    return end
