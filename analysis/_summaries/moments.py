"""The mean and spread of each tenth of a series, so that any burn-in of whole tenths can be applied later."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from innovcore._support.checks import Floats

from .summary import Coordinates, Summary, burn_in_samples

TENTHS = tuple(tenth / 10 for tenth in range(10))


class Moments(NamedTuple):
    """The number, mean and standard deviation of samples, as arrays. The field names are labels in the store."""

    samples: Any
    mean: Any
    spread: Any


def _coordinates(times: Floats, starts: Sequence[float] = TENTHS) -> Coordinates:
    long_name = "where the part starts, as a share of the run after its last shock"
    return {
        "summary_tenth": (long_name, np.array(starts)),
        "summary_moment": ("number, mean or standard deviation", np.array(Moments._fields)),
    }


def _moments(series: Floats, times: Floats, starts: Sequence[float] = TENTHS) -> Floats:
    """Return the number, mean and standard deviation of the samples in each part, with the shape (parts, 3)."""
    samples = series[~np.isnan(series)]
    cuts = [*(burn_in_samples(samples.size, start) for start in starts), samples.size]
    parts = [samples[first:last] for first, last in pairwise(cuts)]
    with np.errstate(invalid="ignore", over="ignore"):  # An infinite sample gives NaN.
        return np.array([(part.size, *_mean_and_spread(part)) for part in parts])


def _mean_and_spread(samples: Floats) -> tuple[float, float]:
    if not samples.size:
        return math.nan, math.nan
    mean = samples.sum() / samples.size
    spread = math.sqrt(np.square(samples - mean).sum() / samples.size)
    if 1e-100 < math.hypot(mean, spread) < math.inf:
        return mean, spread
    # The squares of a huge population overflow, and those of a tiny quantity vanish. So rescale.
    scale = np.abs(samples).max() or 1.0
    return scale * np.mean(samples / scale), scale * np.std(samples / scale)


MOMENTS = Summary("summary_moments", "moments of each tenth of a series", (), _coordinates, _moments)
