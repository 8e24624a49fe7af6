"""The exact engine among few agents: the direct method of Gillespie, J. Phys. Chem. 81, 2340 (1977).

Each trial comes after its own exponential wait. The bound on the total rate is cut into equal parts, and one
random word picks a part:

    | 256 parts for each agent | parts that are all entry | the rest of entry, obsolescence, innovation |

The inner loop handles the first two groups itself, and leaves the third to `fire_other_event`.
"""

import math

from ..._support.checks import Floats
from ..._support.jit import subroutine
from ..intrinsics import in_register, select
from ..random_numbers.distributions import fill_exponentials, uniform
from ..random_numbers.sfc64 import Word, Words, fill_words, pick_below, to_unit
from ..state import Index, Rules, Samples, State, take_samples, to_int
from .agent_list import Agents, Bounds, fire_other_event

BATCH = 512  # Trials whose random numbers are drawn at a time. One call makes no more than these.
_PART_BITS = 8  # An agent has 2**8 parts.
_MAX_ENTRY_PARTS = 2.0**24  # With more, the leftover word would have too few random bits to pick a site.


@subroutine
def run_gillespie(
    state: State, rules: Rules, agents: Agents, thinning: Floats, samples: Samples,
    words: Words, waits: Floats, bounds: Bounds, stop: float,
) -> None:  # fmt: skip
    """Make trials until the batch is used up, a bound fails or the time is ``rules.until``.

    `stop` is the time of the next sample, or ``rules.until`` if that comes first. `words` and `waits`, shape
    (BATCH,), hold the batch's random numbers from one call to the next.
    """
    if state.waits_left == 0:
        fill_exponentials(state, words, waits)
        fill_words(state, words)
        state.waits_left = BATCH
    part_rate = bounds.slot_rate * 2.0**-_PART_BITS
    # An odd number of parts is never 0, and keeps the leftover word uniform.
    other_parts = math.ceil(bounds.other_rate / part_rate) | 1
    entry_parts = math.floor(rules.entry / part_rate) if other_parts < _MAX_ENTRY_PARTS else 0
    birth_share = to_unit(bounds.birth_below)
    thinned = in_register(to_int(rules.d != 1.0))
    left = state.waits_left
    elapsed = 0.0  # Since state.t, in units of 1 / part_rate.
    while left > 0 and state.n0 <= bounds.n0_limit:
        N, n0, front = state.N, state.n0, state.front
        time_to_stop = (stop - state.t) * part_rate
        other_part = -1  # Set if a trial falls in the third group.
        state.events += left  # Every trial counts as an event for now. Those that are none come off below.
        while left > 0 and n0 <= bounds.n0_limit:
            left -= 1
            parts = (N << _PART_BITS) + other_parts
            elapsed += waits[Index(left)] / parts
            if elapsed >= time_to_stop:
                break
            part, leftover = pick_below(words[Index(left)], Word(parts))
            slot = part >> Word(_PART_BITS)
            if slot < Word(N):
                # A birth or a death. The processor could not predict which, so there is no branch:
                # `born` and `fails` are 0 or 1, and both outcomes run the same instructions.
                site = to_int(agents[slot])
                born = in_register(to_int(leftover < bounds.birth_below))
                fails = born & to_int(site == front)  # There is no site beyond the front.
                if thinned:
                    fails |= born & to_int(to_unit(leftover) >= birth_share * thinning[Index(site + 1)])
                agents[Index(N)] = site + 1  # The copy, which counts only if N rises.
                agents[slot] = agents[in_register(select(born, slot, Word(N - 1)))]  # The last fills a gap.
                change = in_register(2 * born - 1 - fails)
                n0 += change * in_register(to_int(site + born == front))
                N += change
                state.events -= fails
            elif part < Word((N << _PART_BITS) + entry_parts):
                distance, _ = pick_below(leftover, Word(front - state.oldest + 1))
                site = front - to_int(distance)
                agents[Index(N)] = site
                n0 += site == front
                N += 1
            else:
                other_part = to_int(part) - (N << _PART_BITS)
                break
        state.N, state.n0 = N, n0
        state.events -= left + (other_part >= 0) + (elapsed >= time_to_stop)
        if other_part >= 0:
            pick = (other_part + uniform(state)) * part_rate
            if fire_other_event(state, rules, agents, thinning, bounds, pick):
                break
        elif elapsed >= time_to_stop:
            # Drop the trial that would come after the stop. Waits have no memory, so this biases nothing.
            state.t = stop
            elapsed = 0.0
            if stop >= rules.until:
                break
            stop = min(rules.until, take_samples(state, samples, stop, float(n0), float(N)))
    state.t = min(stop, state.t + elapsed / part_rate)
    state.work += state.waits_left - left
    state.waits_left = left
