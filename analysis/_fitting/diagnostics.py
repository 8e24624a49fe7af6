"""Checks on a finished fit. Each returns a list of notes for the user, which is empty if all is well."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtr

from innovcore._support.checks import Floats
from innovcore._support.words import listed

from .fit_problem import Problem
from .fit_result import ModelCurve
from .search_box import EXCESS, GROWTH, LENGTH, MAX_LENGTH, MIN_LENGTH, STRETCH, parameters_at

# The figures are those of benchmarks/fit_on_automaton.py, as a test in tests/verify checks.
MEAN_FIELD_NOTE = (
    "The interval is the mean field's. At the 95% level it holds the true Delta for 80% of the automaton's single "
    "lattices and 42% or fewer of its averaged ones, and errs toward runaway. For the automaton, use infer."
)

# Δ is not determined if the ends of its interval differ by more than this factor.
_MAX_INTERVAL_FACTOR = 10
# A fit that explains less than this share of the variance gets a note on noise.
_NOISY_R_SQUARED = 0.8
# A point is on a wall of the search box if it is so near to it, in each coordinate.
_WALL_MARGINS = np.array([0, 1e-5, 1e-3, 1e-3])

# All the tests of adequacy together may raise 5% of false alarms. Each statistical test has this level.
_SIGNIFICANCE = 0.01
# Residuals below this share of the curve's spread are no fault, whatever their pattern.
_NEGLIGIBLE = 1e-3
# Below this share of its peak, the model is as good as zero.
_NEAR_ZERO = 0.02
# The share of the curve's total that may lie there, if it could be noise around zero and if it could not.
_MAX_UNEXPLAINED_NOISE = 0.15
_MAX_UNEXPLAINED_SIGNAL = 0.05
# Between points, the model may rise to so many times the highest point.
_MAX_SPIKE = 1.5
# Slow waves in a long curve's residuals show best in the sums over so many blocks of points.
_BLOCKS = 30
# With fewer points than this, noise often hides a true profile altogether.
_MIN_POINTS_TO_SHOW_SHAPE = 25


class IntervalEnd(NamedTuple):
    """The model at one end of the interval of Δ, as a point in the box of one orientation."""

    problem: Problem
    point: Floats


def check_interval(low: float, high: float, lower: IntervalEnd, upper: IntervalEnd) -> list[str]:
    """Say why the interval from `low` to `high` does not determine Δ, if it does not."""
    if lower.problem.box.low[EXCESS] == lower.problem.box.high[EXCESS]:
        return []  # The user has fixed Δ.
    at_low_edge = lower.point[EXCESS] <= lower.problem.box.low[EXCESS]
    at_high_edge = upper.point[EXCESS] >= upper.problem.box.high[EXCESS]
    lengths = [
        parameters_at(problem.scaled_curve, problem.box, point).L
        for problem, point in (lower, upper)
        if "L" not in problem.fixed
    ]
    if at_low_edge and at_high_edge:
        reason = f"reaches both edges of the search, {low:.3g} and {high:.3g}"
    elif at_low_edge or at_high_edge:
        reason = f"reaches the edge of the search at {low if at_low_edge else high:.3g}"
    elif low <= 0 <= high:
        reason = "lies on both sides of 0, the linear theory's runaway boundary"
    elif any(L > 0.999 * MAX_LENGTH for L in lengths):
        reason = f"reaches the edge of the search at L = {MAX_LENGTH:,.0f}. A longer lattice could widen it"
    elif any(L < 1.001 * MIN_LENGTH for L in lengths):
        reason = f"reaches the edge of the search at L = {MIN_LENGTH:g}. A shorter lattice could widen it"
    elif (factor := max(high / low, low / high)) > _MAX_INTERVAL_FACTOR:
        reason = f"spans a factor of {factor:,.0f}"
    else:
        return []
    return [f"The data do not determine Delta: its interval {reason}."]


def check_noise(r_squared: float) -> list[str]:
    """Say so if much of the curve is noise."""
    if r_squared < _NOISY_R_SQUARED:
        return [f"Noise hides much of the shape: the fit explains {max(r_squared, 0):.0%} of the variance."]
    return []


def check_search_limits(problem: Problem, point: Floats) -> list[str]:
    """Name the walls of the search box, other than those of the distance, that stopped the best model."""
    box = problem.box
    at_low = (box.low < box.high) & (point <= box.low + _WALL_MARGINS)
    at_high = (box.low < box.high) & (point >= box.high - _WALL_MARGINS)
    walls = {
        "the least L": at_low[LENGTH],
        "the greatest L": at_high[LENGTH],
        "the least r_o/r": at_low[GROWTH],
        "the least r_d/r": at_high[GROWTH],
        "the least a": at_low[STRETCH],
    }
    reached = [name for name, is_reached in walls.items() if is_reached]
    if not reached:
        return []
    note = f"The best fit has {' and '.join(reached)} that the search allows: a limit, not an estimate."
    # A wall that comes before r_d reaches 0, or before L reaches its limit, is the profile's pole.
    model = parameters_at(problem.scaled_curve, box, point)
    if (at_high[GROWTH] and model.death > 1e-4) or (at_high[LENGTH] and model.L < 0.99 * MAX_LENGTH):
        note += " The profile diverges there, so b and G/(r n0) mean nothing."
    return [note]


def check_prediction(rms: float, prediction_rms: float, zeros: int) -> list[str]:
    """Say what went wrong with the points after the window, of which `zeros` could not be scored."""
    notes = []
    if zeros:
        notes.append(f"The prediction's score leaves out zeros, which have no logarithm: {zeros} in all.")
    if math.isinf(prediction_rms):
        notes.append("The fitted lattice ends before the last point. Set a horizon to make it reach there.")
    elif prediction_rms > 3 * rms > 0:
        notes.append(f"The points after the window miss by {prediction_rms / rms:.3g} times the fitted RMS.")
    return notes


def check_adequacy(model: ModelCurve, r_squared: float) -> list[str]:
    """Say why the model does not describe the curve, if it does not. docs/fitting.md lists the tests."""
    if math.isnan(r_squared):
        reasons = ["the curve is flat, and shows nothing of a profile"]
    else:
        reasons = (
            _check_near_zero(model) + _check_spike(model) + _check_against_flat(model.problem, r_squared)
        )
        if 1 - r_squared > _NEGLIGIBLE**2:
            reasons += _check_correlation(model) + _check_scatter(model)
    if not reasons:
        return []
    return [f"The model does not describe the curve: {'; '.join(reasons)}. Do not rely on the interval."]


def _check_near_zero(model: ModelCurve) -> list[str]:
    """Look for data where the model is about zero, as in a tail that the lattice does not reach."""
    problem = model.problem
    s, y = problem.s[problem.fitted], problem.y[problem.fitted] / problem.unit
    heights = model(s) / problem.unit
    near_zero = heights < _NEAR_ZERO * heights.max()
    if problem.loss == "log" or not near_zero.any():
        return []
    weights = np.minimum(problem.weights / np.median(problem.weights), 1)  # A wide error counts for less.
    unexplained = ((y - heights) * weights)[near_zero]
    sign_test = bdtrc(np.count_nonzero(unexplained > 0) - 1, len(unexplained), 0.5)
    allowed = _MAX_UNEXPLAINED_SIGNAL if sign_test < _SIGNIFICANCE else _MAX_UNEXPLAINED_NOISE
    if unexplained.sum() <= allowed * y.sum():
        return []
    places = listed(float(f"{each:.4g}") for each in s[near_zero & (y > heights)])
    share = y[near_zero].sum() / y.sum()
    return [f"the fit is zero, or nearly, at {problem.x_name} {places}, where {share:.0%} of the total lies"]


def _check_spike(model: ModelCurve) -> list[str]:
    """Look for a peak of the model that no point shows."""
    y = model.problem.y[model.problem.fitted]
    allowed = _MAX_SPIKE
    if model.problem.loss == "log":  # On a log axis, a peak stands out only against the whole curve's range.
        allowed = max(allowed, math.exp(np.ptp(np.log(y)) / 2))
    if model.peak() <= allowed * y.max():
        return []
    return [f"the fit rises to {model.peak():.3g} between points of at most {y.max():.3g}"]


def _check_against_flat(problem: Problem, r_squared: float) -> list[str]:
    """Compare the residual variance, for each degree of freedom, with that of a constant."""
    beats_constant = (1 - r_squared) / problem.degrees_of_freedom < 1 / (problem.point_count - 1)
    if beats_constant or problem.point_count < _MIN_POINTS_TO_SHOW_SHAPE:
        return []
    return ["the fit does no better than a flat line"]


def _check_correlation(model: ModelCurve) -> list[str]:
    """Look for residuals that agree with their neighbours."""
    problem = model.problem
    residuals = model.residuals(problem.fitted) / problem.unit * problem.weights
    if not problem.y[problem.fitted].all():
        # Noise that is cut off at zero errs upward wherever the model is near zero, so those points are left out.
        heights = model(problem.s[problem.fitted]) / problem.unit * problem.weights
        residuals = residuals[heights > np.sqrt(np.mean(residuals**2))]
    p_values = [_neighbours_p_value(residuals, problem.free_parameters)]
    if len(residuals) >= 3 * _BLOCKS:
        p_values.append(_blocks_p_value(residuals))
    is_significant = len(p_values) * min(p_values) < _SIGNIFICANCE  # With Bonferroni's correction.
    return ["neighbouring points miss it on the same side"] if is_significant else []


def _neighbours_p_value(residuals: Floats, free_parameters: int) -> float:
    """Return the chance that independent errors, of any sizes, agree with their neighbours as much as these."""
    products = residuals[1:] * residuals[:-1]
    if len(residuals) <= free_parameters or not products.any():
        return 1.0
    z_score = products.sum() / math.hypot(*products)
    # About half of the parameters take a slow wave out of the errors, which lowers their agreement.
    expected = -free_parameters / 2 / math.sqrt(len(residuals))
    return float(ndtr(expected - z_score))


def _blocks_p_value(residuals: Floats) -> float:
    """Return the chance that independent errors, of any sizes, add up within blocks as much as these."""
    blocks = np.array_split(residuals, _BLOCKS)
    chi_squared = sum(block.sum() ** 2 / (block @ block) for block in blocks if block @ block)
    return float(chdtrc(_BLOCKS, chi_squared))


def _check_scatter(model: ModelCurve) -> list[str]:
    """Compare the residuals with the standard errors, if there are any, in a χ² test."""
    problem = model.problem
    if not problem.has_usable_error.all():
        return []
    if not problem.weighted:  # Only the weighted optimum follows the χ² distribution.
        problem = replace(problem, weighted=True)
        model = ModelCurve.at(problem, problem.search.best.point)
    errors = problem.errors
    if problem.loss == "linear":
        # An error that comes from a count is too small where the count fell short of the model by chance.
        shortfall = model(problem.s[problem.fitted]) / np.maximum(problem.y[problem.fitted], errors)
        errors = errors * np.sqrt(np.maximum(shortfall, 1))
    freedom = problem.degrees_of_freedom
    ratio = math.hypot(*model.residuals(problem.fitted) / errors) / math.sqrt(freedom)
    if chdtrc(freedom, freedom * ratio * ratio) >= _SIGNIFICANCE:
        return []
    return [f"the points miss it by {ratio:.3g} times their standard errors"]
