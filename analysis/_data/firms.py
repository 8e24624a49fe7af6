"""From firm records to a histogram."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, choice, counted, listed, number, whole

from .curves import group_labels
from .layout import Row
from .opening import Source, naming, open_table
from .table import Column
from .values import formula_of, is_made_of

MAX_BINS = 5000
FENCE = 3.0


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
    if (bins := whole("bins", bins, low=1)) > MAX_BINS:
        raise InputError(f"bins must be {MAX_BINS:,} or fewer, not {bins:,}.")
    choice("outliers", outliers, ("exclude", "keep"))
    is_header = naming(group) if not isinstance(value, str) else lambda row: _names_all(row, value, group)
    table = open_table(path, is_header, sheet=sheet, encoding=encoding, decimal=decimal)
    formula, wanted = formula_of(value, table)
    columns = table.read(*wanted, *([] if group is None else [group]))
    lines, operands = columns[0].lines, columns[: len(wanted)]
    numbers = [table.numbers(cells, operands) for cells in operands]
    values = formula.evaluate(dict(zip(formula.names, numbers, strict=True)))
    empty = np.isnan(numbers).any(axis=0)
    finite = np.isfinite(values) & ~empty
    if not finite.any():
        raise InputError(f"No row of {table.name} has a finite value of {value}.")

    low, high = _limits(values[finite], limits, outliers)
    used = finite & (values >= low) & (values <= high)
    reasons = {"missing value": empty, "division by zero": ~empty & ~finite, "outlier": finite & ~used}
    details = {
        "division by zero": ", or another result that is no number"
        * bool(re.search(r"log|sqrt|exp|\*\*", str(value))),
        "outlier": f", outside {low:.4g} to {high:.4g}: {listed(values[reasons['outlier']])}",
    }
    for reason, rows in reasons.items():
        if rows.any():
            table.notes.append(
                f"Set aside {counted(rows.sum(), 'row')} ({reason}{details.get(reason, '')}), on {table.unit} "
                f"{listed(lines[rows])}."
            )
    if (negative := used & (values < 0)).any():
        table.notes.append(
            f"Counted {counted(negative.sum(), 'negative value')}, on {table.unit} {listed(lines[negative])}."
        )
    if not used.any():
        raise InputError(f"No firm lies within the limits, {low:g} to {high:g}.")
    if limits is None:
        low, high = values[used].min(), values[used].max()
    edges = np.linspace(low, high, bins + 1)
    if not (np.diff(edges) > 0).all():
        raise InputError(f"Every firm has the value {low:g}, so there is no histogram.")

    labels, member = (
        ([""], np.zeros(len(used), int)) if group is None else group_labels(table, columns[-1], finite)
    )
    counts = np.array([np.histogram(values[used & (member == n)], edges)[0] for n in range(len(labels))])
    with np.errstate(invalid="ignore"):  # A group of outliers alone has no density.
        share = counts / counts.sum(axis=1, keepdims=True)
        density = share / np.diff(edges)
        spread = np.sqrt(np.maximum(counts * (1 - share), 1))
        sigma = spread / counts.sum(axis=1, keepdims=True) / np.diff(edges)
    by = (
        "group"
        if group is None or columns[-1].name in ("value", "firms", "sigma", "density")
        else columns[-1].name
    )
    label = columns[0].name if not isinstance(value, str) or table.has(value) else value
    curves = xr.DataArray(density, {by: labels, "value": (edges[1:] + edges[:-1]) / 2}, name="density")
    curves = curves.assign_coords(firms=(curves.dims, counts), sigma=(curves.dims, sigma))
    curves["value"].attrs["long_name"] = label
    curves.attrs = {
        "long_name": "density of firms",
        "orientation": "auto",
        "loss": "linear",
        "set_aside": {reason: int(rows.sum()) for reason, rows in reasons.items()},
        "notes": [f"Counted {used.sum():,} of {counted(len(used), 'firm')}.", *table.notes],
    }
    return curves.squeeze(by, drop=True) if group is None else curves


def _names_all(row: Row, value: str, group: Column | None) -> bool:
    return is_made_of(value, row) and (not isinstance(group, str) or naming(group)(row))


def _limits(values: Floats, limits: Sequence[float] | None, outliers: str) -> tuple[float, float]:
    if limits is not None:
        ends = [number("limits", end, low=-np.inf) for end in np.ravel(limits).tolist()]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"limits must be the lowest and then the highest value, not {limits}.")
        return ends[0], ends[1]
    first, third = np.quantile(values, [0.25, 0.75])
    if outliers == "keep" or first == third:
        return values.min(), values.max()
    return first - FENCE * (third - first), third + FENCE * (third - first)
