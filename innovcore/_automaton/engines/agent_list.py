"""What the exact engine's two methods share: the list of agents, bounds on the rates, and the rarer events.

Both methods work by rejection. They make trials at a rate that is at least the true total rate. Each trial
picks an event in proportion to its bound, and is rejected if it falls in the gap between bound and true rate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Floats
from ..._support.jit import inline, subroutine
from ..random_numbers.sfc64 import Word, next_word, pick_below
from ..state import HUGE, Index, Rules, State, innovation_rate, set_thinning, to_int
from .switching import MAX_AGENTS

Agents = NDArray[np.uint32]
"""The site of each agent, in no order. The first N slots are in use, and the rest are spare."""

_SEARCH_BLOCK = 64  # Slots that a search compares at once, in vector instructions.


class Bounds(NamedTuple):
    """Upper bounds on the rates, which hold until n0 passes `n0_limit` or L rises from 1."""

    slot_rate: float  # For the births and the death of one agent.
    other_rate: float  # For entry, obsolescence and innovation together.
    obsolescence: float  # Its part of other_rate.
    n0_limit: int
    birth_below: Word  # An agent's trial is a birth if a random word is below this, and otherwise a death.


@inline
def bound_rates(state: State, rules: Rules) -> Bounds:
    """Return bounds for the present state."""
    slot_rate = rules.birth + rules.death
    agent_rate = (state.N + 1) * slot_rate + rules.entry
    n0_limit = _choose_n0_limit(rules, state.n0, agent_rate)
    # A lone site cannot become obsolete. If r_o is large, leaving it out saves many rejected trials.
    leave_out = state.front == state.oldest and rules.obsolescence > 0.1 * agent_rate
    obsolescence = 0.0 if leave_out else rules.obsolescence
    other_rate = rules.entry + obsolescence + innovation_rate(rules, float(n0_limit))
    birth_below = Word(min(rules.birth / slot_rate, 1 - 2.0**-53) * 2.0**64)
    # other_rate / slot_rate must fit in an integer. This floor moves a probability by under 1e-16 an agent.
    floor = other_rate * 2.0**-54 + 1.0 / HUGE
    return Bounds(max(slot_rate, floor), other_rate, obsolescence, n0_limit, birth_below)


@inline
def _choose_n0_limit(rules: Rules, n0: int, agent_rate: float) -> int:
    """Return how far n0 may rise before the innovation rate needs a new bound. It affects only the speed."""
    if rules.innovation == 0.0:
        return 2 * MAX_AGENTS
    spare = 3 + to_int(3.0 * math.sqrt(n0))  # Some three standard deviations.
    if rules.alpha <= 1.0 and rules.innovation <= 2.0 * (rules.birth + rules.death):
        return n0 + spare
    # Innovation is fast or rises steeply with n0. Keep its bound near twice its rate, or most trials would fail.
    limit = (2.0 * innovation_rate(rules, float(n0)) + 0.01 * agent_rate) / rules.innovation
    if rules.alpha != 1.0:
        limit = math.pow(limit, 1.0 / rules.alpha)
    return max(n0, to_int(min(limit, float(n0 + spare))))


@inline
def fire_other_event(
    state: State, rules: Rules, agents: Agents, thinning: Floats, bounds: Bounds, pick: float
) -> bool:
    """Carry out an entry, an obsolescence, an innovation or nothing, by where `pick` lies among their rates.

    Return whether the caller must stop, because the bounds no longer hold or the lattice is at a limit.
    """
    if pick < rules.entry:
        place, _ = pick_below(next_word(state), Word(state.front - state.oldest + 1))
        add_agent(state, agents, state.oldest + to_int(place))
    elif pick < rules.entry + bounds.obsolescence:
        if state.front > state.oldest:
            _remove_oldest_site(state, agents)
    elif pick < rules.entry + bounds.obsolescence + innovation_rate(rules, float(state.n0)):
        state.front += 1
        set_thinning(state, rules, thinning, state.front)
        agents[state.N] = state.front  # Without a founder this slot stays spare.
        state.N += rules.founders
        state.n0 = rules.founders
        state.events += 1
        at_limit = state.front - state.oldest + 1 >= rules.max_length or state.front + 1 >= thinning.size
        return at_limit or bounds.obsolescence != rules.obsolescence
    return False


@inline
def add_agent(state: State, agents: Agents, site: int) -> None:
    """Put a new agent on a site, and count the event."""
    agents[Index(state.N)] = site
    state.N += 1
    state.n0 += site == state.front
    state.events += 1


@subroutine
def _remove_oldest_site(state: State, agents: Agents) -> None:
    """Remove the oldest site and its agents. Searching for them is cheaper than counting each site all along."""
    oldest = np.uint32(state.oldest)
    N = end = state.N
    while end > 0:
        first = max(0, end - _SEARCH_BLOCK)
        found = False
        for slot in range(first, end):
            found |= agents[Index(slot)] == oldest
        while found and end > first:
            end -= 1
            if agents[Index(end)] == oldest:
                N -= 1
                agents[Index(end)] = agents[Index(N)]
        end = first
    state.work += state.N // _SEARCH_BLOCK
    state.N = N
    state.oldest += 1
    state.events += 1
