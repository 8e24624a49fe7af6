"""The paper's iterative method, which is a shooting method.

Start from n(-1) = 0 and n(0) = n0, and run the steady recurrence away from the front. The right L is the one at
which this ends with n(L) = 0. The recurrence is linear, so n(x) = n0 × free(x) - (g / L) × forced(x), where
`free` is its solution without entry and `forced` its response to entry. Neither depends on L. So a single pass
gives n(L) at every whole L, and finds its first change of sign. Between those two lengths we interpolate
L n(L) / free(L) linearly. If the true L is whole, the result is exact.
"""

import math

import numpy as np

from .._model.front import ROUND_OFF
from .._support.checks import Floats
from .._support.jit import kernel

_MAX_LENGTH = 10_000_000
_MAX_ERROR = 1e-6  # A site's occupancy is kept while its estimated relative round-off is below this.
_RESCALE_AT = 1e100  # Only ratios of the two solutions matter, so both are scaled down before they overflow.


@kernel
def shooting_length(g: float, delta: float, v: float, q: float, n0: float) -> float:
    """Return the steady length: 1 if collapsed, inf in runaway, NaN if longer than `_MAX_LENGTH`."""
    if g == 0 or n0 == math.inf:
        return 1.0
    if n0 == 0:
        return math.inf
    free_last, free = 0.0, 1.0
    forced_last, forced = 0.0, 0.0
    source = 1.0
    miss_last = 0.0
    for L in range(1, _MAX_LENGTH + 1):
        free_last, free = free, ((delta + v) * free - v * free_last) / q
        forced_last, forced = forced, ((delta + v) * forced - v * forced_last + source) / q
        if free <= 0:  # Past the pole of complex modes.
            return math.inf
        miss = n0 * L - g * forced / free
        if miss >= -ROUND_OFF * n0:
            return 1.0 if L == 1 else L - miss / (miss - miss_last)
        if delta <= q and v <= q:  # A longer lattice would only grow faster.
            return math.inf
        miss_last = miss
        if free > _RESCALE_AT:
            free_last, free = free_last / _RESCALE_AT, free / _RESCALE_AT
            forced_last, forced = forced_last / _RESCALE_AT, forced / _RESCALE_AT
            source /= _RESCALE_AT
    return math.nan


@kernel
def shooting_profile(g: float, delta: float, v: float, q: float, n0: float, L: float) -> Floats:
    """Return the occupancy of the sites below L, with NaN from where round-off has taken over."""
    sites = np.full(math.ceil(L), np.nan)
    last, n = 0.0, n0
    error_last, error = 0.0, ROUND_OFF * n0  # An error made at the front grows like the free solution.
    for x in range(sites.size):
        if not abs(error) <= _MAX_ERROR * max(n, last):  # The oldest site alone may be near 0.
            break
        sites[x] = n
        last, n = n, ((delta + v) * n - v * last - g / L) / q
        error_last, error = error, ((delta + v) * error - v * error_last) / q
    return sites
