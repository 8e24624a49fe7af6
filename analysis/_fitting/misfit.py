"""Compiled residuals of the exact profile, for q = 1."""

import cmath
import math

import numpy as np

from innovcore._meanfield import Modes, exact_modes, shape_from
from innovcore._support import Floats, hot_kernel, kernel, subroutine

from .box import STRETCH, Box, Points, decode, widest

# Under a linear loss, the profile's peak may be this many times its highest value at a point.
MAX_OVERSHOOT = 1.8

# A difference below this share of its terms has lost too many digits for the descent's finite differences.
_CANCELLED = 1e-3
_TINY = 1e-280
# Steps of t that differ by no more than its rounding are even.
_EVEN = 3e-14


@subroutine
def _ramp(k: float, z: float, span: float) -> float:
    """Return (exp(k z) - 1) / k, divided by exp(k span) if k is positive."""
    rise = z if k == 0 else -math.expm1(-abs(k) * z) / abs(k)
    return rise * math.exp(k * (z - span)) if k > 0 else rise


@subroutine
def _ramps(modes: Modes, z: float, span: float) -> tuple[float, float]:
    """Return the ramps of the slow and the fast mode, or the two parts of a complex mode's."""
    a, b, theta, _ = modes
    if theta == 0:
        return _ramp(b, z, span), _ramp(a, z, span)
    size = math.exp(a * (z - span))
    return size * math.cos(theta * z) - math.exp(-a * span), size * math.sin(theta * z)


@subroutine
def _stride(modes: Modes, h: float, span: float) -> tuple[float, float, float, float, float]:
    """Return the linear map that moves `_ramps` on by h: two gains, their coupling and two shifts."""
    a, b, theta, _ = modes
    slow, fast = _ramps(modes, h, span)
    gain = math.exp(a * h)
    if theta == 0:
        return math.exp(b * h), gain, 0.0, slow, fast
    return gain * math.cos(theta * h), gain * math.cos(theta * h), gain * math.sin(theta * h), slow, fast


@hot_kernel
def sample(modes: Modes, L: float, start: float, step: float, t: Floats, out: Floats) -> float:
    """Put u(start + step t; L) in `out`, for rising `t`. Return the greatest value, and stop early if it is inf.

    u is a weighted difference of two ramps, one for each mode, and along evenly spaced points each ramp
    follows from the last. That is many times as fast as `shape_from`, which serves where the difference cancels.
    """
    a, b, theta, scale = modes
    span, n = L + 1, len(t)
    # Counting z from the other end keeps the two ramps from saturating together.
    turned = (-b, -a, theta, scale) if a + b < 0 else modes
    first, rate = (L - start, -step) if a + b < 0 else (start + 1, step)
    a, b = turned[:2]
    slow, fast = _ramps(turned, span, span)
    if theta == 0:
        factor = scale * math.exp(max(b, 0.0) * span) / -math.expm1((b - a) * span)
    elif theta * span < math.pi and math.hypot(slow, fast) > 0.1:
        factor = scale * math.exp(a * span) / ((a * a + theta * theta) * fast)
    else:
        factor = math.nan
    of_slow, of_fast = fast, slow

    slow, fast, top, last, spacing, known = 0.0, 0.0, 0.0, math.nan, math.nan, False
    slow_gain = fast_gain = coupling = slow_shift = fast_shift = 0.0
    for k in range(n):
        i = k if rate > 0 else n - 1 - k
        z, gap, last = first + rate * t[i], t[i] - last, t[i]
        if not 0 < z < span:
            out[i] = 0.0
            continue
        # The fast ramp counts as 0 where it might underflow, and is worked out afresh before it matters.
        buried = (a - max(b, 0.0)) * (span - z) > 600
        even = abs(gap - spacing) < _EVEN and (buried or fast > _TINY)
        if even and not known:
            slow_gain, fast_gain, coupling, slow_shift, fast_shift = _stride(turned, rate * gap, span)
        if even:
            slow, fast = (
                slow_gain * slow - coupling * fast + slow_shift,
                fast_gain * fast + coupling * slow + fast_shift,
            )
        else:
            slow, fast = _ramps(turned, z, span)
            spacing = gap
        known, fast = even, 0.0 if buried else fast
        difference = of_slow * slow - of_fast * fast
        out[i] = factor * difference
        if not (difference > _CANCELLED * abs(of_slow * slow) + _TINY and 0 < out[i] < math.inf):
            out[i] = shape_from(modes, start + step * t[i], L)
        top = max(top, out[i])
        if top == math.inf:
            break
    return top


