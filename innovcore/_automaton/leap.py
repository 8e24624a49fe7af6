"""The leap engine: whole sites at once, at a cost that the population does not affect.

Between two changes of the lattice the agents form a linear branching process. A leap draws each site's
deaths and its surviving newcomers. The newcomers' mean counts six generations born within the leap, so
the mean growth of a population is right far beyond the 0.1% that decides the transition. Their noise
follows their parents', which makes variances right to second order in the step.

The lattice itself never changes within a leap: a leap ends at each obsolescence and at each candidate
innovation. Candidates come at a rate that bounds the innovation rate, and are accepted in proportion to
the true rate at that moment, so the front is timed event by event.
"""

import math
from typing import Any

import numpy as np

from .._support import Floats, hot_kernel, inline
from .state import (
    HUGE,
    OVERFLOW,
    PAUSED,
    Buffers,
    Record,
    innovate,
    innovation_rate,
    population,
    reason_to_stop,
    record,
)
from .variates import deaths, poisson

_GENERATIONS = 6


@inline
def longest_leap(rules: Record) -> float:
    return min(rules.dt, rules.accuracy / max(rules.birth, rules.death))


@hot_kernel
def advance_leap(state: Record, rules: Record, buffers: Buffers, rng: Any, work_limit: int) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped."""
    sites, thinning, times, samples, _ = buffers
    N = population(state, sites)
    while True:
        if not N < HUGE:
            return OVERFLOW
        L = state.front - state.oldest + 1
        stop = min(rules.until, record(state, times, samples, state.t, L, sites[state.front], N))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit:
            return outcome

        step, bound = _step_and_bound(state, rules, sites, min(longest_leap(rules), stop - state.t))
        obsolescence = rules.obsolescence if L > 1 else 0.0
        if not (bound + obsolescence < HUGE and rules.entry * step < HUGE):
            return OVERFLOW
        wait = rng.standard_exponential() / (bound + obsolescence)
        changes = wait < step
        if changes:
            step = wait
        N = _leap(state, rules, sites, thinning, rng, step)
        state.t = stop if step >= stop - state.t else min(stop, state.t + step)
        state.events += L
        state.work += L
        if changes:
            pick = rng.random() * (bound + obsolescence)
            if pick < obsolescence:
                state.oldest += 1
                N = population(state, sites)  # A subtraction could lose a small remainder.
            elif pick < obsolescence + innovation_rate(rules, sites[state.front]):
                innovate(state, rules, sites, thinning)
                N += rules.founders


@inline
def _step_and_bound(state: Record, rules: Record, sites: Floats, step: float) -> tuple[float, float]:
    """Return a step that holds a few candidates at most, and a bound on the innovation rate within it."""
    L = state.front - state.oldest + 1
    while True:
        arrivals, weight = rules.entry * step / L, 1.0
        for generation in range(1, min(L, _GENERATIONS + 1)):
            weight *= rules.birth * step / generation
            arrivals += weight * sites[state.front - generation]
        extra = np.floor(arrivals + 3.0 * math.sqrt(arrivals) + 1.0) if arrivals > 0.0 else 0.0
        bound = innovation_rate(rules, sites[state.front] + extra)
        if bound * step <= 2.0 or step < 1.0 / HUGE:
            return step, bound
        step /= min(1e10, max(1.5, math.pow(bound * step, 1.0 / (1.0 + rules.alpha))))


@hot_kernel
def _leap(state: Record, rules: Record, sites: Floats, thinning: Floats, rng: Any, step: float) -> float:
    """Advance the agents of a fixed lattice by `step`, and return their number."""
    hazard = rules.death * step
    chance = -math.expm1(-hazard)
    odds = chance / (1.0 - chance)
    entrants = rules.entry * step / (state.front - state.oldest + 1) * (chance / hazard if hazard else 1.0)
    # Entrants that survive the step came late in it. Counting some as a second generation, whose
    # mean age is a third of the step and not a half, gives them the right number of offspring.
    late = entrants * hazard / 2.0
    # On the site behind: its old agents' mean exposure, and its newcomers by generation.
    parents = born1 = born2 = born3 = born4 = born5 = 0.0
    total = 0.0
    for site in range(state.oldest, state.front + 1):
        births = rules.birth * step * thinning[site]
        mean1 = births * parents + (entrants - late)
        mean2 = births * (1 / 2) * born1 + late
        mean3 = births * (1 / 3) * born2
        mean4 = births * (1 / 4) * born3
        mean5 = births * (1 / 5) * born4
        mean = (mean1 + mean2) + (mean3 + mean4) + (mean5 + births * (1 / 6) * born5)
        newcomers = poisson(rng, mean)
        share = newcomers / mean if newcomers > 0.0 else 0.0
        born1, born2, born3, born4, born5 = (
            share * mean1,
            share * mean2,
            share * mean3,
            share * mean4,
            share * mean5,
        )

        before = sites[site]
        survivors = before - deaths(rng, before, hazard, chance, odds)
        parents = 0.5 * (before * (1.0 - chance) + survivors)
        sites[site] = survivors + newcomers
        total += survivors + newcomers
    return total
