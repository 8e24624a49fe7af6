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

from .._support import Floats, inline
from .moments import Step, add_survivors, expect_newcomers
from .noise import STRIDE, draw_crowded, draw_sparse, settle
from .normals import POOL, Halves
from .state import GENERATIONS, Rules, Singles, State, Words


class Scratch(NamedTuple):
    """A leap's working arrays. The first four are indexed like the sites."""

    counts: Floats  # The new occupancies, without the noise.
    variances: Singles
    thirds: Singles  # Third central moments.
    noise: Singles  # Survivors and newcomers above their means.
    normals: Singles  # Shape (POOL,).
    words: Words  # Shape (POOL / 2,).
    halves: Halves  # The same memory, shape (POOL,).


def new_scratch(sites: int) -> Scratch:
    variances, thirds, noise = np.zeros((3, sites + STRIDE), np.float32)
    normals, words = np.zeros(POOL, np.float32), np.zeros(POOL // 2, np.uint64)
    return Scratch(np.zeros(sites), variances, thirds, noise, normals, words, words.view(np.int32))


@inline
def leap(
    state: State, rules: Rules, sites: Floats, thinning: Floats, scratch: Scratch, duration: float
) -> None:
    """Advance the agents by `duration`. `sites` and `thinning` have one shape, (capacity,)."""
    hazard = rules.death * duration
    chance = -math.expm1(-hazard)
    L = state.front - state.oldest + 1
    entrants = rules.entry * duration / L * (chance / hazard if hazard else 1.0)
    # Entrants that survive the step came late in it. Counting some as a second generation, whose
    # mean age is a third of the step and not a half, gives them the right number of offspring.
    late = entrants * hazard / 2.0
    step = Step(rules.birth * duration, hazard, chance, entrants - late, late)
    counts, variances, thirds, noise, normals, words, halves = scratch
    thinning[state.oldest] = noise[state.oldest - 1] = 0.0  # This cuts off the obsolete sites.
    # Further on, all sites have the same ancestry, unless they are thinned.
    plain = min(state.oldest + GENERATIONS, state.front + 1) if rules.d == 1.0 else state.front + 1
    expect_newcomers(state, step, sites, thinning, counts, plain)
    sparse = add_survivors(state, step, sites, counts, variances, thirds)
    if sparse < L:
        draw_crowded(state, variances, thirds, noise, normals, words, halves)
    draw_sparse(state, step, sites, thinning, counts, variances, noise, sparse)
    settle(state, step, sites, thinning, counts, noise)
