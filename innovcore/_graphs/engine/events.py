"""Exact events, one at a time, at a cost that does not depend on the number of ideas.

It is a lottery. Each idea holds enough tickets to cover a bound on its total rate, and every ticket is drawn at
the same rate. A draw is accepted in proportion to the true rate, which makes the chain exact (thinning). An
idea gets more tickets as soon as it needs them, and gives up a spare one when that is drawn in vain.

A rule in L, N or t changes every idea's rate at almost every event. Its bounds therefore hold within windows
of those three, and the lottery is set up anew only when a window is left (Thanh, Priami and Zunino, J. Chem.
Phys. 141, 134116, 2014).
"""

import math

import numpy as np

from ..._automaton.intrinsics import select
from ..._automaton.random_numbers.distributions import fill_exponentials, uniform
from ..._automaton.random_numbers.sfc64 import Word, next_word, pick_below, to_unit
from ..._automaton.state import DONE, HUGE, OVERFLOW, PAUSED, RUNAWAY, Index, Samples, to_int
from ..._support.jit import inline, subroutine
from .rates import USES_L, USES_N, USES_t, rate_bound, rate_now, record_bad_rate
from .state import (
    BAD_RATE,
    DEATH,
    EDGE_REACHED,
    ENTRY,
    EXTINCT,
    FEW_IDEAS,
    INNOVATION,
    LIVE,
    OBSOLESCENCE,
    REPLICATION,
    RULES,
    TICKETS_PER_IDEA,
    Arrays,
    GraphState,
)
from .structure import innovate, make_obsolete

_WIDEN = (
    1.5  # A window grows by this factor when it is left, and is halved when too many trials are rejected.
)
_SHORTEST_WINDOW = 1e-13  # As a share of the time. A rate with no bound even within it has a pole.


@subroutine
def take_samples(state: GraphState, arrays: Arrays, samples: Samples, before: float) -> float:
    """Write L, n0, N and the depth into all samples that are due before some time. Return the next one's time."""
    times, values = samples
    if state.samples_taken < times.size and times[state.samples_taken] < before:
        n0 = N = 0.0
        for slot in range(state.L):
            idea = arrays.ideas[arrays.active[slot]]
            N += np.rint(idea.n)
            n0 += np.rint(idea.n) if idea.unopened else 0.0
        while state.samples_taken < times.size and times[state.samples_taken] < before:
            sample = state.samples_taken
            values[0, sample], values[1, sample], values[2, sample] = state.L, n0, N
            values[3, sample] = state.depth
            state.samples_taken += 1
    return times[state.samples_taken] if state.samples_taken < times.size else math.inf


@subroutine
def count_agents(state: GraphState, arrays: Arrays) -> None:
    state.agents = 0.0
    for slot in range(state.L):
        state.agents += arrays.ideas[arrays.active[slot]].n


@inline
def _set_bounds(state: GraphState, arrays: Arrays, index: int) -> float:
    """Bound the rates of an idea, and return their sum."""
    idea = arrays.ideas[Index(index)]
    n, generation = idea.n, idea.generation
    deaths = copies = innovation = obsolescence = 0.0
    if not idea.is_crowded:
        deaths = n * rate_bound(state, DEATH, n, generation)
        copies = n * rate_bound(state, REPLICATION, n, generation) if idea.children else 0.0
    if idea.unopened | idea.is_exposed:
        is_front = idea.unopened > 0 and idea.stage == LIVE
        if is_front:
            innovation = rate_bound(state, INNOVATION, n, generation)
        if idea.is_exposed and (state.extinction or not is_front):
            obsolescence = rate_bound(state, OBSOLESCENCE, n, generation)
    idea.bounds[0] = deaths
    idea.bounds[1] = deaths + copies
    idea.bounds[2] = deaths + copies + innovation
    idea.bounds[3] = total = deaths + copies + innovation + obsolescence
    return total


