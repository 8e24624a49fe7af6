"""The exact engine's list of agents, and the events that are not births or deaths."""

import math
from typing import NamedTuple

import numpy as np

from .._support import Floats, inline, subroutine
from .auto import MAX_AGENTS
from .intrinsics import multiply_wide
from .state import HUGE, Agents, Index, Rules, State, innovation_rate, set_thinning, to_int
from .variates import Word, next_word


class Bounds(NamedTuple):
    """Rates that bound the true ones for a while."""

    slot_rate: float  # Of one agent's births and deaths.
    other_rate: float  # Of entry, obsolescence and innovation.
    obsolescence: float
    n0_limit: int  # The bound on innovation holds until the front is fuller than this.
    birth_below: Word  # A random word below this makes an agent's trial a birth.


@inline
def bound_rates(state: State, rules: Rules) -> Bounds:
    slot_rate = rules.birth + rules.death
    agent_rate = (state.N + 1) * slot_rate + rules.entry
    n0_limit = _front_limit(rules, state.n0, agent_rate)
    # On a single site nothing becomes obsolete, which is worth knowing only if r_o is large.
    ignored = state.front == state.oldest and rules.obsolescence > 0.1 * agent_rate
    obsolescence = 0.0 if ignored else rules.obsolescence
    other_rate = rules.entry + obsolescence + innovation_rate(rules, float(n0_limit))
    birth_below = Word(min(rules.birth / slot_rate, 1 - 2.0**-53) * 2.0**64)
    # The floor keeps the slots countable. It moves a probability by less than 1e-16 an agent.
    floor = other_rate * 2.0**-54 + 1.0 / HUGE
    return Bounds(max(slot_rate, floor), other_rate, obsolescence, n0_limit, birth_below)


@inline
def _front_limit(rules: Rules, n0: int, agent_rate: float) -> int:
    """Return how far the front may fill before its innovation rate needs a new bound."""
    if rules.innovation == 0.0:
        return 2 * MAX_AGENTS
    spare = 3 + to_int(3.0 * math.sqrt(n0))
    if rules.alpha <= 1.0 and rules.innovation <= 2.0 * (rules.birth + rules.death):
        return n0 + spare
    limit = (2.0 * innovation_rate(rules, float(n0)) + 0.01 * agent_rate) / rules.innovation
    if rules.alpha != 1.0:
        limit = math.pow(limit, 1.0 / rules.alpha)
    return max(n0, to_int(min(limit, float(n0 + spare))))


@inline
def other_event(
    state: State, rules: Rules, agents: Agents, thinning: Floats, bounds: Bounds, pick: float
) -> bool:
    """Carry out what lies at `pick` among the other rates, if anything, and say whether to stop and look."""
    if pick < rules.entry:
        place, _ = multiply_wide(next_word(state), Word(state.front - state.oldest + 1))
        add_agent(state, agents, state.oldest + to_int(place))
    elif pick < rules.entry + bounds.obsolescence:
        if state.front > state.oldest:
            _drop_oldest(state, agents)
    elif pick < rules.entry + bounds.obsolescence + innovation_rate(rules, float(state.n0)):
        state.front += 1
        set_thinning(state, rules, thinning, state.front)
        agents[state.N] = state.front
        state.N += rules.founders
        state.n0 = rules.founders
        state.events += 1
        ends = state.front - state.oldest + 1 >= rules.max_length or state.front + 1 >= thinning.size
        return ends or bounds.obsolescence != rules.obsolescence
    return False


@inline
def add_agent(state: State, agents: Agents, site: int) -> None:
    agents[Index(state.N)] = site
    state.N += 1
    state.n0 += site == state.front
    state.events += 1


@subroutine
def _drop_oldest(state: State, agents: Agents) -> None:
    """Remove the oldest site. A search for its agents is cheaper than a count of each site at each event."""
    oldest, N = np.uint32(state.oldest), state.N
    end = N
    while end > 0:
        first, found = max(0, end - 64), False
        for slot in range(first, end):  # In vector instructions.
            found |= agents[Index(slot)] == oldest
        while found and end > first:
            end -= 1
            if agents[Index(end)] == oldest:
                N -= 1
                agents[Index(end)] = agents[Index(N)]
        end = first
    state.work += state.N // 64
    state.N = N
    state.oldest += 1
    state.events += 1
