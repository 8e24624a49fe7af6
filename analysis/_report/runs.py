"""What every report takes from a sweep's runs: how they ended, and their means."""

import math

import numpy as np
import xarray as xr

from .._dataset import axes_of, flag_codes, has_flag, swept
from .._summaries import MOMENTS

_MOST_CELLS = 200_000
_MOST_SAMPLES = 200_000_000


def thin(ds: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Return every k-th value of the longest axes, so that a report's cost is bounded."""
    read = MOMENTS.name not in ds and "time" in ds.dims
    each = ds.sizes.get("replicate", 1) * max(ds.sizes["time"] if read else 1, 100)
    most = max(1, min(_MOST_CELLS, _MOST_SAMPLES // each))
    sizes = {axis: ds.sizes[axis] for axis in axes_of(ds)}
    strides = {axis: 1 for axis in sizes if axis == "point" or axis in swept(ds)}
    total = math.prod(sizes.values())
    while math.prod(sizes.values()) > most and any(sizes[axis] > 2 for axis in strides):
        axis = max(strides, key=lambda axis: sizes[axis])
        strides[axis] += 1
        sizes[axis] = math.ceil(ds.sizes[axis] / strides[axis])
    steps = {axis: stride for axis, stride in strides.items() if stride > 1}
    if not steps:
        return ds
    taken = " and ".join(f"one value of {axis} in {stride}" for axis, stride in steps.items())
    notes.append(f"The store has {total:,} cells. This summary, the figure and the table take {taken}.")
    return ds.isel({axis: slice(None, None, stride) for axis, stride in steps.items()})


def mean_and_error(runs: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the mean over the replicates that are not NaN, and its standard error."""
    count = runs.count("replicate")
    with np.errstate(all="ignore"):
        mean = runs.sum("replicate") / count.where(count > 0)
        # Squares of a population can overflow.
        spread = (runs - mean).fillna(0).reduce(np.hypot.reduce, "replicate")
        return mean, abs(spread.where(np.isfinite(mean))) / np.sqrt((count * (count - 1)).where(count > 1))


def endings(status: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return where each status holds."""
    return {name: has_flag(status, name) for name in flag_codes(status)}


def tally(counts: dict[str, xr.DataArray]) -> str:
    """Return the total of each count that is not 0, with its name."""
    return ", ".join(f"{int(count.sum()):,} {name}" for name, count in counts.items() if count.any())


def saturation(saturated: xr.DataArray) -> list[str]:
    """Return a warning if the fixed step was too long."""
    if not (trials := float(saturated.sum())):
        return []
    return [
        f"A probability of the fixed step passed 1 in {trials:,.0f} trials, which biases the runs. Lower solver.dt."
    ]