@inline
def _issue_tickets(state: GraphState, arrays: Arrays, index: int) -> bool:
    """Give an idea the tickets that its bounds need, or return False if there are too few left."""
    idea = arrays.ideas[Index(index)]
    while not idea.tickets * state.ticket_rate >= idea.bounds[3]:
        if state.tickets == state.most_tickets:
            return False
        arrays.tickets[Index(state.tickets)] = index
        state.tickets += 1
        idea.tickets += 1
    return True


@subroutine
def _cover_touched(state: GraphState, arrays: Arrays) -> bool:
    """Bound the rates of the touched ideas and give them tickets, or return False if there are too few left."""
    while state.touched:
        state.touched -= 1
        index = to_int(arrays.touched[state.touched])
        _set_bounds(state, arrays, index)
        if not _issue_tickets(state, arrays, index):
            return False
    return True


@subroutine
def rebuild(state: GraphState, arrays: Arrays) -> None:
    """Centre the windows on the present state, and bound all rates within them."""
    count_agents(state, arrays)
    state.L_low, state.L_high = 0.0, math.inf
    state.N_low, state.N_high, state.t_high = 0.0, math.inf, math.inf
    for rule in range(RULES):
        if state.uses[rule, USES_L]:
            reach = np.floor(state.width * (0.25 * state.L + 4.0))
            state.L_low, state.L_high = max(1.0, state.L - reach), state.L + reach
        if state.uses[rule, USES_N]:
            reach = np.floor(state.width * (0.25 * state.agents + 4.0))
            state.N_low, state.N_high = max(0.0, state.agents - reach), state.agents + reach
        if state.uses[rule, USES_t]:
            state.t_high = state.t + state.duration
        if state.varies[rule]:
            state.known_bounds[rule, :] = -1.0
    state.entry_bound = 0.0 if state.leaps_entry else rate_bound(state, ENTRY, 0.0, 0.0)

    for ticket in range(state.tickets):
        arrays.ideas[arrays.tickets[ticket]].tickets = 0
    state.tickets = state.touched = 0
    total, holders = 0.0, 0
    for slot in range(state.active):
        rate = _set_bounds(state, arrays, to_int(arrays.active[slot]))
        total, holders = total + rate, holders + (rate > 0.0)
    usual = TICKETS_PER_IDEA * (holders + FEW_IDEAS)
    state.most_tickets = 4 * usual + state.active
    state.ticket_rate = max(total, state.entry_bound / usual, 1.0 / HUGE) / usual
    if total < HUGE:
        for slot in range(state.active):
            _issue_tickets(state, arrays, to_int(arrays.active[slot]))
        state.fewest_tickets = state.tickets // 4
    else:
        state.ticket_rate = math.inf


@subroutine
def _narrow_windows(state: GraphState, arrays: Arrays) -> bool:
    """Halve the windows and rebuild, or return False if they can get no narrower."""
    shortest = _SHORTEST_WINDOW * max(state.t, 1e-100)
    if state.width * (0.25 * max(state.agents, state.L) + 4.0) < 1.0 and state.duration <= shortest:
        return False
    state.width *= 0.5
    state.duration = max(shortest, 0.5 * state.duration)
    rebuild(state, arrays)
    return True


@subroutine
def _blame_pole(state: GraphState, arrays: Arrays) -> None:
    """Record the rule, if there is one, whose rate has no bound in the narrowest windows."""
    for slot in range(state.active):
        idea = arrays.ideas[arrays.active[slot]]
        for rule in range(RULES):
            bound = state.entry_bound if rule == ENTRY else idea.bounds[rule - 1]
            if bound == math.inf and state.uses[rule, USES_t]:
                record_bad_rate(state, rule, bound, idea.n, idea.generation)


