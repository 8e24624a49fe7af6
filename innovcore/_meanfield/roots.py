"""The first length at which the front's occupancy falls to its steady value.

Write U(L) = u(0; L), which rises with L, and let `level` be n0 / g. The lattice grows while U / L is above
`level`. The modes tell how U / L runs, so no scan is needed and no narrow dip is missed:

- real modes with a > 0: it has at most one maximum, and then falls to 0;
- complex modes with a > 0: it has one minimum, and then rises to the pole;
- a ≤ 0: it never falls.
"""

import math

from .._support import kernel
from .shapes import Modes, exprel, shape_from

ROUND_OFF = 4e-15
"""Relative differences below this are ties."""

_GOLDEN = (3 - math.sqrt(5)) / 2
_LONGEST = 1e150


@kernel
def first_root(modes: Modes, level: float) -> tuple[float, bool]:
    """Return the steady length (1 if collapsed, inf in runaway) and whether the state is metastable."""
    a, b, theta, scale = modes
    grows = shape_from(modes, 0.0, 1.0) > level * (1 + ROUND_OFF)
    if theta > 0:
        if not grows:
            return 1.0, True
        inside = _reversal(modes, level, math.pi / theta - 1, 1.0) if a > 0 else math.inf
        return (_root(modes, level, inside), True) if inside < math.inf else (math.inf, False)
    if a <= 0:
        if grows:
            return math.inf, False
        return 1.0, a < 0 or (b < 0 and scale * exprel(b) > level * (1 + ROUND_OFF))
    # U tends to scale × exprel(b) / a, so the lattice shrinks beyond this length.
    ceiling = scale * exprel(b) / a / level
    if not grows:
        return 1.0, a + b < 0 and ceiling > 1 and _reversal(modes, level, ceiling, -1.0) < math.inf
    if ceiling > _LONGEST:
        return ceiling, False
    return _root(modes, level, ceiling), False


@kernel
def _reversal(modes: Modes, level: float, end: float, sign: float) -> float:
    """Return a length in (1, end) where sign × (U / L - level) is negative, or inf if there is none.

    This is a golden-section search in log L for the one extremum, left as soon as the answer is known.
    """
    low, high = 0.0, math.log(end)
    front_low, front_high = 0.0, math.inf
    best = _GOLDEN * high
    front_best = shape_from(modes, 0.0, math.exp(best))
    while high - low > ROUND_OFF * max(1.0, high):
        value = sign * front_best / math.exp(best)
        if value < sign * level:
            return math.exp(best)
        if (front_low > level * math.exp(high)) if sign > 0 else (front_high < level * math.exp(low)):
            break
        trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        front = shape_from(modes, 0.0, math.exp(trial))
        if sign * front / math.exp(trial) < value:
            best, front_best, trial, front = trial, front, best, front_best
        if trial < best:
            low, front_low = trial, front
        else:
            high, front_high = trial, front
    return math.inf


@kernel
def _root(modes: Modes, level: float, high: float) -> float:
    """Return the one zero of U / level - L in (1, high], by secant steps that stay in a bracket."""
    low, L = 1.0, high
    last, last_excess = 0.0, 0.0
    for step in range(400):
        excess = shape_from(modes, 0.0, L) / level - L
        if excess > 0:
            low = L
        else:
            high = L
        if abs(excess) <= 0.25 * ROUND_OFF * L or high - low <= ROUND_OFF * high:
            break
        trial = L + excess if step == 0 else L - excess * (L - last) / (excess - last_excess)
        if not low < trial < high or (step > 8 and step % 2 == 1):
            trial = math.sqrt(low * high)
        last, last_excess, L = L, excess, trial
    return L
