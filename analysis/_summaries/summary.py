"""How a summary is declared, and which part of a run it covers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._support.checks import Floats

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
        Takes the series, as `after_shock` returns them, and then the sample times. Returns the array.
    """

    name: str
    long_name: str
    needs: tuple[str, ...]
    coordinates: Callable[[Floats], Coordinates]
    compute: Callable[..., Floats]


def after_shock(series: ArrayLike, times: Floats, shock_time: float) -> Floats:
    """Return a copy of one run's series in which the samples before a shock are NaN, like all missing samples."""
    samples = np.array(series, float)
    samples[: np.searchsorted(times, shock_time)] = np.nan
    return samples


def burn_in_samples(samples: int, burn_in: float) -> int:
    """Return how many samples a burn-in leaves out. Unless it is 0, it always leaves out the initial state."""
    count = int(burn_in * samples + 1e-7)  # Round-off must not turn 0.7 × 90 into 62.
    return min(samples, max(count, 1 if burn_in > 0 else 0))
