"""Compiled residuals between a curve and the exact profile, in the units of `search_box`.

A fit spends nearly all its time in evaluating the profile u. With z = x + 1, which runs from 0 to
span = L + 1, u is a weighted difference of two *ramps* (exp(k z) - 1) / k, one for each mode k of the mean
field's recurrence. Along evenly spaced points, each ramp follows from the one before without an exponential.
On 40 to 300 points, that is 7 to 17 times as fast as calling `shape_from` at each.
"""

import cmath
import math

import numpy as np

from innovcore._meanfield.steady_profile import Modes, exact_modes, shape_from
from innovcore._support.checks import Floats
from innovcore._support.jit import kernel, subroutine

from .search_box import STRETCH, Box, Parameters, ScaledCurve, max_sites, parameters_at

# Under a linear loss, a penalty starts where the profile's peak is this many times its highest value at a point.
_MAX_OVERSHOOT = 1.8
# A difference below this share of its terms has lost too many digits for the descent's finite differences.
_CANCELLATION = 1e-3
# Smaller numbers, and exp(-k) for a greater k, are too near to underflow.
_TINY = 1e-280
_MAX_EXPONENT = 600
# A profile that is higher than this leaves no room in a float for the height b.
_HUGE = 1e250
# Gaps between positions that differ by less than this, which is their rounding error, count as equal.
_SAME_GAP = 3e-14
# So often `best_stretches` halves its step after the scan.
_HALVINGS = 14


@subroutine
def _ramp(k: float, z: float, span: float) -> float:
    """Return (exp(k z) - 1) / k. For a positive k it is divided by exp(k span), so that it cannot overflow."""
    rise = z if k == 0 else -math.expm1(-abs(k) * z) / abs(k)
    return rise * math.exp(k * (z - span)) if k > 0 else rise


@subroutine
def _ramps(modes: Modes, z: float, span: float) -> tuple[float, float]:
    """Return the ramps of the slow and the fast mode. For complex modes, return one's real and imaginary part."""
    k_fast, k_slow, theta, _ = modes
    if theta == 0:
        return _ramp(k_slow, z, span), _ramp(k_fast, z, span)
    size = math.exp(k_fast * (z - span))
    return size * math.cos(theta * z) - math.exp(-k_fast * span), size * math.sin(theta * z)


@subroutine
def _ramp_gains(modes: Modes, dz: float) -> tuple[float, float, float]:
    """Return the factors by which a step `dz` multiplies the slow and the fast ramp, and their coupling."""
    k_fast, k_slow, theta, _ = modes
    gain = math.exp(k_fast * dz)
    if theta == 0:
        return math.exp(k_slow * dz), gain, 0.0
    return gain * math.cos(theta * dz), gain * math.cos(theta * dz), gain * math.sin(theta * dz)


@subroutine
def sample_profile(modes: Modes, L: float, start: float, step: float, t: Floats, out: Floats) -> float:
    """Put u(start + step t; L) in `out`, for rising `t`. Return the greatest value, and stop if that is inf."""
    k_fast, k_slow, theta, scale = modes
    span, n = L + 1, len(t)
    z_start, z_step = start + 1, step
    if k_fast + k_slow < 0:  # Count z from the other end, or both ramps would level off together and cancel.
        k_fast, k_slow = -k_slow, -k_fast
        z_start, z_step = L - start, -step
    oriented = (k_fast, k_slow, theta, scale)

    # u = factor * (fast_end * slow - slow_end * fast), which is 0 at both ends of the lattice.
    slow_end, fast_end = _ramps(oriented, span, span)
    if theta == 0:
        factor = scale * math.exp(max(k_slow, 0.0) * span) / -math.expm1((k_slow - k_fast) * span)
    elif theta * span < math.pi and math.hypot(slow_end, fast_end) > 0.1:
        factor = scale * math.exp(k_fast * span) / ((k_fast * k_fast + theta * theta) * fast_end)
    else:
        factor = math.nan  # Past the pole, or too near to a double root: `shape_from` takes over below.

    highest = slow = fast = 0.0
    slow_gain = fast_gain = coupling = slow_shift = fast_shift = 0.0
    previous_t = even_gap = math.nan
    was_stepping = False
    for count in range(n):
        i = count if z_step > 0 else n - 1 - count  # In the order of rising z.
        z = z_start + z_step * t[i]
        gap = t[i] - previous_t
        previous_t = t[i]
        if not 0 < z < span:
            out[i] = 0.0
            continue
        # The fast ramp counts as 0 where it might underflow, and is computed afresh before it matters.
        fast_is_negligible = (k_fast - max(k_slow, 0.0)) * (span - z) > _MAX_EXPONENT
        can_step = abs(gap - even_gap) < _SAME_GAP and (fast_is_negligible or fast > _TINY)
        if can_step:
            if not was_stepping:
                slow_gain, fast_gain, coupling = _ramp_gains(oriented, z_step * gap)
                slow_shift, fast_shift = _ramps(oriented, z_step * gap, span)
            next_slow = slow_gain * slow - coupling * fast + slow_shift
            fast = fast_gain * fast + coupling * slow + fast_shift
            slow = next_slow
        else:
            slow, fast = _ramps(oriented, z, span)
            even_gap = gap
        was_stepping = can_step
        if fast_is_negligible:
            fast = 0.0

        difference = fast_end * slow - slow_end * fast
        out[i] = factor * difference
        if not (difference > _CANCELLATION * abs(fast_end * slow) + _TINY and 0 < out[i] < math.inf):
            out[i] = shape_from(modes, start + step * t[i], L)
        highest = max(highest, out[i])
        if highest == math.inf:
            break
    return highest


