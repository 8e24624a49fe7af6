"""Tables that people lay out: rows of text among titles, units, remarks and totals."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError, counted, listed

from .cells import is_numeric, tidy
from .layout import Matcher, Row, find_footer, find_header, is_remark, width_of
from .table import Cells, Column, Table

SAMPLE = 200

# Small blocks stay in the processor's cache, and are gone before the garbage collector looks at them.
_BLOCK_ROWS, _HELD_ROWS = 300, 50


@dataclass(frozen=True)
class Sheet:
    """A table before its header is known. Each call of `rows` starts at the top."""

    name: str
    rows: Callable[[], Generator[Row, None, None]]
    notes: list[str]
    separator: str = ""

    def sample(self) -> list[tuple[int, Row]]:
        """Return the first rows that are not blank, with their line numbers."""
        with contextlib.closing(self.rows()) as rows:
            top = enumerate(itertools.islice(rows, 1000 * SAMPLE), 1)
            return list(itertools.islice(((line, row) for line, row in top if "".join(row).strip()), SAMPLE))


class SheetTable(Table):
    """A text file or a worksheet, read a block of rows at a time."""

    def __init__(self, sheet: Sheet, is_header: Matcher, decimal: str | None, every_row: bool) -> None:
        self._sheet, self._every_row, self.separator = sheet, every_row, sheet.separator
        if not (sample := sheet.sample()):
            raise InputError(f"{sheet.name} is empty.")
        lines, rows = [line for line, _ in sample], [row for _, row in sample]
        header, first = find_header(rows, is_header, every_row)
        if first >= len(sample):
            raise InputError(f"{sheet.name} has no rows of data.")
        self._first_line, self.has_header = lines[first], header is not None
        self.preamble = " ".join(cell for row in rows[:first] for cell in row)
        body = [row for row in rows[first:] if not is_remark(row)]
        columns = [""] * max(map(width_of, body), default=0) if header is None else self._names(rows[header])
        super().__init__(sheet.name, columns, body, sheet.notes, decimal)
        if above := [line for index, line in enumerate(lines[:first]) if index != header]:
            self.notes.append(f"Skipped {counted(len(above), 'line')} above the data: {listed(above)}.")
        if header is None:
            self.notes.append(f"Found no header in {self.name}, and read line {lines[first]} as data.")
        elif any(map(is_numeric, columns)) and not is_header(rows[header]):
            self.notes.append(f"Took line {lines[header]} of {self.name} as the header: {listed(columns)}.")

    def _names(self, header: Row) -> list[str]:
        names = [tidy(cell) for cell in header]
        if is_remark(names):
            names = names[1:] if names[0] == "#" and self.separator == " " else names
        if names[0].startswith("#") and len(names[0]) > 1:
            names[0] = names[0].lstrip("# ")
        # Cells past the last name would hide a row that a stray separator has shifted.
        return names[: width_of(names)]

    def blocks(self, *columns: Column) -> Iterator[list[Cells]]:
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

    def _cells(self, rows: list[Row], lines: NDArray[np.int64], positions: list[int]) -> list[Cells]:
        return [Cells(self.columns[n], [row[n] for row in rows], lines) for n in positions]

    def _fitted(self, row: Row, line: int) -> Row:
        """Return a row with one cell for each column, if it is clear which cell is whose."""
        width = len(self.columns)
        # Spaces do not show which cell is missing, and two stray quotation marks may have joined cells.
        unclear = self.separator == " " or (self.separator == "\t" and "\t" in "".join(row))
        if width_of(row) > width or (len(row) < width and unclear):
            raise InputError(
                f"{self.name}, line {line}: {counted(width_of(row), 'cell')} for {counted(width, 'column')}. "
                "Give every column a name and a cell, and put quotes round a value that holds the separator."
            )
        return (row + [""] * width)[:width]
