"""Scales on which targets and features of any size and distribution can be treated alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from innovcore._support.checks import Floats

# A scale passes through so many quantiles. More would follow the chance gaps between the values.
_KNOTS = 33
# Values are cut off so many interquartile ranges from the median, or normal scores from 0, so that one far
# outlier cannot rule a regression.
_FARTHEST = 10.0


class RankScale:
    """A rising function from values to scores, and its inverse.

    It spreads the given values evenly from 0 to 1, or with `normal` as a standard normal distribution does.
    """

    def __init__(self, values: Floats, *, normal: bool = False) -> None:
        ordered = np.sort(values)
        self._values = np.unique(np.quantile(ordered, np.linspace(0, 1, _KNOTS), method="nearest"))
        ranks = np.searchsorted(ordered, self._values) + np.searchsorted(ordered, self._values, "right")
        shares = ranks / (2 * len(ordered))
        self._scores = ndtri(shares) if normal else shares

    def clip(self, values: Floats) -> Floats:
        """Return the nearest values in the range that the scale was made from."""
        return values.clip(self._values[0], self._values[-1])

    def scores_of(self, values: Floats) -> Floats:
        """Return scores. Beyond the range they go on at the slope of its ends."""
        excess = values - self.clip(values)
        if len(self._values) == 1:
            return np.sign(excess) * _FARTHEST
        slopes = np.diff(self._scores) / np.diff(self._values)
        return np.interp(values, self._values, self._scores) + excess * np.where(
            excess < 0, slopes[0], slopes[-1]
        )

    def values_at(self, scores: Floats) -> Floats:
        """Return the values that have these scores, or the nearest in the range."""
        return np.interp(scores, self._scores, self._values)


class Scaled(NamedTuple):
    """Features of shape (row, feature) on two scales, both of order 1."""

    linear: Floats
    """Keeps sums and differences."""
    ranked: Floats
    """Normal scores, which resolve a feature that spans many decades."""


def scaled(features: Floats, training: int) -> Scaled:
    """Scale features by their distribution in the first `training` rows."""
    lower, median, upper = np.quantile(features[:training], [0.25, 0.5, 0.75], axis=0)
    with np.errstate(over="ignore"):
        linear = (features - median) / np.where(upper > lower, upper - lower, np.inf)
        ranked = np.column_stack(
            [RankScale(each[:training], normal=True).scores_of(each) for each in features.T]
        )
    return Scaled(linear.clip(-_FARTHEST, _FARTHEST), ranked.clip(-_FARTHEST, _FARTHEST))
