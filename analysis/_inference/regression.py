"""From the features of runs to their targets, with intervals that are calibrated on other runs.

Two ridge regressions reduce the features to first guesses, as Fearnhead and Prangle (2012) do for approximate
Bayesian computation. One forest refines the guess, and a second predicts the size of its error. The interval is
that size times a factor, which is found from runs that were held out: the locally weighted split conformal
method of Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018). A poor regression then makes the interval wide,
but not wrong.

The forests work on a target's rank within the prior. So the interval stays within the prior's range, and becomes
the prior's own if the data say nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeCV

from innovcore._support.checks import Floats

from .scaling import RankScale, Scaled

# These set the widths and the time, but not the level.
_PENALTIES = np.logspace(-4, 4, 9)
_KERNEL_CENTRES = 500
_KERNEL_WEIGHT = 10  # Against the linear terms, which share its penalty.
_TREES = 60
_FEATURES_IN_SPLIT = 30
_RUNS_IN_LEAF = 5
_RUNS_IN_LEAF_FOR_ERROR = 20  # One error says little about their usual size.
# In ranks, which run from 0 to 1. A forest may make no error at all, as for a target with few values.
_LEAST_ERROR = 1e-6
# Low, middle and high inferred values are calibrated apart, so that the level holds for each. With few points
# there are fewer bands, since each must be expected to hold so many misses.
_MOST_BANDS = 3
_MISSES_IN_BAND = 10


class Prediction(NamedTuple):
    """A target's expected rank and the size of its error, for some runs or observations."""

    centre: Floats
    error: Floats
    scale: RankScale

    def take(self, rows: Any) -> "Prediction":
        """Return the prediction for some of the rows."""
        return Prediction(self.centre[rows], self.error[rows], self.scale)

    def value(self, errors: Floats | float = 0.0) -> Floats:
        """Return the target's value so many `errors` above the centre."""
        return self.scale.values_at(self.centre + errors * self.error)


class Calibration(NamedTuple):
    """The predictions for held-out runs, with their true values and their points."""

    prediction: Prediction
    truth: Floats
    points: NDArray[np.intp]
    level: float

    def interval(self, new: Prediction) -> tuple[Floats, Floats]:
        """Return the ends of the intervals: as many errors each way as held-out runs with a like value needed."""
        centre = self.prediction.centre
        misses = np.abs(new.scale.scores_of(self.truth) - centre) / self.prediction.error
        affordable = len(np.unique(self.points)) * (1 - self.level) / _MISSES_IN_BAND
        bands = int(np.clip(affordable, 1, _MOST_BANDS))
        edges = np.quantile(centre, np.arange(1, bands) / bands)
        own_band = np.searchsorted(edges, centre)
        errors = np.array([self._quantile(misses, own_band == band) for band in range(bands)])
        errors = errors[np.searchsorted(edges, new.centre)] + _LEAST_ERROR
        return new.value(-errors), new.value(errors)

    def coverage(self) -> float:
        """Return the share of the runs whose interval holds the truth.

        Each half of the points is given the intervals that the other half calibrates, so no run judges itself.
        """
        first_half = np.isin(self.points, np.unique(self.points)[::2])
        hits = 0
        for half in (first_half, ~first_half):
            others = Calibration(
                self.prediction.take(~half), self.truth[~half], self.points[~half], self.level
            )
            low, high = others.interval(self.prediction.take(half))
            hits += int(((low <= self.truth[half]) & (self.truth[half] <= high)).sum())
        return hits / len(self.truth)

    def _quantile(self, misses: Floats, chosen: NDArray[np.bool_]) -> float:
        """Return the chosen misses' quantile at the level, which is raised for safety if they have few points."""
        rank = math.ceil(self.level * (1 + 1 / max(len(np.unique(self.points[chosen])), 1)) * chosen.sum())
        return float(np.sort(misses[chosen])[:rank][-1]) if chosen.any() else math.inf


def predict(features: Scaled, truth: Floats, scales: list[RankScale], seed: int) -> list[Prediction]:
    """Learn `truth`, of shape (training run, target). Return each target's prediction for the other rows."""
    training = len(truth)
    scores = np.column_stack([scale.scores_of(column) for scale, column in zip(scales, truth.T, strict=True)])
    both = np.hstack([features.linear, features.ranked])
    kernel = Nystroem(
        gamma=0.25 / both.shape[1], n_components=min(_KERNEL_CENTRES, training), random_state=seed
    )
    curved = _KERNEL_WEIGHT * kernel.fit(both[:training]).transform(both)
    plain_guesses = _ridge(features.linear, truth)
    curved_guesses = _ridge(np.hstack([curved, both]), scores)

    predictions = []
    for n, scale in enumerate(scales):
        guesses = np.column_stack([scale.scores_of(scale.clip(plain_guesses[:, n])), curved_guesses[:, n]])
        # A forest moves in steps. It only corrects the better guess, so that precise data keep their precision.
        guess = guesses[:, np.abs(guesses[:training].T - scores[:, n]).mean(axis=1).argmin()]
        inputs = np.hstack([guesses, features.ranked])
        options = {"max_features": min(inputs.shape[1], _FEATURES_IN_SPLIT), "random_state": seed}
        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=_RUNS_IN_LEAF, bootstrap=True, oob_score=True, **options
        )
        forest.fit(inputs[:training], scores[:, n] - guess[:training])
        centre = guess + np.append(forest.oob_prediction_, forest.predict(inputs[training:]))
        inputs = np.column_stack([centre, inputs])
        forest = ExtraTreesRegressor(_TREES, min_samples_leaf=_RUNS_IN_LEAF_FOR_ERROR, **options)
        forest.fit(inputs[:training], np.abs(scores[:, n] - centre[:training]))
        predictions.append(
            Prediction(centre[training:], forest.predict(inputs[training:]) + _LEAST_ERROR, scale)
        )
    return predictions


def _ridge(inputs: Floats, truth: Floats) -> Floats:
    """Return a guess for each row and target. That of a training run comes from the other training runs."""
    training, targets = truth.shape
    ridge = RidgeCV(
        _PENALTIES, scoring="neg_mean_squared_error", store_cv_results=True, alpha_per_target=True
    )
    ridge.fit(inputs[:training], truth)
    chosen = np.searchsorted(_PENALTIES, ridge.alpha_)
    left_out = ridge.cv_results_.reshape(training, targets, -1)[:, np.arange(targets), chosen]
    return np.vstack([left_out, ridge.predict(inputs[training:]).reshape(-1, targets)])