@hot_kernel
def peak_site(modes: Modes, L: float) -> float:
    """Return the x at which the profile has its one maximum."""
    a, b, theta, _ = modes
    span = L + 1
    if theta > 0:
        mode = complex(abs(a), theta)
        z = cmath.phase((cmath.exp(1j * theta * span) - math.exp(-abs(a) * span)) / mode) / theta
        return (z if a > 0 else span - z) - 1
    a = max(a, b + 1e-6 / span)  # Steps off the double root.
    ratio = _ramp(-abs(a), span, span) / _ramp(-abs(b), span, span)
    return (math.log(ratio) + (max(a, 0.0) - max(b, 0.0)) * span) / (a - b) - 1


@subroutine
def misfit(
    points: Points, height: float, delta: float, v: float, L: float, sites: float, out: Floats
) -> float:
    """Put the weighted residuals in `out`, and return their sum of squares, or inf if there is none.

    A `height` of NaN stands for the best. `out` has one entry more than there are points: a penalty that
    keeps the profile from hiding a spike between them.
    """
    if math.isnan(L):
        return math.inf
    modes, y, weight, n = exact_modes(delta, v, 1.0), points.y, points.weight, len(points.t)
    start, step = (L - points.offset, -sites) if points.reverse else (0.0, sites)
    top = sample(modes, L, start, step, points.t, out)
    if not 0 < top < 1e250:  # Leaves room for the height b.
        return math.inf
    total, norm, out[n] = 0.0, 0.0, 0.0
    if points.log:
        for i in range(n):
            out[i] = y[i] - math.log(out[i])
            total += weight[i] ** 2 * out[i]
            norm += weight[i] ** 2
        shift = total / norm if math.isnan(height) else math.log(height)
        for i in range(n):
            out[i] = weight[i] * (out[i] - shift)
    else:
        unit = 1 / top
        for i in range(n):
            out[i] *= weight[i] * unit
            total += out[i] * weight[i] * y[i]
            norm += out[i] * out[i]
        factor = total / norm if math.isnan(height) else height * top
        for i in range(n):
            out[i] = weight[i] * y[i] - out[i] * factor
        peak = peak_site(modes, L)
        if points.t[0] < (peak - start) / step < points.t[-1]:
            overshoot = shape_from(modes, peak, L) / top / MAX_OVERSHOOT
            out[n] = math.sqrt(n) * math.log(overshoot) if overshoot > 1 else 0.0
    squares = 0.0
    for i in range(n + 1):
        squares += out[i] * out[i]
    return squares if squares < math.inf else math.inf


@subroutine
def cost(points: Points, box: Box, model: Floats, out: Floats) -> float:
    """Return `misfit` for a point of the box."""
    delta, v, L, sites = decode(points, box, model)
    return misfit(points, box.height, delta, v, L, sites, out)


@kernel
def costs(points: Points, box: Box, models: Floats) -> Floats:
    """Return the sum of squares of each row of `models`, which has shape (models, 4)."""
    out, result = np.empty(len(points.t) + 1), np.empty(len(models))
    for row in range(len(models)):
        result[row] = cost(points, box, models[row], out)
    return result


@kernel
def best_stretch(
    points: Points, box: Box, delta: Floats, v: Floats, L: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Return the least sum of squares of each given profile, and its STRETCH: a scan, then a local search."""
    out, least, where = np.empty(len(points.t) + 1), np.empty(len(L)), np.empty(len(L))
    for cell in range(len(L)):
        most, rates = widest(points, L[cell]), (delta[cell], v[cell], L[cell])
        if not math.isnan(box.sites):
            least[cell] = misfit(points, box.height, *rates, box.sites, out)
            where[cell] = math.log(box.sites / most)
            continue
        best, at, width = math.inf, 0.0, 0.0
        for k in range(len(grid)):
            value = misfit(points, box.height, *rates, most * math.exp(grid[k]), out)
            if value < best:
                best, at, width = value, grid[k], grid[min(k + 1, len(grid) - 1)] - grid[max(k - 1, 0)]
        for _ in range(14):
            width /= 2
            for stretch in (max(at - width, box.low[STRETCH]), min(at + width, 0.0)):
                value = misfit(points, box.height, *rates, most * math.exp(stretch), out)
                if value < best:
                    best, at = value, stretch
        least[cell], where[cell] = best, at
    return least, where
