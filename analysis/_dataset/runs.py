"""Which runs of an ensemble count, which part of each, and how they are resampled."""

import functools

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, InputError

from .flags import has_flag
from .sweep import solver_of, with_replicates


def ensemble(ds: xr.Dataset) -> xr.Dataset:
    """Return an automaton sweep with whole runs and a replicate dimension."""
    solver_of(ds, "automaton")
    if "time" not in ds.dims:
        raise InputError("This needs whole runs. Do not select a single time.")
    return with_replicates(ds)


def runs_that_count(status: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return which runs describe each cell, and whether those are steady.

    They are the runs that are done. Only where there are none do the runaway runs stand in.
    """
    done = has_flag(status, "done")
    steady = done.any("replicate")
    return done | (has_flag(status, "runaway") & ~steady), steady


def after_burn_in(series: Floats, burn_in: float) -> Floats:
    """Return one run's samples without the first share of its own length."""
    series = series[~np.isnan(series)]
    return series[int(burn_in * series.size) :]


@functools.lru_cache(maxsize=4)
def resampling_weights(runs: int, seed: int) -> NDArray[np.float32]:
    """Return how often each bootstrap sample (a row) draws each run. Cells with as many runs share them."""
    samples = int(np.clip(2e7 // runs, 200, 2000))
    return np.random.default_rng(seed).multinomial(runs, np.full(runs, 1 / runs), samples).astype(np.float32)
