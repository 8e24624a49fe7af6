"""Each cell's own part of ``time``, ``snapshot`` and ``x``, in a sweep over ``t_max`` or ``max_length``.

Estimators learn from here where a cell's samples end, so that the padding never counts as a run that stopped.
Those whose results have a grid that depends on the duration use `by_duration`. Any other dataset passes through.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from innovcore._support.checks import Floats

from .._summaries import sampling
from .contents import is_swept, setting, size_by_cell


def sample_times(ds: xr.Dataset) -> Floats:
    """Return the times of the samples, or their positions if the times are not numbers."""
    times = ds["time"].values
    return (times if times.dtype.kind in "fiu" else np.arange(times.size)).astype(float)


def sample_counts(ds: xr.Dataset, times: Floats | None = None) -> xr.DataArray:
    """Return how many of the sorted `times` are each cell's own: at least one. They default to those of `ds`."""
    times = sample_times(ds) if times is None else times
    if not is_swept(ds, "t_max"):
        return xr.DataArray(times.size)
    t_max, every = size_by_cell(ds, "t_max"), setting(ds, "sample_every")
    halfway_to_next = (np.floor(t_max.values / every * (1 + 1e-12)) + 0.5) * every  # As the solvers count.
    return t_max.copy(data=np.maximum(np.searchsorted(times, halfway_to_next), 1))


def last_sample_time(ds: xr.Dataset) -> xr.DataArray:
    """Return the time of each cell's last sample, which a run reaches unless it stops early."""
    counts = sample_counts(ds)
    return counts.copy(data=sample_times(ds)[counts.values - 1])


def stops_early(ds: xr.Dataset, last: xr.DataArray) -> xr.DataArray:
    """Return which runs stopped before the `last_sample_time`, given the time of their `last` sample."""
    # A short run's own times have more decimals than the store's.
    round_off = setting(ds, "sample_every") / 2 if is_swept(ds, "t_max") else 0
    return last < last_sample_time(ds) - round_off


def last_sample(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return a series at the `last_sample_time`."""
    if not is_swept(ds, "t_max"):
        return ds[name].isel(time=-1, drop=True)
    return ds[name].where(ds["time"] == last_sample_time(ds), 0).sum("time", skipna=False)


def snapshot_times(ds: xr.Dataset) -> xr.DataArray:
    """Return the time of each snapshot in each cell."""
    if not is_swept(ds, "t_max"):
        return ds["snapshot"]
    count = setting(ds, "snapshots")
    places = np.rint(ds["snapshot"].values * count).astype(int) - 1
    times = xr.apply_ufunc(
        lambda t_max: sampling.snapshot_times(t_max, count)[places],
        size_by_cell(ds, "t_max"),
        output_core_dims=[["snapshot"]],
        vectorize=True,
    )
    return xr.DataArray(times).assign_coords(snapshot=ds["snapshot"])


def without_padding(ds: xr.Dataset) -> xr.Dataset:
    """Return `ds` without the times and sites that none of its cells has."""
    if is_swept(ds, "t_max") and "time" in ds.dims:
        ds = ds.isel(time=slice(int(sample_counts(ds).max())))
    if is_swept(ds, "max_length") and "x" in ds.dims:
        ds = ds.isel(x=slice(int((ds["x"] < size_by_cell(ds, "max_length").max()).sum())))
    return ds


def by_duration(
    estimate: Callable[[xr.Dataset], xr.Dataset], ds: xr.Dataset, attrs: Sequence[str] = ()
) -> xr.Dataset:
    """Apply `estimate` to each group of cells that share ``t_max``, and join the results.

    Their own dimensions get the labels of all groups, with NaN where a group lacks one. Those of the results'
    `attrs` that differ between the groups become variables.
    """
    if not is_swept(ds, "t_max"):
        return estimate(ds)

    def join_groups(cells: xr.Dataset) -> xr.Dataset:
        t_max = size_by_cell(cells, "t_max")
        for dim in t_max.dims:
            rows = t_max.transpose(dim, ...).values.reshape(t_max.sizes[dim], -1)
            groups = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
            if groups.any():
                parts = [join_groups(cells.isel({dim: groups == each})) for each in np.unique(groups)]
                joined = xr.concat(parts, dim, "minimal", "minimal", compat="override", join="outer")
                return joined.isel({dim: groups.argsort(kind="stable").argsort()})
        found = estimate(without_padding(cells))
        return found.assign({name: xr.full_like(t_max, found.attrs.pop(name)) for name in attrs})

    found = join_groups(ds)
    shared = {name: float(found[name].max()) for name in attrs if found[name].min() == found[name].max()}
    return found.drop_vars(list(shared)).assign_attrs(shared)
