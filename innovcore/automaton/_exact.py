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

from .._jit import inline, kernel
from ._random import multiply_wide, sfc64, to_unit
from ._state import (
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
    thinning_at,
)

MAX_AGENTS = 2**25
_MAX_TRIALS = 4096.0  # Expected in one window.


@kernel
def advance_exact(state: Record, rules: Record, buffers: Buffers, rng: Any, work_limit: int) -> int:
    """Run until ``rules.until``, or until the work done reaches `work_limit`, and say why it stopped."""
    sites, thinning, times, samples, bits = buffers
    if population(state, sites) > MAX_AGENTS:
        return POPULATION_LIMIT
    counts, agents, size = _list_agents(state, sites)
    stale = 0
    while True:
        L, n0 = state.front - state.oldest + 1, counts[state.front]
        stop = min(rules.until, record(state, times, samples, state.t, L, n0, size - stale))
        room = size + (0 if size < 4 else 2 + int(math.sqrt(size)))
        outcome = reason_to_stop(state, rules, sites.size)
        if outcome != PAUSED or state.work >= work_limit or room >= agents.size:
            break

        agent_rate = room * (rules.birth + rules.death)
        n0_limit = _front_limit(rules, n0, agent_rate)
        # On a single site nothing becomes obsolete, which is worth knowing only if r_o is large.
        obsolescence = rules.obsolescence if L > 1 or rules.obsolescence < 0.1 * agent_rate else 0.0
        other_rate = rules.entry + obsolescence + innovation_rate(rules, n0_limit)
        if not agent_rate + other_rate < HUGE:
            outcome = OVERFLOW
            break
        # The floor keeps the slots countable. It moves a probability by less than 1e-18 an agent.
        slot_rate = max(rules.birth + rules.death, other_rate * 2.0**-60)
        slots = room + math.ceil(other_rate / slot_rate)

        rate, expected = slots * slot_rate, min(_MAX_TRIALS, 32.0 + 16.0 * size)
        reaches_stop = rate * (stop - state.t) <= expected
        window = stop - state.t if reaches_stop else expected / rate
        trials = rng.poisson(rate * window)
        used, broke, size, stale = _run_trials(
            state, rules, counts, agents, thinning, bits,
            trials, size, stale, room, slots, slot_rate, obsolescence, n0_limit,
        )  # fmt: skip
        state.work += used + 1
        if broke:
            state.t = min(stop, state.t + window * rng.beta(float(used), float(trials - used + 1)))
        else:
            state.t = stop if reaches_stop else min(stop, state.t + window)
    for site in range(state.oldest, state.front + 1):
        sites[site] = counts[site]
    return outcome


@kernel
def _list_agents(state: Record, sites: Any) -> tuple[Any, Any, int]:
    counts = np.empty(sites.size, np.int32)
    agents = np.empty(int(1.5 * population(state, sites)) + 1024, np.uint32)
    size = 0
    for site in range(state.oldest, state.front + 1):
        counts[site] = sites[site]
        for slot in range(size, size + counts[site]):
            agents[slot] = site
        size += counts[site]
    return counts, agents, size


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


@kernel
def _run_trials(
    state: Record, rules: Record, counts: Any, agents: Any, thinning: Any, bits: Any,
    trials: int, size: int, stale: int, room: int, slots: int, slot_rate: float,
    obsolescence: float, n0_limit: int,
) -> tuple[int, bool, int, int]:  # fmt: skip
    """Run one window. Return the trials used, whether the last broke a bound, `size` and `stale`."""
    a, b, c, counter = bits[0], bits[1], bits[2], bits[3]
    birth_share = rules.birth / (rules.birth + rules.death)
    # Compared with 63 random bits, so that a share of 0 and a share of 1 are both exact.
    birth_below = np.uint64(birth_share * 2.0**63)
    left, rejected, broke = trials, 0, False
    while left > 0 and not broke:
        oldest, front = state.oldest, state.front
        # An agent in the bulk needs no check but the one on room. That loop has no other branch
        # that could be mispredicted, and nothing in it waits for a load from memory.
        bulk = np.uint64(max(0, front - 1 - oldest) if rules.d == 1.0 else 0)
        while True:
            word, a, b, c, counter = sfc64(a, b, c, counter)
            slot, rest = multiply_wide(word, np.uint64(slots))
            left -= 1
            born = np.int64((rest >> np.uint64(1)) < birth_below)
            special = slot >= np.uint64(size)
            if special:
                break
            site = np.int64(agents[slot])
            special = np.uint64(site - oldest) >= bulk
            if special:
                break
            size = _apply(counts, agents, size, slot, site, born)
            if size > room or left == 0:
                break

        if not special:
            pass
        elif slot < np.uint64(size):
            if site < oldest:
                size -= 1
                agents[slot] = agents[size]
                stale -= 1
                rejected += 1
            elif born and (site == front or to_unit(rest) >= birth_share * thinning[site + 1]):
                rejected += 1
            else:
                size = _apply(counts, agents, size, slot, site, born)
        elif slot < np.uint64(room):
            rejected += 1
        else:
            pick = (np.int64(slot) - room + to_unit(rest)) * slot_rate
            if pick < rules.entry:
                word, a, b, c, counter = sfc64(a, b, c, counter)
                site = oldest + np.int64(multiply_wide(word, np.uint64(front - oldest + 1))[0])
                counts[site] += 1
                agents[size] = site
                size += 1
            elif pick < rules.entry + obsolescence:
                if front > oldest:
                    stale += counts[oldest]
                    state.oldest = oldest + 1
                else:
                    rejected += 1
            elif pick < rules.entry + obsolescence + innovation_rate(rules, counts[front]):
                front += 1
                state.front = front
                counts[front] = rules.founders
                thinning[front] = thinning_at(state, rules, front)
                agents[size] = front
                size += rules.founders
                broke = front - oldest + 1 >= rules.max_length or front + 1 >= counts.size
                broke |= obsolescence != rules.obsolescence
            else:
                rejected += 1
        broke |= size > room or counts[front] > n0_limit
    bits[0], bits[1], bits[2], bits[3] = a, b, c, counter
    state.events += trials - left - rejected
    return trials - left, broke, size, stale


@inline
def _apply(counts: Any, agents: Any, size: int, slot: Any, site: int, born: Any) -> int:
    """Copy an agent to the next site if `born` is 1, or remove it if 0, without a branch."""
    change = 2 * born - 1
    # A birth writes the copy and puts it in the same place again; a death moves the last agent.
    agents[np.uint64(size)] = site + 1
    last = np.uint64(size - 1 + born)
    agents[last if born else slot] = agents[last]
    counts[np.uint64(site + born)] += change
    return size + change
