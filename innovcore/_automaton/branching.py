"""One leap of the agents on a fixed lattice, where they form a linear branching process.

A site's new count is its survivors plus its newcomers. The newcomers' mean counts six generations born
within the leap, so the mean growth of a population is right far beyond the 0.1% that decides the
transition. It follows the luck of the site behind, which makes variances right to second order in the step.

A crowded site's deaths and newcomers reach the next site alike, so one variate stands for both, and no
crowded site waits for another: their loops compile to vector instructions. The sparse sites are drawn
one by one, in between.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support import Floats, inline, subroutine
from .normals import POOL, Halves, refill
from .state import GENERATIONS, Index, Rules, Singles, State, Words, to_int
from .variates import small_binomial, small_poisson

CROWDED = 16.0  # The variance of a site's deaths and newcomers from which they are nearly normal.
_NOISELESS = 1e34  # With this variance, the noise is far below the count's last digit.
_BLOCK = 128  # Sites that may be skipped as noiseless together.
_STRIDE = 32  # Sites that the search for a sparse one can pass at once.
_WHOLE = 2.0**52  # Adding this rounds away a fraction, in vector instructions that every processor has.

_ONE, _SIXTH, _TWELFTH, _TWO = (np.float32(value) for value in (1, 1 / 6, 1 / 12, 2))


class Scratch(NamedTuple):
    """A leap's working arrays. The first four are indexed like the sites."""

    counts: Floats  # The new occupancies, without the noise.
    variances: Singles
    thirds: Singles  # Third central moments.
    noise: Singles  # Survivors and newcomers above their means.
    normals: Singles  # Shape (POOL,).
    words: Words  # Shape (POOL / 2,).
    halves: Halves  # The same memory, shape (POOL,).


class _Step(NamedTuple):
    """What an agent, or a site, expects in one leap."""

    births: float
    hazard: float
    chance: float  # Of dying.
    early: float  # Entrants that survive, and count as a first generation.
    late: float  # Those that count as a second.


