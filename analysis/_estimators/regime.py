"""The regime of each cell of a sweep."""

import functools

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._meanfield import REGIMES
from innovcore._support import Floats

from .._dataset import (
    by_chunk,
    flag_attrs,
    flag_codes,
    has_flag,
    labelled,
    parameters,
    provenance,
    shocks_of,
    solver_of,
    with_replicates,
)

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

    Every other finished cell is undecided, and so is one with a shock in the stretch that is judged.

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
    return (
        still["L"]
        & still["n0"]
        & has_flag(ds["status"], "done")
        & (last.sizes["time"] > 1 and _calm(ds, 0.75))
    )


def _calm(ds: xr.Dataset, start: float) -> bool:
    """Return whether no shock falls after a share of the duration."""
    duration = float(ds["time"][-1])
    return not any(start * duration < shock["t"] < duration for shock in shocks_of(ds))


def _flow(ds: xr.Dataset) -> xr.DataArray:
    codes = xr.where(ds["L"].isel(time=-1, drop=True) == 1, COLLAPSED, BALANCED)
    codes = codes.where(has_settled(ds) & (ds["length"] == "free"), UNDECIDED)
    return codes.where(~has_flag(ds["status"], "runaway"), RUNAWAY)


def _automaton(ds: xr.Dataset) -> xr.DataArray:
    # Two array functions, so that a store of many chunks makes a small Dask graph.
    times, p = stretch(ds, 0)["time"].values, parameters(ds, ("r_o", "I"))
    measures = by_chunk(
        functools.partial(_measure_runs, times=times),
        (ds["L"], ["time"]),
        (ds["n0"], ["time"]),
        output_core_dims=[["measure"]],
        dask_gufunc_kwargs={"output_sizes": {"measure": 8}},
    )
    return by_chunk(
        functools.partial(_decide, codes=flag_codes(ds["status"]), span=times[-1] / 2, calm=_calm(ds, 0.5)),
        (measures, ["replicate", "measure"]),
        (ds["status"], ["replicate"]),
        (p["r_o"], []),
        (p["I"], []),
    )


def _measure_runs(L: Floats, n0: Floats, times: Floats) -> Floats:
    """Return each run's earlier mean of L, its share of time at L = 1, and `_batch_moments` of L and n0."""
    late = times >= times[-1] / 2
    if late.sum() < _LEAST_SAMPLES:
        return np.full((*L.shape[:-1], 8), np.nan)
    earlier, at_one = (
        L[..., ~late & (times >= times[-1] / 4)].mean(axis=-1),
        (L[..., late] == 1).mean(axis=-1),
    )
    return np.stack([earlier, at_one, *_batch_moments(L[..., late]), *_batch_moments(n0[..., late])], axis=-1)


def _batch_moments(series: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each run's mean, and its variance between and within batches."""
    size = series.shape[-1] // _BATCHES
    # The cap keeps squares finite.
    batches = np.minimum(series[..., -size * _BATCHES :], 1e150).reshape(*series.shape[:-1], _BATCHES, size)
    means = batches.mean(axis=-1)
    return means.mean(axis=-1), means.var(axis=-1), batches.var(axis=-1).mean(axis=-1)


def _decide(
    measures: Floats, status: Floats, r_o: Floats, I: Floats, codes: dict[str, int], span: float, calm: bool
) -> Floats:
    earlier, at_one, *moments = np.moveaxis(measures, -1, 0)
    steady = (status == codes["done"]).all(axis=-1) & calm
    for mean, between, within in (moments[:3], moments[3:]):
        apart = between.mean(axis=-1) + mean.var(axis=-1)
        steady &= apart <= _MOST_BETWEEN * (apart + within.mean(axis=-1))
    growth = moments[0].mean(axis=-1) / earlier.mean(axis=-1)
    steady &= (growth <= _MOST_GROWTH) & (growth >= 1 / _MOST_GROWTH)
    # With no innovation the lattice cannot grow, however slow obsolescence is.
    steady &= (r_o * span >= _LEAST_TURNOVERS) | (I == 0)
    runaway = (status == codes["runaway"]).mean(axis=-1) > 0.5
    collapsed = at_one.mean(axis=-1) >= _COLLAPSED_SHARE
    return np.select([runaway, ~steady, collapsed], [RUNAWAY, UNDECIDED, COLLAPSED], BALANCED)
