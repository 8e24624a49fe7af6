"""What several reports do with a sweep's runs: thin them, average them, and count how they ended."""

import math

import numpy as np
import xarray as xr

from .._dataset import axes_of, flag_codes, has_flag, swept_axes
from .._summaries import MOMENTS

# These bound the time and the memory that a report takes.
_MOST_CELLS = 200_000
_MOST_VALUES_READ = 200_000_000
_VALUES_PER_SUMMARY = 100  # Roughly what is read of one run's summaries.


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


def fixed_step_warning(saturated: xr.DataArray) -> list[str]:
    """Return a line for the summary if the engine fixed_step took steps that were too long."""
    if not (trials := float(saturated.sum())):
        return []
    return [
        f"A probability of the fixed step passed 1 in {trials:,.0f} trials, which biases the runs. Lower solver.dt."
    ]
