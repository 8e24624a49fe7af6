"""The mean and spread of a series, in ten parts, so that any burn-in of whole tenths can be applied later."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from innovcore._support import Floats

from .summary import Coordinates, Settings, Summary
from .window import after_shocks, burnt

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
    series = after_shocks(series, times, settings)
    series = series[~np.isnan(series)]
    cuts = [*(burnt(series.size, start) for start in starts), series.size]
    with np.errstate(invalid="ignore"):  # An infinite sample gives NaN.
        return np.array([_moments(series[first:last]) for first, last in itertools.pairwise(cuts)])


def _moments(samples: Floats) -> tuple[float, float, float]:
    if not samples.size:
        return 0.0, math.nan, math.nan
    # Squares of a population can overflow. A power of two scales without rounding.
    scale = math.ldexp(0.5, math.frexp(np.abs(samples).max())[1])
    scaled = samples / scale
    mean = scaled.sum() / samples.size
    return samples.size, scale * mean, scale * math.sqrt(np.square(scaled - mean).sum() / samples.size)


MOMENTS = Summary("summary_moments", "moments of each tenth of a series", (), _coordinates, _parts)
