"""The mean and spread of a series, in ten parts, so that any burn-in of whole tenths can be applied later."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from innovcore._support import Floats

from .summary import Coordinates, Settings, Summary
from .window import burnt, first_sample, observed

TENTHS = tuple(tenth / 10 for tenth in range(10))


def _coordinates(times: Floats, starts: Sequence[float] = TENTHS) -> Coordinates:
    return {
        "summary_tenth": (
            "where the part starts, as a share of the run after its last shock",
            np.array(starts),
        ),
        "summary_moment": ("number, mean or standard deviation", np.array(["samples", "mean", "spread"])),
    }


def _parts(series: Floats, times: Floats, settings: Settings, starts: Sequence[float] = TENTHS) -> Floats:
    samples = observed(series[first_sample(times, settings) :])
    cuts = [*(burnt(samples.size, start) for start in starts), samples.size]
    with np.errstate(invalid="ignore", over="ignore"):  # An infinite sample gives NaN.
        return np.array([(last - first, *_moments(samples[first:last])) for first, last in pairwise(cuts)])


def _moments(samples: Floats) -> tuple[float, float]:
    if not samples.size:
        return math.nan, math.nan
    mean = samples.sum() / samples.size
    spread = math.sqrt(np.square(samples - mean).sum() / samples.size)
    if 1e-100 < math.hypot(mean, spread) < math.inf:
        return mean, spread
    # Squares of a population can overflow, and those of a tiny quantity vanish.
    scale = np.abs(samples).max() or 1.0
    return scale * np.mean(samples / scale), scale * np.std(samples / scale)


MOMENTS = Summary("summary_moments", "moments of each tenth of a series", (), _coordinates, _parts)
