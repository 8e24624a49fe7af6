"""The length at which a lattice that starts from one site stops growing.

Let U(L) = u(0; L), which rises with L. The front holds g U / L agents, and keeps pace with obsolescence when
it holds n0. So the lattice grows while U / L is above `level` = n0 / g. The modes tell the course of U / L, so
no scan over L is needed and no narrow dip is missed:

- real modes with a > 0: it has at most one maximum, and then falls to 0;
- complex modes with a > 0: it has one minimum, and then rises to the pole;
- a ≤ 0: it never falls.

The two searches are our own because compiled code cannot call SciPy's. With `scipy.optimize.brentq` we
measured 53 µs a cell in place of 1.8 µs, and the last digits of L differed in three cells out of four.
"""

import math

from .._model.front import ROUND_OFF
from .._support.jit import subroutine
from .steady_profile import Modes, exprel, shape_from

_GOLDEN = (3 - math.sqrt(5)) / 2
_MAX_BRACKET = 1e150  # Beyond this, squares of L would overflow, and U has long since reached its limit.
_SECANT_STEPS = 8  # If these have not found the root, every second step bisects.
_MAX_STEPS = 400


@subroutine
def steady_length(modes: Modes, level: float) -> tuple[float, bool]:
    """Return the steady length (1 if collapsed, inf in runaway) and whether a longer lattice would grow again."""
    a, b, theta, scale = modes
    grows_at_first = shape_from(modes, 0.0, 1.0) > level * (1 + ROUND_OFF)
    if theta > 0:  # Near the pole the lattice always grows, so any steady state is metastable.
        if not grows_at_first:
            return 1.0, True
        shrinks_at = _golden_section(modes, level, math.pi / theta - 1, 1.0) if a > 0 else math.inf
        if shrinks_at < math.inf:
            return _secant_root(modes, level, shrinks_at), True
        return math.inf, False
    if a <= 0:
        if grows_at_first:
            return math.inf, False
        # For large L, U / L rises without end if a < 0, and to scale × exprel(b) if a = 0.
        return 1.0, a < 0 or (b < 0 and scale * exprel(b) > level * (1 + ROUND_OFF))
    # U tends to scale × exprel(b) / a, so the lattice shrinks beyond this length.
    ceiling = scale * exprel(b) / a / level
    if not grows_at_first:
        return 1.0, a + b < 0 and ceiling > 1 and _golden_section(modes, level, ceiling, -1.0) < math.inf
    if ceiling > _MAX_BRACKET:
        return ceiling, False
    return _secant_root(modes, level, ceiling), False


@subroutine
def _golden_section(modes: Modes, level: float, end: float, sign: float) -> float:
    """Return a length in (1, end) at which the lattice shrinks (sign = 1) or grows (sign = -1), or inf if none.

    This is a golden-section search in log L for the one minimum of sign × U / L. It stops as soon as the
    answer is known.
    """
    low, high = 0.0, math.log(end)
    U_low, U_high = 0.0, math.inf
    best = _GOLDEN * high
    U_best = shape_from(modes, 0.0, math.exp(best))
    while high - low > ROUND_OFF * max(1.0, high):
        value = sign * U_best / math.exp(best)
        if value < sign * level:
            return math.exp(best)
        # U rises, so its values at the ends bound U / L within the bracket, and may rule out a crossing.
        if (U_low > level * math.exp(high)) if sign > 0 else (U_high < level * math.exp(low)):
            break
        trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        U_trial = shape_from(modes, 0.0, math.exp(trial))
        if sign * U_trial / math.exp(trial) < value:
            best, trial = trial, best
            U_best, U_trial = U_trial, U_best
        if trial < best:  # The worse of the two points becomes an end of the bracket.
            low, U_low = trial, U_trial
        else:
            high, U_high = trial, U_trial
    return math.inf


@subroutine
def _secant_root(modes: Modes, level: float, high: float) -> float:
    """Return the one zero of U / level - L in (1, high], by the secant method, with bisection as a safeguard."""
    low, L = 1.0, high
    last_L = last_excess = 0.0
    for step in range(_MAX_STEPS):
        excess = shape_from(modes, 0.0, L) / level - L
        if excess > 0:
            low = L
        else:
            high = L
        if abs(excess) <= 0.25 * ROUND_OFF * L or high - low <= ROUND_OFF * high:
            break
        trial = L + excess if step == 0 else L - excess * (L - last_L) / (excess - last_excess)
        if not low < trial < high or (step > _SECANT_STEPS and step % 2 == 1):
            trial = math.sqrt(low * high)
        last_L, last_excess = L, excess
        L = trial
    return L
