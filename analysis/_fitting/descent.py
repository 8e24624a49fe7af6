"""Compiled Levenberg-Marquardt descent within the box."""

import math

import numpy as np

from innovcore._support import Floats, kernel, subroutine

from .box import EXCESS, Box, Points
from .misfit import cost

_STEP = 1e-6


@subroutine
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@subroutine
def _solve(
    slopes: Floats, normal: Floats, damping: float, residuals: Floats, system: Floats, step: Floats
) -> None:
    """Put the damped Gauss-Newton step in `step`. `system` is work space of shape (4, 5)."""
    for j in range(4):
        for k in range(4):
            system[j, k] = normal[j, k] + (damping if j == k else 0.0)
        system[j, 4] = -_dot(slopes[j], residuals) if normal[j, j] > 0 else 0.0
    for j in range(4):
        for row in range(4):
            if row != j:
                factor = system[row, j] / system[j, j]
                for k in range(5):
                    system[row, k] -= factor * system[j, k]
    for j in range(4):
        step[j] = system[j, 4] / system[j, j]


@subroutine
def _moved(box: Box, model: Floats, step: Floats, share: float, out: Floats) -> None:
    for j in range(4):
        out[j] = min(max(model[j] + share * step[j], box.low[j]), box.high[j])


@subroutine
def _slopes(
    points: Points, box: Box, model: Floats, residuals: Floats, pinned: bool, slopes: Floats, normal: Floats
) -> None:
    """Fill the Jacobian and its Gram matrix, with zeros for a coordinate that is held or presses on a wall."""
    for j in range(4):
        here, low, high = model[j], box.low[j], box.high[j]
        h = _STEP if here + _STEP <= high else -_STEP
        model[j] = here + h
        free = low < high and not (pinned and j == EXCESS) and cost(points, box, model, slopes[j]) < math.inf
        model[j] = here
        if free:
            for i in range(len(residuals)):
                slopes[j, i] = (slopes[j, i] - residuals[i]) / h
            if here <= low or here >= high:
                free = (_dot(slopes[j], residuals) < 0) == (here <= low)
        if not free:
            for i in range(len(residuals)):
                slopes[j, i] = 0.0
        for k in range(j + 1):
            normal[j, k] = normal[k, j] = _dot(slopes[j], slopes[k]) if free else 0.0


@kernel
def descend(points: Points, box: Box, model: Floats, pinned: bool, steps: int, tolerance: float) -> float:
    """Move `model` to a local optimum, and return its sum of squares.

    With `pinned`, the distance to runaway stays as it is. It stops after `steps` steps, or after three in
    a row that gain less than the share `tolerance`.
    """
    n = len(points.t) + 1
    residuals, tried, slopes = np.empty(n), np.empty(n), np.empty((4, n))
    normal, system, step, trial = np.empty((4, 4)), np.empty((4, 5)), np.empty(4), np.empty(4)
    best = cost(points, box, model, residuals)
    # The first damping is the misfit of a few dozen points, however many there are.
    damping, idle = best * min(1.0, 30 / n), 0
    for _ in range(steps):
        if idle == 3 or not 1e-26 < best < math.inf:
            break
        _slopes(points, box, model, residuals, pinned, slopes, normal)
        idle += 1
        for _ in range(12):
            _solve(slopes, normal, damping, residuals, system, step)
            _moved(box, model, step, 1.0, trial)
            value = cost(points, box, trial, tried)
            if best <= value < math.inf:
                # The valleys are curved: a step along one leaves its floor, and a second step returns to it.
                _solve(slopes, normal, damping, tried, system, step)
                _moved(box, trial, step, 1.0, trial)
                value = cost(points, box, trial, tried)
            if value < best:
                idle = idle if value > best * (1 - tolerance) else 0
                _moved(box, trial, step, 0.0, model)
                best, residuals, tried, damping = value, tried, residuals, damping / 5
                break
            damping *= 4
        else:
            break
    return best
