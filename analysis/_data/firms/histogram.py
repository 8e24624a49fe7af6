"""The density of firms over a quantity such as their costs."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, choice, counted, listed, number, whole

from ..tables.grouping import find_groups
from ..tables.headers import Row, header_with
from ..tables.table import Column
from ..tables.table_files import Source, open_table
from .column_formulas import has_columns_for, parse_formula

MAX_BINS = 5000  # As many points as a fit takes.
# A value is an outlier if it lies so many interquartile ranges beyond a quartile: Tukey's "far out".
_OUTLIER_FENCE = 3.0


def firm_histogram(
    path: Source,
    value: Column,
    *,
    group: Column | None = None,
    bins: int = 20,
    limits: Sequence[float] | None = None,
    outliers: str = "exclude",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Return the density of firms over a column, or over a formula of columns.

    Parameters
    ----------
    path
        A table with one row for each firm, in any form that `read_curve` takes.
    value
        A column, or arithmetic on columns, such as ``"(sales - profit) / sales"``. A name may hold spaces and
        signs, and may go between backticks. A number of three digits or more that names a column is that column.
    group
        A column that sorts the firms into groups. All groups get the same bins.
    bins
        The number of bins, which are equally wide.
    limits
        The lowest and highest value to count. By default the bins span all values but the outliers.
    outliers
        Without `limits`, whether to "exclude" or "keep" values more than three interquartile ranges
        beyond the quartiles of all firms.
    sheet, encoding, decimal
        As in `read_curve`.

    Returns
    -------
    xarray.DataArray
        Shape (value,) or (group, value), at the bins' centres. Each group's density integrates to 1. The
        coordinate ``firms`` holds the counts, and ``sigma`` the density's binomial standard error, which is
        at least what one firm adds to a bin. The attribute ``set_aside`` counts the rows that were left out,
        by reason, and ``notes`` gives their lines.

    Examples
    --------
    >>> import pandas as pd
    >>> from analysis import firm_histogram
    >>> firms = pd.DataFrame({"net sales": [100, 200, 150, 80], "profit": [10, 60, 5, 12]})
    >>> curve = firm_histogram(firms, "(net sales - profit) / net sales", bins=2, limits=(0.6, 1))
    >>> curve.firms.values, curve.values
    (array([1, 3]), array([1.25, 3.75]))
    """
    bins = whole("bins", bins, low=1)
    if bins > MAX_BINS:
        raise InputError(f"bins must be {MAX_BINS:,} or fewer, not {bins:,}.")
    choice("outliers", outliers, ("exclude", "keep"))

    def is_header(row: Row) -> bool:
        if not isinstance(value, str):
            return header_with(group)(row)
        return has_columns_for(value, row) and (not isinstance(group, str) or header_with(group)(row))

    table = open_table(path, is_header, sheet=sheet, encoding=encoding, decimal=decimal)
    formula, needed = parse_formula(value, table)
    operands = table.read(*needed) if group is None else table.read(*needed, group)
    group_fields = None if group is None else operands.pop()
    numbers = [table.numbers(fields, operands) for fields in operands]
    values = formula.evaluate(dict(zip(formula.names, numbers, strict=True)))
    missing = np.asarray(np.isnan(numbers).any(axis=0))
    finite = np.isfinite(values) & ~missing
    if not finite.any():
        raise InputError(f"No row of {table.name} has a finite value of {value}.")
    low, high = _range_to_count(values[finite], limits, outliers)
    used = finite & (values >= low) & (values <= high)
    if not used.any():
        raise InputError(f"No firm lies within the limits, {low:g} to {high:g}.")

    def lines_of(rows: NDArray[np.bool_]) -> str:
        return f"on {table.row_word} {listed(operands[0].lines[rows])}"

    set_aside = {"missing value": missing, "division by zero": ~missing & ~finite, "outlier": finite & ~used}
    for reason, rows in set_aside.items():
        if reason == "outlier":
            reason += f", outside {low:.4g} to {high:.4g}: {listed(values[rows])}"
        elif reason == "division by zero" and re.search(r"log|sqrt|exp|\*\*", str(value)):
            reason += ", or another result that is no number"
        if rows.any():
            table.notes.append(f"Set aside {counted(rows.sum(), 'row')} ({reason}), {lines_of(rows)}.")
    if (negative := used & (values < 0)).any():
        table.notes.append(f"Counted {counted(negative.sum(), 'negative value')}, {lines_of(negative)}.")

    if limits is None:
        low, high = values[used].min(), values[used].max()
    edges = np.linspace(low, high, bins + 1)
    if not (np.diff(edges) > 0).all():
        raise InputError(f"Every firm has the value {low:g}, so there is no histogram.")
    labels, group_index = find_groups(table, group_fields, finite)
    curves = _densities({label: values[used & (group_index == n)] for n, label in enumerate(labels)}, edges)
    curves["value"].attrs["long_name"] = operands[0].name if table.has(value) else value
    curves.attrs = {
        "long_name": "density of firms",
        "orientation": "auto",
        "loss": "linear",
        "set_aside": {reason: int(rows.sum()) for reason, rows in set_aside.items()},
        "notes": [f"Counted {used.sum():,} of {counted(len(used), 'firm')}.", *table.notes],
    }
    if group_fields is None:
        return curves.squeeze("group", drop=True)
    name_is_taken = group_fields.name in (*curves.coords, curves.name)
    return curves if name_is_taken else curves.rename(group=group_fields.name)


def _range_to_count(values: Floats, limits: Sequence[float] | None, outliers: str) -> tuple[float, float]:
    if limits is not None:
        ends = [number("limits", end, low=-np.inf) for end in np.ravel(limits).tolist()]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"limits must be the lowest and then the highest value, not {limits}.")
        return ends[0], ends[1]
    lower, upper = np.quantile(values, [0.25, 0.75])
    if outliers == "keep" or lower == upper:
        return values.min(), values.max()
    return lower - _OUTLIER_FENCE * (upper - lower), upper + _OUTLIER_FENCE * (upper - lower)


def _densities(groups: dict[str, Floats], edges: Floats) -> xr.DataArray:
    """Return each group's histogram as a density of shape (group, value), with its counts and standard errors."""
    counts = np.array([np.histogram(values, edges)[0] for values in groups.values()])
    totals = counts.sum(axis=1, keepdims=True)
    widths = np.diff(edges)
    with np.errstate(invalid="ignore"):  # A group of outliers alone has no density.
        share = counts / totals
        binomial_variance = np.maximum(counts * (1 - share), 1)
        sigma = np.sqrt(binomial_variance) / totals / widths
    centres = (edges[1:] + edges[:-1]) / 2
    curves = xr.DataArray(share / widths, {"group": list(groups), "value": centres}, name="density")
    return curves.assign_coords(firms=(curves.dims, counts), sigma=(curves.dims, sigma))
