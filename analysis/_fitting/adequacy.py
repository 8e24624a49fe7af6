"""Tests of whether a fitted model describes its curve."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtr

from innovcore._support import Floats, listed

from .model import Model
from .search import Search

# Each test of significance has this level, which leaves the rest of 5% to the plain rules.
_SIGNIFICANCE = 0.01
# Residuals below this share of the curve's spread are no fault, whatever their pattern.
_NEGLIGIBLE = 1e-3
# Below this share of its peak, the model is as good as zero.
_NEAR_ZERO = 0.02
# The share of the curve's total that may lie there: more if a sign test allows that it is noise around zero.
_STRANDED = {False: 0.15, True: 0.05}
# How many times as high as the highest point the model may rise between points.
_MAX_SPIKE = 1.5
# Slow waves in a long curve's residuals show best in the sums of so many runs of points.
_BLOCKS = 30
# With fewer points than this, noise often hides a true profile altogether.
_TELLING_POINTS = 25


def faults(model: Model, residuals: Floats, r_squared: float) -> list[str]:
    """Say why the model does not describe the curve, if it does not. `residuals` are the fitted points'."""
    if math.isnan(r_squared):
        reasons = ["the curve is flat, and shows nothing of a profile"]
    else:
        reasons = [*_stranded(model), *_spike(model), *_featureless(model, r_squared)]
        if 1 - r_squared > _NEGLIGIBLE**2:
            reasons += [*_pattern(model, residuals), *_scatter(model)]
    if not reasons:
        return []
    return [f"The model does not describe the curve: {'; '.join(reasons)}. Do not rely on the interval."]


def _stranded(model: Model) -> list[str]:
    problem = model.problem
    s, y = problem.s[problem.fitted], problem.y[problem.fitted] / problem.unit
    heights = model(s) / problem.unit
    empty = heights < _NEAR_ZERO * heights.max()
    if problem.loss == "log" or not empty.any():
        return []
    # A point that the user gave a wide error counts for less.
    excess = ((y - heights) * np.minimum(problem.weights / np.median(problem.weights), 1))[empty]
    chance = bdtrc(np.count_nonzero(excess > 0) - 1, len(excess), 0.5)
    if excess.sum() <= _STRANDED[bool(chance < _SIGNIFICANCE)] * y.sum():
        return []
    places = listed(float(f"{each:.4g}") for each in s[empty & (y > heights)])
    share = y[empty].sum() / y.sum()
    return [f"the fit is zero, or nearly, at {problem.name} {places}, where {share:.0%} of the total lies"]


def _spike(model: Model) -> list[str]:
    problem, peak = model.problem, model.peak()
    y = problem.y[problem.fitted]
    # On a log axis, a peak stands out only if it is high against the whole curve's range.
    allowed = max(_MAX_SPIKE, math.exp(np.ptp(np.log(y)) / 2) if problem.loss == "log" else 0)
    if peak <= allowed * y.max():
        return []
    return [f"the fit rises to {peak:.3g} between points of at most {y.max():.3g}"]


def _featureless(model: Model, r_squared: float) -> list[str]:
    count, freedom = model.problem.count, model.problem.freedom
    if count < _TELLING_POINTS or (1 - r_squared) / freedom < 1 / (count - 1):
        return []
    return ["the fit does no better than a flat line"]


def _pattern(model: Model, residuals: Floats) -> list[str]:
    problem = model.problem
    y, residuals = problem.y[problem.fitted], residuals / problem.unit * problem.weights
    if not y.all():
        # Noise that is cut off at zero errs upward wherever the model is near zero, so those points are unfair.
        heights = model(problem.s[problem.fitted]) / problem.unit * problem.weights
        residuals = residuals[heights > np.sqrt(np.mean(residuals**2))]
    parameters = problem.count - problem.freedom
    chances = [_chance_of_runs(residuals, parameters)]
    if len(residuals) >= 3 * _BLOCKS:
        chances.append(_chance_of_waves(residuals))
    alarm = len(chances) * min(chances) < _SIGNIFICANCE
    return ["neighbouring points miss it on the same side"] if alarm else []


def _chance_of_runs(residuals: Floats, parameters: int) -> float:
    """Return the chance that independent errors, of any sizes, agree with their neighbours as much as these."""
    products = residuals[1:] * residuals[:-1]
    if len(residuals) <= parameters or not products.any():
        return 1.0
    # A parameter that takes a slow wave out of the errors lowers their agreement. About half of them do.
    expected = -parameters / 2 / math.sqrt(len(residuals))
    return float(ndtr(expected - products.sum() / math.hypot(*products)))


def _chance_of_waves(residuals: Floats) -> float:
    """Return the chance that independent errors, of any sizes, add up in blocks as much as these."""
    scores = [each.sum() ** 2 / (each @ each) for each in np.array_split(residuals, _BLOCKS) if each @ each]
    return float(chdtrc(_BLOCKS, sum(scores)))


def _scatter(model: Model) -> list[str]:
    problem = model.problem
    if not ((problem.errors > 0) & (problem.errors < np.inf)).all():
        return []
    if not problem.weighted:  # The chi-squared law holds for the weighted optimum.
        problem = replace(problem, weighted=True)
        model = Model.at(problem, Search(problem.points, problem.box).best.model)
    s, y, errors = problem.s[problem.fitted], problem.y[problem.fitted], problem.errors
    if problem.loss == "linear":
        # An error taken from a count is too small where the count fell short of the model by chance.
        errors = errors * np.sqrt(np.maximum(model(s) / np.maximum(y, errors), 1))
    ratio = math.hypot(*model.residuals(s, y) / errors) / math.sqrt(problem.freedom)
    if chdtrc(problem.freedom, problem.freedom * ratio * ratio) >= _SIGNIFICANCE:
        return []
    return [f"the points miss it by {ratio:.3g} times their standard errors"]
