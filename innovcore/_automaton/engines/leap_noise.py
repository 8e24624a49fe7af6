"""The random part of a leap. The arrays are described in `tau_leaping.Workspace`.

A site's noise is how far its survivors and newcomers lie above their means. Those extra agents were there for
half the leap on average, and sent copies to the next site. Counting these copies makes the variances and
covariances right to second order in the leap's duration.

A crowded site takes one nearly normal variate. None depends on another, so their loop compiles to vector
instructions. The sparse sites are drawn afterwards, one by one, as binomial and Poisson counts.
"""

import math

import numpy as np

from ..._support.checks import Floats
from ..._support.jit import inline, subroutine
from ..random_numbers.box_muller import HalfWords, fill_normals
from ..random_numbers.distributions import small_binomial, small_poisson
from ..random_numbers.sfc64 import Words
from ..state import GENERATIONS, Index, Singles, State
from .leap_moments import CROWDED, NOISELESS, Leap

_BLOCK = 128  # Sites that are skipped together if all of them are noiseless.
STRIDE = 32  # Sites that the search for a sparse one compares at once.
# Adding and subtracting this rounds a float, in vector instructions that every processor has.
_ROUNDER = 2.0**52

_ONE, _SIXTH, _TWELFTH, _TWO = (np.float32(value) for value in (1, 1 / 6, 1 / 12, 2))


@subroutine
def draw_crowded(
    state: State, variances: Singles, third_moments: Singles, noise: Singles,
    normals: Singles, words: Words, half_words: HalfWords,
) -> None:  # fmt: skip
    """Give every site noise with its variance and third moment. `draw_sparse` replaces that of sparse sites.

    With a normal z, the noise is spread × z + bend × (z² - 1): the first Cornish-Fisher correction for skew.
    """
    first = state.oldest
    while first <= state.front:
        if state.normals_left == 0:
            fill_normals(state, words, half_words, normals)
        count = min(state.front + 1 - first, min(state.normals_left, _BLOCK))
        noisy = 1
        if variances[first] >= np.float32(NOISELESS):
            noisy = 0
            for site in range(first, first + count):
                noisy += variances[Index(site)] < np.float32(NOISELESS)
                noise[Index(site)] = 0.0
        if noisy:
            state.normals_left -= count
            shift = state.normals_left - first
            for site in range(first, first + count):
                s = Index(site)
                z = normals[Index(site + shift)]
                bend = third_moments[s] / variances[s] * _SIXTH
                # Rounding will add 1/12 to the variance and the bend adds 2 bend², so both come off.
                spread = math.sqrt(abs(variances[s] - (_TWELFTH + _TWO * bend * bend)))
                noise[s] = spread * z + bend * (z * z - _ONE)
        first += count


@subroutine
def draw_sparse(
    state: State, leap: Leap, sites: Floats, thinning: Floats,
    means: Floats, variances: Singles, noise: Singles, sparse: int,
) -> None:  # fmt: skip
    """Draw the deaths and newcomers of the sparse sites, of which there are `sparse`, oldest first.

    A site's newcomers descend from what was really drawn on the site behind it. So the loop carries, from each
    site to the next, the old agents averaged over the leap (`parents`) and the newcomers by generation.
    """
    survival = 1.0 - leap.death_chance
    odds = leap.death_chance / survival
    parents = born1 = born2 = born3 = born4 = born5 = 0.0
    site = target = state.oldest  # `target` is the next site to be drawn.
    while sparse > 0:
        if variances[Index(target)] >= np.float32(CROWDED):
            target = _next_sparse(variances, target)
            site = max(site, target - GENERATIONS)  # No line of descent is longer.
        s = Index(site)
        births = leap.births * thinning[s]
        born6 = births * (1 / 6) * born5
        born5 = births * (1 / 5) * born4
        born4 = births * (1 / 4) * born3
        born3 = births * (1 / 3) * born2
        born2 = births * (1 / 2) * born1 + leap.late_entrants
        born1 = births * parents + leap.early_entrants
        if site < target:  # A crowded site on the way, which has its noise already.
            parents = max(0.0, survival * sites[s] + 0.5 * noise[s])
        else:
            survivors = sites[s]
            if survivors > 0.0:
                survivors -= small_binomial(state, survivors, leap.hazard, odds)
            mean = (born1 + born2) + (born3 + born4) + (born5 + born6)
            newcomers = small_poisson(state, mean)
            if newcomers > 0.0:  # Share them among the generations, in proportion to the means.
                share = newcomers / mean
                born1, born2, born3 = share * born1, share * born2, share * born3
                born4, born5 = share * born4, share * born5
            else:
                born1 = born2 = born3 = born4 = born5 = 0.0
            parents = 0.5 * (survival * sites[s] + survivors)
            noise[s] = (survivors - survival * sites[s]) + (newcomers - mean)
            # The count is final, so take off what `apply_noise` will add.
            means[s] = survivors + newcomers - _total_noise(leap, thinning, noise, site)
            target += 1
            sparse -= 1
        site += 1


@inline
def _next_sparse(variances: Singles, site: int) -> int:
    """Return the first sparse site from `site` on. There must be one, and STRIDE more places in the array."""
    while True:
        for _ in range(STRIDE):
            if variances[Index(site)] < np.float32(CROWDED):
                return site
            site += 1
        while True:  # Skip whole strides of crowded sites, in vector instructions.
            found = False
            for offset in range(STRIDE):
                found |= variances[Index(site + offset)] < np.float32(CROWDED)
            if found:
                break
            site += STRIDE


@subroutine
def apply_noise(
    state: State, leap: Leap, sites: Floats, thinning: Floats, means: Floats, noise: Singles
) -> None:
    """Set each site's occupancy to its mean plus its noise, rounded to a whole number of 0 or more."""
    for site in range(state.oldest, state.front + 1):
        count = means[Index(site)] + _total_noise(leap, thinning, noise, site)
        sites[Index(site)] = (max(count, 0.0) + _ROUNDER) - _ROUNDER


@inline
def _total_noise(leap: Leap, thinning: Floats, noise: Singles, site: int) -> float:
    """Return a site's own noise, plus the copies that the noise of the site behind it made in half a leap."""
    s = Index(site)
    return noise[s] + 0.5 * leap.births * thinning[s] * noise[Index(site - 1)]
