"""The leap engine: all the events of a short time at once, at a cost that does not grow with the population.

This is tau-leaping (Gillespie, J. Chem. Phys. 115, 1716, 2001), made accurate to second order in leap_moments.py
and leap_noise.py. Only births, deaths and entries are leapt over. The two ends of the lattice still move event
by event, because a leap ends at each obsolescence and at each candidate innovation. Candidates come at a rate
that bounds the innovation rate, and are accepted in proportion to the true rate at that moment.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from ..._support.jit import inline, kernel
from ..random_numbers.box_muller import POOL, HalfWords
from ..random_numbers.distributions import exponential, uniform
from ..random_numbers.sfc64 import Words
from ..state import (
    GENERATIONS,
    HUGE,
    OVERFLOW,
    PAUSED,
    SWITCH,
    Rules,
    Samples,
    Singles,
    State,
    innovate,
    innovation_rate,
    population,
    reason_to_stop,
    set_thinning,
    take_samples,
)
from .leap_moments import Leap, add_survivors, expect_newcomers
from .leap_noise import STRIDE, apply_noise, draw_crowded, draw_sparse
from .switching import CHECK_EVERY, leap_toward, leaping_is_cheaper, longest_leap

# The candidate innovations that a step may expect. With more, the step's bound would be too loose.
_MAX_CANDIDATES = 2.0


class Workspace(NamedTuple):
    """A leap's working arrays. The first four are indexed like the sites, and describe the new occupancies."""

    means: Floats
    variances: Singles
    third_moments: Singles
    noise: Singles
    normals: Singles  # Shape (POOL,).
    words: Words  # Shape (POOL / 2,).
    half_words: HalfWords  # The same memory as `words`, shape (POOL,).


def new_workspace(capacity: int) -> Workspace:
    """Return the working arrays for `sites` of shape (capacity,)."""
    variances, third_moments, noise = np.zeros((3, capacity + STRIDE), np.float32)
    normals = np.zeros(POOL, np.float32)
    words = np.zeros(POOL // 2, np.uint64)
    return Workspace(
        np.zeros(capacity), variances, third_moments, noise, normals, words, words.view(np.int32)
    )


@kernel
def advance_leap(
    state: State, rules: Rules, sites: Floats, thinning: Floats, samples: Samples, work_limit: int,
    workspace: Workspace,
) -> int:  # fmt: skip
    """Leap until the time ``rules.until`` or the `work_limit`, and return the reason for stopping."""
    set_thinning(state, rules, thinning, state.oldest)
    next_check = state.work
    while True:
        L = state.front - state.oldest + 1
        n0, N = sites[state.front], population(state, sites)
        if not N < HUGE:
            return OVERFLOW
        stop = min(rules.until, take_samples(state, samples, state.t, n0, N))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit:
            return outcome
        if rules.may_switch and state.work >= next_check:
            if not leaping_is_cheaper(state, rules, n0, N):
                return SWITCH
            next_check = state.work + CHECK_EVERY

        step = leap_toward(stop - state.t, longest_leap(rules))
        step, bound = _bound_innovation(state, rules, sites, step)
        obsolescence = rules.obsolescence if L > 1 else 0.0
        if not (bound + obsolescence < HUGE and rules.entry * step < HUGE):
            return OVERFLOW
        wait = exponential(state) / (bound + obsolescence)
        ends_at_candidate = wait < step
        if ends_at_candidate:
            step = wait
        leap_agents(state, rules, sites, thinning, workspace, step)
        state.t = stop if step >= stop - state.t else min(stop, state.t + step)
        state.events += L
        state.work += L
        if ends_at_candidate:
            pick = uniform(state) * (bound + obsolescence)
            if pick < obsolescence:
                state.oldest += 1
            elif pick < obsolescence + innovation_rate(rules, sites[state.front]):
                innovate(state, rules, sites, thinning)


@inline
def _bound_innovation(state: State, rules: Rules, sites: Floats, step: float) -> tuple[float, float]:
    """Return `step`, shortened until it expects few candidates, and a bound on the innovation rate within it.

    The bound lets n0 grow by its mean arrivals plus three standard deviations, with no deaths.
    """
    L = state.front - state.oldest + 1
    while True:
        arrivals = rules.entry * step / L
        descendants = 1.0  # On the front, of an agent that is `generation` sites behind it.
        for generation in range(1, min(L, GENERATIONS + 1)):
            descendants *= rules.birth * step / generation
            arrivals += descendants * sites[state.front - generation]
        extra = np.floor(arrivals + 3.0 * math.sqrt(arrivals) + 1.0) if arrivals > 0.0 else 0.0
        bound = innovation_rate(rules, sites[state.front] + extra)
        if bound * step <= _MAX_CANDIDATES or step < 1.0 / HUGE:
            return step, bound
        # Where arrivals dominate, the candidates go as step**(1 + alpha).
        step /= min(1e10, max(1.5, math.pow(bound * step, 1.0 / (1.0 + rules.alpha))))


@inline
def leap_agents(
    state: State, rules: Rules, sites: Floats, thinning: Floats, workspace: Workspace, duration: float
) -> None:
    """Advance the occupancies by `duration`, on a lattice whose ends stay where they are."""
    hazard = rules.death * duration
    death_chance = -math.expm1(-hazard)
    L = state.front - state.oldest + 1
    entrants = rules.entry * duration / L * (death_chance / hazard if hazard else 1.0)  # Those that survive.
    # Entrants that survive tend to have come late. To give them the right number of copies, some are counted
    # as a second generation, whose mean age is a third of the leap and not a half.
    late = entrants * hazard / 2.0
    leap = Leap(rules.birth * duration, hazard, death_chance, entrants - late, late)
    means, variances, noise = workspace.means, workspace.variances, workspace.noise
    thinning[state.oldest] = noise[state.oldest - 1] = 0.0  # No copies arrive from obsolete sites.
    # With d = 1, that zero is the only thinning, and it reaches no further than a line of descent.
    first_plain = min(state.oldest + GENERATIONS, state.front + 1) if rules.d == 1.0 else state.front + 1
    expect_newcomers(state, leap, sites, thinning, means, first_plain)
    sparse = add_survivors(state, leap, sites, means, variances, workspace.third_moments)
    if sparse < L:
        normals, words, half_words = workspace.normals, workspace.words, workspace.half_words
        draw_crowded(state, variances, workspace.third_moments, noise, normals, words, half_words)
    draw_sparse(state, leap, sites, thinning, means, variances, noise, sparse)
    apply_noise(state, leap, sites, thinning, means, noise)
