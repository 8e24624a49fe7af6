"""The paper's fixed-step algorithm, for comparison. It is biased at first order in the step.

In a step each site gains or loses at most one agent by each process. Death comes before replication,
as in the runs behind the paper's figures, so the effective replication rate is ``r * (1 - r_d * dt)``.
"""

from ..._support.checks import Floats
from ..._support.jit import inline, kernel
from ..random_numbers.distributions import uniform
from ..state import (
    BUFFER_FULL,
    DONE,
    PAUSED,
    RUNAWAY,
    Rules,
    Samples,
    State,
    innovate,
    innovation_rate,
    population,
    set_thinning,
    take_samples,
)


@kernel
def advance_fixed_step(
    state: State, rules: Rules, sites: Floats, thinning: Floats, samples: Samples, work_limit: int
) -> int:
    """Step until the time ``rules.until`` or the `work_limit`, and return the reason for stopping."""
    set_thinning(state, rules, thinning, state.oldest)
    dt = rules.dt
    next_sample = 0.0
    while True:
        # The present state holds until just before the next step. The margin makes sure that a sample at the
        # time of that step sees its result, whatever the round-off.
        holds_until = (state.steps + 1 - 1e-5) * dt
        if min(holds_until, rules.until) >= next_sample:
            N = population(state, sites)
            next_sample = take_samples(state, samples, min(holds_until, rules.until), sites[state.front], N)
        if holds_until > rules.until:
            state.t = rules.until
            return DONE
        if state.front + 1 >= sites.size:
            return BUFFER_FULL
        if state.work >= work_limit:
            return PAUSED

        state.steps += 1
        state.t = state.steps * dt
        if _happens(state, innovation_rate(rules, sites[state.front]) * dt):
            innovate(state, rules, sites, thinning)
            if state.front - state.oldest + 1 >= rules.max_length:
                return RUNAWAY
        if state.front > state.oldest and _happens(state, rules.obsolescence * dt):
            state.oldest += 1
        L = state.front - state.oldest + 1
        entry, birth, death = rules.entry * dt / L, rules.birth * dt, rules.death * dt
        for site in range(state.front, state.oldest - 1, -1):
            if _happens(state, death * sites[site]):
                sites[site] -= 1.0
            if site < state.front and _happens(state, birth * thinning[site + 1] * sites[site]):
                sites[site + 1] += 1.0
            if _happens(state, entry):
                sites[site] += 1.0
        state.events += L
        state.work += L


@inline
def _happens(state: State, probability: float) -> bool:
    """Return True with the given probability, and count it as saturated if that is above 1."""
    if probability > 1.0:
        state.saturated += 1
    return uniform(state) < probability
