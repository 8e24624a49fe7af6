"""The methods whose profile has a closed form: exact, linear, first order and second order."""

import math

import numpy as np

from .._model.front import ROUND_OFF
from .._support.checks import Floats
from .._support.jit import kernel, subroutine
from .settings import METHODS
from .steady_length import steady_length
from .steady_profile import exact_modes, exprel, second_order_modes, shape_from

# Kernels get a method as its position in METHODS.
EXACT, LINEAR, FIRST_ORDER, SECOND_ORDER = map(
    METHODS.index, ("exact", "linear", "first_order", "second_order")
)

Point = tuple[float, float, float, float, float, float, float]
"""G, r, r_d, r_o, I, alpha and Q."""


@kernel
def rescale(point: Point) -> tuple[float, float, float, float, float]:
    """Return g, δ, v, q and the front occupancy n0 at which the two fronts keep pace.

    A rate within round-off of the birth rate r q is set equal to it. Someone who types r_d = 0.1, r = 0.3 and
    Q = 4 means them to be equal, and the regime depends on it.
    """
    G, r, r_d, r_o, I, alpha, Q = point
    q = 1 / (Q - 1)
    delta, v = r_d / r, r_o / r
    delta = q if abs(delta - q) <= ROUND_OFF * q else delta
    v = q if abs(v - q) <= ROUND_OFF * q else v
    n0 = math.inf if I == 0 else v / I
    if alpha != 1:
        n0 **= 1 / alpha
    return G / r, delta, v, q, n0


@kernel
def collapsed_occupancy(point: Point) -> float:
    """Return the steady occupancy of a lattice of one site, the root of g = n (δ + I n^alpha)."""
    G, r, r_d, _, I, alpha, _ = point
    g, delta = G / r, r_d / r
    if g == 0:
        return 0.0
    if I == 0:
        return g / delta
    # The right side is convex and n starts above the root, so Newton's steps fall straight to it.
    n = min(g / delta, (g / I) ** (1 / (1 + alpha)))
    for _ in range(100):
        speed = I * (n if alpha == 1 else n**alpha)
        step = (n * (delta + speed) - g) / (delta + (1 + alpha) * speed)
        if not step > 0.1 * ROUND_OFF * n:
            break
        n -= step
    return n


@subroutine
def _first_order_length(g_over_n0: float, delta: float, v: float, q: float) -> float:
    """Return the paper's first-order length."""
    if v > q:
        return g_over_n0 * exprel((q - delta) / (v - q)) / (v - q)
    # At v = q the equation loses its derivative, and the profile is flat.
    return g_over_n0 / (delta - q) if v == q and delta > q else math.inf


@kernel
def analytic_state(method: int, point: Point) -> tuple[float, float, bool]:
    """Return L, n0 and, for the exact method, whether the state is metastable."""
    g, delta, v, q, n0 = rescale(point)
    I = point[4]
    L = math.inf
    metastable = False
    if g == 0 or I == 0:
        L = 1.0  # With no agents or no innovation the front never moves, whatever a formula says.
    elif n0 == 0:
        L = math.inf  # Nothing becomes obsolete.
    elif method == LINEAR:
        excess = (delta - q) + (v - q)
        if excess > ROUND_OFF * q:
            L = g / (n0 * excess)
    elif method == FIRST_ORDER:
        L = _first_order_length(g / n0, delta, v, q)
    else:
        modes = exact_modes(delta, v, q) if method == EXACT else second_order_modes(delta, v, q)
        L, metastable = steady_length(modes, n0 / g)
    if L <= 1 + ROUND_OFF:
        return 1.0, collapsed_occupancy(point), metastable
    return L, math.nan if math.isinf(L) else n0, metastable


@kernel
def analytic_states(method: int, points: Floats) -> Floats:
    """Apply `analytic_state` to each column of `points`, shape (7, cells). The result has the shape (3, cells)."""
    states = np.empty((3, points.shape[1]))
    for cell in range(points.shape[1]):
        p = points[:, cell]
        L, n0, metastable = analytic_state(method, (p[0], p[1], p[2], p[3], p[4], p[5], p[6]))
        states[0, cell] = L
        states[1, cell] = n0
        states[2, cell] = 1.0 if metastable else 0.0
    return states


@kernel
def analytic_profile(method: int, point: Point, L: float, x: Floats) -> Floats:
    """Return the occupancy of a balanced state at the positions `x`, which must lie in -1 < x < L."""
    g, delta, v, q, n0 = rescale(point)
    modes = exact_modes(delta, v, q) if method == EXACT else second_order_modes(delta, v, q)
    z = (q - delta) / (v - q)  # The exponent of the first-order profile.
    n = np.empty(x.size)
    for i in range(x.size):
        ahead = x[i] + 1
        if method == LINEAR:
            n[i] = n0 * ahead
        elif method == FIRST_ORDER:
            n[i] = n0 if v == q else n0 * ahead * exprel(z * ahead) / exprel(z)
        else:
            n[i] = g / L * shape_from(modes, x[i], L)
    return n
