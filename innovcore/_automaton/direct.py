"""The exact engine among few agents: Gillespie's direct method, in which each event has its own wait.

It needs no windows, whose cost so few events could not repay. A trial picks one of equal parts:

    | 256 parts per agent | entry | the rest of entry, obsolescence, a bound on innovation |
"""

import math

from .._support import Floats, subroutine
from .agents import Bounds, other_event
from .intrinsics import either, in_register, multiply_wide
from .state import Agents, Index, Rules, Samples, State, Words, record, to_int
from .variates import Word, fill_waits, fill_words, to_unit, uniform

TRIALS = 512  # In one call, at most.
_SHIFT = 8
_MOST_ENTRY_PARTS = 2.0**24  # With more, too few random bits would be left to pick the site.


@subroutine
def run_events(
    state: State, rules: Rules, agents: Agents, thinning: Floats, samples: Samples,
    words: Words, waits: Floats, bounds: Bounds, stop: float,
) -> None:  # fmt: skip
    """Run some trials, or until a bound breaks, taking samples on the way. The first is due at `stop`.

    `words` and `waits`, shape (TRIALS,), keep the random numbers that the next call will start with.
    """
    if state.waits_left == 0:
        fill_waits(state, words, waits)
        fill_words(state, words)
        state.waits_left = TRIALS
    part_rate = bounds.slot_rate * 2.0**-_SHIFT
    other_parts = math.ceil(bounds.other_rate / part_rate) | 1  # Never 0, and it keeps `rest` uniform.
    entry_parts = math.floor(rules.entry / part_rate) if other_parts < _MOST_ENTRY_PARTS else 0
    birth_share, thinned = to_unit(bounds.birth_below), in_register(to_int(rules.d != 1.0))
    left, elapsed = state.waits_left, 0.0  # Time is counted from state.t, in units of 1 / part_rate.
    while left > 0 and state.n0 <= bounds.n0_limit:
        N, n0, front, span, place = state.N, state.n0, state.front, (stop - state.t) * part_rate, -1
        state.events += left
        while left > 0 and n0 <= bounds.n0_limit:
            left -= 1
            parts = (N << _SHIFT) + other_parts
            elapsed += waits[Index(left)] / parts
            if elapsed >= span:
                break
            part, rest = multiply_wide(words[Index(left)], Word(parts))
            slot = part >> Word(_SHIFT)
            if slot < Word(N):
                # No branch depends on whether it is a birth or a death, since none could be predicted.
                site, born = to_int(agents[slot]), in_register(to_int(rest < bounds.birth_below))
                fails = born & to_int(site == front)
                if thinned:
                    fails |= born & to_int(to_unit(rest) >= birth_share * thinning[Index(site + 1)])
                agents[Index(N)] = site + 1
                agents[slot] = agents[in_register(either(born, slot, Word(N - 1)))]
                change = in_register(2 * born - 1 - fails)
                n0 += change * in_register(to_int(site + born == front))
                N += change
                state.events -= fails
            elif part < Word((N << _SHIFT) + entry_parts):
                site = front - to_int(multiply_wide(rest, Word(front - state.oldest + 1))[0])
                agents[Index(N)] = site
                n0 += site == front
                N += 1
            else:
                place = to_int(part) - (N << _SHIFT)
                break
        state.N, state.n0 = N, n0
        state.events -= left + (place >= 0) + (elapsed >= span)
        if place >= 0:
            if other_event(state, rules, agents, thinning, bounds, (place + uniform(state)) * part_rate):
                break
        elif elapsed >= span:
            # The wait is forgotten, as the Markov property allows.
            state.t, elapsed = stop, 0.0
            if stop >= rules.until:
                break
            stop = min(rules.until, record(state, samples, stop, float(n0), float(N)))
    state.t = min(stop, state.t + elapsed / part_rate)
    state.work += state.waits_left - left
    state.waits_left = left
