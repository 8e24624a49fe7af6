"""The mean-field equations of motion, and a Dormand-Prince 5(4) integrator for them.

The state is one array: L, the count of sites ever created, then the occupancies from the front.
A lattice of real length L has ceil(L) sites, of which the oldest counts only for its share below L.
So the equations are smooth between whole lengths, and steps end where L passes a whole number.
"""

import math

import numpy as np

from .._model import Params
from .._support import Floats, kernel
from .names import FLOW_STATUSES

LENGTH, CREATED, FRONT = 0, 1, 2
DONE, RUNAWAY, OVERFLOW, STEP_LIMIT = map(FLOW_STATUSES.index, ("done", "runaway", "overflow", "step_limit"))
PAUSED = -1

Rates = tuple[float, float, float, float, float, float, float]
"""G, r q, r_d, r_o, r I, alpha and d."""

_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

# Errors are relative, except in occupancies below this.
_FEW = 1e-6
_TOO_MANY = 1e290
# A step may carry L this far past a whole number.
_SLACK = 1e-7
# The cost of a step apart from its sites, in sites.
_OVERHEAD = 16


def rates_of(p: Params) -> Rates:
    """Return the coefficients of the equations of motion."""
    return p.G, p.r / (p.Q - 1), p.r_d, p.r_o, p.r * p.I, p.alpha, p.d


def occupancies(state: Floats) -> Floats:
    """Return the agents on each site, front first."""
    L = state[LENGTH]
    sites = np.maximum(state[FRONT : FRONT + math.ceil(L)], 0.0)
    sites[-1] *= L - (sites.size - 1)
    return sites


@kernel
def _slope(state: Floats, count: int, rates: Rates, free: bool, out: Floats) -> None:
    G, copy, death, obsolescence, innovation, alpha, d = rates
    n, change, L = state[FRONT:], out[FRONT:], state[LENGTH]
    speed = innovation * max(n[0], 0.0) ** alpha if innovation > 0 else 0.0
    growth = speed - obsolescence
    out[LENGTH] = 0.0 if not free else growth if count > 1 else max(growth, 0.0)
    out[CREATED] = speed
    entry, loss = G / L, death + speed
    change[0] = entry - loss * n[0]
    for x in range(count - 1):
        change[x + 1] = entry - loss * n[x + 1] + speed * n[x]
    for x in range(count - 1):
        copies = copy * n[x + 1] * (L - (count - 1) if x == count - 2 else 1.0)
        change[x] += copies if d == 1 else copies * max(1 - 1 / (state[CREATED] - x), 0.0) ** (d - 1)


@kernel
def _try_step(state: Floats, count: int, rates: Rates, free: bool, step: float, work: Floats) -> float:
    """Put the next state in work[7] and return its relative error. work[0] holds the present slope."""
    size, trial, error = FRONT + count, work[7], work[8]
    for stage in range(6):
        for i in range(size):
            trial[i] = state[i]
        for earlier in range(stage + 1):
            weight, slope = step * _STAGES[stage, earlier], work[earlier]
            for i in range(size):
                trial[i] += weight * slope[i]
        _slope(trial, count, rates, free, work[stage + 1])
    for i in range(size):
        error[i] = 0.0
    for stage in range(7):
        weight, slope = step * _ERROR[stage], work[stage]
        for i in range(size):
            error[i] += weight * slope[i]
    worst = 0.0
    for i in range(size):
        relative = abs(error[i]) / (max(abs(state[i]), abs(trial[i])) + _FEW)
        if not relative <= worst:
            worst = relative if relative == relative else math.inf
    return worst


@kernel
def advance(
    state: Floats,
    clock: Floats,
    times: Floats,
    samples: Floats,
    rates: Rates,
    free: bool,
    tolerance: float,
    allowance: int,
) -> tuple[int, int]:
    """Move `state` through `times`, and return a status and how many of them it reached.

    `clock` holds the time and the next step, and each row of `samples` gets L, n0 and N. The status is
    `PAUSED` after `allowance` updates of a site, and `RUNAWAY` when a free lattice outgrows `state`.
    """
    t, step = clock[0], clock[1]
    count, reached, status = math.ceil(state[LENGTH]), 0, DONE
    work = np.zeros((9, state.size))
    _slope(state, count, rates, free, work[0])
    while reached < times.size and status == DONE:
        if t >= times[reached]:
            total = 0.0
            for x in range(count):
                total += max(state[FRONT + x], 0.0) * min(state[LENGTH] - x, 1.0)
            samples[reached, 0], samples[reached, 1] = state[LENGTH], max(state[FRONT], 0.0)
            samples[reached, 2] = total
            reached += 1
            continue
        allowance -= count + _OVERHEAD
        if allowance < 0:
            status = PAUSED
            break
        L, growth, taken = state[LENGTH], work[0, LENGTH], min(step, times[reached] - t)
        if growth != 0:
            aim = count + _SLACK / 2 if growth > 0 else count - 1 - _SLACK / 2
            taken = min(taken, (aim - L) / growth)
        error = _try_step(state, count, rates, free, taken, work) / tolerance
        factor = min(5.0, max(0.2, 0.9 * error**-0.2))
        if error > 1:
            step = taken * factor
            if t + step == t:
                status = STEP_LIMIT
            continue
        moved = work[7, LENGTH] - L
        if not count - 1 - _SLACK <= L + moved <= count + _SLACK:
            aim = count + _SLACK / 2 if moved > 0 else count - 1 - _SLACK / 2
            step = taken * max((aim - L) / moved, 0.2)
            continue
        t = times[reached] if taken == times[reached] - t else t + taken
        step = taken * factor if taken == step else max(step, taken * factor)
        for i in range(FRONT + count):
            state[i], work[0, i] = work[7, i], work[6, i]
            if state[i] > _TOO_MANY:
                status = OVERFLOW
        state[LENGTH] = max(state[LENGTH], 1.0)
        if state[LENGTH] > state.size - FRONT:
            state[LENGTH], status = state.size - FRONT, RUNAWAY
        elif math.ceil(state[LENGTH]) != count:
            previous, count = count, math.ceil(state[LENGTH])
            state[FRONT + max(previous, count) - 1] = 0.0
            _slope(state, count, rates, free, work[0])
    clock[0], clock[1] = t, step
    return status, reached
