"""The Levenberg-Marquardt method, compiled, and confined to the search box.

One fit descends some 600 times. With scipy's `least_squares` in place of `descend`, the example's articles with
20 to 39 citations take 3.4 s in place of 0.09 s. It also stops elsewhere on a flat valley's floor, at Δ = 0.0039
in place of 0.0046, so it would change numbers that users have published.
"""

import math

import numpy as np

from innovcore._support.checks import Floats
from innovcore._support.jit import kernel, subroutine

from .residuals import dot, squares_at
from .search_box import EXCESS, Box, ScaledCurve

_FINITE_DIFFERENCE = 1e-6
# A sum of squares below this is rounding error.
_PERFECT_FIT = 1e-26
# The descent ends after so many steps in a row that gain next to nothing, or so many failed tries of one step.
_MAX_IDLE_STEPS = 3
_MAX_TRIES = 12


@kernel
def descend(
    curve: ScaledCurve, box: Box, point: Floats, steps: int, tolerance: float, keep_distance: bool
) -> tuple[float, Floats]:
    """Go from `point` to a local optimum, and return its sum of squares and its place.

    At most `steps` steps are taken. A step is idle if it lowers the sum of squares by less than the share
    `tolerance`. With `keep_distance`, the coordinate EXCESS stays as it is.
    """
    n = len(curve.t) + 1
    residuals, trial_residuals, jacobian = np.empty(n), np.empty(n), np.empty((4, n))
    squares = squares_at(curve, box, point, residuals)
    damping = squares * min(1.0, 30 / n)  # The misfit of a few dozen points, however many there are.
    idle_steps = 0
    for _ in range(steps):
        if idle_steps == _MAX_IDLE_STEPS or not _PERFECT_FIT < squares < math.inf:
            break
        _fill_jacobian(curve, box, point, residuals, keep_distance, jacobian)
        for _ in range(_MAX_TRIES):
            trial = _take_step(box, jacobian, damping, residuals, point)
            trial_squares = squares_at(curve, box, trial, trial_residuals)
            if squares <= trial_squares < math.inf:
                # The valleys are curved: a step along one leaves its floor, and a second step returns to it.
                trial = _take_step(box, jacobian, damping, trial_residuals, trial)
                trial_squares = squares_at(curve, box, trial, trial_residuals)
            if trial_squares < squares:
                break
            damping *= 4  # Try a shorter step.
        else:
            break
        idle_steps = idle_steps + 1 if trial_squares > squares * (1 - tolerance) else 0
        squares, point = trial_squares, trial
        residuals, trial_residuals = trial_residuals, residuals
        damping /= 5
    return squares, point


@subroutine
def _fill_jacobian(
    curve: ScaledCurve, box: Box, point: Floats, residuals: Floats, keep_distance: bool, jacobian: Floats
) -> None:
    """Fill `jacobian`, of shape (4, residuals), by finite differences.

    A coordinate gets zeros if it is fixed, or if it is on a wall of the box and the descent leads outward.
    """
    for j in range(4):
        here, low, high = point[j], box.low[j], box.high[j]
        h = _FINITE_DIFFERENCE if here + _FINITE_DIFFERENCE <= high else -_FINITE_DIFFERENCE
        is_free = low < high and not (keep_distance and j == EXCESS)
        if is_free:
            point[j] = here + h
            is_free = squares_at(curve, box, point, jacobian[j]) < math.inf
            point[j] = here
        if is_free:
            for i in range(len(residuals)):
                jacobian[j, i] = (jacobian[j, i] - residuals[i]) / h
            if here <= low or here >= high:
                leads_upward = dot(jacobian[j], residuals) < 0
                is_free = leads_upward if here <= low else not leads_upward
        if not is_free:
            for i in range(len(residuals)):
                jacobian[j, i] = 0.0


@kernel
def _take_step(box: Box, jacobian: Floats, damping: float, residuals: Floats, start: Floats) -> Floats:
    """Solve (J Jᵀ + damping) step = -J residuals by Gauss-Jordan elimination. Return start + step, in the box."""
    system, end = np.empty((4, 5)), np.empty(4)
    for j in range(4):
        for k in range(j + 1):
            system[j, k] = system[k, j] = dot(jacobian[j], jacobian[k])
        system[j, 4] = -dot(jacobian[j], residuals) if system[j, j] > 0 else 0.0
        system[j, j] += damping
    for j in range(4):
        for row in range(4):
            if row != j:
                factor = system[row, j] / system[j, j]
                for k in range(5):
                    system[row, k] -= factor * system[j, k]
    for j in range(4):
        step = system[j, 4] / system[j, j]
        end[j] = min(max(start[j] + step, box.low[j]), box.high[j])
    return end
