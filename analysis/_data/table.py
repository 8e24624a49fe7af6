"""What every table offers: its columns by name, and their cells as numbers or years."""

import abc
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, counted, listed

from . import cells as _cells
from .cells import Typed, key, tidy
from .layout import Row, numeric_columns

Column = str | int
"""A column's name, or its position from 0."""


class Cells(NamedTuple):
    """Some of one column's cells, as text or as an array of numbers, and the lines that they are on."""

    name: str
    values: list[str] | NDArray[Any]
    lines: NDArray[np.int64]

    @property
    def texts(self) -> list[str]:
        """The cells as text, which is empty for NaN."""
        if isinstance(self.values, list):
            return self.values
        return ["" if text == "nan" else text.removesuffix(".0") for text in self.values.astype(str).tolist()]


def joined(parts: Sequence[Cells]) -> Cells:
    """Return blocks of one column as a whole."""
    values = [part.values for part in parts]
    whole = (
        [text for each in values for text in each] if isinstance(values[0], list) else np.concatenate(values)
    )
    return Cells(parts[0].name, whole, np.concatenate([part.lines for part in parts]))


class Table(abc.ABC):
    """A table that is read in blocks. Whatever is skipped or guessed goes into `notes`."""

    unit, separator, preamble, has_header = "line", "", "", True

    def __init__(
        self, name: str, columns: Row, sample: list[Row], notes: list[str], decimal: str | None
    ) -> None:
        self.name, self.notes = name, list(notes)
        self.columns = [column or f"column {n + 1}" for n, column in enumerate(columns)]
        self._sample, self._first_notes, self._decimal = sample, notes, decimal

    @abc.abstractmethod
    def blocks(self, *columns: Column) -> Iterator[list[Cells]]:
        """Yield the given columns, a block of rows at a time."""

    def read(self, *columns: Column) -> list[Cells]:
        """Return the given columns whole."""
        return [joined(parts) for parts in zip(*self.blocks(*columns), strict=True)]

    def at(self, lines: Iterable[Any]) -> str:
        """Return the table's name and some of its lines, to start an error with."""
        return f"{self.name}, {self.unit} {listed(lines)}"

    def has(self, column: str) -> bool:
        """Return whether a column has this name."""
        return key(column) in map(key, self.columns)

    def find(self, column: Column) -> int:
        """Return a column's position."""
        if isinstance(column, (int, np.integer)):
            if 0 <= column < len(self.columns):
                return int(column)
            if column < 100 or not self.has(str(column)):
                raise InputError(f"{self.name} has only {counted(len(self.columns), 'column')}.")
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
            raise InputError(" ".join([f"{self.name} has no column {column}.", known, *self._first_notes]))
        return found[0]

    def numeric_columns(self) -> list[int]:
        """Return the positions of the columns that begin mostly with numbers."""
        return numeric_columns(self._sample)

    def numbers(self, cells: Cells, beside: Iterable[Cells] = ()) -> Floats:
        """Return cells as numbers, with NaN for those that are missing. Those `beside` help with the decimal mark."""
        if not isinstance(cells.values, list):
            values = cells.values.astype(float)
        else:
            typed = np.array([isinstance(text, Typed) for text in cells.values])
            texts, values = np.array(cells.values, object), np.empty(len(typed))
            values[typed] = texts[typed].astype(float)
            values[~typed] = self._parsed(
                Cells(cells.name, texts[~typed].tolist(), cells.lines[~typed]), beside
            )
        if (infinite := np.isinf(values)).any():
            raise self._unreadable(cells, cells.texts[infinite.argmax()], "a finite number")
        return values

    def years(self, cells: Cells) -> Floats:
        """Return years or dates as calendar years, with NaN for those that are missing."""
        return self.convert(cells, _cells.to_year, "a four-digit year, or a date with one")

    def convert(self, cells: Cells, meaning: Callable[[str], float | None], wanted: str) -> Floats:
        """Return each cell's meaning. A cell that has none is not what is `wanted`, and is refused."""
        texts = cells.texts
        values = {text: meaning(text) for text in dict.fromkeys(texts)}
        for text, value in values.items():
            if value is None:
                raise self._unreadable(cells, text, wanted)
        return np.array([values[text] for text in texts], dtype=float)

    def _parsed(self, cells: Cells, beside: Iterable[Cells]) -> Floats:
        if self._decimal != "," and (values := _cells.plain_numbers(cells.texts)) is not None:
            return values
        parts = {text: _cells.undressed(text) for text in dict.fromkeys(cells.texts)}
        # Only Eurostat's own files can be trusted not to mean billions by "b".
        eurostat = "\\" in "".join(self.columns) or any(text.lstrip()[:1] == ":" for text in parts)
        currency = next((part.currency for part in parts.values() if part.currency), "")
        for text, part in parts.items():
            if part.currency not in ("", currency):
                raise self._unreadable(cells, text, f"in {currency}, as others are")
            if part.flags and (currency or not (eurostat or set(part.flags) <= set("ep"))):
                raise self._unreadable(cells, text, "a finite number")
        if flags := sorted({part.flags for part in parts.values()} - {""}):
            self.notes.append(f"Read the numbers in {cells.name} without their flags: {listed(flags)}.")
        mark = self._decimal or self._mark(cells, beside)
        return self.convert(cells, lambda text: _cells.to_number(parts[text].number, mark), "a finite number")

    def _mark(self, cells: Cells, beside: Iterable[Cells]) -> str:
        """Return a column's decimal mark, from its own cells or else from those beside it."""
        marks = _cells.decimal_marks(set(cells.texts))
        if len(marks) > 1:
            first = [next(t for t in cells.texts if _cells.decimal_marks([t]) == {mark}) for mark in ".,"]
            line = max(cells.lines[cells.texts.index(text)] for text in first)
            raise InputError(f"{self.at([line])}: {cells.name} mixes decimal marks, as in {listed(first)}.")
        if marks:
            return marks.pop()
        for text, line in zip(cells.texts, cells.lines, strict=True):
            if not _cells.reads_either_way(text):
                continue
            others = [*self._sample, *(each.values for each in beside if isinstance(each.values, list))]
            marks = _cells.decimal_marks(
                {cell for row in others for cell in row if not isinstance(cell, Typed)}
            )
            own = "," if "," in text else "."
            if own == "," and "," not in marks and _cells.undressed(text).currency in ("$", "US$", "£"):
                return "."
            usual = {"," if self.separator == ";" and own == "," else "."}
            if (marks or usual) != {own}:
                raise InputError(
                    f"{self.at([line])}: {cells.name} {tidy(text)} could have decimals or thousands. "
                    "Set decimal to '.' or ','."
                )
            if not marks and self.separator in (";", "\t", ""):
                self.notes.append(f"Read {cells.name} {tidy(text)} with decimals. If wrong, set decimal.")
            return own
        return "."

    def _unreadable(self, cells: Cells, text: str, wanted: str) -> InputError:
        return InputError(
            f"{self.at([cells.lines[cells.texts.index(text)]])}: {cells.name} is {tidy(text)[:40]!r}, which is "
            f"not {wanted}. Correct the cell, or empty it."
        )
