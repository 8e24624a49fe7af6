"""Which runs of an ensemble count."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from innovcore._support import InputError, number, suggestion

from .._summaries import GRID
from .contents import series_names, setting
from .flags import flag_attrs, has_flag

REPORT_BURN_IN = 0.5
"""The share of each run that reports and figures leave out of its means."""


def as_ensemble(ds: xr.Dataset, *names: str) -> xr.Dataset:
    """Return runs over time that hold the named series, with a replicate dimension and a status.

    A dataset that was made by hand may lack both. Its runs are then done.
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError("Pass a Dataset: one from analysis.open_sweep, Run.to_dataset, or your own.")
    if "time" in ds.coords and not ds["time"].ndim:
        raise InputError("This needs whole runs. Do not select a single time.")
    if not (held := series_names(ds)) or ds.sizes.get("time") == 0:
        raise InputError(
            "This needs runs over the dimension time, such as a sweep with solver=automaton has."
        )
    for name in names:
        if name not in held:
            raise InputError(f"The dataset has no variable {name} over time. {suggestion(str(name), held)}")
    if "time" not in ds.dims:  # Only summaries are left.
        first, last, samples = (float(label.partition("=")[2]) for label in ds[GRID].values)
        ds = ds.assign_coords(time=np.linspace(first, last, int(samples)))
    elif "time" in ds.indexes and not ds.indexes["time"].is_monotonic_increasing:
        ds = ds.sortby("time")
    return with_status(ds, names or held)


def with_status(ds: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Return `ds` with a replicate dimension, and a coded status for each run of the named variables."""
    ds = with_replicates(ds)
    return ds.assign(status=_status(ds, names))


def _status(ds: xr.Dataset, names: Sequence[str]) -> xr.DataArray:
    if "status" not in ds:
        if "format_version" in ds.attrs:
            raise InputError("This needs the sweep's status, to tell which runs count. Select it too.")
        inner = ("time", "snapshot", "x") if "snapshots" in names else ("time",)
        sizes = {dim: size for name in names for dim, size in ds[name].sizes.items() if dim not in inner}
        return xr.DataArray(np.zeros([*sizes.values()], np.uint8), dims=[*sizes], attrs=flag_attrs(["done"]))
    status = ds["status"]
    if status.dtype.kind in "OTU":
        meanings = [*dict.fromkeys(["done", *status.values.ravel().tolist()])]
        codes = np.vectorize(meanings.index)(status.values)
        return xr.DataArray(codes, dims=status.dims, attrs=flag_attrs(meanings))
    # Dataset.where spreads the status over the dimensions of its condition.
    return status.max("time", keep_attrs=True) if "time" in status.dims else status


def with_replicates(ds: xr.Dataset) -> xr.Dataset:
    """Return `ds` with a replicate dimension, even if one replicate was selected."""
    return ds if "replicate" in ds.dims else ds.expand_dims("replicate")


def runs_that_count(status: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return which runs describe each cell, and whether those are steady.

    They are the runs that are done. Only where there are none do the runaway runs stand in.
    """
    done = has_flag(status, "done")
    steady = done.any("replicate")
    return done | (has_flag(status, "runaway") & ~steady), steady


def replicates_with_series(ds: xr.Dataset) -> xr.Dataset:
    """Return the replicates whose series and lattices were kept, as ``solver.series`` decides."""
    kept = setting(ds, "series")
    if kept is None or "replicate" not in ds.coords:
        return ds
    ds = with_replicates(ds)
    whole = ds["replicate"].values < kept
    return ds if whole.all() else ds.isel(replicate=np.flatnonzero(whole))


def lacks_series(ds: xr.Dataset) -> bool:
    """Return whether some replicate has only its summaries."""
    return replicates_with_series(ds).sizes.get("replicate", 1) < ds.sizes.get("replicate", 1)


def require_series(ds: xr.Dataset, question: str) -> None:
    """Raise `InputError`, which names the question, unless every replicate has its series and lattices."""
    if lacks_series(ds):
        kept = setting(ds, "series")
        fewer = f"Select those with ds.sel(replicate=slice(0, {kept - 1})), or sweep" if kept else "Sweep"
        raise InputError(
            f"The summaries cannot give {question}, and only {kept} replicates have their series "
            f"(solver.series={kept}). {fewer} again with solver.series=null."
        )


def check_burn_in(burn_in: float) -> float:
    """Return the share of each run to leave out."""
    if number("burn_in", burn_in) >= 1:
        raise InputError(f"burn_in is a share of each run, so it must be below 1, not {burn_in}.")
    return float(burn_in)
