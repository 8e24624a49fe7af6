"""The engine's one kernel, which alternates between exact events and leaps."""

import numpy as np

from ..._automaton.engines.switching import MAX_AGENTS
from ..._automaton.state import DONE, HUGE, OVERFLOW, PAUSED, POPULATION_LIMIT, Samples
from ..._support.jit import kernel
from .events import count_agents, fire_events, rebuild, take_samples
from .leaps import add_noise, follow_means, plan_leap
from .state import BAD_RATE, Arrays, GraphState

# While it does not leap, the engine asks again after this many events, and four more for each active idea.
_BURST, _SHORT_BURST = 2000, 64


@kernel
def advance_graph(state: GraphState, arrays: Arrays, samples: Samples, work_limit: int) -> int:
    """Run until the time ``state.until`` or the `work_limit`, and return the reason for stopping.

    It may return in the middle of a leap, and the next call then finishes that leap.
    """
    while state.bad_rule < 0:
        if state.leap_end == state.leap_start:
            next_sample = take_samples(state, arrays, samples, np.nextafter(state.t, np.inf))
            count_agents(state, arrays)
            if not state.agents < HUGE:
                return OVERFLOW
            if state.t >= state.until:
                rebuild(state, arrays)  # A rate may have gone wrong since the last event.
                return DONE if state.bad_rule < 0 else BAD_RATE
            if state.work >= work_limit:
                return PAUSED
            if not state.may_leap and state.agents > MAX_AGENTS:
                return POPULATION_LIMIT
            stop = min(state.until, next_sample)
            duration = plan_leap(state, arrays, stop) if state.may_leap else 0.0
            if duration == 0.0:
                burst = (_SHORT_BURST if state.must_leap else _BURST) + 4 * state.active
                limit = min(work_limit, state.work + burst) if state.may_leap else work_limit
                outcome = fire_events(state, arrays, samples, state.until, limit)
                if outcome != DONE and outcome != PAUSED:
                    return outcome
                continue
            state.leap_start = state.t
            state.leap_end = (
                stop if duration >= stop - state.t else max(state.t + duration, np.nextafter(state.t, stop))
            )
            follow_means(state, arrays, state.t, 0.5 * duration)
            add_noise(state, arrays, 0.5 * duration)
            if not state.agents < HUGE:
                return OVERFLOW

        outcome = fire_events(state, arrays, samples, state.leap_end, work_limit)
        if outcome != DONE:
            return outcome
        half = 0.5 * (state.leap_end - state.leap_start)
        add_noise(state, arrays, half)
        follow_means(state, arrays, state.leap_start + half, half)
        state.leap_start, state.leaps_entry = state.leap_end, False
    return BAD_RATE
