"""What a fit does and does not show, in words."""

import math

from innovcore._support import Floats

from .box import EXCESS, GROWTH, LENGTH, LONGEST, SHORTEST, STRETCH, decode
from .problem import Problem

MAX_FACTOR = 10
_NOISY_R_SQUARED = 0.8


def on_interval(low: float, high: float, ends: list[tuple[Problem, Floats]]) -> list[str]:
    """Say why the data do not determine the distance to runaway, if they do not.

    `ends` are the two models at the ends of the interval, each with its problem.
    """
    (lower, least), (upper, most) = ends
    if lower.box.low[EXCESS] == lower.box.high[EXCESS]:
        return []
    at_low, at_high = least[EXCESS] <= lower.box.low[EXCESS], most[EXCESS] >= upper.box.high[EXCESS]
    lengths = [decode(each.points, each.box, end)[2] for each, end in ends if "L" not in each.held]
    if at_low and at_high:
        reason = f"reaches both edges of the search, {low:.3g} and {high:.3g}"
    elif at_low or at_high:
        reason = f"reaches the edge of the search at {low if at_low else high:.3g}"
    elif low <= 0 <= high:
        reason = "lies on both sides of 0, the linear theory's runaway boundary"
    elif any(L > 0.999 * LONGEST for L in lengths):
        reason = f"reaches the edge of the search at L = {LONGEST:,.0f}. A longer lattice could widen it"
    elif any(L < 1.001 * SHORTEST for L in lengths):
        reason = f"reaches the edge of the search at L = {SHORTEST:g}. A shorter lattice could widen it"
    elif (factor := max(high / low, low / high)) > MAX_FACTOR:
        reason = f"spans a factor of {factor:,.0f}"
    else:
        return []
    return [f"The data do not determine Delta: its interval {reason}."]


def on_noise(r_squared: float) -> list[str]:
    """Say so if the curve is mostly noise."""
    if r_squared < _NOISY_R_SQUARED:
        return [f"Noise hides much of the shape: the fit explains {max(r_squared, 0):.0%} of the variance."]
    return []


def on_walls(problem: Problem, point: Floats) -> list[str]:
    """Name the limits of the search, other than those of the distance, that hold the best model."""
    low, high = problem.box.low, problem.box.high
    death, _, L, _ = decode(problem.points, problem.box, point)
    near = [0, 1e-5, 1e-3, 1e-3]
    lowest, highest = (low < high) & (point <= low + near), (low < high) & (point >= high - near)
    walls = {
        "the least L": lowest[LENGTH],
        "the greatest L": highest[LENGTH],
        "the least r_o/r": lowest[GROWTH],
        "the least r_d/r": highest[GROWTH],
        "the least a": lowest[STRETCH],
    }
    reached = [name for name, there in walls.items() if there]
    if not reached:
        return []
    note = f"The best fit has {' and '.join(reached)} that the search allows: a limit, not an estimate."
    if (highest[GROWTH] and death > 1e-4) or (highest[LENGTH] and L < 0.99 * LONGEST):
        note += " The profile diverges there, so b and G/(r n0) mean nothing."
    return [note]


def on_prediction(rms: float, prediction_rms: float, zeros: int) -> list[str]:
    """Say what went wrong with the points after the window, if anything."""
    notes = []
    if zeros:
        notes.append(f"The prediction's score leaves out zeros, which have no logarithm: {zeros} in all.")
    if math.isinf(prediction_rms):
        notes.append("The fitted lattice ends before the last point. Set a horizon to make it reach there.")
    elif prediction_rms > 3 * rms > 0:
        notes.append(f"The points after the window miss by {prediction_rms / rms:.3g} times the fitted RMS.")
    return notes
