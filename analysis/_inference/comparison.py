"""What `infer` needs to know of any kind of data: their features, and how to see a run in the same way."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from innovcore._support.checks import Floats


class Observation(NamedTuple):
    """One set of data, from which one value of each target is inferred."""

    features: Floats
    """NaN for those that the data do not give."""
    see: Callable[[dict[str, Floats], np.random.Generator], Floats]
    """Returns the features of one run's outputs, seen as these data were: with their gaps, bins and noise."""
    design: Hashable
    """How much was measured. Observations that agree in this, and have the same features, share a regression."""


class Comparison(NamedTuple):
    """The data, and the part of a sweep with which they are compared."""

    outputs: xr.Dataset
    """Over the sweep's axes and ``replicate``, and then their own dimensions. They are not yet read."""
    observations: list[Observation]
    layout: xr.DataArray
    """Has an element for each observation, in order, and their dimensions and coordinates."""
    notes: list[str]


def size_class(count: float) -> int:
    """Return the same number for amounts of data that are within a factor of √2.

    Their errors then differ by under a fifth, so one calibration serves them all.
    """
    return round(2 * math.log2(max(count, 1)))