@kernel
def peak_site(modes: Modes, L: float) -> float:
    """Return the x at which the profile has its one maximum, from du/dx = 0."""
    k_fast, k_slow, theta, _ = modes
    span = L + 1
    if theta > 0:
        mode = complex(abs(k_fast), theta)
        z = cmath.phase((cmath.exp(1j * theta * span) - math.exp(-abs(k_fast) * span)) / mode) / theta
        return (z if k_fast > 0 else span - z) - 1
    k_fast = max(k_fast, k_slow + 1e-6 / span)  # Steps off a double root.
    ratio = _ramp(-abs(k_fast), span, span) / _ramp(-abs(k_slow), span, span)
    return (math.log(ratio) + (max(k_fast, 0.0) - max(k_slow, 0.0)) * span) / (k_fast - k_slow) - 1


@subroutine
def _to_log_residuals(curve: ScaledCurve, height: float, values: Floats) -> None:
    """Replace the profile's `values` by weighted residuals. A `height` of NaN stands for the best one."""
    total = norm = 0.0
    for i in range(len(curve.t)):
        values[i] = curve.y[i] - math.log(values[i])
        total += curve.weight[i] ** 2 * values[i]
        norm += curve.weight[i] ** 2
    log_height = total / norm if math.isnan(height) else math.log(height)
    for i in range(len(curve.t)):
        values[i] = curve.weight[i] * (values[i] - log_height)


@subroutine
def _to_linear_residuals(curve: ScaledCurve, height: float, values: Floats, highest: float) -> None:
    """Like `_to_log_residuals`. The values are divided by the `highest`, so that their squares cannot overflow."""
    total = norm = 0.0
    unit = 1 / highest
    for i in range(len(curve.t)):
        values[i] *= curve.weight[i] * unit
        total += values[i] * curve.weight[i] * curve.y[i]
        norm += values[i] * values[i]
    factor = total / norm if math.isnan(height) else height * highest
    for i in range(len(curve.t)):
        values[i] = curve.weight[i] * curve.y[i] - values[i] * factor


@subroutine
def dot(first: Floats, second: Floats) -> float:
    """Return the scalar product. NumPy's would call BLAS, whose last digits depend on the processor."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@subroutine
def sum_of_squares(curve: ScaledCurve, box: Box, model: Parameters, residuals: Floats) -> float:
    """Fill `residuals`, and return their sum of squares, or inf if the model has no usable profile.

    `residuals` has one entry more than the curve has points. It is a penalty that keeps the profile from hiding
    a spike between two points.
    """
    L, n = model.L, len(curve.t)
    if math.isnan(L):
        return math.inf
    modes = exact_modes(model.death, model.obsolescence, 1.0)
    start, step = (L - curve.offset, -model.sites) if curve.is_reversed else (0.0, model.sites)
    highest = sample_profile(modes, L, start, step, curve.t, residuals)
    if not 0 < highest < _HUGE:
        return math.inf
    residuals[n] = 0.0
    if curve.log_loss:
        _to_log_residuals(curve, box.fixed_height, residuals)
    else:
        _to_linear_residuals(curve, box.fixed_height, residuals, highest)
        peak = peak_site(modes, L)
        if curve.t[0] < (peak - start) / step < curve.t[-1]:
            overshoot = shape_from(modes, peak, L) / highest / _MAX_OVERSHOOT
            residuals[n] = math.sqrt(n) * math.log(overshoot) if overshoot > 1 else 0.0
    squares = dot(residuals, residuals)
    return math.inf if math.isnan(squares) else squares


@subroutine
def squares_at(curve: ScaledCurve, box: Box, point: Floats, residuals: Floats) -> float:
    """Like `sum_of_squares`, for a point of the box."""
    return sum_of_squares(curve, box, parameters_at(curve, box, point), residuals)


@kernel
def squares_at_each(curve: ScaledCurve, box: Box, points: Floats) -> Floats:
    """Return the sum of squares at each row of `points`, which has shape (points, 4)."""
    residuals = np.empty(len(curve.t) + 1)
    squares = np.empty(len(points))
    for row in range(len(points)):
        squares[row] = squares_at(curve, box, points[row], residuals)
    return squares


@kernel
def best_stretches(
    curve: ScaledCurve, box: Box, death: Floats, obsolescence: Floats, L: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Return the least sum of squares of each given profile, and the STRETCH at which it is reached.

    The values in `grid` are scanned, and the best of them is refined in ever smaller steps.
    """
    residuals = np.empty(len(curve.t) + 1)
    squares, stretches = np.empty(len(L)), np.empty(len(L))
    for i in range(len(L)):
        state = (death[i], obsolescence[i], L[i])
        most = max_sites(curve, L[i])
        if not math.isnan(box.fixed_sites):
            squares[i] = sum_of_squares(curve, box, Parameters(*state, box.fixed_sites), residuals)
            stretches[i] = math.log(box.fixed_sites / most)
            continue
        least, best, step = math.inf, 0.0, 0.0
        for k in range(len(grid)):
            value = sum_of_squares(curve, box, Parameters(*state, most * math.exp(grid[k])), residuals)
            if value < least:
                least, best = value, grid[k]
                step = grid[min(k + 1, len(grid) - 1)] - grid[max(k - 1, 0)]
        for _ in range(_HALVINGS):
            step /= 2
            for stretch in (max(best - step, box.low[STRETCH]), min(best + step, 0.0)):
                value = sum_of_squares(curve, box, Parameters(*state, most * math.exp(stretch)), residuals)
                if value < least:
                    least, best = value, stretch
        squares[i], stretches[i] = least, best
    return squares, stretches
