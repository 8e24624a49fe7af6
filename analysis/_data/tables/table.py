"""What a table of any format offers: its columns by name, and their fields as numbers or years."""

import abc
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import counted, listed

from .fields import (
    StoredNumber,
    clean_text,
    is_ambiguous_number,
    name_key,
    parse_number,
    parse_plain_numbers,
    parse_year,
    proven_decimal_marks,
    split_number,
)
from .headers import Row

Column = str | int
"""A column's name, or its position from 0."""

SAMPLE_ROWS = 200
"""So many rows from the top of a table decide its separator, its header and which columns are numeric."""

MAX_GROUPS = 1000


class Fields(NamedTuple):
    """One column of a table, or a block of its rows.

    `values` are text, or an array if the file stores numbers. `lines` are their line numbers, and `source` is
    what goes before those in a message, such as "firms.csv, line". `remedy` ends the message about a bad value.
    """

    name: str
    values: list[str] | NDArray[Any]
    lines: NDArray[np.int64]
    source: str
    remedy: str = "Correct the field, or name it in missing if it stands for no value."

    @property
    def texts(self) -> list[str]:
        """The values as text. NaN becomes empty."""
        if isinstance(self.values, list):
            return self.values
        return ["" if text == "nan" else text.removesuffix(".0") for text in self.values.astype(str).tolist()]

    def error(self, rows: Any, problem: str) -> InputError:
        """Return an error that starts with the line numbers of `rows`, which are indices or a mask."""
        return InputError(f"{self.source} {listed(np.atleast_1d(self.lines[rows]))}: {problem}")

    def bad_value(self, text: str, expected: str) -> InputError:
        """Return the error for the first field that holds `text`, which is not what was `expected`."""
        problem = f"{self.name} is {clean_text(text)[:40]!r}, which is not {expected}."
        return self.error(self.texts.index(text), f"{problem} {self.remedy}")

    def parse(self, parser: Callable[[str], float | None], expected: str) -> Floats:
        """Apply a parser to every field. It returns None for a field that is not what is `expected`."""
        texts = self.texts
        values = {text: parser(text) for text in dict.fromkeys(texts)}
        for text, value in values.items():
            if value is None:
                raise self.bad_value(text, expected)
        return np.array([values[text] for text in texts], dtype=float)

    def years(self) -> Floats:
        """Return years or dates as calendar years, with NaN for those that are missing."""
        return self.parse(parse_year, "a four-digit year, or a date with one")


def join_blocks(blocks: Sequence[Fields]) -> Fields:
    """Return the blocks of one column as a whole."""
    lines = np.concatenate([block.lines for block in blocks])
    if isinstance(blocks[0].values, list):
        return blocks[0]._replace(values=[text for block in blocks for text in block.values], lines=lines)
    return blocks[0]._replace(values=np.concatenate([block.values for block in blocks]), lines=lines)


