"""The random part of a leap. Arrays are indexed by site, and described in `branching.Scratch`."""

import math

import numpy as np

from .._support import Floats, inline, subroutine
from .moments import CROWDED, NOISELESS, Step
from .normals import Halves, refill
from .state import GENERATIONS, Index, Singles, State, Words
from .variates import small_binomial, small_poisson

_BLOCK = 128  # Sites that may be skipped as noiseless together.
STRIDE = 32  # Sites that the search for a sparse one can pass at once.
_WHOLE = 2.0**52  # Adding this rounds away a fraction, in vector instructions that every processor has.

_ONE, _SIXTH, _TWELFTH, _TWO = (np.float32(value) for value in (1, 1 / 6, 1 / 12, 2))


@subroutine
def draw_crowded(
    state: State,
    variances: Singles,
    thirds: Singles,
    noise: Singles,
    normals: Singles,
    words: Words,
    halves: Halves,
) -> None:
    """Give each site noise with its variance and third moment, from a skew-corrected normal."""
    first = state.oldest
    while first <= state.front:
        if state.normals_left == 0:
            refill(state, words, halves, normals)
        count, noisy = min(state.front + 1 - first, min(state.normals_left, _BLOCK)), 1
        if variances[first] >= np.float32(NOISELESS):
            noisy = 0
            for site in range(first, first + count):
                noisy += variances[Index(site)] < np.float32(NOISELESS)
                noise[Index(site)] = 0.0
        if noisy:
            state.normals_left -= count
            shift = state.normals_left - first
            for site in range(first, first + count):
                s, z = Index(site), normals[Index(site + shift)]
                bend = thirds[s] / variances[s] * _SIXTH
                # Rounding adds 1/12 to the variance and the bend adds 2 bend**2, so both come off.
                spread = math.sqrt(abs(variances[s] - (_TWELFTH + _TWO * bend * bend)))
                noise[s] = spread * z + bend * (z * z - _ONE)
        first += count


@subroutine
def draw_sparse(
    state: State, step: Step, sites: Floats, thinning: Floats,
    counts: Floats, variances: Singles, noise: Singles, sparse: int,
) -> None:  # fmt: skip
    """Draw the deaths and newcomers of the `sparse` sites, oldest first."""
    stays = 1.0 - step.chance
    odds = step.chance / stays
    # On the site behind: its old agents' mean exposure, and its newcomers by generation.
    parents = born1 = born2 = born3 = born4 = born5 = 0.0
    site = target = state.oldest
    while sparse > 0:
        if variances[Index(target)] >= np.float32(CROWDED):
            target = _next_sparse(variances, target)
            site = max(site, target - GENERATIONS)  # No line of descent is longer.
        s = Index(site)
        births = step.births * thinning[s]
        born1, born2, born3, born4, born5, born6 = (
            births * parents + step.early,
            births * (1 / 2) * born1 + step.late,
            births * (1 / 3) * born2,
            births * (1 / 4) * born3,
            births * (1 / 5) * born4,
            births * (1 / 6) * born5,
        )
        if site < target:
            parents = max(0.0, stays * sites[s] + 0.5 * noise[s])
        else:
            survivors = sites[s]
            if survivors > 0.0:
                survivors -= small_binomial(state, survivors, step.hazard, odds)
            mean = (born1 + born2) + (born3 + born4) + (born5 + born6)
            newcomers = small_poisson(state, mean)
            if newcomers > 0.0:
                share = newcomers / mean
                born1, born2, born3 = share * born1, share * born2, share * born3
                born4, born5 = share * born4, share * born5
            else:
                born1 = born2 = born3 = born4 = born5 = 0.0
            parents = 0.5 * (stays * sites[s] + survivors)
            noise[s] = (survivors - stays * sites[s]) + (newcomers - mean)
            counts[s] = survivors + newcomers - _luck(step, thinning, noise, site)  # `settle` adds it again.
            target, sparse = target + 1, sparse - 1
        site += 1


@inline
def _next_sparse(variances: Singles, site: int) -> int:
    """Return the first sparse site from `site` on. There must be one, and STRIDE more places in the array."""
    while True:
        for _ in range(STRIDE):
            if variances[Index(site)] < np.float32(CROWDED):
                return site
            site += 1
        while True:
            found = False
            for ahead in range(STRIDE):
                found |= variances[Index(site + ahead)] < np.float32(CROWDED)
            if found:
                break
            site += STRIDE


@subroutine
def settle(state: State, step: Step, sites: Floats, thinning: Floats, counts: Floats, noise: Singles) -> None:
    """Put the noise and the means together, as whole numbers."""
    for site in range(state.oldest, state.front + 1):
        count = counts[Index(site)] + _luck(step, thinning, noise, site)
        sites[Index(site)] = (max(count, 0.0) + _WHOLE) - _WHOLE


@inline
def _luck(step: Step, thinning: Floats, noise: Singles, site: int) -> float:
    """Return a site's own noise, plus the offspring of that of the site behind, which had half the leap."""
    s = Index(site)
    return noise[s] + 0.5 * step.births * thinning[s] * noise[Index(site - 1)]
