"""Where a table's data lie, between its titles, header, units, totals and footnotes."""

import itertools
import math
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from .cells import is_missing, is_numeric, to_number, to_year

Row = list[str]
Matcher = Callable[[Row], bool]
"""Tells whether a row holds the names of the columns that are wanted."""

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average):?", re.IGNORECASE)
_NO_UNIT = re.compile(r"(^| )[\d.,]+( |$)|[^\W\d]\d{5}|\d[|;]\d")  # Such as "about 3", "D234567" or "1|2".
_UNIT = re.compile(r"\s*([(\[].*[)\]])?\s*")


def is_remark(row: Row) -> bool:
    """Return whether a row is a comment or a code fence."""
    first = row[0].strip()
    alone = not "".join(row[1:]).strip() and first.upper() != "#N/A"
    return first == "#" or first.startswith(("# ", "```")) or (first.startswith("#") and alone)


def width_of(row: Row) -> int:
    """Return a row's number of cells, without the empty ones at its end."""
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the positions of the columns that hold mostly numbers."""
    columns = itertools.zip_longest(*rows, fillvalue="")
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return [n for n, cells in enumerate(filled) if cells and sum(map(is_numeric, cells)) >= len(cells) / 2]


class _Body:
    """The later half of some rows, which is taken to be data, and against which the others are judged."""

    def __init__(self, rows: list[Row]) -> None:
        rows = [row for row in rows if not is_remark(row)]
        self.rows = rows[len(rows) // 2 :]
        self.numeric = numeric_columns(self.rows)

    def is_data(self, row: Row) -> bool:
        numbers = sum(map(is_numeric, self._over_numbers(row).values()))
        return numbers >= max(1, math.ceil(0.6 * len(self.numeric))) and not is_remark(row)

    def is_words(self, row: Row) -> bool:
        cells = self._over_numbers(row).values()
        return bool(cells) and not any(map(is_numeric, cells))

    def numbered_names(self, row: Row) -> int:
        """Count a row's numbers if they name columns: years over other numbers, or a series beside a word."""
        cells = self._over_numbers(row)
        numbers = {n: cell for n, cell in cells.items() if is_numeric(cell)}
        years = [_year(cell) if not self._holds_years(n) else math.nan for n, cell in numbers.items()]
        steps = np.diff([to_number(cell, ".") or 0 for cell in numbers.values()])
        series = len(cells) > len(numbers) > 1 and np.ptp(steps) == 0 and steps[0] > 0
        return len(numbers) * bool(series or (np.abs(np.diff([*years, *years[-1:]])) <= 10).all())

    def _holds_years(self, n: int) -> bool:
        return sum(_year(row[n]) > 0 for row in self.rows if n < len(row)) > len(self.rows) / 4

    def _over_numbers(self, row: Row) -> dict[int, str]:
        return {n: row[n] for n in self.numeric if n < len(row) and not is_missing(row[n])}


def _year(cell: str) -> float:
    """Return the year that a column's name could stand for, or NaN."""
    year = None if re.fullmatch(r"[\d ]*[.,]\d*", cell.strip()) else to_year(cell)
    return year if year and 1900 <= year <= 2050 else math.nan


def find_header(rows: list[Row], is_header: Matcher, every_row: bool) -> tuple[int | None, int]:
    """Return which row is the header, if any, and which is the first of the data."""
    body = _Body(rows)
    guess, first = _guess_header(rows, body)
    # A wanted name such as 2019 may also turn up in a title, or among the data.
    likely = first if guess is None else guess
    candidates = sorted(range(len(rows)), key=lambda n: n != guess)
    header = next(
        (n for n in candidates if is_header(rows[n]) and (n == likely or not body.is_data(rows[n]))), None
    )
    if header is None:
        return guess, first
    body = _Body(rows[header + 1 :])
    # A row of units or years may follow the names.
    after = rows[header + 1] if len(body.rows) > 1 else [""]
    units = body.is_words(after) and not any(map(_NO_UNIT.search, after))
    units = units or (not after[0].strip() and body.numbered_names(after) > 1)
    return header, header + 1 + (units and (not every_row or all(map(_UNIT.fullmatch, after))))


def _guess_header(rows: list[Row], body: _Body) -> tuple[int | None, int]:
    if not body.rows or (len(rows) == 1 and not body.numeric):
        return None, len(rows)
    width = sorted(map(width_of, body.rows))[len(body.rows) // 2]
    if not body.numeric:
        return None, next(n for n, row in enumerate(rows) if width_of(row) >= width and not is_remark(row))
    first = next((n for n, row in enumerate(rows) if body.is_data(row)), len(rows) - 1)
    above = {n: row for n, row in enumerate(rows[:first]) if not is_remark(row)}
    # A header has as many cells as the data, and NumPy writes it as a comment. A title may have any number.
    widths = range(width, max(map(len, body.rows)) + 1)
    worded = [
        n
        for n, row in above.items()
        if width_of(row) in widths and (body.is_words(row) or body.numbered_names(row))
    ]
    worded = worded or [
        n for n in range(first) if n not in above and width_of(rows[n]) - (rows[n][0] == "#") == width
    ]
    if body.numbered_names(rows[first]) > bool(worded) and len(rows) > first + 1:
        return first, first + 1
    if not worded:
        return None, next((n for n, row in above.items() if width_of(row) > 1 and len(row) in widths), first)
    units = len(worded) > 1 and all(map(_UNIT.fullmatch, rows[worded[-1]]))
    return worded[-1 - units], worded[-1] + 1


def find_footer(rows: list[Row], every_row: bool) -> int:
    """Return where the totals and footnotes below the data begin."""
    end = len(rows)
    while end > max(len(rows) - 10, 1):
        row = rows[end - 1]
        footnote = len(row) > 1 and width_of(row) == 1 and " " in row[0].strip() and not is_numeric(row[0])
        labels = [n for n, cell in enumerate(row) if _TOTAL.fullmatch(cell.strip())]
        total = any(all(other[n] != row[n] for other in rows[: end - 1]) for n in labels)
        if every_row:
            footnote, total = footnote and bool(re.search(r"^\*|: |\.$", row[0])), False
        if not (footnote or total):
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
