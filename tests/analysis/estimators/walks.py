"""A toy with known answers: L waits at its first length, and then takes Poisson steps up and down."""

import numpy as np
import xarray as xr

from analysis._dataset.flags import flag_attrs

STATUSES = ["pending", "done", "failed", "runaway"]


def walks(speed, r_o=0.5, *, start=200, cap=400, t_max=2000, every=40, wait=0, runs=4, seed=0):
    """Return runs over the dimensions of `speed`, whose exponential waits have the mean `wait`."""
    rng, times = np.random.default_rng(seed), np.arange(0, t_max + 1, every)
    rates = speed.values[..., None, None]
    waits = np.asarray(wait)[..., None, None] * rng.exponential(size=(*speed.shape, runs, 1))
    moving = np.diff(np.maximum(times - waits, 0), prepend=0)
    L = np.maximum(start + (rng.poisson(rates * moving) - rng.poisson(r_o * moving)).cumsum(axis=-1), 1)
    over = np.maximum.accumulate(cap <= L, axis=-1)
    dims = (*speed.dims, "replicate")
    variables = {
        "L": ((*dims, "time"), np.where(over, np.nan, L)),
        "t_end": (dims, np.where(over[..., -1], times[over.argmax(axis=-1)] - every / 2, t_max)),
        "status": (dims, np.where(over[..., -1], 3, 1), flag_attrs(STATUSES)),
    }
    return xr.Dataset(variables, {**speed.coords, "time": times, "r_o": r_o})


def copies(value, count):
    return xr.DataArray(np.full(count, value), dims="copy")
