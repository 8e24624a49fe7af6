"""Ensembles of runs: bringing them to one form, and choosing the runs that count."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from innovcore._support.checks import InputError, number, suggestion

from .._store.format import STATUS_LONG_NAME
from .._store.origins import origin_of
from .._summaries.moments import MOMENTS, TENTHS, Moments
from .._summaries.storage import GRID, GRID_FIELDS, SERIES, grid_times
from .contents import series_names, setting
from .flags import flag_attrs, has_flag
from .record import original_record, recorded
from .shocks import last_shock_time
from .sizes import sample_counts, without_padding

REPORT_BURN_IN = 0.5
"""The share of each run that reports and figures leave out of their means."""

_JOINED = (
    "These runs were joined from sweeps with different {}, and a dataset records only one sweep's. "
    "Analyse each sweep by itself, and join the results."
)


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
    if GRID in ds.coords and ds[GRID].size > len(GRID_FIELDS):  # Joining took the union of their labels.
        raise InputError(_JOINED.format("sample times"))
    if "time" not in ds.dims:  # Only summaries are left, and they record the times.
        ds = ds.assign_coords(time=grid_times(ds[GRID].values))
    elif "time" in ds.indexes and not ds.indexes["time"].is_monotonic_increasing:
        ds = ds.sortby("time")
    ds = with_status(ds, names or available)
    if _mixes_shocks(ds):
        raise InputError(_JOINED.format("shocks"))
    return without_padding(ds)


def has_edited_shocks(ds: xr.Dataset) -> bool:
    """Return whether the settings that say which part of a run is summarised differ from the sweep's."""
    original = original_record(ds).get("settings")
    now = recorded(ds).get("settings", {})
    return original is not None and any(original.get(key) != now.get(key) for key in ("shocks", "t_max"))


def _mixes_shocks(ds: xr.Dataset) -> bool:
    """Return whether the stored summaries of some of the automaton's runs begin at a shock that is not recorded.

    ``xr.concat`` and ``xr.merge`` keep the attributes of their first dataset only.
    """
    if recorded(ds).get("solver") != "automaton" or has_edited_shocks(ds) or MOMENTS.name not in ds:
        return False
    moments, sizes = ds[MOMENTS.name], {"summary_tenth": len(TENTHS), "summary_moment": len(Moments._fields)}
    is_whole = (sizes | {GRID: len(GRID_FIELDS)}).items() <= ds.sizes.items() and SERIES in moments.dims
    if origin_of(moments.variable) or not is_whole:
        return False
    times, shocks = grid_times(ds[GRID].values), last_shock_time(ds.drop_vars("time", errors="ignore"))
    expected = sample_counts(ds, times) - shocks.copy(data=np.searchsorted(times, shocks.values))
    found = moments.sel(summary_moment="samples").isel({SERIES: 0}).sum("summary_tenth", skipna=False)
    excess = abs(found - expected).where(has_flag(ds["status"], "done")).compute()
    # Round-off may put one sample on either side of a shock. If no run fits and arithmetic has dropped the
    # encoding, the summaries were edited, and will not be used.
    return bool((excess > 1).any() and (moments.encoding or (excess <= 1).any()))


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
    if status.attrs.get("long_name") == STATUS_LONG_NAME and "settings" not in recorded(ds):
        raise InputError(
            "These runs have lost their sweep's settings, so any shocks are unknown. Copy them again from "
            "analysis.open_sweep(store), or if there were no shocks, pass ds.assign_attrs(settings={})."
        )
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
