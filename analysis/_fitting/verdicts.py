"""What a fit does and does not show, in words."""

import math

import numpy as np
from scipy.special import ndtri

from innovcore._support import Floats

from .kernels import GROWTH, HIGH, LENGTH, LONGEST, LOW, STRETCH

MIN_R_SQUARED = 0.8
MAX_FACTOR = 10

# Residuals are called systematic at this significance, unless they are below this share of the spread.
_SIGNIFICANCE, _NEGLIGIBLE = 0.001, 1e-3


def on_interval(low: float, high: float, most: float, ends: list[Floats]) -> list[str]:
    """Say why the data do not determine the distance to runaway, if they do not.

    The search ends at the distance `most`, and `ends` are the models at the ends of the interval.
    """
    if low == 0 and high >= most:
        reason = f"reaches both edges of the search, 0 and {most:.3g}"
    elif low == 0:
        reason = f"reaches the edge of the search at 0, the runaway boundary. It is at most {high:.3g}"
    elif high >= most:
        reason = f"reaches the edge of the search at {most:.3g}"
    elif any(end[LENGTH] >= HIGH[LENGTH] - 1e-3 for end in ends):
        reason = f"reaches the edge of the search at L = {LONGEST:,.0f}. A longer lattice could widen it"
    elif high > MAX_FACTOR * low:
        reason = f"spans a factor of {high / low:,.0f}"
    else:
        return []
    return [f"The data do not determine Delta: its interval {reason}."]


def on_shape(residuals: Floats, r_squared: float) -> list[str]:
    """Say why the model does not describe the curve, if it does not."""
    if math.isnan(r_squared):
        return ["The model does not describe the curve, which is flat: it shows nothing of a profile."]
    if r_squared < MIN_R_SQUARED:
        return [
            "The model does not describe the curve, or noise hides its shape: it explains "
            f"{max(r_squared, 0):.0%} of the variance. Do not rely on its parameters."
        ]
    if 1 - r_squared < _NEGLIGIBLE**2:
        return []
    # Von Neumann's ratio is 2 for independent residuals, and less when neighbours err together.
    n, unit = len(residuals), residuals / np.abs(residuals).max()
    ratio = np.sum(np.diff(unit) ** 2) / np.sum(unit**2)
    if (ratio - 2) / math.sqrt(4 * (n - 2) / (n * n - 1)) < ndtri(_SIGNIFICANCE):
        return [
            "The model does not describe the curve in detail: neighbouring points miss it on the same side. "
            "The interval assumes independent errors, so it is too narrow."
        ]
    return []


def on_walls(point: Floats, *, at_pole: bool) -> list[str]:
    """Name the limits of the search, other than those of the distance, that hold the best model."""
    walls = {
        "the least L": point[LENGTH] <= LOW[LENGTH] + 1e-3,
        "the greatest L": point[LENGTH] >= HIGH[LENGTH] - 1e-3,
        "the greatest r_d/r": point[GROWTH] <= LOW[GROWTH] + 1e-5,
        "the least r_d/r": point[GROWTH] >= HIGH[GROWTH] - 1e-5,
        "the least a": point[STRETCH] <= LOW[STRETCH] + 1e-3,
    }
    reached = [name for name, there in walls.items() if there]
    if not reached:
        return []
    note = f"The best fit has {' and '.join(reached)} that the search allows: a limit, not an estimate."
    if walls["the least r_d/r"] and at_pole:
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
