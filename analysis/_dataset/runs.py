"""Ensembles of runs: bringing them to one form, and choosing the runs that count."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from innovcore._support.checks import InputError, number, suggestion

from .._summaries.storage import GRID
from .contents import series_names, setting
from .flags import flag_attrs, has_flag

REPORT_BURN_IN = 0.5
"""The share of each run that reports and figures leave out of their means."""


def as_ensemble(ds: xr.Dataset, *names: str) -> xr.Dataset:
    """Check that `ds` holds the named series, and return it with sorted times, replicates and a coded status."""
    if not isinstance(ds, xr.Dataset):
        raise InputError("Pass a Dataset: one from analysis.open_sweep, Run.to_dataset, or your own.")
    if "time" in ds.coords and not ds["time"].ndim:
        raise InputError("This needs whole runs. Do not select a single time.")
    available = series_names(ds)
    if not available or ds.sizes.get("time") == 0:
        raise InputError(
            "This needs runs over the dimension time, such as a sweep with solver=automaton has."
        )
    for name in names:
        if name not in available:
            hint = suggestion(str(name), available)
            raise InputError(f"The dataset has no variable {name} over time. {hint}")
    if "time" not in ds.dims:  # Only summaries are left, and they record the times.
        first, last, samples = (float(label.partition("=")[2]) for label in ds[GRID].values)
        ds = ds.assign_coords(time=np.linspace(first, last, int(samples)))
    elif "time" in ds.indexes and not ds.indexes["time"].is_monotonic_increasing:
        ds = ds.sortby("time")
    return with_status(ds, names or available)


def with_status(ds: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Return `ds` with the dimension ``replicate``, and a coded status for each run of the named variables.

    A dataset that was made by hand may give the status in words, or not at all. All its runs are then done.
    """
    ds = _with_replicates(ds)
    if "status" not in ds:
        if "format_version" in ds.attrs:
            raise InputError("This needs the sweep's status, to tell which runs count. Select it too.")
        inner = ("time", "snapshot", "x") if "snapshots" in names else ("time",)
        sizes = {dim: size for name in names for dim, size in ds[name].sizes.items() if dim not in inner}
        return ds.assign(status=(list(sizes), np.zeros(list(sizes.values()), np.uint8), flag_attrs(["done"])))
    status = ds["status"]
    if status.dtype.kind in "OTU":
        meanings = list(dict.fromkeys(["done", *status.values.ravel().tolist()]))
        codes = np.vectorize(meanings.index)(status.values)
        return ds.assign(status=(status.dims, codes, flag_attrs(meanings)))
    if "time" in status.dims:  # Dataset.where spreads the status over the dimensions of its condition.
        return ds.assign(status=status.max("time", keep_attrs=True))
    return ds


def _with_replicates(ds: xr.Dataset) -> xr.Dataset:
    return ds if "replicate" in ds.dims else ds.expand_dims("replicate")


def runs_that_count(status: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return which runs describe each cell, and whether those are steady, as opposed to runaway.

    They are the runs that are done. Only in a cell that has none do the runaway runs stand in.
    """
    done = has_flag(status, "done")
    steady = done.any("replicate")
    return done | (has_flag(status, "runaway") & ~steady), steady


def replicates_with_series(ds: xr.Dataset) -> xr.Dataset:
    """Return the replicates whose series and lattices were kept, which are the first ``solver.series``."""
    count = setting(ds, "series")
    if count is None or "replicate" not in ds.coords:
        return ds
    ds = _with_replicates(ds)
    kept = ds["replicate"].values < count
    return ds if kept.all() else ds.isel(replicate=np.flatnonzero(kept))


def lacks_series(ds: xr.Dataset) -> bool:
    """Return whether some replicate has only its summaries."""
    return replicates_with_series(ds).sizes.get("replicate", 1) < ds.sizes.get("replicate", 1)


def require_series(ds: xr.Dataset, question: str) -> None:
    """Raise `InputError` unless every replicate has its series. `question` says what they are needed for."""
    if lacks_series(ds):
        count = setting(ds, "series")
        cure = f"Select those with ds.sel(replicate=slice(0, {count - 1})), or sweep" if count else "Sweep"
        raise InputError(
            f"The summaries cannot give {question}, and only {count} replicates have their series "
            f"(solver.series={count}). {cure} again with solver.series=null."
        )


def check_burn_in(burn_in: float) -> float:
    """Return `burn_in` as a float, if it is a share from 0 up to but not including 1."""
    if number("burn_in", burn_in) >= 1:
        raise InputError(f"burn_in is a share of each run, so it must be below 1, not {burn_in}.")
    return float(burn_in)
