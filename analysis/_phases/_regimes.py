"""The regime of each cell of a sweep."""

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._checks import Floats
from innovcore.meanfield._names import REGIMES

from .._flags import flag_attrs, has_flag
from ._sweep import by_chunk, labelled, parameters, provenance, solver_of, with_replicates

MEANINGS = (*REGIMES, "undecided")
COLLAPSED, BALANCED, RUNAWAY, UNDECIDED = map(float, range(4))

# The share of variance between batches is near 0 for a series that forgets its past within a batch, about
# 0.9 for an ensemble of random walks, and 15/16 for a steady drift.
_BATCHES = 4
_MOST_BETWEEN = 0.7
# The slowest runaway, L ∝ √t, grows by a factor of 1.41 from a run's second quarter to its second half.
_MOST_GROWTH = 1.25
_LEAST_SAMPLES = 40
_LEAST_TURNOVERS = 10
_COLLAPSED_SHARE = 0.1
_SETTLED = 0.01


def regimes(ds: xr.Dataset) -> xr.DataArray:
    """Return the regime of each cell: collapsed, balanced, runaway or undecided.

    - Mean field: the solver's regime, or undecided if the method found no answer.
    - Automaton: runaway if most runs reached ``max_length``. If instead all runs are done and their second
      half is steady: collapsed if L is 1 for a tenth of it or more, and balanced if not. It is steady if
      it holds 40 samples and lasts 10 / r_o, if its mean L is within a factor of 1.25 of the second
      quarter's, and if the means of four batches a run hold at most 70% of the variance of L, and of n0.
    - Flow: runaway if L reached ``max_length``. If L is free, and L - 1 and n0 vary by 1% at most in the
      last quarter of the run: collapsed if L is 1, and balanced if not.

    Every other finished cell is undecided.

    Parameters
    ----------
    ds
        A sweep, from `open_sweep`.

    Returns
    -------
    xarray.DataArray
        Codes with CF flags (see `has_flag`) over the sweep's axes, lazy if `ds` is. NaN if unfinished.
    """
    solver = solver_of(ds, "automaton", "meanfield", "flow")
    if solver == "meanfield":
        codes = ds["regime"].fillna(UNDECIDED)
    else:
        codes = _automaton(with_replicates(ds)) if solver == "automaton" else _flow(ds)
    unfinished = has_flag(ds["status"], "pending", "failed")
    codes = codes.where(~(unfinished.any("replicate") if "replicate" in unfinished.dims else unfinished))
    return labelled(codes, ds, long_name="regime", **flag_attrs(MEANINGS), **provenance(ds)).rename("regime")


def stretch(ds: xr.Dataset, start: float, end: float = 1.0) -> xr.Dataset:
    """Return L and n0 between two shares of the full duration. Runs that stopped early hold NaN."""
    if "time" not in ds.dims:
        raise InputError("This needs whole runs. Do not select a single time.")
    duration = float(ds["time"][-1])
    return ds[["L", "n0"]].sel(time=slice(start * duration, end * duration))


def has_settled(ds: xr.Dataset) -> xr.DataArray:
    """Return where a flow has come to rest."""
    last = stretch(ds, 0.75)
    last["L"] = last["L"] - 1
    high, low = last.max("time", skipna=False), last.min("time", skipna=False)
    # A front that empties for good never rests in relative terms.
    still = (high - low <= _SETTLED * high) | (high < 1e-9)
    return still["L"] & still["n0"] & has_flag(ds["status"], "done") & (last.sizes["time"] > 1)


def _flow(ds: xr.Dataset) -> xr.DataArray:
    codes = xr.where(ds["L"].isel(time=-1, drop=True) == 1, COLLAPSED, BALANCED)
    codes = codes.where(has_settled(ds) & (ds["length"] == "free"), UNDECIDED)
    return codes.where(~has_flag(ds["status"], "runaway"), RUNAWAY)


def _automaton(ds: xr.Dataset) -> xr.DataArray:
    late, p, pooled = stretch(ds, 0.5), parameters(ds), ["time", "replicate"]
    steady = has_flag(ds["status"], "done").all("replicate") & (late.sizes["time"] >= _LEAST_SAMPLES)
    if late.sizes["time"] >= _LEAST_SAMPLES:
        growth = late["L"].mean(pooled, skipna=False) / stretch(ds, 0.25, 0.5)["L"].mean(pooled, skipna=False)
        steady = steady & (growth <= _MOST_GROWTH) & (growth >= 1 / _MOST_GROWTH)
        steady = steady & _forgets(late["L"]) & _forgets(late["n0"])
        # With no innovation the lattice cannot grow, however slow obsolescence is.
        steady = steady & ((p["r_o"] * float(ds["time"][-1]) / 2 >= _LEAST_TURNOVERS) | (p["I"] == 0))
    at_one = (late["L"] == 1).mean(pooled)
    codes = xr.where(at_one >= _COLLAPSED_SHARE, COLLAPSED, BALANCED).where(steady, UNDECIDED)
    return codes.where(has_flag(ds["status"], "runaway").mean("replicate") <= 0.5, RUNAWAY)


def _forgets(series: xr.DataArray) -> xr.DataArray:
    mean, between, within = by_chunk(_batch_moments, (series, ["time"]), outputs=3)
    between = (between + (mean - mean.mean("replicate", skipna=False)) ** 2).mean("replicate", skipna=False)
    return between <= _MOST_BETWEEN * (between + within.mean("replicate", skipna=False))


def _batch_moments(series: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each run's mean, and its variance between and within batches."""
    size = series.shape[-1] // _BATCHES
    # The cap keeps squares finite.
    batches = np.minimum(series[..., -size * _BATCHES :], 1e150).reshape(*series.shape[:-1], _BATCHES, size)
    means = batches.mean(axis=-1)
    return means.mean(axis=-1), means.var(axis=-1), batches.var(axis=-1).mean(axis=-1)
