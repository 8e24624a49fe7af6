"""Find where a table's data begin and end, between titles, header and units above, and totals and notes below."""

import itertools
import math
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from .fields import is_missing, looks_numeric, name_key, parse_number, parse_year

Row = list[str]
HeaderTest = Callable[[Row], bool]
"""Tells whether a row holds the names of the columns that a reader wants."""

ROW_NAMES = "row name"
"""Our name for the first column of R's write.table, which has none."""

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average):?", re.IGNORECASE)
_UNIT_IN_BRACKETS = re.compile(r"\s*([(\[].*[)\]])?\s*")  # An empty field also matches.
_CLEAR_UNIT = re.compile(
    r"[(\[].*[)\]]|(?!n/a$)\w*/[^\W\d]\S*|[a-z]+(\^-1|⁻¹)|per \w+|%|units?", re.IGNORECASE
)
_DASHES = re.compile(r"[-–—−]*")  # The unit of a pure number. An empty field also matches.
_NOT_A_UNIT = re.compile(r"(^| )[\d.,]+( |$)|[^\W\d]\d{5}|\d[|;]\d")  # Such as "about 3", "D234567" or "1|2".
_CLEAR_FOOTNOTE = re.compile(r"^\*|: |\.$")  # Such as "* estimated", "Source: us" or a sentence.
_MAX_FOOTER_ROWS = 10
# A row of data has numbers in at least this share of the numeric columns. The rest may be missing.
_MIN_NUMERIC_SHARE = 0.6


def header_with(*columns: object) -> HeaderTest:
    """Return a test of whether a row holds all the names among `columns`. Positions and None are ignored."""
    wanted = {name_key(column) for column in columns if isinstance(column, str)}
    return lambda row: bool(wanted) and wanted <= names_in(row)


def names_in(row: Row) -> set[str]:
    """Return the keys of a row's fields, with and without the "#" that NumPy puts before a header."""
    return {name_key(name) for field in row for name in (field, field.lstrip("# "))}


def is_comment(row: Row) -> bool:
    """Return whether a row is a comment or a Markdown code fence. "#1,5" and "#N/A" are data."""
    first = row[0].strip()
    if not first.startswith(("#", "```")):
        return False
    stands_alone = not "".join(row[1:]).strip()
    return first == "#" or first.startswith(("# ", "```")) or (stands_alone and first.upper() != "#N/A")