class Table(abc.ABC):
    """A table that is read in blocks of rows, so that a long one need not fit in memory.

    `sample` holds the first rows of data, and `decimal` the user's choice of decimal mark, if any. Whatever
    is skipped or guessed is added to `notes`.
    """

    row_word = "line"  # What messages call a row.
    separator = ""  # Only text files have one.
    preamble = ""  # All the text above the data.
    has_header = True

    def __init__(
        self, name: str, columns: Row, sample: list[Row], notes: list[str], decimal: str | None
    ) -> None:
        self.name = name
        self.columns = [column or f"column {n + 1}" for n, column in enumerate(columns)]
        self.sample = sample
        self.notes = list(notes)
        self._file_notes = notes  # A guessed encoding or worksheet may explain why a column is not found.
        self._decimal = decimal

    @abc.abstractmethod
    def blocks(self, *columns: Column) -> Iterator[list[Fields]]:
        """Yield the given columns, one block of rows at a time."""

    def read(self, *columns: Column) -> list[Fields]:
        """Return the given columns whole."""
        return [join_blocks(blocks) for blocks in zip(*self.blocks(*columns), strict=True)]

    def has(self, column: Column) -> bool:
        """Return whether a column has this name. A position always counts, and is checked by `position`."""
        return not isinstance(column, str) or name_key(column) in map(name_key, self.columns)

    def position(self, column: Column) -> int:
        """Return a column's position. An exact name wins over one in another letter case or spacing."""
        if isinstance(column, (int, np.integer)):
            if 0 <= column < len(self.columns):
                return int(column)
            if column < 100 or not self.has(str(column)):  # A number such as 2019 may be a name.
                raise InputError(f"{self.name} has only {counted(len(self.columns), 'column')}.")
        key = name_key(str(column).lstrip("#"))
        matches = [n for n, name in enumerate(self.columns) if name == column]
        matches = matches or [n for n, name in enumerate(self.columns) if name_key(name) == key]
        if len(matches) > 1:
            raise InputError(f"{self.name} has {len(matches)} columns named {column}. Rename all but one.")
        if not matches:
            hint = f"Its columns are {listed(self.columns, 20)}."
            if not self.has_header:
                hint = "It seems to have no header: add one, or give the columns by number."
            raise InputError(" ".join([f"{self.name} has no column {column}.", hint, *self._file_notes]))
        return matches[0]

    def numbers(self, fields: Fields, others: Iterable[Fields] = ()) -> Floats:
        """Return a column as finite numbers, with NaN for those that are missing.

        The columns `others` are consulted if this one leaves its decimal mark in doubt.
        """
        if isinstance(fields.values, list):
            texts = np.array(fields.values, object)
            stored = np.array([isinstance(text, StoredNumber) for text in texts])
            written = fields._replace(values=texts[~stored].tolist(), lines=fields.lines[~stored])
            values = np.empty(len(texts))
            values[stored] = texts[stored].astype(float)
            values[~stored] = self._parse_numbers(written, others)
        else:
            values = fields.values.astype(float)
        if (infinite := np.isinf(values)).any():
            raise fields.bad_value(fields.texts[infinite.argmax()], "a finite number")
        return values

    def _make_fields(self, position: int, values: Any, lines: NDArray[np.int64]) -> Fields:
        return Fields(self.columns[position], values, lines, f"{self.name}, {self.row_word}")

    def _parse_numbers(self, fields: Fields, others: Iterable[Fields]) -> Floats:
        """Read numbers that are written as text, perhaps with one currency or with flags."""
        if self._decimal != "," and (values := parse_plain_numbers(fields.texts)) is not None:
            return values
        parts = {text: split_number(text) for text in dict.fromkeys(fields.texts)}
        currency = next((part.currency for part in parts.values() if part.currency), "")
        # Eurostat's files have a backslash in the header, and ":" for a missing value. Elsewhere a letter
        # may be a unit, as "b" for billions or "p" for pence, so only "estimated" and "provisional" pass.
        from_eurostat = "\\" in "".join(self.columns) or any(text.lstrip().startswith(":") for text in parts)
        for text, part in parts.items():
            if part.currency not in ("", currency):
                raise fields.bad_value(text, f"in {currency}, as others are")
            if part.flags and (currency or not (from_eurostat or set(part.flags) <= {"e", "p"})):
                raise fields.bad_value(text, "a finite number")
        if flags := sorted({part.flags for part in parts.values() if part.flags}):
            self.notes.append(f"Read the numbers in {fields.name} without their flags: {listed(flags)}.")
        mark = self._decimal or self._detect_decimal_mark(fields, others)
        return fields.parse(lambda text: parse_number(parts[text].number, mark), "a finite number")

    def _detect_decimal_mark(self, fields: Fields, others: Iterable[Fields]) -> str:
        """Return a column's decimal mark, from its own numbers or else from the rest of the table."""
        texts = fields.texts
        proven = proven_decimal_marks(set(texts))
        if len(proven) > 1:
            examples = [next(text for text in texts if mark in proven_decimal_marks([text])) for mark in ".,"]
            row = max(map(texts.index, examples))
            raise fields.error(row, f"{fields.name} mixes decimal marks, as in {listed(examples)}.")
        if proven:
            return proven.pop()
        ambiguous = next(filter(is_ambiguous_number, texts), None)
        if ambiguous is None:
            return "."

        mark = "," if "," in ambiguous else "."
        rest = [*self.sample, *(column.values for column in others if isinstance(column.values, list))]
        proven = proven_decimal_marks(
            {text for part in rest for text in part if not isinstance(text, StoredNumber)}
        )
        if mark == "," and "," not in proven and split_number(ambiguous).currency in ("$", "US$", "£"):
            return "."  # $1,250 has thousands.
        # Without proof, a point is taken to be decimal, and so is a comma in a file with semicolons.
        is_decimal = proven == {mark} if proven else (mark == "." or self.separator == ";")
        example = f"{fields.name} {clean_text(ambiguous)}"
        if not is_decimal:
            raise fields.error(
                texts.index(ambiguous),
                f"{example} could have decimals or thousands. Set decimal to '.' or ','.",
            )
        if not proven and self.separator in (";", "\t", ""):
            self.notes.append(f"Read {example} with decimals. If wrong, set decimal.")
        return mark


def find_groups(
    table: Table, fields: Fields | None, used: NDArray[np.bool_]
) -> tuple[list[str], NDArray[np.intp]]:
    """Return the labels of the `used` rows in natural order, and each row's index among them, or -1.

    Without `fields`, all rows form one group.
    """
    if fields is None:
        return [""], np.zeros(len(used), np.intp)
    texts = [clean_text(text) for text in fields.texts]
    if (blank := used & np.array([not text for text in texts])).any():
        raise fields.error(blank, f"no {fields.name}. Give every row its group.")
    labels = sorted({text for text, is_used in zip(texts, used, strict=True) if is_used}, key=_natural_order)
    if len(labels) > MAX_GROUPS:
        raise InputError(f"{fields.name} has {len(labels):,} groups, and the limit is {MAX_GROUPS:,}.")
    if len({name_key(label).rstrip(".") for label in labels}) < len(labels):
        table.notes.append(
            f"Some groups of {fields.name} differ only in case or spelling, and were kept apart."
        )
    index_of = {label: n for n, label in enumerate(labels)}
    return labels, np.array([index_of.get(text, -1) for text in texts], dtype=np.intp)


def _natural_order(label: str) -> tuple[str, str]:
    """Return a key that sorts 5-9 before 20-39."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label
