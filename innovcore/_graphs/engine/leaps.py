"""Leaping over the births and deaths on crowded ideas, while everything else still happens event by event.

A leap is split symmetrically (Strang splitting), which makes it accurate to second order in its duration:

1. For half of it, the crowded ideas follow their mean rates of change, and then get the noise of that time.
2. For all of it, events.py fires the events of the sparse ideas, and every innovation and obsolescence.
3. For the other half, step 1 is done in reverse order.

So the tips of the front, where single agents matter, are exact, and an innovation does not end the leap. The
mean is integrated to third order, since a pulled front's speed depends on how far descendants get in one leap.
"""

import math

import numpy as np

from ..._automaton.engines.switching import leap_toward
from ..._automaton.random_numbers.box_muller import fill_normals
from ..._automaton.random_numbers.distributions import poisson, uniform
from ..._automaton.state import HUGE, Index
from ..._support.jit import inline, subroutine
from .events import count_agents
from .rates import USES_GENERATION, USES_N, USES_n, USES_t, evaluate, evaluate_range, rate_at, rate_now
from .state import DEATH, ENTRY, INNOVATION, REPLICATION, Arrays, GraphState

CROWDED = 16.0  # From this many agents on, the noise of a leap is nearly normal, and never empties an idea.
_STILL_CROWDED = 12.0  # An idea that hovers near the limit should not be rounded at every leap.
_FLOODED = 4 * CROWDED  # A sparse idea that gets this many within a leap becomes crowded at once.
_NORMAL_COUNT = 1e6  # A Poisson count with a larger mean is drawn as a normal variate.

# Costs, in units of one exact event.
_LEAP_COST, _ACTIVE_COST, _CROWDED_COST, _LINK_COST = 8.0, 0.7, 1.5, 0.15


@subroutine
def plan_leap(state: GraphState, arrays: Arrays, stop: float) -> float:
    """Mark the crowded ideas, and return the duration of the next leap, or 0 if events are the better choice.

    The agents must have been counted.
    """
    L, N = float(state.L), state.agents
    fastest = turnover = 0.0
    cost = _LEAP_COST + _ACTIVE_COST * state.active
    largest = arrays.ideas[arrays.active[0]]
    for slot in range(state.L):
        idea = arrays.ideas[arrays.active[slot]]
        if idea.n >= (_STILL_CROWDED if idea.is_crowded else CROWDED):
            idea.is_crowded = True
            cost += _CROWDED_COST + _LINK_COST * idea.children
            largest = idea if idea.n > largest.n else largest
            for rule in (DEATH, REPLICATION):
                rate = rate_now(state, rule, idea.n, idea.generation)
                turnover += rate * idea.n
                fastest = max(fastest, rate + _feedback(state, rule, rate, idea.n, idea.generation))
        elif idea.is_crowded:
            _make_sparse(state, arrays, slot)

    entry = rate_now(state, ENTRY, 0.0, 0.0)
    if largest.is_crowded:
        fastest = max(fastest, _feedback(state, ENTRY, entry, N, 0.0) / N)
    duration = leap_toward(stop - state.t, min(state.dt, state.accuracy / fastest))
    state.leaps_entry = largest.is_crowded and entry * duration > CROWDED * L / 4
    turnover += entry if state.leaps_entry else 0.0
    if state.must_leap:
        cost = 0.0
    shortest = 1e-12 * (1.0 + state.t)
    while turnover * duration > cost:
        is_too_long = _front_moves_fast(state, arrays, entry / L if state.leaps_entry else 0.0, duration)
        for rule in (ENTRY, DEATH, REPLICATION):
            if state.uses[rule, USES_t]:
                is_too_long |= _changes_fast(state, rule, largest.n, largest.generation, duration)
        if not is_too_long or duration < shortest:
            return duration
        duration *= 0.5
    state.leaps_entry = False
    for slot in range(state.L):
        if arrays.ideas[arrays.active[slot]].is_crowded:
            _make_sparse(state, arrays, slot)
    return 0.0


@inline
def _feedback(state: GraphState, rule: int, rate: float, n: float, generation: float) -> float:
    """Return |d rate / d ln n|, over a fluctuation of the usual size. A steep rule needs short leaps."""
    if not (state.uses[rule, USES_n] or state.uses[rule, USES_N]):
        return 0.0
    share, steepest = 1.0 / math.sqrt(min(n, 1e12)), 0.0
    for factor in (1.0 - share, 1.0 + share):
        other = evaluate(state, rule, n * factor, generation, float(state.L), state.agents * factor, state.t)
        steepest = np.fmax(steepest, abs(other - rate) / share)
    return steepest


@inline
def _make_sparse(state: GraphState, arrays: Arrays, slot: int) -> None:
    """Round an idea's agents up or down at random, so that their mean stays."""
    idea = arrays.ideas[arrays.active[slot]]
    idea.n, idea.is_crowded = np.floor(idea.n + uniform(state)), False


@subroutine
def _changes_fast(state: GraphState, rule: int, n: float, generation: float, duration: float) -> bool:
    """Return whether time alone may change a rate by more than the share `accuracy` within a leap."""
    point = max(n, 1.0), generation, float(state.L), max(state.agents, 1.0)
    low, high = evaluate_range(state, rule, (*point, state.t), (*point, state.t + duration))
    is_small = high - low <= state.accuracy * high or (high - low) * duration <= 0.01 * state.accuracy**2
    return not (is_small and high < math.inf)


