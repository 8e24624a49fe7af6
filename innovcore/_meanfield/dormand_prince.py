"""The mean-field equations of motion, and their integrator: the adaptive Runge-Kutta method RK5(4) of Dormand
and Prince, J. Comput. Appl. Math. 6, 19 (1980).

The state is one array: L, the number of sites ever created, and then the occupancies from the front. A lattice
of real length L has ceil(L) sites, and the oldest counts only for its share below L. So the equations are smooth
between whole lengths. A step ends where L passes a whole number, and there an equation is added or dropped.

`scipy.integrate.solve_ivp` has the same method, but runs in Python and must restart at each whole length. For
the example in `flow` we measured 780 ms with it and 5 ms here, and L differed in the tenth digit.
"""

import math

import numpy as np

from .._model.params import Params
from .._support.checks import Floats
from .._support.jit import kernel, subroutine
from .settings import FLOW_STATUSES

LENGTH, CREATED, FRONT = 0, 1, 2  # Positions in the state.
DONE, RUNAWAY, OVERFLOW, STEP_LIMIT = map(FLOW_STATUSES.index, ("done", "runaway", "overflow", "step_limit"))
PAUSED = -1  # The kernel has done its share of work and can be called again.

Rates = tuple[float, float, float, float, float, float, float]
"""G, r q, r_d, r_o, r I, alpha and d."""

# The method's Butcher tableau, whose last row gives the new state, and the weights of its error estimate.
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

# The rows of the working array. Rows 0 to 6 hold the slopes of the seven stages.
_FIRST_SLOPE, _LAST_SLOPE, _TRIAL, _TRIAL_ERROR = 0, 6, 7, 8

_NEGLIGIBLE = 1e-6  # Errors are relative, except in occupancies below this.
_TOO_MANY = 1e290  # An occupancy beyond this ends the run as an overflow.
_SLACK = 1e-7  # A step may carry L this far past a whole number.
_STEP_OVERHEAD = 16  # The work of a step apart from its sites, counted in sites.


def rates_of(p: Params) -> Rates:
    """Return the coefficients of the equations of motion."""
    return p.G, p.r / (p.Q - 1), p.r_d, p.r_o, p.r * p.I, p.alpha, p.d


def occupancies(state: Floats) -> Floats:
    """Return the agents on each site, front first."""
    L = state[LENGTH]
    sites = np.maximum(state[FRONT : FRONT + math.ceil(L)], 0.0)
    sites[-1] *= L - (sites.size - 1)
    return sites


@subroutine
def _slope(state: Floats, count: int, rates: Rates, free: bool, out: Floats) -> None:
    """Put the time derivative of a state with `count` sites in `out`. L changes only if it is `free`."""
    G, birth, death, obsolescence, innovation, alpha, d = rates
    L = state[LENGTH]
    n, change = state[FRONT:], out[FRONT:]
    speed = innovation * max(n[0], 0.0) ** alpha if innovation > 0 else 0.0
    growth = speed - obsolescence if free else 0.0
    out[LENGTH] = growth if count > 1 else max(growth, 0.0)
    out[CREATED] = speed
    entry = G / L
    loss = death + speed
    change[0] = entry - loss * n[0]
    for x in range(count - 1):
        change[x + 1] = entry - loss * n[x + 1] + speed * n[x]
    for x in range(count - 1):
        copies = birth * n[x + 1] * (L - (count - 1) if x == count - 2 else 1.0)  # The oldest site's share.
        change[x] += copies if d == 1 else copies * max(1 - 1 / (state[CREATED] - x), 0.0) ** (d - 1)


@subroutine
def _try_step(state: Floats, count: int, rates: Rates, free: bool, step: float, work: Floats) -> float:
    """Put the state after `step` in work[_TRIAL], and return its relative error. Needs work[_FIRST_SLOPE]."""
    size = FRONT + count
    trial, error = work[_TRIAL], work[_TRIAL_ERROR]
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
        relative = abs(error[i]) / (max(abs(state[i]), abs(trial[i])) + _NEGLIGIBLE)
        if not relative <= worst:
            worst = math.inf if math.isnan(relative) else relative
    return worst


@kernel
def advance(
    state: Floats, clock: Floats, times: Floats, samples: Floats, rates: Rates, free: bool, tolerance: float,
    allowance: int,
) -> tuple[int, int]:  # fmt: skip
    """Move `state` through `times`, and return a status and how many of the times it reached.

    `clock` holds the time and the size of the next step. Each row of `samples` gets L, n0 and N. The status is
    `PAUSED` after `allowance` updates of a site, and `RUNAWAY` when a free lattice outgrows `state`.
    """
    t, step = clock[0], clock[1]
    count = math.ceil(state[LENGTH])
    reached = 0
    status = DONE
    work = np.zeros((_TRIAL_ERROR + 1, state.size))
    _slope(state, count, rates, free, work[_FIRST_SLOPE])
    while reached < times.size and status == DONE:
        L = state[LENGTH]
        if t >= times[reached]:
            N = 0.0
            for x in range(count):
                N += max(state[FRONT + x], 0.0) * min(L - x, 1.0)
            samples[reached, 0] = L
            samples[reached, 1] = max(state[FRONT], 0.0)
            samples[reached, 2] = N
            reached += 1
            continue
        allowance -= count + _STEP_OVERHEAD
        if allowance < 0:
            status = PAUSED
            break

        # Try a step that ends by the next sample, and just past the next whole length at the latest.
        taken = min(step, times[reached] - t)
        above, below = count + _SLACK / 2, count - 1 - _SLACK / 2
        growth = work[_FIRST_SLOPE, LENGTH]
        if growth != 0:
            taken = min(taken, ((above if growth > 0 else below) - L) / growth)
        error = _try_step(state, count, rates, free, taken, work) / tolerance
        factor = min(5.0, max(0.2, 0.9 * error**-0.2))  # The usual control of a fifth-order step.
        if error > 1:  # Too inaccurate: try a shorter step.
            step = taken * factor
            if t + step == t:
                status = STEP_LIMIT
            continue
        moved = work[_TRIAL, LENGTH] - L
        if not count - 1 - _SLACK <= L + moved <= count + _SLACK:  # Too far past a whole length: likewise.
            step = taken * max(((above if moved > 0 else below) - L) / moved, 0.2)
            continue

        # Accept the step. One that was cut short is no reason to shorten the next.
        t = times[reached] if taken == times[reached] - t else t + taken
        step = taken * factor if taken == step else max(step, taken * factor)
        for i in range(FRONT + count):
            state[i] = work[_TRIAL, i]
            work[_FIRST_SLOPE, i] = work[_LAST_SLOPE, i]
            if state[i] > _TOO_MANY:
                status = OVERFLOW
        state[LENGTH] = max(state[LENGTH], 1.0)
        if state[LENGTH] > state.size - FRONT:
            state[LENGTH] = state.size - FRONT
            status = RUNAWAY
        elif math.ceil(state[LENGTH]) != count:  # A site has come or gone. Either way it is empty.
            previous, count = count, math.ceil(state[LENGTH])
            state[FRONT + max(previous, count) - 1] = 0.0
            _slope(state, count, rates, free, work[_FIRST_SLOPE])
    clock[0], clock[1] = t, step
    return status, reached
