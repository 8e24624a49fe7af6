"""The exact engine: every event, with no step error, at a cost per event that the lattice does not affect.

It works by uniformisation. Within a short window, trials come at a constant rate that bounds the true
one, so their number is Poisson and no trial needs a time. A trial picks one of equal slots:

    | one slot per agent | spare slots, rejected | entry, obsolescence, innovation |

When a trial breaks a bound, the window ends there. The time of the j-th of K trials is a Beta(j, K-j+1)
share of the window, and by the Markov property the later trials can be forgotten.

The agents are one array of site numbers. Those on obsolete sites stay in it until a trial picks them.
"""

import math
from typing import Any

import numpy as np

from .._support import hot_kernel, inline, kernel
from .state import (
    HUGE,
    OVERFLOW,
    PAUSED,
    POPULATION_LIMIT,
    Buffers,
    Record,
    innovation_rate,
    population,
    reason_to_stop,
    record,
)
from .trials import Bounds, run_trials
from .variates import exact_poisson

MAX_AGENTS = 2**25
_MAX_TRIALS = 4096.0  # Expected in one window.


@kernel
def advance_exact(state: Record, rules: Record, buffers: Buffers, rng: Any, work_limit: int) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped."""
    sites = buffers.sites
    N = population(state, sites)
    if N > MAX_AGENTS:
        return POPULATION_LIMIT
    counts, agents = np.zeros(sites.size + 1, np.int32), np.zeros(int(1.5 * N) + 1024, np.uint32)
    listed = 0
    for site in range(state.oldest, state.front + 1):
        counts[site] = sites[site]
        for _ in range(counts[site]):
            agents[listed] = site
            listed += 1
    outcome = _run_windows(state, rules, buffers, rng, work_limit, counts, agents, int(N))
    for site in range(state.oldest, state.front + 1):
        sites[site] = counts[site]
    return outcome


@hot_kernel
def _run_windows(
    state: Record,
    rules: Record,
    buffers: Buffers,
    rng: Any,
    work_limit: int,
    counts: Any,
    agents: Any,
    size: int,
) -> int:
    _, thinning, times, samples, bits = buffers
    stale = 0
    while True:
        L, n0 = state.front - state.oldest + 1, counts[state.front]
        stop = min(rules.until, record(state, times, samples, state.t, L, n0, size - stale))
        room = size + _spare_slots(rules, size)
        outcome = reason_to_stop(state, rules, thinning.size)
        if outcome != PAUSED or state.work >= work_limit or room + 2 >= agents.size:
            return outcome

        agent_rate = room * (rules.birth + rules.death)
        n0_limit = _front_limit(rules, n0, agent_rate)
        # On a single site nothing becomes obsolete, which is worth knowing only if r_o is large.
        obsolescence = rules.obsolescence if L > 1 or rules.obsolescence < 0.1 * agent_rate else 0.0
        other_rate = rules.entry + obsolescence + innovation_rate(rules, n0_limit)
        if not agent_rate + other_rate < HUGE:
            return OVERFLOW
        # The floor keeps the slots countable. It moves a probability by less than 1e-18 an agent.
        slot_rate = max(rules.birth + rules.death, other_rate * 2.0**-60)
        window = Bounds(room, room + math.ceil(other_rate / slot_rate), slot_rate, obsolescence, n0_limit)

        rate, expected = window.slots * slot_rate, min(_MAX_TRIALS, 32.0 + 16.0 * size)
        reaches_stop = rate * (stop - state.t) <= expected
        duration = stop - state.t if reaches_stop else expected / rate
        trials = exact_poisson(rng, rate * duration)
        used, broke, size, stale = run_trials(
            state, rules, counts, agents, thinning, bits, window, trials, size, stale
        )
        state.work += used + 1
        if broke:
            state.t = min(stop, state.t + duration * rng.beta(float(used), float(trials - used + 1)))
        else:
            state.t = stop if reaches_stop else min(stop, state.t + duration)


@inline
def _spare_slots(rules: Record, size: int) -> int:
    """Return enough to make broken bounds rare, but not so many that most trials are rejected."""
    return int(min(8.0 + 1.3 * math.sqrt(size), 4.0 * (size + rules.entry / (rules.birth + rules.death))))


@inline
def _front_limit(rules: Record, n0: int, agent_rate: float) -> int:
    """Return how far the front may fill before its innovation rate needs a new bound."""
    if rules.innovation == 0.0:
        return 2 * MAX_AGENTS
    limit = (2.0 * innovation_rate(rules, n0) + 0.01 * agent_rate) / rules.innovation
    if rules.alpha != 1.0:
        limit = math.pow(limit, 1.0 / rules.alpha)
    spare = 3 + int(3.0 * math.sqrt(n0))
    cheap = rules.alpha <= 1.0 and rules.innovation <= 2.0 * (rules.birth + rules.death)
    return n0 + spare if cheap else max(n0, int(min(limit, n0 + spare)))
