"""How a summary is declared, and which part of a run it covers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats

Settings = Mapping[str, Any]
"""The solver's settings for one run. Only ``shocks`` and ``t_max`` are read, and either may be absent."""
Coordinates = dict[str, tuple[str, NDArray[Any]]]
"""The long name and the values of each dimension, in order."""


@dataclass(frozen=True)
class Summary:
    """One array that is stored for each run.

    Attributes
    ----------
    name, long_name
        Of the array in the store.
    needs
        The series that it is made from. If none is named, it is made from every series, one at a time.
    coordinates
        Takes the sample times, and returns the array's dimensions.
    compute
        Takes the series, each of shape (samples,) with NaN for a missing sample, then the sample times and
        the `Settings`. Returns the array.
    """

    name: str
    long_name: str
    needs: tuple[str, ...]
    coordinates: Callable[[Floats], Coordinates]
    compute: Callable[..., Floats]


def first_sample_after_shocks(times: Floats, settings: Settings) -> int:
    """Return the position of the first sample at or after the last shock that comes before the run's end."""
    end = settings.get("t_max") or times[-1]
    shock_times = [shock["t"] for shock in settings.get("shocks") or () if shock["t"] < end]
    return int(np.searchsorted(times, max(shock_times, default=-math.inf)))


def burn_in_samples(samples: int, burn_in: float) -> int:
    """Return how many samples a burn-in leaves out. Unless it is 0, it always leaves out the initial state."""
    count = int(burn_in * samples + 1e-7)  # Round-off must not turn 0.7 × 90 into 62.
    return min(samples, max(count, 1 if burn_in > 0 else 0))


def drop_missing(series: Floats) -> Floats:
    """Return a series without its NaN."""
    return series[~np.isnan(series)]
