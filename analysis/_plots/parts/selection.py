"""Which cells, runs and samples a figure shows, when a store holds more than it can."""

import math
from typing import Any

import numpy as np
import xarray as xr

from innovcore import InputError

from ..._dataset.axes import FEW_CELLS, axes_of, cell_positions
from ..._dataset.flags import is_finished
from ..._dataset.runs import replicates_with_series

MOST_MARKERS = 60  # A line with more points than this is drawn without markers, which would merge.
MOST_SAMPLES = 1500  # In one line: about one for each pixel across a page.
_MOST_RUNS = 128  # Of one cell. More would hardly change a mean or a band.
_MOST_VALUES = 20_000_000  # Read for one cell, which take 160 MB.


def few_cell_positions(cells: xr.Dataset) -> list[dict[str, int]]:
    """Return the position of every cell, for a figure that draws each on its own."""
    if cells["regime"].size > FEW_CELLS:
        raise InputError(f"It needs {FEW_CELLS} cells at most.")
    return cell_positions(cells, axes_of(cells))


def squeeze_axes(data: Any, *kept: str) -> Any:
    """Return `data` with no axes but those `kept`. The others must have one value each."""
    others = [axis for axis in axes_of(data) if axis not in kept]
    for axis in others:
        if data.sizes[axis] > 1:
            raise InputError(f"Select one value of {axis} first, such as with .isel({axis}=0).")
    return data.squeeze(others)


def thin_axes(
    cells: xr.Dataset, axes: list[str], most: int, notes: list[str], subject: str = "The figure shows"
) -> xr.Dataset:
    """Leave out values of `axes` evenly, until at most `most` combinations remain, and say so in `notes`."""
    sizes = {axis: min(cells.sizes[axis], most) for axis in axes}
    while math.prod(sizes.values()) > most:
        sizes[max(sizes, key=lambda axis: sizes[axis])] -= 1
    kept = {}
    for axis, size in sizes.items():
        full = cells.sizes[axis]
        if size < full:
            kept[axis] = np.linspace(0, full - 1, size).round().astype(int) if size > 1 else [full // 2]
    if kept:
        parts = [f"{sizes[axis]} of {cells.sizes[axis]} values of {axis}" for axis in kept]
        notes.append(f"{subject} {' and '.join(parts)}.")
    return cells.isel(kept)


def first_runs(ds: xr.Dataset, *names: str) -> xr.Dataset:
    """Return the first replicates that kept their series: fewer, the larger the variables `names` are."""
    if "replicate" not in ds.dims:
        return ds
    values_per_run = max(1, sum(ds[name].size for name in names) // ds["status"].size)
    count = int(np.clip(_MOST_VALUES // values_per_run, 1, _MOST_RUNS))
    return replicates_with_series(ds).isel(replicate=slice(count))


def finished_runs(cell: xr.Dataset, *names: str) -> xr.Dataset:
    """Return some variables of those `first_runs` of a cell that finished, always with a replicate dimension."""
    runs = first_runs(cell, *names) if "replicate" in cell.dims else cell.expand_dims("replicate")
    return runs[list(names)].isel(replicate=np.flatnonzero(is_finished(runs["status"])))


def load_samples(runs: Any, dim: str = "time") -> Any:
    """Read every k-th value along `dim` into memory, as many as a line can show."""
    return runs.isel({dim: slice(None, None, math.ceil(runs.sizes[dim] / MOST_SAMPLES))}).compute()
