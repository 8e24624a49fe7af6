"""The exact engine: every event, with no step error, at a cost per event that the lattice does not affect.

It keeps a list of the agents, so that picking one takes no search, and runs them by the cheaper of two
methods, `direct` and `windows`.
"""

from .._support import Floats, hot_kernel
from .agents import bound_rates
from .auto import MAX_AGENTS, SPELL, leaping_is_cheaper, windows_are_cheaper
from .direct import TRIALS, run_events
from .state import (
    HUGE,
    LIST_FULL,
    OVERFLOW,
    PAUSED,
    POPULATION_LIMIT,
    SWITCH,
    Agents,
    Index,
    Rules,
    Samples,
    State,
    Words,
    population,
    reason_to_stop,
    record,
    set_thinning,
    to_int,
)
from .windows import run_window, spare_slots


@hot_kernel
def advance_exact(
    state: State,
    rules: Rules,
    sites: Floats,
    thinning: Floats,
    samples: Samples,
    work_limit: int,
    agents: Agents,
    words: Words,
    waits: Floats,
) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped.

    `agents` is working space. `words` and `waits` belong to `run_events`.
    """
    N = population(state, sites)
    if rules.may_switch and leaping_is_cheaper(state, rules, sites[state.front], N):
        return SWITCH
    if N > MAX_AGENTS:
        return POPULATION_LIMIT
    if agents.size <= N:
        return LIST_FULL
    set_thinning(state, rules, thinning, state.oldest)
    state.N, state.n0 = 0, to_int(sites[state.front])
    for site in range(state.oldest, state.front + 1):
        for _ in range(to_int(sites[site])):
            agents[Index(state.N)] = site
            state.N += 1

    next_choice = state.work + SPELL + 8 * state.N
    while True:
        n0, N = float(state.n0), float(state.N)
        stop = min(rules.until, record(state, samples, state.t, n0, N))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit:
            break
        if state.N + spare_slots(state.N) + TRIALS >= agents.size:
            outcome = LIST_FULL
            break
        if rules.may_switch and state.work >= next_choice:
            if leaping_is_cheaper(state, rules, n0, N):
                outcome = SWITCH
                break
            next_choice = state.work + SPELL // 16
        bounds = bound_rates(state, rules)
        if not (N + 1.0) * bounds.slot_rate + bounds.other_rate < HUGE:
            outcome = OVERFLOW
            break
        if windows_are_cheaper(rules, n0, N):
            run_window(state, rules, agents, thinning, bounds, stop)
        else:
            run_events(state, rules, agents, thinning, samples, words, waits, bounds, stop)

    for site in range(state.oldest, state.front + 1):
        sites[site] = 0.0
    for slot in range(state.N):
        sites[agents[slot]] += 1.0
    return outcome
