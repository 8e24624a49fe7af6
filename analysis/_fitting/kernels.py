"""Compiled least squares on the exact profile.

Everything here is for a line (q = 1): a tree has the same shapes, with δ and v multiplied by q.

A model is a point in a box, with four coordinates:

- EXCESS: asinh((δ + v - 2) / 1e-4), which fixes the distance to runaway.
- GROWTH: 1 - δ on an asinh scale, from 0 (δ = 2) to 1 (δ = 0, or the pole if that comes first). The
  scale shrinks with L, which opens the thin valley at δ ≈ 1 to the same width at every L.
- LENGTH: log L.
- STRETCH: log of the scale a, relative to the largest that is allowed.

The height b has a closed form, so it is no coordinate.
"""

import math
from typing import NamedTuple

import numpy as np

from innovcore._meanfield import exact_modes, shape_from
from innovcore._support import Floats, kernel

EXCESS, GROWTH, LENGTH, STRETCH = range(4)
SHORTEST, LONGEST = 5.0, 1e4
MAX_DISTANCE = 100.0
EXCESS_UNIT = 1e-4

LOW = np.array([0.0, 0.0, math.log(SHORTEST), -16.0])
HIGH = np.array([math.asinh(math.sqrt(2) * MAX_DISTANCE / EXCESS_UNIT), 1.0, math.log(LONGEST), 0.0])

_INSIDE = 1 - 1e-7
_STEP = 1e-6


class Points(NamedTuple):
    """A curve as the kernels see it.

    `t` is the distance from the lattice's anchored end, with 1 at the last point. `y` is of order 1, or
    a logarithm if `log`. The profile must be positive at `inside`, and `horizon` must lie on a site.
    """

    t: Floats
    y: Floats
    log: bool
    reverse: bool
    offset: float
    inside: float
    horizon: float


@kernel
def growth_axis(excess: float, L: float) -> tuple[float, float, float]:
    """Return the unit of 1 - δ, and the least and greatest asinh of 1 - δ in that unit."""
    unit = (excess + 1 / L) / L
    pole = (excess / 2) ** 2 + ((1 + excess / 2) * math.tan(math.pi / (L + 1)) * (1 - 1e-5)) ** 2
    return unit, math.asinh(-1 / unit), math.asinh(min(pole, _INSIDE) / unit)


@kernel
def widest(points: Points, L: float) -> float:
    """Return the most sites that the fitted points may span."""
    room = L - (points.offset if points.reverse else 1.0)
    sites = (room + 1) / points.inside * _INSIDE
    return min(sites, room / points.horizon) if points.horizon > 0 else sites


@kernel
def decode(points: Points, model: Floats) -> tuple[float, float, float, float]:
    """Return δ, v, L and the number of sites that the fitted points span."""
    excess = EXCESS_UNIT * math.sinh(model[EXCESS])
    L = min(max(math.exp(model[LENGTH]), SHORTEST), LONGEST)
    unit, low, high = growth_axis(excess, L)
    delta = min(1 - unit * math.sinh(low + model[GROWTH] * (high - low)), 2.0)
    return delta, 2 - delta + excess, L, widest(points, L) * math.exp(model[STRETCH])


@kernel
def misfit(points: Points, delta: float, v: float, L: float, sites: float, out: Floats) -> float:
    """Put the residuals at the best height in `out`. Return their sum of squares, or inf if there is none."""
    modes = exact_modes(delta, v, 1.0)
    t, y = points.t, points.y
    n = len(t)
    top = 0.0
    for i in range(n):
        out[i] = shape_from(modes, L - points.offset - sites * t[i] if points.reverse else sites * t[i], L)
        top = max(top, out[i])
    if not 0 < top < 1e250:  # Leaves room for the height b.
        return math.inf
    total = 0.0
    if points.log:
        for i in range(n):
            out[i] = y[i] - math.log(out[i])
            total += out[i]
        for i in range(n):
            out[i] -= total / n
    else:
        norm = 0.0
        for i in range(n):
            out[i] /= top
            total += out[i] * y[i]
            norm += out[i] * out[i]
        for i in range(n):
            out[i] = y[i] - out[i] * total / norm
    squares = 0.0
    for i in range(n):
        squares += out[i] * out[i]
    return squares if squares < math.inf else math.inf


@kernel
def cost(points: Points, model: Floats, out: Floats) -> float:
    """Return `misfit` for a point of the box."""
    delta, v, L, sites = decode(points, model)
    return misfit(points, delta, v, L, sites, out)


