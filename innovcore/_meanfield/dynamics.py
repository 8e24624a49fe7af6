"""The mean field in time: `flow`, and the relaxation behind the steady-state method of the same name."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._model.params import Params
from .._model.timeline import Shocks, sample_times, split_at_shocks
from .._support.checks import Floats
from .dormand_prince import (
    CREATED,
    DONE,
    FRONT,
    LENGTH,
    PAUSED,
    STEP_LIMIT,
    Rates,
    advance,
    occupancies,
    rates_of,
)
from .settings import FLOW_STATUSES, TOLERANCE, check_flow

# Work is counted in updates of a site. Python notices Ctrl-C only between two calls of the kernel.
_WORK_PER_CALL = 10_000_000  # A fraction of a second.
_FLOW_CALLS = 1000  # The budget of one `flow`.
_RELAX_CALLS = 100  # The budget of one `relax`.
_AT_REST = 1e-7  # The relative change below which `relax` takes a site to be at rest.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution of the mean-field equations of motion.

    Attributes
    ----------
    t
        The sample times that the run reached, shape (samples,).
    L, n0, N
        The real length in sites, the agents on the front and all agents, shape (samples,).
    final
        The agents on each site at the end, front first, shape (ceil(L),).
    t_end
        When the run ended.
    status
        "done"; "runaway" if L reached `max_length`; "overflow" if an occupancy neared the largest float;
        "step_limit" if the rates are too fast to follow for so long.

    Examples
    --------
    >>> import innovcore
    >>> p = innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    >>> course = innovcore.flow(p, t_max=2000, sample_every=1000)
    >>> course.L.round(1).tolist(), course.final.shape
    ([1.0, 22.3, 22.4], (23,))
    """

    t: Floats
    L: Floats
    n0: Floats
    N: Floats
    final: Floats
    t_end: float
    status: str


class Integration:
    """An integration in progress. `length` is None if L is free, and `calls` is its budget of calls of the kernel."""

    def __init__(self, sites: Floats, length: float | None, max_length: int, tolerance: float, calls: int):
        self.free = length is None
        self.tolerance = tolerance
        self.calls_left = calls
        self.state = np.zeros(FRONT + (max_length if length is None else math.ceil(length)))
        self.state[LENGTH] = sites.size if length is None else length
        self.state[CREATED] = math.ceil(self.state[LENGTH])
        self.state[FRONT : FRONT + sites.size] = sites
        # The state holds the oldest site's occupancy as if the site were whole.
        oldest = math.ceil(self.state[LENGTH]) - 1
        self.state[FRONT + oldest] /= self.state[LENGTH] - oldest
        self.clock = np.array([0.0, math.inf])  # The time, and the size of the next step.

    def run(self, rates: Rates, times: Floats) -> tuple[int, Floats]:
        """Integrate through `times`. Return a status, and L, n0 and N at the times reached, shape (reached, 3)."""
        samples = np.empty((times.size, 3))
        reached = 0
        while self.calls_left > 0:
            allowance = max(_WORK_PER_CALL, 4 * self.state.size)
            status, more = advance(
                self.state,
                self.clock,
                times[reached:],
                samples[reached:],
                rates,
                self.free,
                self.tolerance,
                allowance,
            )
            reached += more
            if status != PAUSED:
                return status, samples[:reached]
            self.calls_left -= 1
        return STEP_LIMIT, samples[:reached]


def flow(
    params: Params,
    *,
    t_max: float,
    sample_every: float = 1.0,
    initial: ArrayLike | None = None,
    length: float | None = None,
    max_length: int = 1000,
    shocks: Shocks = (),
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """Integrate the mean-field equations of motion, with the length free or fixed.

    Parameters
    ----------
    params
        The model's parameters. `d` thins replication onto the y-th site ever created, so its effect
        fades as the front moves on.
    t_max, sample_every
        The run's duration and the time between samples, in the rates' unit of time.
    initial
        The agents on each site, front first. The default is one empty site.
    length
        Hold L at this real number of sites, as the paper does; `initial` is padded with empty sites.
        By default L is free, and starts at the length of `initial`.
    max_length
        A free lattice that reaches this length ends as "runaway".
    shocks
        Changes of parameters, such as ``[{"t": 100, "I": 2.0}]``.
    tolerance
        The relative error allowed in each step.

    References
    ----------
    .. [1] J. R. Dormand and P. J. Prince, "A family of embedded Runge-Kutta formulae", J. Comput. Appl.
       Math. 6, 19 (1980).

    Examples
    --------
    >>> import innovcore
    >>> course = innovcore.flow(innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9), t_max=2000)
    >>> course.status, round(float(course.L[-1]), 1)
    ('done', 22.4)
    """
    times = sample_times(t_max, sample_every)
    stretches = split_at_shocks(params, shocks, t_max)
    integration = Integration(*check_flow(initial, length, max_length, tolerance), _FLOW_CALLS)
    parts = []
    reached = 0
    status = DONE
    for end, current in stretches:
        due = times[reached : np.searchsorted(times, end, side="right")]
        status, samples = integration.run(rates_of(current), np.append(due, end))  # The end is no sample.
        parts.append(samples[: due.size])
        reached += len(parts[-1])
        if status != DONE:
            break
    L, n0, N = np.concatenate(parts).T.copy()
    final = occupancies(integration.state)
    return Trajectory(times[:reached], L, n0, N, final, float(integration.clock[0]), FLOW_STATUSES[status])


def relax(params: Params, length: float) -> Floats | None:
    """Return the occupancies at which an empty lattice of fixed length comes to rest, or None if it does not.

    It is at rest when no site changes while the elapsed time grows by half. A test on the rate of change would
    mistake a slow drift for rest.
    """
    rates = rates_of(replace(params, d=1.0))  # The effect of d fades in the long run.
    integration = Integration(
        np.zeros(1), length, max_length=0, tolerance=1e-3 * _AT_REST, calls=_RELAX_CALLS
    )
    t = length / (params.r / (params.Q - 1) + params.r_o)  # About the time for a disturbance to cross.
    before = occupancies(integration.state)
    while integration.run(rates, np.array([t]))[0] == DONE:
        sites = occupancies(integration.state)
        if np.all(np.abs(sites - before) <= _AT_REST * sites):
            return sites
        t *= 1.5
        before = sites
    return None
