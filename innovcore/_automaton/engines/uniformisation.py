"""The exact engine among many agents: uniformisation, after Jensen, Skand. Aktuarietidskr. 36, 87 (1953).

Within a short window of time, trials come at one constant rate that bounds the true one. So their number is
a Poisson variate, and no trial needs a time of its own. Each trial picks one of some equal slots:

    | one slot for each agent | spare slots, whose trials are rejected | entry, obsolescence, innovation |

The spare slots leave the population room to grow. If it outgrows them, or another bound fails, the window ends
at that trial. The j-th of K trials comes at a Beta(j, K - j + 1) share of the window, and by the Markov
property the later trials can be dropped.
"""

import math

import numpy as np

from ..._support.checks import Floats
from ..._support.jit import inline, subroutine
from ..intrinsics import in_register, select
from ..random_numbers.distributions import gamma, poisson, uniform
from ..random_numbers.sfc64 import Word, next_word, pick_below, sfc64_step
from ..state import Index, Rules, State, to_int
from .agent_list import Agents, Bounds, add_agent, fire_other_event

# A window expects no more trials than these, so that the population changes little within it.
_MAX_TRIALS = 4096.0
_MAX_TRIALS_PER_AGENT = 16.0


@inline
def spare_slots(N: int) -> int:
    """Return enough spare slots that few windows end early, but not so many that most trials are rejected."""
    return 8 + to_int(1.3 * math.sqrt(N))


@subroutine
def run_window(
    state: State, rules: Rules, agents: Agents, thinning: Floats, bounds: Bounds, stop: float
) -> None:
    """Run one window, which ends by the time `stop`. There must be an agent, and no thinning."""
    room = state.N + spare_slots(state.N)
    slots = room + math.ceil(bounds.other_rate / bounds.slot_rate)
    rate = slots * bounds.slot_rate
    expected = min(_MAX_TRIALS, _MAX_TRIALS_PER_AGENT * state.N)
    reaches_stop = rate * (stop - state.t) <= expected
    duration = stop - state.t if reaches_stop else expected / rate
    trials = poisson(state, rate * duration)

    left = trials
    ends_early = False
    while left > 0 and not ends_early:
        used, slot = _run_common_trials(state, agents, left, room, slots, bounds.birth_below)
        left -= used
        if slot >= room:
            pick = (slot - room + uniform(state)) * bounds.slot_rate
            ends_early = fire_other_event(state, rules, agents, thinning, bounds, pick)
        elif slot >= state.N:
            agents[Index(slot)] = 0  # A spare slot still held a site near the front. It is a rejection.
        elif slot >= 0:  # An agent on the front, or next to it.
            on_front = agents[Index(slot)] == state.front
            if next_word(state) >= bounds.birth_below:
                state.N -= 1
                state.n0 -= on_front
                state.events += 1
                agents[Index(slot)] = agents[Index(state.N)]
            elif not on_front:
                add_agent(state, agents, state.front)
        ends_early |= (room < state.N) | (state.N == 0) | (state.n0 > bounds.n0_limit)

    state.work += trials - left + 1
    if ends_early:
        before = gamma(state, trials - left)
        duration *= before / (before + gamma(state, left + 1))  # The Beta variate.
    state.t = stop if reaches_stop and not ends_early else min(stop, state.t + duration)


@inline
def _run_common_trials(
    state: State, agents: Agents, trials: int, room: int, slots: int, birth_below: Word
) -> tuple[int, int]:
    """Run births, deaths and rejections, until the trials run out, N leaves its bounds or a trial is special.

    A trial is special if its slot is beyond `room`, or if it might change n0. Nearly all the time is spent in
    this loop. It has no branch on whether a trial is a birth, a death or a rejection, since the processor could
    not predict that.

    Returns
    -------
    used : int
        The trials made, including a special one.
    slot : int
        The slot of the special trial, which the caller must carry out. It is -1 if there was none.
    """
    a, b, c, counter = state.a, state.b, state.c, state.counter
    end = counter + Word(trials)  # The generator's counter also counts the trials.
    last = Word(state.N - 1)  # The last slot in use.
    events = Word(state.events)
    near_front = np.uint32(state.front - 1)
    while True:
        word, a, b, c, counter = sfc64_step(a, b, c, counter)
        a, b, c, counter = in_register(a), in_register(b), in_register(c), in_register(counter)
        slot, leftover = pick_below(word, Word(slots))
        if slot >= Word(room):
            break
        site = agents[slot]  # A spare slot holds some site too, and writing to it has no effect.
        if site >= near_front:
            break
        # In unsigned arithmetic -1 has all bits set. So `in_use` is a mask: -1 for an agent, 0 for a spare slot.
        in_use = in_register(Word(0) - Word(slot <= last))
        born = leftover < birth_below
        agents[last + Word(1)] = site + 1  # The copy, which counts only if `last` rises.
        agents[slot] = agents[in_register(select(born, slot, last))]  # After a death, the last fills the gap.
        last = in_register(last + (in_register(select(born, Word(1), ~Word(0))) & in_use))  # +1, -1 or 0.
        events -= in_use
        if last >= Word(room) or counter == end:  # With no agent left, `last` wraps around to 2**64 - 1.
            slot = ~Word(0)
            break
    used = to_int(counter - state.counter)
    state.a, state.b, state.c, state.counter = a, b, c, counter
    state.N = to_int(last) + 1
    state.events = to_int(events)
    return used, to_int(slot)