@kernel
def costs(points: Points, models: Floats) -> Floats:
    """Return the sum of squares of each row of `models`."""
    out, result = np.empty(len(points.t)), np.empty(len(models))
    for row in range(len(models)):
        result[row] = cost(points, models[row], out)
    return result


@kernel
def _solve(slopes: Floats, damping: float, residuals: Floats, system: Floats, step: Floats) -> None:
    """Put the damped Gauss-Newton step in `step`. `system` is work space of shape (4, 5)."""
    for j in range(4):
        for k in range(5):
            total = damping if j == k else 0.0
            for i in range(len(residuals)):
                total += slopes[j, i] * (slopes[k, i] if k < 4 else -residuals[i])
            system[j, k] = total
    for j in range(4):
        for row in range(4):
            if row != j:
                factor = system[row, j] / system[j, j]
                for k in range(5):
                    system[row, k] -= factor * system[j, k]
    for j in range(4):
        step[j] = system[j, 4] / system[j, j]


@kernel
def _moved(model: Floats, step: Floats, share: float, out: Floats) -> None:
    for j in range(4):
        out[j] = min(max(model[j] + share * step[j], LOW[j]), HIGH[j])


@kernel
def _slopes(points: Points, model: Floats, residuals: Floats, pinned: bool, slopes: Floats) -> None:
    """Fill the Jacobian, with zeros for a coordinate that is pinned or that presses on a wall of the box."""
    for j in range(4):
        here, gradient = model[j], 0.0
        h = _STEP if here + _STEP <= HIGH[j] else -_STEP
        model[j] = here + h
        free = not (pinned and j == EXCESS) and cost(points, model, slopes[j]) < math.inf
        model[j] = here
        for i in range(len(residuals)):
            slopes[j, i] = (slopes[j, i] - residuals[i]) / h
            gradient += slopes[j, i] * residuals[i]
        if not free or (here <= LOW[j] and gradient > 0) or (here >= HIGH[j] and gradient < 0):
            for i in range(len(residuals)):
                slopes[j, i] = 0.0


@kernel
def descend(points: Points, model: Floats, pinned: bool, steps: int, tolerance: float) -> float:
    """Move `model` to a local optimum by Levenberg-Marquardt, and return its sum of squares.

    With `pinned`, the distance to runaway stays as it is. It stops after `steps` steps, or after three in
    a row that gain less than the share `tolerance`.
    """
    n = len(points.t)
    residuals, tried, slopes = np.empty(n), np.empty(n), np.empty((4, n))
    system, step, trial = np.empty((4, 5)), np.empty(4), np.empty(4)
    best = cost(points, model, residuals)
    damping, idle = best, 0
    for _ in range(steps):
        if idle == 3 or not 1e-26 < best < math.inf:
            break
        _slopes(points, model, residuals, pinned, slopes)
        idle += 1
        for _ in range(12):
            _solve(slopes, damping, residuals, system, step)
            _moved(model, step, 1.0, trial)
            value = cost(points, trial, tried)
            if best <= value < math.inf:
                # The valleys are curved: a step along one leaves its floor, and a second step returns to it.
                _solve(slopes, damping, tried, system, step)
                _moved(trial, step, 1.0, trial)
                value = cost(points, trial, tried)
            if value < best:
                idle = idle if value > best * (1 - tolerance) else 0
                _moved(trial, step, 0.0, model)
                best, residuals, tried, damping = value, tried, residuals, damping / 5
                break
            damping *= 4
        else:
            break
    return best


@kernel
def best_stretch(points: Points, delta: Floats, v: Floats, L: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """Return the least sum of squares of each given profile, and its STRETCH: a scan, then a local search."""
    out, least, where = np.empty(len(points.t)), np.empty(len(L)), np.empty(len(L))
    for cell in range(len(L)):
        most = widest(points, L[cell])
        best, at, width = math.inf, 0.0, 0.0
        for k in range(len(grid)):
            value = misfit(points, delta[cell], v[cell], L[cell], most * math.exp(grid[k]), out)
            if value < best:
                best, at, width = value, grid[k], grid[min(k + 1, len(grid) - 1)] - grid[max(k - 1, 0)]
        for _ in range(14):
            width /= 2
            for stretch in (max(at - width, LOW[STRETCH]), min(at + width, 0.0)):
                value = misfit(points, delta[cell], v[cell], L[cell], most * math.exp(stretch), out)
                if value < best:
                    best, at = value, stretch
        least[cell], where[cell] = best, at
    return least, where
