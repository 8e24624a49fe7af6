"""What all kinds of report share: thinning a sweep, averaging its runs, and making tables and summary lines."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions, format_value, swept_axes
from .._dataset.contents import parameter_names
from .._dataset.flags import flag_codes, flag_meaning, has_flag
from .._plots.parts.labels import join_parts, naming_coordinates
from .._plots.parts.panels import Figure
from .._summaries.moments import MOMENTS

# These bound the time and the memory that a report takes.
_MOST_CELLS = 200_000
_MOST_VALUES_READ = 200_000_000
_VALUES_PER_SUMMARY = 100  # Roughly what is read of one run's summaries.


class Source(NamedTuple):
    """A sweep, the path of its store, and a list to which the report adds notes on what it leaves out."""

    ds: xr.Dataset
    store: Path
    notes: list[str]


class Draft(NamedTuple):
    """A report before it is written. The key of each table is added to its file's name: "" for the main one."""

    figure: Figure | None
    tables: dict[str, pd.DataFrame]
    lines: list[str]  # Of the summary.


def thin_large_sweep(ds: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Return every k-th value of the longest axes if the sweep is too large to report on, and note that."""
    samples_read = ds.sizes.get("time", 0) if MOMENTS.name not in ds else 0
    values_per_cell = ds.sizes.get("replicate", 1) * max(samples_read, _VALUES_PER_SUMMARY)
    most_cells = int(np.clip(_MOST_VALUES_READ // values_per_cell, 1, _MOST_CELLS))
    sizes = {axis: ds.sizes[axis] for axis in axes_of(ds)}
    total = math.prod(sizes.values())
    strides = {axis: 1 for axis in sizes if axis == "point" or axis in swept_axes(ds)}
    while math.prod(sizes.values()) > most_cells and any(sizes[axis] > 2 for axis in strides):
        longest = max(strides, key=lambda axis: sizes[axis])
        strides[longest] += 1
        sizes[longest] = math.ceil(ds.sizes[longest] / strides[longest])
    strides = {axis: stride for axis, stride in strides.items() if stride > 1}
    if not strides:
        return ds
    kept = " and ".join(f"one value of {axis} in {stride}" for axis, stride in strides.items())
    notes.append(f"The store has {total:,} cells. This summary, the figure and the table take {kept}.")
    return ds.isel({axis: slice(None, None, stride) for axis, stride in strides.items()})


def count_cells(ds: xr.Dataset) -> int:
    """Return the number of cells in a sweep."""
    return math.prod(ds.sizes[axis] for axis in axes_of(ds))


def mean_and_error(runs: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the mean over the replicates that are not NaN, and its standard error."""
    count = runs.count("replicate")
    with np.errstate(all="ignore"):
        mean = runs.sum("replicate") / count.where(count > 0)
        # hypot gives the root of the sum of squares without squaring, which a large population would overflow.
        spread = (runs - mean).fillna(0).reduce(np.hypot.reduce, "replicate")
        return mean, abs(spread.where(np.isfinite(mean))) / np.sqrt((count * (count - 1)).where(count > 1))


def split_flags(codes: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return, for each meaning of a coded variable such as ``status``, where it holds."""
    return {meaning: has_flag(codes, meaning) for meaning in flag_codes(codes)}


def tally(counts: dict[str, xr.DataArray]) -> str:
    """Return the totals that are not 0, as in "30 done, 2 runaway"."""
    return ", ".join(f"{int(count.sum()):,} {name}" for name, count in counts.items() if count.any())


def fixed_step_warning(ds: xr.Dataset) -> list[str]:
    """Return a line for the summary if the engine fixed_step took steps that were too long."""
    is_ours = "saturated" in ds and "engine" in ds.coords  # A variant may mean something else by the name.
    if not is_ours or not (trials := float(ds["saturated"].sum())):
        return []
    return [
        f"A probability of the fixed step passed 1 in {trials:,.0f} trials, which biases the runs. Lower solver.dt."
    ]


def make_table(cells: xr.Dataset) -> pd.DataFrame:
    """Return one row for each cell: its parameters and labels, and then its values, with words for codes."""
    sizes = dict(max(cells.data_vars.values(), key=lambda values: values.ndim).sizes)
    coords = [str(name) for name, values in cells.coords.items() if set(values.dims) <= set(sizes)]
    first = ["point"] if "point" in coords else []
    columns: dict[str, Any] = {}
    for name in dict.fromkeys([*first, *parameter_names(cells), *coords, *map(str, cells.data_vars)]):
        columns[name] = cells[name].variable.set_dims(sizes).values.ravel()
        if name in cells.data_vars and "flag_meanings" in cells[name].attrs:
            meanings = {code: meaning for meaning, code in flag_codes(cells[name]).items()}
            columns[name] = pd.Series(columns[name]).map(meanings)
    return pd.DataFrame(columns)


def save_table(table: pd.DataFrame, stem: Path) -> Path:
    """Write `stem`.csv without the index, and return its path."""
    path = stem.with_name(f"{stem.name}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    table = table.rename(columns=escape_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({value: escape_formula(value) for value in table[name].unique()})
    table.to_csv(path, index=False)
    return path


def escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def list_cells(
    cells: xr.Dataset, describe: Callable[[xr.Dataset], list[str]], most: int = FEW_CELLS
) -> list[str]:
    """Return a line for each cell with what `describe` says of it, or no lines if there are over `most`."""
    lines = []
    for position in cell_positions(cells, axes_of(cells)) if count_cells(cells) <= most else ():
        facts = ", ".join(describe(cells.isel(position))) or "no values"
        lines.append("  " + join_parts(": ", name_cell(cells, position), facts))
    return lines


def name_cell(cells: xr.Dataset, position: dict[str, int]) -> str:
    """Name the cell ``cells.isel(position)`` on one printable line, as in "r=0.4, G=10"."""
    text = ", ".join(
        f"{name}={format_value(cells[name][index].item())}"
        for axis, index in position.items()
        for name in naming_coordinates(cells, axis)
    )
    return "".join(letter if letter.isprintable() else " " for letter in text)


def format_with_error(cell: xr.Dataset, name: str) -> str:
    """Return one value of a cell as "L = 12.3 ± 0.4". An error that is missing or only rounding is left out."""
    if "flag_meanings" in cell[name].attrs:
        return f"{name} = {flag_meaning(cell[name])}"
    value = float(cell[name])
    error = float(cell.get(f"{name}_error", np.nan))
    if not error > 1e-12 * abs(value):
        return f"{name} = {value:.5g}"
    if math.isfinite(error):  # The value ends where the second digit of its error does.
        value = round(value, 1 - math.floor(math.log10(error)))
    return f"{name} = {value:z.14g} ± {error:.2g}"  # The z prints -0 as 0.