@subroutine
def fire_events(
    state: GraphState, arrays: Arrays, samples: Samples,
    stop: float, work_limit: int,
) -> int:  # fmt: skip
    """Fire events until the time `stop` (DONE) or the `work_limit` (PAUSED), or return why they cannot go on."""
    ideas, tickets = arrays.ideas, arrays.tickets
    rebuild(state, arrays)
    is_any_varying = state.varies.any()
    next_sample, waste = -math.inf, 0
    while state.bad_rule < 0:
        total = state.tickets * state.ticket_rate + state.entry_bound  # NaN if a rate has no bound.
        if not total < HUGE or waste > 64 + state.active:
            waste = 0
            if _narrow_windows(state, arrays) or total < HUGE:
                continue
            _blame_pole(state, arrays)
            return OVERFLOW if state.bad_rule < 0 else BAD_RATE
        if state.work >= work_limit:
            return PAUSED
        if state.waits_left == 0:
            fill_exponentials(state, state.words, state.waits)
            state.waits_left = state.waits.size
        state.waits_left -= 1
        t = state.t + state.waits[Index(state.waits_left)] / total
        horizon = min(stop, state.t_high)
        if t > next_sample:
            next_sample = take_samples(state, arrays, samples, min(t, horizon))
        if not t < horizon:
            state.t = horizon
            if horizon == stop:
                return DONE
            state.duration *= _WIDEN
            rebuild(state, arrays)
            continue
        state.t = t
        state.work += 1

        # Choose the event, and whether it really happens.
        if uniform(state) * total < state.entry_bound or state.tickets == 0:
            index = to_int(arrays.active[Index(to_int(uniform(state) * state.L))])
            rule, bound = ENTRY, state.entry_bound
        else:
            ticket, leftover = pick_below(next_word(state), Word(state.tickets))
            index = to_int(tickets[ticket])
            idea = ideas[Index(index)]
            share, bounds = to_unit(leftover) * (idea.tickets * state.ticket_rate), idea.bounds
            if share >= bounds[3]:
                if (idea.tickets - 1) * state.ticket_rate >= bounds[3]:
                    idea.tickets -= 1
                    state.tickets -= 1
                    tickets[ticket] = tickets[Index(state.tickets)]
                    if state.tickets < state.fewest_tickets:
                        rebuild(state, arrays)
                continue
            kind = to_int(share >= bounds[0]) + to_int(share >= bounds[1]) + to_int(share >= bounds[2])
            rule, bound = DEATH + kind, 0.0
            if is_any_varying:
                bound = bounds[kind] - (bounds[kind - 1] if kind else 0.0)
                bound /= idea.n if rule <= REPLICATION else 1.0
        idea = ideas[Index(index)]
        if is_any_varying and state.varies[rule]:
            if uniform(state) * bound >= rate_now(state, rule, idea.n, idea.generation):
                waste += 2
                continue
            waste = max(0, waste - 1)

        if rule <= REPLICATION:
            # A child is picked for a death too, since a branch that cannot be predicted would cost more.
            link = idea.first_child + pick_below(next_word(state), Word(idea.children))[0]
            index = select(rule == REPLICATION, to_int(arrays.links[link]), index)
            idea = ideas[Index(index)]
            if idea.stage != LIVE:
                continue
            change = float(1 - 2 * to_int(rule == DEATH))
            idea.n += change
            state.agents += change
            _set_bounds(state, arrays, index)
            is_covered = _issue_tickets(state, arrays, index)
        else:
            if rule == INNOVATION:
                innovate(state, arrays, index)
            else:
                make_obsolete(state, arrays, index)
            if state.L == 0 or state.L >= state.max_length or state.is_at_edge:
                state.events += 1
                return EXTINCT if state.L == 0 else RUNAWAY if state.L >= state.max_length else EDGE_REACHED
            is_covered = _cover_touched(state, arrays)
        state.events += 1
        if not (state.N_low <= state.agents <= state.N_high and state.L_low <= state.L <= state.L_high):
            state.width = min(1.0, _WIDEN * state.width)
            is_covered = False
        if not is_covered:
            rebuild(state, arrays)
    return BAD_RATE