def filled_width(row: Row) -> int:
    """Return a row's number of fields, without the empty ones at its end."""
    return max((n + 1 for n, field in enumerate(row) if field.strip()), default=0)


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the positions of the columns in which at least half of the values are numbers."""
    positions = []
    for n, column in enumerate(itertools.zip_longest(*rows, fillvalue="")):
        values = [field for field in column if not is_missing(field)]
        if values and sum(map(looks_numeric, values)) >= len(values) / 2:
            positions.append(n)
    return positions


class _TypicalData:
    """The later half of a table's first rows. We take these to be data, and compare other rows with them."""

    def __init__(self, rows: list[Row]) -> None:
        rows = [row for row in rows if not is_comment(row)]
        self.rows = rows[len(rows) // 2 :]
        self.numeric_columns = numeric_columns(self.rows)

    def is_data(self, row: Row) -> bool:
        """Return whether a row has numbers where the data do."""
        numbers = sum(map(looks_numeric, self._in_numeric_columns(row).values()))
        needed = max(1, math.ceil(_MIN_NUMERIC_SHARE * len(self.numeric_columns)))
        return numbers >= needed and not is_comment(row)

    def is_words(self, row: Row) -> bool:
        """Return whether a row has only words where the data have numbers."""
        fields = self._in_numeric_columns(row).values()
        return bool(fields) and not any(map(looks_numeric, fields))

    def count_numeric_names(self, row: Row) -> int:
        """Return how many numbers a row has if they look like names of columns, and else 0.

        They do if they are nearby years above columns that hold no years (2018, 2019), or rise in even
        steps beside a word (staff, 1, 2).
        """
        fields = self._in_numeric_columns(row)
        numbers = {n: field for n, field in fields.items() if looks_numeric(field)}
        years = [math.nan if self._holds_years(n) else _recent_year(field) for n, field in numbers.items()]
        are_years = not np.isnan(years).any() and (np.abs(np.diff(years)) <= 10).all()
        steps = np.diff([parse_number(field, ".") or 0 for field in numbers.values()])
        are_series = len(fields) > len(numbers) > 1 and np.ptp(steps) == 0 and steps[0] > 0
        return len(numbers) if are_years or are_series else 0

    def _holds_years(self, column: int) -> bool:
        years = [_recent_year(row[column]) for row in self.rows if column < len(row)]
        return np.isfinite(years).sum() > len(self.rows) / 4

    def _in_numeric_columns(self, row: Row) -> dict[int, str]:
        return {n: row[n] for n in self.numeric_columns if n < len(row) and not is_missing(row[n])}


def _recent_year(field: str) -> float:
    """Return the year that a column's name could stand for, or NaN. A number with decimals is no name."""
    year = None if re.fullmatch(r"[\d ]*[.,]\d*", field.strip()) else parse_year(field)
    return year if year and 1900 <= year <= 2050 else math.nan


def has_row_names(rows: list[Row], separator: str, is_quoted: bool, is_header: HeaderTest) -> bool:
    """Return whether each row below the first starts with a name of its own, as in R's write.table.

    A header that is one field short may also lack its last name, or stand above decimal commas. So we ask for
    R's quotation marks round the names (`is_quoted`), or for its numbers 1, 2, 3 and so on.
    """
    header, *data = rows
    if any(len(row) != len(header) + 1 for row in data) or not any(row[-1].strip() for row in data):
        return False
    names = [row[0] for row in data]
    if is_quoted and len(set(names)) == len(names):
        return separator != "," or all(map(str.isdigit, names))
    return separator in (" ", "\t") and is_header(header) and names == [str(n + 1) for n in range(len(names))]


def find_header(rows: list[Row], is_header: HeaderTest, keep_doubtful_rows: bool) -> tuple[int | None, int]:
    """Return the index of the header among a table's first rows, or None, and that of the first row of data.

    The header is a row that passes `is_header`. If there is none, it is guessed from the table's shape.
    """
    data = _TypicalData(rows)
    guess, first = _guess_header(rows, data)
    # A wanted name such as 2019 may also turn up in a title or among the data. So the guessed row is tried
    # first, and no other row that looks like data is accepted.
    likely = first if guess is None else guess
    for header in sorted(range(len(rows)), key=lambda n: n != guess):
        if is_header(rows[header]) and (header == likely or not data.is_data(rows[header])):
            has_units = _starts_with_units(rows[header + 1 :], keep_doubtful_rows)
            return header, header + (2 if has_units else 1)
    return guess, first


def _starts_with_units(rows: list[Row], keep_doubtful_rows: bool) -> bool:
    """Return whether the first of the rows below a header holds units or years, and not data."""
    if keep_doubtful_rows and len(rows) > 1:
        fields = [field.strip() for field in rows[0]]
        others = [field for field in fields if not _CLEAR_UNIT.fullmatch(field)]
        if any(map(looks_numeric, fields)) or any(re.search(r"\d", field) for field in others):
            return False
        return len(others) < len(fields) or all(map(_DASHES.fullmatch, fields))
    data = _TypicalData(rows)
    if len(data.rows) < 2:
        return False
    row = rows[0]
    if data.is_words(row) and not any(map(_NOT_A_UNIT.search, row)):
        return True
    return not row[0].strip() and data.count_numeric_names(row) > 1


def _guess_header(rows: list[Row], data: _TypicalData) -> tuple[int | None, int]:
    """Like `find_header`, without knowing any column's name."""
    if not data.rows or (len(rows) == 1 and not data.numeric_columns):
        return None, len(rows)
    width = sorted(map(filled_width, data.rows))[len(data.rows) // 2]
    if not data.numeric_columns:  # A header cannot be told from data that are all words.
        return None, next(
            n for n, row in enumerate(rows) if filled_width(row) >= width and not is_comment(row)
        )
    first = next((n for n, row in enumerate(rows) if data.is_data(row)), len(rows) - 1)
    above = {n: row for n, row in enumerate(rows[:first]) if not is_comment(row)}

    # A header is as wide as the data, which a title seldom is.
    widths = range(width, max(map(len, data.rows)) + 1)
    candidates = [
        n
        for n, row in above.items()
        if filled_width(row) in widths and (data.is_words(row) or data.count_numeric_names(row))
    ]
    if not candidates:  # NumPy writes the header as a comment, whose "#" may be a field of its own.
        comments = [n for n in range(first) if n not in above]
        candidates = [n for n in comments if filled_width(rows[n]) == width + int(rows[n][0] == "#")]

    # What looked like the first row of data may be a header of years. One year does not outweigh a candidate.
    if data.count_numeric_names(rows[first]) >= (2 if candidates else 1) and len(rows) > first + 1:
        return first, first + 1
    if not candidates:
        return None, next(
            (n for n, row in above.items() if filled_width(row) > 1 and len(row) in widths), first
        )
    last = candidates[-1]
    last_is_units = len(candidates) > 1 and all(map(_UNIT_IN_BRACKETS.fullmatch, rows[last]))
    return (candidates[-2] if last_is_units else last), last + 1


def find_footer(rows: list[Row], keep_doubtful_rows: bool) -> int:
    """Return the index at which totals and footnotes begin among a table's last rows, or else their number."""
    end = len(rows)
    while end > max(len(rows) - _MAX_FOOTER_ROWS, 1):
        row, earlier = rows[end - 1], rows[: end - 1]
        # A footnote is a phrase in the first of several columns.
        is_footnote = len(row) > 1 and filled_width(row) == 1 and " " in row[0].strip()
        is_footnote = is_footnote and not looks_numeric(row[0])
        # "Total" marks a total unless earlier rows have it too, which makes it a group's name.
        is_total = any(
            _TOTAL.fullmatch(field.strip()) and all(other[n] != field for other in earlier)
            for n, field in enumerate(row)
        )
        if keep_doubtful_rows:
            is_footer = is_footnote and bool(_CLEAR_FOOTNOTE.search(row[0]))
        else:
            is_footer = is_footnote or is_total
        if not is_footer:
            break
        end -= 1
    return end


def ends_in_total(columns: Collection[Any]) -> bool:
    """Return whether the last row is both called a total and the sum of a column of numbers."""
    series = list(map(pd.Series, columns))
    if not any(len(each) > 2 and _TOTAL.fullmatch(str(each.iloc[-1]).strip()) for each in series):
        return False
    numbers = (each.to_numpy(float, na_value=np.nan) for each in series if each.dtype.kind in "iuf")
    return any(each[-1] and math.isclose(np.nansum(each[:-1]), each[-1], rel_tol=1e-4) for each in numbers)
