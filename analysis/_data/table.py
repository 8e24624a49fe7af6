"""A table as people save it: where its header and data are, and its columns as numbers."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, choice, counted, listed

from . import cells as _cells
from .cells import key, tidy
from .layout import find_footer, find_header, numeric_columns, width_of
from .rows import Matcher, Row, Source, is_remark, open_sheet

Column = str | int
"""A column's name, or its position from 0."""

# Small blocks stay in the processor's cache, and are gone before the garbage collector looks at them.
_BLOCK_ROWS, _HELD_ROWS = 300, 50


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
    """A table that is read in blocks. Whatever is skipped or guessed goes into `notes`.

    With `every_row`, a row that might be either data or units, a total or a footnote is data.
    """

    def __init__(
        self,
        source: Source,
        is_header: Matcher,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        every_row: bool = False,
    ) -> None:
        self._every_row = every_row
        self._sheet = open_sheet(source, is_header, encoding=encoding, sheet=sheet)
        self._decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
        self.name, self.notes = self._sheet.name, list(self._sheet.notes)
        sample = self._sheet.sample()
        if not sample:
            raise InputError(f"{self.name} is empty.")
        header, first = find_header([row for _, row in sample], is_header, every_row)
        if first >= len(sample):
            raise InputError(f"{self.name} has no rows of data.")
        self._first_line = sample[first][0]
        self._body = [row for _, row in sample[first:] if not is_remark(row)]
        self.has_header = header is not None
        if header is None:
            self.columns = [f"column {n + 1}" for n in range(max(map(width_of, self._body), default=0))]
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
        names = names[: width_of(names)]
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
        return numeric_columns(self._body)

    def blocks(self, *columns: Column) -> Iterator[list[Cells]]:
        """Yield the given columns, a block of rows at a time."""
        positions = [self.find(column) for column in columns]
        remarks: list[int] = []
        # The last rows stay behind, since they may turn out to be a footer.
        rows: list[Row] = []
        lines = np.empty(0, np.int64)
        for block, numbers in self._row_blocks(remarks):
            rows, lines = rows + block, np.concatenate([lines, numbers])
            if len(rows) > 2 * _HELD_ROWS:
                yield self._cells(rows[:-_HELD_ROWS], lines[:-_HELD_ROWS], positions)
                rows, lines = rows[-_HELD_ROWS:], lines[-_HELD_ROWS:]
        if not rows:
            raise InputError(f"{self.name} has no rows of data.")
        end = find_footer(rows, self._every_row)
        if skipped := [*remarks, *lines[end:]]:
            self.notes.append(
                f"Skipped {counted(len(skipped), 'line')} of remarks or totals: {listed(skipped)}."
            )
        yield self._cells(rows[:end], lines[:end], positions)

    def _row_blocks(self, remarks: list[int]) -> Iterator[tuple[list[Row], NDArray[np.int64]]]:
        """Yield rows with one cell for each column, and their lines. Add the lines of remarks to `remarks`."""
        start = self._first_line
        with contextlib.closing(self._sheet.rows()) as source:
            rest = itertools.islice(source, start - 1, None)
            while block := list(itertools.islice(rest, _BLOCK_ROWS)):
                lines, start = np.arange(start, start + len(block)), start + len(block)
                # A blank row or a remark is short, or begins with nothing, a space or "#".
                if set(map(len, block)) == {len(self.columns)} != {1} and min(block)[0] > "$":
                    yield block, lines
                    continue
                filled = [n for n, row in enumerate(block) if "".join(row).strip()]
                remarks += [lines[n] for n in filled if is_remark(block[n])]
                kept = [n for n in filled if not is_remark(block[n])]
                yield [self._fitted(block[n], lines[n]) for n in kept], lines[kept]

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

    def _cells(self, rows: list[Row], lines: NDArray[np.int64], positions: list[int]) -> list[Cells]:
        return [Cells(self.columns[n], [row[n] for row in rows], lines) for n in positions]

    def _fitted(self, row: Row, line: int) -> Row:
        """Return a row with one cell for each column, if it is clear which cell is whose."""
        width = len(self.columns)
        if width_of(row) > width or (len(row) < width and self._sheet.separator == " "):
            raise InputError(
                f"{self.name}, line {line}: {counted(width_of(row), 'cell')} for {counted(width, 'column')}. "
                "Give every column a name and a cell, and put quotes round a value that holds the separator."
            )
        return (row + [""] * width)[:width]

    def numbers(self, cells: Cells) -> Floats:
        """Return cells as numbers, with NaN for those that are missing."""
        if self._decimal != "," and (values := _cells.plain_numbers(cells.texts)) is not None:
            return values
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
