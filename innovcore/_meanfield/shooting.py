"""The iterative method: shoot the recurrence from the front, and find the L at which the shot ends at 0.

A shot is n0 × free - (g / L) × forced, and neither sequence depends on L. So one pass gives the miss n(L)
at every whole L, and brackets its first change of sign. Within the bracket the miss, in units of
free / L, is interpolated linearly. At whole L this is the exact method.
"""

import math

import numpy as np

from .._support import Floats, kernel
from .roots import ROUND_OFF

LONGEST = 10_000_000

# A site's occupancy is kept while its estimated relative round-off stays below this.
_TRUSTED = 1e-6
_LARGE = 1e100


@kernel
def shot_length(g: float, delta: float, v: float, q: float, n0: float) -> float:
    """Return the steady length: 1 if collapsed, inf in runaway, NaN if longer than `LONGEST`."""
    if g == 0 or n0 == math.inf:
        return 1.0
    if n0 == 0:
        return math.inf
    free_last, free, forced_last, forced, source, miss_last = 0.0, 1.0, 0.0, 0.0, 1.0, 0.0
    for L in range(1, LONGEST + 1):
        free_last, free = free, ((delta + v) * free - v * free_last) / q
        forced_last, forced = forced, ((delta + v) * forced - v * forced_last + source) / q
        if free <= 0:
            return math.inf
        miss = n0 * L - g * forced / free
        if miss >= -ROUND_OFF * n0:
            return 1.0 if L == 1 else L - miss / (miss - miss_last)
        if delta <= q and v <= q:
            return math.inf
        miss_last = miss
        if free > _LARGE:
            free_last, free, forced_last = free_last / _LARGE, free / _LARGE, forced_last / _LARGE
            forced, source = forced / _LARGE, source / _LARGE
    return math.nan


@kernel
def shot_sites(g: float, delta: float, v: float, q: float, n0: float, L: float) -> Floats:
    """Return the occupancy of the sites below L, with NaN from where round-off has taken over."""
    sites = np.full(math.ceil(L), np.nan)
    last, n, error_last, error = 0.0, n0, 0.0, ROUND_OFF * n0
    for x in range(sites.size):
        # An error made at the front grows like a shot without a source. The last site may be near 0.
        if not abs(error) <= _TRUSTED * max(n, last):
            break
        sites[x] = n
        last, n = n, ((delta + v) * n - v * last - g / L) / q
        error_last, error = error, ((delta + v) * error - v * error_last) / q
    return sites
