"""The part of a run that describes its cell: what follows the last shock, less the burn-in."""

import math

import numpy as np

from innovcore._support import Floats

from .summary import Settings


def onset(times: Floats, settings: Settings) -> float:
    """Return the time of the last shock that takes effect, or -inf."""
    end = settings.get("t_max") or times[-1]
    return max((shock["t"] for shock in settings.get("shocks") or () if shock["t"] < end), default=-math.inf)


def first_sample(times: Floats, settings: Settings) -> int:
    """Return the position of the first sample from the last shock on."""
    return int(np.searchsorted(times, onset(times, settings)))


def burnt(samples: int, burn_in: float) -> int:
    """Return how many samples a burn-in leaves out. Unless it is 0 they include the first, the initial state."""
    return min(samples, max(int(burn_in * samples + 1e-7), int(burn_in > 0)))


def observed(series: Floats) -> Floats:
    """Return a series without its NaN."""
    missing = np.isnan(series)
    samples = series.size - np.count_nonzero(missing)
    return series[~missing] if missing[:samples].any() else series[:samples]
