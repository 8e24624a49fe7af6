"""Where a table's data lie, between its titles, header, units, totals and footnotes."""

import itertools
import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import is_missing, is_numeric
from .rows import Matcher, Row, is_remark

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totaal|totale|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"\s*([(\[].*[)\]])?\s*")


def width_of(row: Row) -> int:
    """Return a row's number of cells, without the empty ones at its end."""
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the positions of the columns that hold mostly numbers."""
    columns = itertools.zip_longest(*rows, fillvalue="")
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return [n for n, cells in enumerate(filled) if cells and sum(map(is_numeric, cells)) >= len(cells) / 2]


def find_header(rows: list[Row], is_header: Matcher, every_row: bool) -> tuple[int | None, int]:
    """Return which row is the header, if any, and which is the first of the data."""
    header = next((n for n, row in enumerate(rows) if is_header(row)), None)
    body = [row for row in rows[0 if header is None else header + 1 :] if not is_remark(row)]
    body = body[len(body) // 2 :]
    numeric = numeric_columns(body)

    def is_words(row: Row) -> bool:
        cells = [cell for n, cell in enumerate(row) if n in numeric]
        return not any(map(is_numeric, cells)) and not all(map(is_missing, cells))

    if header is not None:
        # A row of units may follow the names. "about 3" in the first row of data is no unit.
        after = rows[header + 1] if len(body) > 1 else []
        units = is_words(after) and not any(re.search(r"(^| )[\d.,]+( |$)", cell) for cell in after)
        return header, header + 1 + (units and (not every_row or all(map(_UNIT.fullmatch, after))))
    if not body or (len(rows) == 1 and not numeric):
        return None, len(rows)
    width = sorted(map(width_of, body))[len(body) // 2]
    if not numeric:
        return None, next(n for n, row in enumerate(rows) if width_of(row) >= width and not is_remark(row))

    def is_data(row: Row) -> bool:
        numbers = sum(is_numeric(cell) for n, cell in enumerate(row) if n in numeric)
        return numbers >= math.ceil(0.6 * len(numeric)) and not is_remark(row)

    first = next((n for n, row in enumerate(rows) if is_data(row)), len(rows) - 1)
    above = {n: row for n, row in enumerate(rows[:first]) if not is_remark(row)}
    # A header has as many cells as the data, and NumPy writes it as a comment. A title may have any number.
    widths = range(width, max(map(len, body)) + 1)
    worded = [n for n, row in above.items() if is_words(row) and width_of(row) in widths]
    worded = worded or [
        n for n in range(first) if n not in above and width_of(rows[n]) - (rows[n][0] == "#") == width
    ]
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


def ends_in_total(columns: Collection[NDArray[Any]]) -> bool:
    """Return whether the last row is both called a total and the sum of a column of numbers."""
    return any(len(each) > 2 and _TOTAL.fullmatch(str(each[-1]).strip()) for each in columns) and any(
        each.dtype.kind in "iuf" and each[-1] != 0 and np.isclose(np.nansum(each[:-1]), each[-1], 1e-4, 0)
        for each in columns
    )
