"""Read a table that already holds a curve, as positions and values."""

import numpy as np
import pandas as pd
import xarray as xr

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import counted, listed

from .tables.fields import name_key, year_of_date
from .tables.headers import ROW_NAMES, header_with, numeric_columns
from .tables.missing_codes import Codes, MissingCodes
from .tables.stata import without_labels
from .tables.table import SAMPLE_ROWS, Column, Fields, Table, find_groups
from .tables.table_files import Source, open_table

MAX_VALUES = 20_000_000  # Groups times positions, which is 160 MB of floats.


def read_curve(
    path: Source,
    x: Column | None = None,
    y: Column | None = None,
    *,
    group: Column | None = None,
    sigma: Column | None = None,
    missing: Codes = None,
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
    missing
        Codes that stand for no value in `y` and `sigma`, such as ``-9`` or ``[-9, -8, "refused"]``.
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
    codes = MissingCodes(missing)
    table = open_table(path, header_with(x, y, group, sigma), sheet=sheet, encoding=encoding, decimal=decimal)
    positions = _choose_columns(table, {"x": x, "y": y, "group": group, "sigma": sigma})
    columns = dict(zip(positions, table.read(*positions.values()), strict=True))
    names = ["sigma" if role == "sigma" else fields.name for role, fields in columns.items()]
    if len(set(names)) < len(names) or len(set(positions.values())) < len(positions):
        raise InputError(
            f"x, y, group and sigma must be different columns of {table.name}, with different names."
        )
    xs, ys = _read_x_and_y(table, columns["x"], columns["y"], codes)
    x_name, y_name = columns["x"].name, columns["y"].name

    used = ~np.isnan(xs)
    labels, group_index = find_groups(table, columns.get("group"), used)
    group_index = group_index[used]
    axis, x_index = np.unique(xs[used], return_inverse=True)
    slots = group_index * len(axis) + x_index  # Each row's place in the flattened result.
    if (repeated := pd.Series(slots).duplicated().to_numpy()).any():
        first = repeated.argmax()
        lines = columns["x"].lines[used][slots == slots[first]]
        advice = "If the file holds several curves, set group." if group is None else "Keep one row for each."
        raise InputError(
            f"{table.name} repeats {x_name} {axis[x_index[first]]:g}, on {table.row_word}s {listed(lines)}. {advice}"
        )
    if len(labels) * len(axis) > MAX_VALUES:
        raise InputError(f"{table.name} is past the limit of {MAX_VALUES:,} groups times positions.")

    def on_grid(values: Floats) -> Floats:
        grid = np.full((len(labels), len(axis)), np.nan)
        grid[group_index, x_index] = values[used]
        return grid[0] if group is None else grid

    coords = {x_name: axis} if group is None else {columns["group"].name: labels, x_name: axis}
    curves = xr.DataArray(on_grid(ys), coords, list(coords), name=y_name, attrs={"notes": table.notes})
    if sigma is None:
        return curves
    errors = codes.numbers(table, columns["sigma"])
    if (bad := ~np.isnan(ys) & ~(errors > 0)).any():
        problem = f"{columns['sigma'].name} is not above 0. Give every value its standard error."
        raise columns["sigma"].error(bad, problem)
    return curves.assign_coords(sigma=(curves.dims, on_grid(errors)))


def _choose_columns(table: Table, columns: dict[str, Column | None]) -> dict[str, int]:
    """Return the positions of the columns that are given, by role. Guess x and y if they are not given."""
    given = {role: table.position(column) for role, column in columns.items() if column is not None}
    numeric = numeric_columns(table.sample)
    if not table.has_header and not numeric:
        raise InputError(f"{table.name} has no column of numbers, so it is not a curve.")
    to_guess = [role for role in ("x", "y") if role not in given]
    if not to_guess:
        return given
    free = [n for n in range(len(table.columns)) if n not in given.values()]
    if len(table.columns) != len(given) + len(to_guess):  # There is a choice, so take the numeric columns.
        free = [n for n in free if n in numeric and table.columns[n] != ROW_NAMES]
    if len(free) != len(to_guess):
        raise InputError(f"Set x and y to two of the columns of {table.name}: {listed(table.columns, 20)}.")
    chosen = given | dict(zip(to_guess, free, strict=True))
    table.notes.append(f"Took {table.columns[chosen['x']]} as x and {table.columns[chosen['y']]} as y.")
    return chosen


def _read_x_and_y(table: Table, x: Fields, y: Fields, codes: MissingCodes) -> tuple[Floats, Floats]:
    """Return each row's position and value, with NaN for those that are missing."""
    has_dates = any(year_of_date(text) is not None for text in x.texts[:SAMPLE_ROWS])
    # Positions may well run through a number such as -9 or 99, so the codes do not apply to them.
    x = x._replace(remedy="Correct the field.")
    xs = x.years() if has_dates else table.numbers(without_labels(x), [y])
    ys = codes.numbers(table, y, [x])
    if (like_codes := np.isin(xs, codes.values)).any():
        table.notes.append(f"Kept {x.name} {listed(np.unique(xs[like_codes]))}, since missing is not for x.")
    # Spreadsheets count days from 1900, so these numbers are the years 1927 to 2119.
    if name_key(x.name) in ("year", "date") and ((xs > 10_000) & (xs < 80_000)).all():
        raise InputError(
            f"{table.name}: {x.name} {xs[0]:g} looks like a spreadsheet's day number. Save it as a date."
        )
    if has_dates:
        table.notes.append(f"Read the dates in {x.name} as calendar years.")
    missing = np.isnan(ys)
    if (without_position := np.isnan(xs) & ~missing).any():
        raise x.error(without_position, f"a {y.name} without its {x.name}.")
    if missing.all():
        raise InputError(f"{table.name} has no values in its column {y.name}.")
    if missing.any():
        table.notes.append(
            f"No {y.name} on {counted(missing.sum(), table.row_word)}: {listed(y.lines[missing])}."
        )
    return xs, ys