def new_scratch(sites: int) -> Scratch:
    variances, thirds, noise = np.zeros((3, sites + _STRIDE), np.float32)
    normals, words = np.zeros(POOL, np.float32), np.zeros(POOL // 2, np.uint64)
    return Scratch(np.zeros(sites), variances, thirds, noise, normals, words, words.view(np.int32))


@inline
def leap(
    state: State, rules: Rules, sites: Floats, thinning: Floats, scratch: Scratch, duration: float
) -> None:
    """Advance the agents by `duration`. `sites` and `thinning` have one shape, (capacity,)."""
    hazard = rules.death * duration
    chance = -math.expm1(-hazard)
    entrants = (
        rules.entry * duration / (state.front - state.oldest + 1) * (chance / hazard if hazard else 1.0)
    )
    # Entrants that survive the step came late in it. Counting some as a second generation, whose
    # mean age is a third of the step and not a half, gives them the right number of offspring.
    late = entrants * hazard / 2.0
    step = _Step(rules.birth * duration, hazard, chance, entrants - late, late)
    counts, variances, thirds, noise, normals, words, halves = scratch
    thinning[state.oldest] = noise[state.oldest - 1] = 0.0  # This cuts off the obsolete sites.
    # Further on, all sites have the same ancestry, unless they are thinned.
    plain = min(state.oldest + GENERATIONS, state.front + 1) if rules.d == 1.0 else state.front + 1
    _expect_newcomers(state, step, sites, thinning, counts, plain)
    sparse = _add_survivors(state, step, sites, counts, variances, thirds)
    if sparse <= state.front - state.oldest:
        _draw_crowded(state, variances, thirds, noise, normals, words, halves)
    _draw_sparse(state, step, sites, thinning, counts, variances, noise, sparse)
    _settle(state, step, sites, thinning, counts, noise)


@subroutine
def _expect_newcomers(
    state: State, step: _Step, sites: Floats, thinning: Floats, counts: Floats, plain: int
) -> None:
    """Set `counts` to each site's mean newcomers. From the site `plain` on, thinning plays no part."""
    births, _, chance, early, late = step
    # The newcomers descended from an agent k sites behind (a), and from the entrants there (e).
    b2 = births * births * (1 / 2)
    b3 = b2 * births * (1 / 3)
    b4 = b3 * births * (1 / 4)
    b5 = b4 * births * (1 / 5)
    stays = 1.0 - chance
    a1, a2, a3, a4, a5, a6 = (
        stays * births,
        stays * b2,
        stays * b3,
        stays * b4,
        stays * b5,
        stays * b5 * births / 6,
    )
    e1, e2 = births * (early * (1 / 2) + late * (1 / 3)), b2 * (early * (1 / 3) + late * (1 / 6))
    e3, e4 = b3 * (early * (1 / 4) + late * (1 / 10)), b4 * (early * (1 / 5) + late * (1 / 15))
    e5 = b5 * early * (1 / 6)
    for site in range(state.oldest, plain):
        s, s1, s2, s3 = Index(site), Index(site - 1), Index(site - 2), Index(site - 3)
        s4, s5, s6 = Index(site - 4), Index(site - 5), Index(site - 6)
        far = (a4 * sites[s4] + e4) + thinning[s4] * ((a5 * sites[s5] + e5) + thinning[s5] * a6 * sites[s6])
        near = (a1 * sites[s1] + e1) + thinning[s1] * (
            (a2 * sites[s2] + e2) + thinning[s2] * (a3 * sites[s3] + e3)
        )
        counts[s] = (early + late) + thinning[s] * (near + thinning[s1] * thinning[s2] * thinning[s3] * far)
    entrants = early + late + e1 + e2 + e3 + e4 + e5
    for site in range(plain, state.front + 1):
        near = a1 * sites[Index(site - 1)] + a2 * sites[Index(site - 2)] + a3 * sites[Index(site - 3)]
        far = a4 * sites[Index(site - 4)] + a5 * sites[Index(site - 5)] + a6 * sites[Index(site - 6)]
        counts[Index(site)] = entrants + near + far


@subroutine
def _add_survivors(
    state: State, step: _Step, sites: Floats, counts: Floats, variances: Singles, thirds: Singles
) -> int:
    """Complete the first three moments of each site's new count, and return how many sites are sparse."""
    stays, chance = 1.0 - step.chance, step.chance
    sparse, skew = np.int32(0), np.float32(1.0 - 2.0 * chance)
    for site in range(state.oldest, state.front + 1):
        s = Index(site)
        survivors = stays * sites[s]
        gains, losses = (
            np.float32(min(counts[s], _NOISELESS)),
            np.float32(min(chance * survivors, _NOISELESS)),
        )
        counts[s] += survivors
        variances[s], thirds[s] = gains + losses, gains - skew * losses
        sparse = np.int32(sparse + (gains + losses < np.float32(CROWDED)))
    return to_int(sparse)


@subroutine
def _draw_crowded(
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
        if variances[first] >= np.float32(_NOISELESS):
            noisy = 0
            for site in range(first, first + count):
                noisy += variances[Index(site)] < np.float32(_NOISELESS)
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
def _draw_sparse(
    state: State, step: _Step, sites: Floats, thinning: Floats,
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
            counts[s] = survivors + newcomers - _luck(step, thinning, noise, site)  # `_settle` adds it again.
            target, sparse = target + 1, sparse - 1
        site += 1


@inline
def _next_sparse(variances: Singles, site: int) -> int:
    """Return the first sparse site from `site` on. There must be one, and _STRIDE more places in the array."""
    while True:
        for _ in range(_STRIDE):
            if variances[Index(site)] < np.float32(CROWDED):
                return site
            site += 1
        while True:
            found = False
            for ahead in range(_STRIDE):
                found |= variances[Index(site + ahead)] < np.float32(CROWDED)
            if found:
                break
            site += _STRIDE


@subroutine
def _settle(
    state: State, step: _Step, sites: Floats, thinning: Floats, counts: Floats, noise: Singles
) -> None:
    """Put the noise and the means together, as whole numbers."""
    for site in range(state.oldest, state.front + 1):
        count = counts[Index(site)] + _luck(step, thinning, noise, site)
        sites[Index(site)] = (max(count, 0.0) + _WHOLE) - _WHOLE


@inline
def _luck(step: _Step, thinning: Floats, noise: Singles, site: int) -> float:
    """Return a site's own noise, plus the offspring of that of the site behind, which had half the leap."""
    s = Index(site)
    return noise[s] + 0.5 * step.births * thinning[s] * noise[Index(site - 1)]
