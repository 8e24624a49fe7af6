"""The density of firms over a quantity such as their costs.

That may be a formula whose names are the table's columns, written as in its header: ``(net sales + R&D (%)) / 2019``.
Such names may hold spaces, operators and digits. We find them by comparing the text with the header, put
backticks round them, and leave the arithmetic to `Formula`.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, choice, number, whole
from innovcore._support.formulas import Formula
from innovcore._support.words import counted, listed

from .tables.fields import name_key
from .tables.headers import Row, header_with, names_in
from .tables.missing_codes import Codes, MissingCodes
from .tables.table import Column, Table, find_groups
from .tables.table_files import Source, open_table

MAX_BINS = 5000  # As many points as a fit takes.
# A value is an outlier if it lies so many interquartile ranges beyond a quartile: Tukey's "far out".
_OUTLIER_FENCE = 3.0

# An operator, a bracket, a comma or a name in backticks. The sign of an exponent, as in 1e-3, is no operator.
_DELIMITER = re.compile(r"(`[^`]+`|\*\*|[*/(),^]|(?<![\d.][eE])[-+]|[-+](?!\d))")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# As on the command line, a number of one or two digits is never a name.
_SMALL_NUMBER = re.compile(r"[0-9]{0,2}(\.[0-9]*)?")
# No name is looked for that spans more words and operators than this.
_MAX_NAME_TOKENS = 40


def firm_histogram(
    path: Source,
    value: Column,
    *,
    group: Column | None = None,
    bins: int = 20,
    limits: Sequence[float] | None = None,
    outliers: str = "exclude",
    missing: Codes = None,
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
    missing
        Codes that stand for no value in the columns of `value`, such as ``-9`` or ``[-9, -8, "refused"]``.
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
    codes = MissingCodes(missing)

    def is_header(row: Row) -> bool:
        if not isinstance(value, str):
            return header_with(group)(row)
        return _has_columns_for(value, row) and (not isinstance(group, str) or header_with(group)(row))

    table = open_table(path, is_header, sheet=sheet, encoding=encoding, decimal=decimal)
    formula, needed = _parse_formula(value, table)
    operands = table.read(*needed) if group is None else table.read(*needed, group)
    group_fields = None if group is None else operands.pop()
    numbers = [codes.numbers(table, fields, operands) for fields in operands]
    values = formula.evaluate(dict(zip(formula.names, numbers, strict=True)))
    lacking = np.asarray(np.isnan(numbers).any(axis=0))
    finite = np.isfinite(values) & ~lacking
    if not finite.any():
        raise InputError(f"No row of {table.name} has a finite value of {value}.")
    low, high = _range_to_count(values[finite], limits, outliers)
    used = finite & (values >= low) & (values <= high)
    if not used.any():
        raise InputError(f"No firm lies within the limits, {low:g} to {high:g}.")

    def lines_of(rows: NDArray[np.bool_]) -> str:
        return f"on {table.row_word} {listed(operands[0].lines[rows])}"

    set_aside = {"missing value": lacking, "division by zero": ~lacking & ~finite, "outlier": finite & ~used}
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


class _Part(NamedTuple):
    """A column's name, or any other piece of a formula."""

    text: str
    is_column: bool


def _has_columns_for(value: str, header: Row) -> bool:
    """Return whether a header holds every column that the formula `value` needs."""
    known = names_in(header)
    needed = {name_key(part.text) for part in _split(value, lambda key: key in known) if part.is_column}
    return bool(needed) and needed <= known


def _parse_formula(value: Column, table: Table) -> tuple[Formula, list[Column]]:
    """Return the formula that `value` stands for, and the table's column for each of the formula's names."""
    if not isinstance(value, str):
        return Formula("column"), [value]
    parts = _split(value, lambda key: table.has(key.lstrip("#")))
    if not any(part.is_column for part in parts):
        raise InputError(f"value must name a column of {table.name}: {listed(table.columns, 20)}.")
    columns: dict[str, Column] = {}
    quoted = ""
    for text, is_column in parts:
        if _NUMBER.fullmatch(text) and table.has(text) and len(parts) > 1:
            meaning, other_spelling = ("column", f"{text}e0") if is_column else ("number", f"`{text}`")
            table.notes.append(
                f"Took {text} in the value as the {meaning}. Otherwise write {other_spelling}."
            )
        if is_column:
            table.position(text)  # Raises if there is no such column.
            name = text.replace("`", "'")
            columns[name] = text
            quoted += f"`{name}`"
        else:
            quoted += re.sub(r"^0+(?=\d)", "", text)  # Python's parser refuses zeros in front of a number.
    formula = Formula(quoted, "value")
    return formula, [columns[name] for name in formula.names]


def _split(value: str, is_known: Callable[[str], bool]) -> list[_Part]:
    """Split a formula into names and the rest. `is_known` tells whether a column has a given `name_key`."""

    def is_column(text: str) -> bool:
        has_more_than_operators = bool(re.search(r"[^-+*/(),^\s]", text))
        return has_more_than_operators and not _SMALL_NUMBER.fullmatch(text) and is_known(name_key(text))

    # The whole text is one column.
    if value.strip() and is_known(name_key(value)):
        return [_Part(value.strip(), True)]
    # It is a product or a quotient of columns and numbers.
    pieces = [piece.strip() for piece in re.split(r"([*/])", value)]
    if all(is_column(factor) or _NUMBER.fullmatch(factor) for factor in pieces[::2]):
        return [_Part(piece, is_column(piece)) for piece in pieces]
    # Otherwise go from left to right, and always take the longest name that the header has.
    tokens = [token for token in _DELIMITER.split(value) if token]
    parts = []
    while tokens:
        text = tokens[0].strip()
        spans = {n: "".join(tokens[:n]).strip() for n in range(1, min(len(tokens), _MAX_NAME_TOKENS) + 1)}
        longest = max((n for n, span in spans.items() if text and is_column(span)), default=0)
        if text in Formula.FUNCTIONS and tokens[1:2] == ["("] and longest <= 1:
            parts.append(_Part(text, False))
        elif longest:
            parts.append(_Part(spans[longest], True))
        elif text.startswith("`"):
            parts.append(_Part(text.strip("`"), True))
        elif not text or _DELIMITER.fullmatch(text) or _NUMBER.fullmatch(text):
            parts.append(_Part(text or " ", False))
        else:
            parts.append(_Part(text, True))  # The table will say that it lacks this column.
        tokens = tokens[max(longest, 1) :]
    return parts
