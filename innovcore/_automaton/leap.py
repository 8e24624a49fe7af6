"""The leap engine: whole sites at once, at a cost that the population does not affect.

The lattice never changes within a leap: a leap ends at each obsolescence and at each candidate
innovation. Candidates come at a rate that bounds the innovation rate, and are accepted in proportion to
the true rate at that moment, so the front is timed event by event. `branching` moves the agents.
"""

import math

import numpy as np

from .._support import Floats, hot_kernel, inline
from .auto import SPELL, leaping_is_cheaper, longest_leap
from .branching import Scratch, leap
from .state import (
    GENERATIONS,
    HUGE,
    OVERFLOW,
    PAUSED,
    SWITCH,
    Rules,
    Samples,
    State,
    innovate,
    innovation_rate,
    population,
    reason_to_stop,
    record,
    set_thinning,
)
from .variates import exponential, uniform


@hot_kernel
def advance_leap(
    state: State,
    rules: Rules,
    sites: Floats,
    thinning: Floats,
    samples: Samples,
    work_limit: int,
    scratch: Scratch,
) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped."""
    set_thinning(state, rules, thinning, state.oldest)
    next_choice = state.work
    while True:
        L, n0, N = state.front - state.oldest + 1, sites[state.front], population(state, sites)
        if not N < HUGE:
            return OVERFLOW
        stop = min(rules.until, record(state, samples, state.t, n0, N))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit:
            return outcome
        if rules.may_switch and state.work >= next_choice:
            if not leaping_is_cheaper(state, rules, n0, N):
                return SWITCH
            next_choice = state.work + SPELL // 16

        # The last two leaps before a stop are equal, since a short one would find few sites crowded.
        left, longest = stop - state.t, longest_leap(rules)
        step = left if left <= longest * (1.0 + 1e-9) else min(longest, 0.5 * left)
        step, bound = _step_and_bound(state, rules, sites, step)
        obsolescence = rules.obsolescence if L > 1 else 0.0
        if not (bound + obsolescence < HUGE and rules.entry * step < HUGE):
            return OVERFLOW
        wait = exponential(state) / (bound + obsolescence)
        changes = wait < step
        if changes:
            step = wait
        leap(state, rules, sites, thinning, scratch, step)
        state.t = stop if step >= stop - state.t else min(stop, state.t + step)
        state.events += L
        state.work += L
        if changes:
            pick = uniform(state) * (bound + obsolescence)
            if pick < obsolescence:
                state.oldest += 1
            elif pick < obsolescence + innovation_rate(rules, sites[state.front]):
                innovate(state, rules, sites, thinning)


@inline
def _step_and_bound(state: State, rules: Rules, sites: Floats, step: float) -> tuple[float, float]:
    """Return a step that holds a few candidates at most, and a bound on the innovation rate within it."""
    L = state.front - state.oldest + 1
    while True:
        arrivals, weight = rules.entry * step / L, 1.0
        for generation in range(1, min(L, GENERATIONS + 1)):
            weight *= rules.birth * step / generation
            arrivals += weight * sites[state.front - generation]
        extra = np.floor(arrivals + 3.0 * math.sqrt(arrivals) + 1.0) if arrivals > 0.0 else 0.0
        bound = innovation_rate(rules, sites[state.front] + extra)
        if bound * step <= 2.0 or step < 1.0 / HUGE:
            return step, bound
        step /= min(1e10, max(1.5, math.pow(bound * step, 1.0 / (1.0 + rules.alpha))))
