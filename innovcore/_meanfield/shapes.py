"""The steady profile u(x; L), in a form with no removable singularity.

u solves 1 + q u(x+1) - (δ+v) u(x) + v u(x-1) = 0 with u(-1) = u(L) = 0. With exponents a = k₊ and
b = k₋, it is a multiple of the solution of W'' - (a+b) W' + ab W = -1 between the same ends. Written
with that equation's Green's function, W is a sum of two positive terms, one from each side of x. So
nothing cancels at δ = q, at v = q or at the double root, and a term overflows only if u does.
"""

import math

from .._support import kernel

Modes = tuple[float, float, float, float]
"""(a, b, θ, scale): exponents a + iθ and b - iθ with a ≥ b, equal if θ > 0, and u = scale × W."""

# Below this spread of its nodes, a divided difference comes from its Taylor series.
_NARROW = 0.1
_TERMS = 10


@kernel
def exprel(z: float) -> float:
    """Return (exp(z) - 1) / z."""
    return 1.0 if z == 0.0 else math.expm1(z) / z


@kernel
def exact_modes(delta: float, v: float, q: float) -> Modes:
    """Return the modes of the recurrence. Needs v > 0."""
    excess = (delta - q) + (v - q)
    square = (delta + v) ** 2 - 4 * q * v if delta + v < q else excess**2 + 4 * q * (delta - q)
    root = math.sqrt(abs(square))
    if square < 0:
        a = 0.5 * (math.log1p((v - q) / q) if v > 0.5 * q else math.log(v / q))
        theta = math.atan2(root, delta + v)
        return a, a, theta, (a * a + theta * theta) / (q - delta)
    # Solving for exp(k) - 1 keeps the digits of an exponent near 0.
    far = (excess + math.copysign(root, excess)) / (2 * q)
    near = (q - delta) / (q * far) if far != 0 else 0.0
    high, low = max(far, near), min(far, near)
    a = math.log1p(high) if high > -0.5 else math.log((delta + v + root) / (2 * q))
    b = math.log1p(low) if low > -0.5 else min(a, math.log(v / q) - a)
    return a, b, 0.0, 1 / (q * exprel(a) * exprel(b))


@kernel
def second_order_modes(delta: float, v: float, q: float) -> Modes:
    """Return the modes of the recurrence's Taylor expansion to second order."""
    square = (q - v) ** 2 - 2 * (q - delta) * (q + v)
    root, scale = math.sqrt(abs(square)), 2 / (q + v)
    if square < 0:
        return (v - q) / (q + v), (v - q) / (q + v), root / (q + v), scale
    far = (v - q + math.copysign(root, v - q)) / (q + v)
    near = scale * (q - delta) / far if far != 0 else 0.0
    return max(far, near), min(far, near), 0.0, scale


@kernel
def _real_side(k: float, gap: float, t: float) -> float:
    """Return the divided difference of exp(t ·) at k, 0 and -gap, which is at most k."""
    top = max(k, 0.0) * t
    middle, bottom = -abs(k) * t, -gap * t - top
    middle, bottom = max(middle, bottom), min(middle, bottom)
    if bottom < -_NARROW:
        total = t * (exprel(middle) - math.exp(middle) * exprel(bottom - middle)) * (t / -bottom)
    else:
        total, weight, term, power = 0.5, 0.5, 1.0, 1.0
        for order in range(1, _TERMS):
            power *= middle
            term = bottom * term + power
            weight /= order + 2
            total += weight * term
        total *= t * t
    return total * (math.exp(top) if top > 0 else 1.0)


@kernel
def _complex_side(k: float, theta: float, t: float) -> float:
    """Return the divided difference of exp(t ·) at k and ±iθ."""
    kt, angle = k * t, theta * t
    if kt * kt + angle * angle > _NARROW**2:
        rise = math.expm1(kt) + 2 * math.sin(angle / 2) ** 2 - k * math.sin(angle) / theta
        return rise / (k * k + theta * theta)
    total, weight, term, power = 0.5, 0.5, 1.0, 1.0
    for order in range(1, _TERMS):
        term *= kt
        if order % 2 == 0:
            power *= -angle * angle
            term += power
        weight /= order + 2
        total += weight * term
    return total * t * t


@kernel
def shape_from(modes: Modes, x: float, L: float) -> float:
    """Return u(x; L) for given modes: 0 outside -1 < x < L, and inf for L at or past the pole."""
    a, b, theta, scale = modes
    ahead, behind, span = x + 1, L - x, L + 1
    if ahead <= 0 or behind <= 0:
        return 0.0
    if theta > 0:
        if theta * span >= math.pi:
            return math.inf
        total = math.sin(theta * behind) * _complex_side(a, theta, ahead)
        total += math.sin(theta * ahead) * _complex_side(-a, theta, behind)
        return scale * total / math.sin(theta * span)
    gap = a - b
    whole = span * exprel(-gap * span)
    total = behind * exprel(-gap * behind) / whole * _real_side(b, gap, ahead)
    total += ahead * exprel(-gap * ahead) / whole * _real_side(-a, gap, behind)
    return scale * total


@kernel
def shape(x: float, L: float, delta: float, v: float, q: float) -> float:
    """Return the exact u(x; L) for real x and L. The steady occupancy is (g / L) u.

    It is 0 outside -1 < x < L. It is inf where no positive solution exists (L at or past the pole of
    complex modes, or δ = v = 0), and where u is too large for a float.
    """
    if v > 0:
        return shape_from(exact_modes(delta, v, q), x, L)
    if x <= -1 or x >= L:
        return 0.0
    if delta == 0:
        return math.inf
    a = math.log(delta / q)
    return (L - x) * exprel(-a * (L - x)) / (q * exprel(a))
