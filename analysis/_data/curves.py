"""A ready curve from a table."""

import re

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, counted, listed

from .cells import key, tidy, year_of_date
from .opening import Source, naming, open_table
from .table import Cells, Column, Table

MAX_GROUPS = 1000
MAX_VALUES = 20_000_000


def read_curve(
    path: Source,
    x: Column | None = None,
    y: Column | None = None,
    *,
    group: Column | None = None,
    sigma: Column | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read a curve, or one for each group, from a table.

    Parameters
    ----------
    path
        A CSV, TSV, whitespace-separated, xlsx, Stata, Parquet or JSON file, which may be compressed, or a data
        frame.
    x, y
        The columns of positions and values, by name or by position from 0. They may be left out if the
        table has just two columns of numbers. Dates in `x` become years.
    group
        A column that says which curve a row belongs to.
    sigma
        A column of the standard errors of `y`. It becomes the coordinate ``sigma``.
    sheet, encoding, decimal
        A workbook's sheet, the text's encoding, and the decimal mark ("." or ","), where the file leaves
        them in doubt.

    Returns
    -------
    xarray.DataArray
        Shape (x,) or (group, x), named after the columns and sorted by x. A missing value is NaN. The
        attribute ``notes`` lists whatever was skipped or guessed.

    Examples
    --------
    >>> import pandas as pd
    >>> from analysis import read_curve
    >>> table = pd.DataFrame({"age": [1, 0, 2], "rate": [0.5, 0.1, 0.3], "se": [0.05, 0.01, 0.03]})
    >>> curve = read_curve(table, "age", "rate", sigma="se")
    >>> curve.values, curve.sigma.values
    (array([0.1, 0.5, 0.3]), array([0.01, 0.05, 0.03]))
    """
    table = open_table(path, naming(x, y, group, sigma), sheet=sheet, encoding=encoding, decimal=decimal)
    positions = _choose(table, x, y, group, sigma)
    xs, ys, *groups = table.read(*positions)
    errors = None if sigma is None else groups.pop()
    names = [xs.name, ys.name, *(each.name for each in groups), *["sigma"] * (sigma is not None)]
    if len(set(names)) < len(names) or len(set(positions)) < len(positions):
        raise InputError(
            f"x, y, group and sigma must be different columns of {table.name}, with different names."
        )
    dates = any(year_of_date(text) is not None for text in xs.texts[:200])
    s, values = table.years(xs) if dates else table.numbers(xs, [ys]), table.numbers(ys, [xs])
    if key(xs.name) in ("year", "date") and ((s > 10_000) & (s < 80_000)).all():
        raise InputError(
            f"{table.name}: {xs.name} {s[0]:g} looks like a spreadsheet's day number. Save it as a date."
        )
    if dates:
        table.notes.append(f"Read the dates in {xs.name} as calendar years.")
    if (lost := np.isnan(s) & ~np.isnan(values)).any():
        raise InputError(f"{table.at(xs.lines[lost])}: a {ys.name} without its {xs.name}.")
    if (empty := np.isnan(values)).all():
        raise InputError(f"{table.name} has no values in its column {ys.name}.")
    if empty.any():
        table.notes.append(f"No {ys.name} on {counted(empty.sum(), table.unit)}: {listed(ys.lines[empty])}.")

    placed = ~np.isnan(s)
    labels, member = group_labels(table, groups[0], placed) if groups else ([""], np.zeros(len(s), int))
    s, values, member, lines = s[placed], values[placed], member[placed], xs.lines[placed]
    axis, place = np.unique(s, return_inverse=True)
    if (repeated := pd.Series(member * len(axis) + place).duplicated().to_numpy()).any():
        first = repeated.argmax()
        same = lines[(s == s[first]) & (member == member[first])]
        fix = "Keep one row for each." if groups else "If the file holds several curves, set group."
        raise InputError(
            f"{table.name} repeats {xs.name} {s[first]:g}, on {table.unit}s {listed(same)}. {fix}"
        )
    if len(labels) * len(axis) > MAX_VALUES:
        raise InputError(f"{table.name} is past the limit of {MAX_VALUES:,} groups times positions.")
    grids = np.full((1 + (errors is not None), len(labels), len(axis)), np.nan)
    grids[0, member, place] = values
    if errors is not None:
        grids[1, member, place] = _errors(table, errors, ~empty)[placed]
    grids = grids if groups else grids[:, 0]
    coords = {groups[0].name: labels, xs.name: axis} if groups else {xs.name: axis}
    attrs = {"notes": table.notes}
    curves = xr.DataArray(grids[0], coords, list(coords), name=ys.name, attrs=attrs)
    return curves if errors is None else curves.assign_coords(sigma=(curves.dims, grids[1]))


def _errors(table: Table, cells: Cells, needed: NDArray[np.bool_]) -> Floats:
    errors = table.numbers(cells)
    if (bad := needed & ~(errors > 0)).any():
        raise InputError(
            f"{table.at(cells.lines[bad])}: {cells.name} is not above 0. Give every value its standard error."
        )
    return errors


def group_labels(table: Table, cells: Cells, used: NDArray[np.bool_]) -> tuple[list[str], NDArray[np.intp]]:
    """Return the groups of the `used` rows in natural order, and each row's place among them."""
    texts = [tidy(text) for text in cells.texts]
    if (blank := used & np.array([not text for text in texts])).any():
        raise InputError(f"{table.at(cells.lines[blank])}: no {cells.name}. Give every row its group.")
    labels = sorted({text for text, keep in zip(texts, used, strict=True) if keep}, key=_natural)
    if len(labels) > MAX_GROUPS:
        raise InputError(f"{cells.name} has {len(labels):,} groups, and the limit is {MAX_GROUPS:,}.")
    if len({key(label).rstrip(".") for label in labels}) < len(labels):
        table.notes.append(
            f"Some groups of {cells.name} differ only in case or spelling, and were kept apart."
        )
    places = {label: n for n, label in enumerate(labels)}
    return labels, np.array([places.get(text, -1) for text in texts], dtype=np.intp)


def _natural(label: str) -> list[str]:
    """Sort 5-9 before 20-39."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label]


def _choose(table: Table, *columns: Column | None) -> list[int]:
    """Return the positions of x and y, and of those further columns that are given."""
    given = [None if column is None else table.find(column) for column in columns]
    further = [position for position in given[2:] if position is not None]
    if not table.has_header and not table.numeric_columns():
        raise InputError(f"{table.name} has no column of numbers, so it is not a curve.")
    free = [n for n in table.numeric_columns() if n not in given and n < len(table.columns)]
    if len(table.columns) == 2 + len(further):
        free = [n for n in range(len(table.columns)) if n not in given]
    if given[:2].count(None) not in (0, len(free)):
        raise InputError(f"Set x and y to two of the columns of {table.name}: {listed(table.columns, 20)}.")
    chosen = [free.pop(0) if position is None else position for position in given[:2]]
    if None in given[:2]:
        table.notes.append(f"Took {table.columns[chosen[0]]} as x and {table.columns[chosen[1]]} as y.")
    return chosen + further
