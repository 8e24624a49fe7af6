"""The closed form of the profile against the recurrence, solved in decimal arithmetic."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from innovcore._meanfield.steady_profile import second_order_modes, shape, shape_from


def tridiagonal(L, delta, v, q):
    """Solve 1 + q u(x+1) - (delta + v) u(x) + v u(x-1) = 0 by elimination, with 80 digits."""
    with localcontext(prec=80):
        delta, v, q = Decimal(delta), Decimal(v), Decimal(q)
        ratio, offset, rows = Decimal(0), Decimal(0), []
        for _ in range(L):
            pivot = delta + v - v * ratio
            ratio, offset = q / pivot, (1 + v * offset) / pivot
            rows.append((ratio, offset))
        u = [Decimal(0)]
        for ratio, offset in reversed(rows):
            u.append(ratio * u[-1] + offset)
        return np.array(u[:0:-1], dtype=float)


SINGULAR = {
    "delta = q": (1.0, 1.25, 1.0),
    "delta = q, slow": (0.5, 0.2, 0.5),
    "v = q": (1.1, 1.0, 1.0),
    "delta = v = q": (1.0, 1.0, 1.0),
    "double root": (0.75, 2.25, 1.0),
    "double root, slow": (0.75, 0.25, 1.0),
    "v = 0": (1.3, 0.0, 1.0),
    "v = 0, delta = q": (1.0, 0.0, 1.0),
    "delta = 0": (0.0, 4.0, 1.0),
}


@pytest.mark.parametrize("nudge", [0, 1e-15, -1e-12, 1e-9, -1e-6, 1e-3])
@pytest.mark.parametrize(("delta", "v", "q"), SINGULAR.values(), ids=SINGULAR)
def test_at_and_beside_the_singular_points(delta, v, q, nudge):
    delta = abs(delta + nudge)
    for L in (1, 2, 7, 60):
        found = [shape(float(x), float(L), delta, v, q) for x in range(L)]
        np.testing.assert_allclose(found, tridiagonal(L, delta, v, q), rtol=1e-11)


def test_random_rates_with_real_and_complex_modes():
    rng, complex_cases = np.random.default_rng(1), 0
    for _ in range(400):
        q = rng.choice([1, 0.5, 3])
        delta, v = q * 10 ** rng.uniform(-2, 1, 2)
        cosine = (delta + v) / math.sqrt(4 * q * v)
        longest = math.pi / math.acos(cosine) - 1.01 if cosine < 1 else 80
        complex_cases += cosine < 1
        L = rng.integers(1, max(1, min(int(longest), 80)) + 1)
        found = [shape(float(x), float(L), delta, v, q) for x in range(L)]
        np.testing.assert_allclose(found, tridiagonal(L, delta, v, q), rtol=1e-10)
    assert complex_cases > 50


def test_a_million_sites():
    L = 1e6
    assert shape(L / 2, L, 1.5, 3.0, 1.0) == pytest.approx(2.0, rel=1e-13)
    assert shape(1000.0, L, 1.0, 1.25, 1.0) == pytest.approx(1001 / 0.25, rel=1e-13)
    assert shape(L / 4, L, 1.0, 1.0, 1.0) == pytest.approx((L / 4 + 1) * (3 * L / 4) / 2, rel=1e-13)


def test_zero_off_the_lattice_and_infinite_past_the_pole():
    assert [shape(x, 5.5, 1.1, 1.2, 1.0) for x in (-3.0, -1.0, 5.5, 9.0)] == [0, 0, 0, 0]
    # Here the modes turn by pi / 3 a site, so the pole is at L = 2.
    assert 1e5 < shape(0.0, 2 - 1e-6, 0.0, 1.0, 1.0) < math.inf
    assert shape(0.0, 2.001, 0.0, 1.0, 1.0) == math.inf


@pytest.mark.parametrize(("delta", "v"), [(1.2, 1.5), (1.0, 1.5), (0.9, 1.2), (1.0, 1.0), (1.1, 0.0)])
def test_second_order_modes_solve_their_differential_equation(delta, v):
    modes, h = second_order_modes(delta, v, 1.0), 1e-3
    before, u, after = (shape_from(modes, 2.3 + step, 6.0) for step in (-h, 0, h))
    slope, bend = (after - before) / (2 * h), (after - 2 * u + before) / h**2
    assert (1 - delta) * u + (1 - v) * slope + (1 + v) / 2 * bend == pytest.approx(-1, abs=1e-6)