@subroutine
def _front_moves_fast(state: GraphState, arrays: Arrays, entry: float, duration: float) -> bool:
    """Return whether leapt agents would make an idea on the front expect more than `accuracy` innovations.

    The front gets those agents in two lumps a leap, so it must not depend on just when they come.
    """
    innovations = front = 0.0
    for slot in range(state.L):
        idea = arrays.ideas[arrays.active[slot]]
        if idea.unopened:
            front += 1.0
            arrivals = entry
            for link in range(idea.first_parent, idea.first_parent + idea.parents):
                parent = arrays.ideas[arrays.links[link]]
                if parent.is_crowded:
                    rate = rate_now(state, REPLICATION, parent.n, parent.generation)
                    arrivals += rate * parent.n / parent.children
            if arrivals > 0.0 or idea.is_crowded:
                n, N = idea.n + arrivals * duration, state.agents + arrivals * duration
                innovations += duration * evaluate(
                    state, INNOVATION, n, idea.generation, float(state.L), N, state.t
                )
    return innovations > state.accuracy * front


@subroutine
def _find_flows(state: GraphState, arrays: Arrays, N: float, t: float) -> float:
    """Set the arrivals and deaths of all live ideas, if the crowded ones had their trial n. Return the top rate."""
    ideas, active = arrays.ideas, arrays.active
    entry = rate_at(state, ENTRY, 0.0, 0.0, N, t) / state.L if state.leaps_entry else 0.0
    for slot in range(state.L):
        ideas[active[slot]].arrivals = entry
    death_differs = state.uses[DEATH, USES_n] or state.uses[DEATH, USES_GENERATION]
    birth_differs = state.uses[REPLICATION, USES_n] or state.uses[REPLICATION, USES_GENERATION]
    death = birth = -1.0
    fastest = 0.0
    for slot in range(state.L):
        idea = ideas[active[slot]]
        if idea.is_crowded:
            n = idea.trial
            if death_differs or death < 0.0:
                death = rate_at(state, DEATH, max(n, 1.0), idea.generation, N, t)
            if birth_differs or birth < 0.0:
                birth = rate_at(state, REPLICATION, max(n, 1.0), idea.generation, N, t)
            fastest = max(fastest, death, birth)
            idea.deaths = n * death
            copies = n * birth / idea.children
            for link in range(idea.first_child, idea.first_child + idea.children):
                ideas[arrays.links[Index(link)]].arrivals += copies  # They count only if it is live.
    return fastest


@subroutine
def _try_step(state: GraphState, arrays: Arrays, t: float, step: float) -> bool:
    """Find each live idea's mean change by Heun's third-order method, unless a rate proves too high for the step."""
    ideas, active = arrays.ideas, arrays.active
    N = state.agents
    for slot in range(state.L):
        ideas[active[slot]].trial, ideas[active[slot]].change = ideas[active[slot]].n, 0.0
    for stage, weight in enumerate((0.25, 0.0, 0.75)):
        if _find_flows(state, arrays, N, t + step * stage / 3) * step > state.accuracy:
            return False
        N = 0.0
        for slot in range(state.L):
            idea = ideas[active[slot]]
            slope = idea.arrivals - (idea.deaths if idea.is_crowded else 0.0)
            idea.change += weight * step * slope
            idea.trial = idea.n + step * (stage + 1) / 3 * slope
            N += idea.trial
    return True


@subroutine
def follow_means(state: GraphState, arrays: Arrays, t: float, duration: float) -> None:
    """Let the crowded ideas follow their means from the time `t`. Sparse ideas get a Poisson count of their copies."""
    step = duration
    while duration > 0.0 and state.bad_rule < 0:
        count_agents(state, arrays)
        if not state.agents < HUGE:
            return
        step = min(step, duration)
        if not _try_step(state, arrays, t, step):
            step *= 0.5
            continue
        for slot in range(state.L):
            idea = arrays.ideas[arrays.active[slot]]
            change = idea.change
            if idea.is_crowded:
                idea.n += change
                idea.turnover = idea.arrivals + idea.deaths
            elif change > 0.0:
                is_small = change < _NORMAL_COUNT
                idea.n += poisson(state, change) if is_small else change + math.sqrt(change) * _normal(state)
                idea.is_crowded, idea.turnover = idea.n >= _FLOODED, 0.0
        state.events += state.L
        state.work += state.L
        t, duration, step = t + step, duration - step, 2.0 * step


@subroutine
def add_noise(state: GraphState, arrays: Arrays, duration: float) -> None:
    """Give each crowded idea the scatter of its arrivals and deaths in some time."""
    for slot in range(state.L):
        idea = arrays.ideas[arrays.active[slot]]
        if idea.is_crowded:
            idea.n = max(0.0, idea.n + math.sqrt(idea.turnover * duration) * _normal(state))


@inline
def _normal(state: GraphState) -> float:
    if state.normals_left == 0:
        fill_normals(state, state.words, state.words.view(np.int32), state.normals)
    state.normals_left -= 1
    return state.normals[Index(state.normals_left)]
