"""The trials of one window of the exact engine. `_exact` explains the method."""

from typing import Any, NamedTuple

import numpy as np

from .._support import hot_kernel, inline
from .intrinsics import in_register, multiply_wide, never_inline
from .state import Record, innovation_rate, thinning_at
from .variates import next_word, sfc64, to_unit


class Bounds(NamedTuple):
    """The bounds that hold within a window."""

    room: int  # Slots for agents, spare ones included.
    slots: int
    slot_rate: float
    obsolescence: float
    n0_limit: int


@inline
def run_trials(
    state: Record, rules: Record, counts: Any, agents: Any, thinning: Any, bits: Any,
    window: Bounds, trials: int, size: int, stale: int,
) -> tuple[int, bool, int, int]:  # fmt: skip
    """Return the trials used, whether the last broke a bound, and the new `size` and `stale`.

    ``agents[:size]`` are the agents' sites, `stale` of them obsolete.
    """
    birth_share = rules.birth / (rules.birth + rules.death)
    birth_below = np.uint64(min(birth_share, 1 - 2.0**-53) * 2.0**64)
    left, broke = trials, False
    while left > 0 and not broke:
        oldest, front = state.oldest, state.front
        lowest = oldest if rules.d == 1.0 else front + 1  # Thinning makes every agent's trial special.
        used, events, size, slot = _common_trials(
            counts,
            agents,
            bits,
            left,
            size,
            window.room,
            window.slots,
            birth_below,
            lowest,
            front,
            window.n0_limit,
        )
        left -= used
        state.events += events
        if slot >= window.room:
            pick = (slot - window.room + to_unit(next_word(bits))) * window.slot_rate
            if pick < rules.entry:
                site = oldest + np.int64(multiply_wide(next_word(bits), np.uint64(front - oldest + 1))[0])
                size = _add_agents(state, counts, agents, size, site, 1)
            elif pick < rules.entry + window.obsolescence:
                if front > oldest:
                    stale += counts[oldest]
                    state.oldest += 1
                    state.events += 1
            elif pick < rules.entry + window.obsolescence + innovation_rate(rules, counts[front]):
                front += 1
                state.front = front
                thinning[front] = thinning_at(state, rules, front)
                size = _add_agents(state, counts, agents, size, front, rules.founders)
                broke = front - oldest + 1 >= rules.max_length or front + 1 >= thinning.size
                broke |= window.obsolescence != rules.obsolescence
        elif slot >= size:
            agents[slot] = front  # A spare slot held an obsolete site. Now it will not stop the loop again.
        elif slot >= 0:
            site, pick = np.int64(agents[slot]), to_unit(next_word(bits))
            if site < oldest or pick >= birth_share:
                size -= 1
                agents[slot] = agents[size]
                counts[site] -= 1
                stale -= site < oldest
                state.events += site >= oldest
            elif site < front and pick < birth_share * thinning[site + 1]:
                size = _add_agents(state, counts, agents, size, site + 1, 1)
        broke |= size > window.room or counts[front] > window.n0_limit
    return trials - left, broke, size, stale


@inline
def _add_agents(state: Record, counts: Any, agents: Any, size: int, site: Any, one_or_none: int) -> int:
    counts[site] += one_or_none
    agents[size] = site
    state.events += 1
    return size + one_or_none


@hot_kernel
def _common_trials(
    counts: Any, agents: Any, bits: Any, trials: int, size: Any, room: int, slots: Any,
    birth_below: Any, lowest: int, front: int, n0_limit: int,
) -> tuple[Any, Any, Any, Any]:  # fmt: skip
    """Run births, deaths and rejections until the trials run out, a bound breaks or a trial is special.

    Nearly all the time is spent here. No branch depends on which of the three a trial is, since the
    processor could not predict it, and nothing on the way to a slot's address is loaded from memory.

    Returns the trials used, the events among them, `size`, and the slot of a last trial that is special
    and yet to be carried out, or -1.
    """
    never_inline()
    a, b, c, counter = bits[0], bits[1], bits[2], bits[3]
    last, events = counter + np.uint64(trials), np.int64(0)
    while True:
        word, a, b, c, counter = sfc64(a, b, c, counter)
        a, b, c, counter = in_register(a), in_register(b), in_register(c), in_register(counter)
        slots = in_register(slots)
        slot, rest = multiply_wide(word, np.uint64(slots))
        if slot >= np.uint64(room):
            break
        site = np.int64(agents[slot])  # A spare slot holds some site too, to no effect.
        if site < lowest:
            break
        filled, born = np.int64(slot < np.uint64(size)), np.int64(rest < birth_below)
        dies, copies = filled & (1 - born), filled & born & np.int64(site != front)
        agents[np.uint64(size)] = site + copies
        size -= dies
        agents[slot if dies else np.uint64(size)] = agents[np.uint64(size)]
        counts[np.uint64(site + born)] += copies - dies
        size += copies
        events += copies + dies
        if size > room or counts[np.uint64(front)] > n0_limit or counter == last:
            slot = ~np.uint64(0)
            break
    used = np.int64(counter - bits[3])
    bits[0], bits[1], bits[2], bits[3] = a, b, c, counter
    return used, events, size, np.int64(slot)
