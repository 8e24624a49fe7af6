"""The exact engine: every event, one at a time, with no step error.

It keeps a list with one slot for each agent. All agents have the same rates, so picking one takes no search,
and the cost of an event does not depend on the lattice's length. The events come from gillespie.py or
uniformisation.py, whichever is cheaper at the moment. Both sample the same Markov chain.
"""

from ..._support.checks import Floats
from ..._support.jit import kernel
from ..random_numbers.sfc64 import Words
from ..state import (
    HUGE,
    LIST_FULL,
    OVERFLOW,
    PAUSED,
    POPULATION_LIMIT,
    SWITCH,
    Index,
    Rules,
    Samples,
    State,
    population,
    reason_to_stop,
    set_thinning,
    take_samples,
    to_int,
)
from .agent_list import Agents, bound_rates
from .gillespie import BATCH, run_gillespie
from .switching import CHECK_EVERY, MAX_AGENTS, MIN_STAY, leaping_is_cheaper, uniformisation_is_cheaper
from .uniformisation import run_window, spare_slots


@kernel
def advance_exact(
    state: State, rules: Rules, sites: Floats, thinning: Floats, samples: Samples, work_limit: int,
    agents: Agents, words: Words, waits: Floats,
) -> int:  # fmt: skip
    """Fire events until the time ``rules.until`` or the `work_limit`, and return the reason for stopping.

    The list `agents` is built from `sites` at the start, and counted back into `sites` at the end.
    `words` and `waits` belong to `run_gillespie`.
    """
    N = population(state, sites)
    if rules.may_switch and leaping_is_cheaper(state, rules, sites[state.front], N):
        return SWITCH
    if N > MAX_AGENTS:
        return POPULATION_LIMIT
    if agents.size <= N:
        return LIST_FULL
    set_thinning(state, rules, thinning, state.oldest)
    state.n0 = to_int(sites[state.front])
    state.N = 0
    for site in range(state.oldest, state.front + 1):
        for _ in range(to_int(sites[site])):
            agents[Index(state.N)] = site
            state.N += 1

    next_check = state.work + MIN_STAY + 8 * state.N  # Building the list must be repaid too.
    while True:
        n0, N = float(state.n0), float(state.N)
        stop = min(rules.until, take_samples(state, samples, state.t, n0, N))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit:
            break
        if state.N + spare_slots(state.N) + BATCH >= agents.size:
            outcome = LIST_FULL
            break
        if rules.may_switch and state.work >= next_check:
            if leaping_is_cheaper(state, rules, n0, N):
                outcome = SWITCH
                break
            next_check = state.work + CHECK_EVERY
        bounds = bound_rates(state, rules)
        if not (N + 1.0) * bounds.slot_rate + bounds.other_rate < HUGE:
            outcome = OVERFLOW
            break
        if uniformisation_is_cheaper(rules, n0, N):
            run_window(state, rules, agents, thinning, bounds, stop)
        else:
            run_gillespie(state, rules, agents, thinning, samples, words, waits, bounds, stop)

    for site in range(state.oldest, state.front + 1):
        sites[site] = 0.0
    for slot in range(state.N):
        sites[agents[slot]] += 1.0
    return outcome
