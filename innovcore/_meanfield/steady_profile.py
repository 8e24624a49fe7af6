"""The shape u(x; L) of the steady profile, at real x and L. The occupancy is (g / L) u.

u solves the recurrence 1 + q u(x+1) - (δ+v) u(x) + v u(x-1) = 0, with u(-1) = u(L) = 0. The textbook solution is

    u = [1 - A exp(a x) - B exp(b x)] / (δ - q)

where exp(a) and exp(b) are the roots of q z² - (δ+v) z + v. We call these two exponentials the modes. That
formula gives 0/0 at δ = q and at a = b, which users hit exactly, and it overflows for large L.

So we use another. u is a multiple of the solution W of W'' - (a+b) W' + ab W = -1 between the same ends. With
that equation's Green's function, W is a sum of two positive terms: one from the sources on each side of x.
Nothing cancels, and a term overflows only if u does. Each term's integral is a second divided difference of
the exponential function, which is smooth where its three nodes meet.
"""

import math

from .._support.jit import kernel, subroutine

Modes = tuple[float, float, float, float]
"""(a, b, θ, scale), with u = scale × W. If θ = 0 the exponents are a ≥ b. Otherwise they are a ± iθ, and b = a."""

# Where its nodes are closer than this, a divided difference would lose digits. Its Taylor series takes over.
_CLOSE_NODES = 0.1
_SERIES_TERMS = 10  # Enough for double precision.


@subroutine
def exprel(z: float) -> float:
    """Return (exp(z) - 1) / z, and its limit 1 at z = 0."""
    return 1.0 if z == 0.0 else math.expm1(z) / z


@kernel
def exact_modes(delta: float, v: float, q: float) -> Modes:
    """Return the modes of the recurrence. Needs v > 0."""
    excess = (delta - q) + (v - q)
    # Two forms of the same number. Each is used where it loses fewer digits.
    discriminant = (delta + v) ** 2 - 4 * q * v if delta + v < q else excess**2 + 4 * q * (delta - q)
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        a = 0.5 * (math.log1p((v - q) / q) if v > 0.5 * q else math.log(v / q))
        theta = math.atan2(root, delta + v)
        return a, a, theta, (a * a + theta * theta) / (q - delta)
    # Solving for z - 1 keeps the digits of an exponent near 0. The root nearer to 0 comes from the product.
    far = (excess + math.copysign(root, excess)) / (2 * q)
    near = (q - delta) / (q * far) if far != 0 else 0.0
    high, low = max(far, near), min(far, near)
    a = math.log1p(high) if high > -0.5 else math.log((delta + v + root) / (2 * q))
    b = math.log1p(low) if low > -0.5 else min(a, math.log(v / q) - a)
    return a, b, 0.0, 1 / (q * exprel(a) * exprel(b))


@kernel
def second_order_modes(delta: float, v: float, q: float) -> Modes:
    """Return the modes of the differential equation that the recurrence becomes, expanded to second order."""
    discriminant = (q - v) ** 2 - 2 * (q - delta) * (q + v)
    root = math.sqrt(abs(discriminant))
    scale = 2 / (q + v)
    if discriminant < 0:
        return (v - q) / (q + v), (v - q) / (q + v), root / (q + v), scale
    far = (v - q + math.copysign(root, v - q)) / (q + v)
    near = scale * (q - delta) / far if far != 0 else 0.0
    return max(far, near), min(far, near), 0.0, scale


@subroutine
def _real_difference(k: float, gap: float, t: float) -> float:
    """Return the divided difference of y ↦ exp(t y) at the nodes k, 0 and -gap. Needs -gap ≤ min(k, 0)."""
    # Multiply the nodes by t, and shift them so that the highest is 0. exp(top) undoes the shift.
    top = max(k, 0.0) * t
    middle, bottom = -abs(k) * t, -gap * t - top
    middle, bottom = max(middle, bottom), min(middle, bottom)
    if bottom < -_CLOSE_NODES:
        total = t * (exprel(middle) - math.exp(middle) * exprel(bottom - middle)) * (t / -bottom)
    else:
        total = weight = 0.5
        term = power = 1.0
        for order in range(1, _SERIES_TERMS):
            power *= middle
            term = bottom * term + power
            weight /= order + 2
            total += weight * term
        total *= t * t
    return total * (math.exp(top) if top > 0 else 1.0)


@subroutine
def _complex_difference(k: float, theta: float, t: float) -> float:
    """Return the divided difference of y ↦ exp(t y) at the nodes k, iθ and -iθ."""
    kt, angle = k * t, theta * t
    if kt * kt + angle * angle > _CLOSE_NODES**2:
        rise = math.expm1(kt) + 2 * math.sin(angle / 2) ** 2 - k * math.sin(angle) / theta
        return rise / (k * k + theta * theta)
    total = weight = 0.5
    term = power = 1.0
    for order in range(1, _SERIES_TERMS):
        term *= kt
        if order % 2 == 0:
            power *= -angle * angle
            term += power
        weight /= order + 2
        total += weight * term
    return total * t * t


@kernel
def shape_from(modes: Modes, x: float, L: float) -> float:
    """Return u(x; L) for given modes. It is 0 outside -1 < x < L.

    Complex modes oscillate, so u has a pole at L + 1 = π / θ. From there on the result is inf.
    """
    a, b, theta, scale = modes
    ahead, behind = x + 1, L - x  # The distances to the two ends.
    span = L + 1
    if ahead <= 0 or behind <= 0:
        return 0.0
    if theta > 0:
        if theta * span >= math.pi:
            return math.inf
        total = math.sin(theta * behind) * _complex_difference(a, theta, ahead)
        total += math.sin(theta * ahead) * _complex_difference(-a, theta, behind)
        return scale * total / math.sin(theta * span)
    gap = a - b
    whole = span * exprel(-gap * span)
    total = behind * exprel(-gap * behind) / whole * _real_difference(b, gap, ahead)
    total += ahead * exprel(-gap * ahead) / whole * _real_difference(-a, gap, behind)
    return scale * total


@kernel
def shape(x: float, L: float, delta: float, v: float, q: float) -> float:
    """Return the exact u(x; L).

    It is 0 outside -1 < x < L. It is inf where no positive solution exists (L at or past the pole of
    complex modes, or δ = v = 0), and where u is too large for a float.
    """
    if v > 0:
        return shape_from(exact_modes(delta, v, q), x, L)
    if x <= -1 or x >= L:
        return 0.0
    if delta == 0:
        return math.inf
    a = math.log(delta / q)  # With v = 0 the recurrence has only one mode.
    return (L - x) * exprel(-a * (L - x)) / (q * exprel(a))
