"""The exact engine among many agents: uniformisation, in which no event needs a time.

Within a short window, trials come at a constant rate that bounds the true one, so their number is
Poisson. A trial picks one of equal slots:

    | one slot per agent | spare slots, rejected | entry, obsolescence, innovation |

When a trial breaks a bound, the window ends there. The time of the j-th of K trials is a Beta(j, K-j+1)
share of the window, and by the Markov property the later trials can be forgotten.
"""

import math

import numpy as np

from .._support import Floats, inline, subroutine
from .agents import Bounds, add_agent, other_event
from .intrinsics import either, in_register, multiply_wide
from .state import Agents, Index, Rules, State, to_int
from .variates import Word, gamma, next_word, poisson, sfc64, uniform

_MAX_TRIALS = 4096.0  # Expected in one window.


@inline
def spare_slots(N: int) -> int:
    """Return enough to make broken bounds rare, but not so many that most trials are rejected."""
    return 8 + to_int(1.3 * math.sqrt(N))


@subroutine
def run_window(
    state: State, rules: Rules, agents: Agents, thinning: Floats, bounds: Bounds, stop: float
) -> None:
    """Run one window, which ends by the time `stop`. There must be an agent, and no thinning."""
    room = state.N + spare_slots(state.N)
    slots = room + math.ceil(bounds.other_rate / bounds.slot_rate)
    rate, expected = slots * bounds.slot_rate, min(_MAX_TRIALS, 16.0 * state.N)
    reaches_stop = rate * (stop - state.t) <= expected
    duration = stop - state.t if reaches_stop else expected / rate
    trials = poisson(state, rate * duration)

    left, broke = trials, False
    while left > 0 and not broke:
        used, slot = _common_trials(state, agents, left, room, slots, bounds.birth_below)
        left -= used
        if slot >= room:
            pick = (slot - room + uniform(state)) * bounds.slot_rate
            broke = other_event(state, rules, agents, thinning, bounds, pick)
        elif slot >= state.N:
            agents[Index(slot)] = 0  # A spare slot named a site by the front. Now it will not stop the loop.
        elif slot >= 0:
            on_front = agents[Index(slot)] == state.front
            if next_word(state) >= bounds.birth_below:
                state.N -= 1
                state.n0 -= on_front
                state.events += 1
                agents[Index(slot)] = agents[Index(state.N)]
            elif not on_front:
                add_agent(state, agents, state.front)
        broke |= (room < state.N) | (state.N == 0) | (state.n0 > bounds.n0_limit)

    state.work += trials - left + 1
    if broke:
        before = gamma(state, trials - left)
        duration *= before / (before + gamma(state, left + 1))
    state.t = stop if reaches_stop and not broke else min(stop, state.t + duration)


@inline
def _common_trials(
    state: State, agents: Agents, trials: int, room: int, slots: int, birth_below: Word
) -> tuple[int, int]:
    """Run births, deaths and rejections until the trials run out, a bound breaks or a trial is special.

    Nearly all the time is spent here. No branch depends on which of the three a trial is, since the
    processor could not predict it, and no address depends on what is loaded from memory. So the
    trials of agents on the front, or next to it, are special.

    Returns the trials used, and the slot of a last trial that is special and yet to be carried out, or -1.
    """
    a, b, c, counter = state.a, state.b, state.c, state.counter
    end, last, events = counter + Word(trials), Word(state.N - 1), Word(state.events)
    near_front = np.uint32(state.front - 1)
    while True:
        word, a, b, c, counter = sfc64(a, b, c, counter)
        a, b, c, counter = in_register(a), in_register(b), in_register(c), in_register(counter)
        slot, rest = multiply_wide(word, Word(slots))
        if slot >= Word(room):
            break
        site = agents[slot]  # A spare slot holds some site too, and writing to it has no effect.
        if site >= near_front:
            break
        filled = in_register(Word(0) - Word(slot <= last))  # All bits, or none.
        born = rest < birth_below
        agents[last + Word(1)] = site + 1
        agents[slot] = agents[in_register(either(born, slot, last))]
        last = in_register(last + (in_register(either(born, Word(1), ~Word(0))) & filled))
        events -= filled
        if last >= Word(room) or counter == end:  # With no agent left, `last` wraps around.
            slot = ~Word(0)
            break
    used = to_int(counter - state.counter)
    state.a, state.b, state.c, state.counter = a, b, c, counter
    state.N, state.events = to_int(last) + 1, to_int(events)
    return used, to_int(slot)
