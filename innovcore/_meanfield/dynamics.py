"""Mean-field trajectories."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._model import Params, Shocks, epochs, sample_times
from .._support import Floats
from .integrator import (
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
from .names import FLOW_STATUSES
from .settings import TOLERANCE, check_flow

# Work is counted in updates of a site. A slice lasts a fraction of a second, so that Ctrl-C is answered.
_SLICE = 10_000_000
_SLICES = 1000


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
    """

    t: Floats
    L: Floats
    n0: Floats
    N: Floats
    final: Floats
    t_end: float
    status: str


class Integration:
    """A lattice on its way through time, within a budget of work."""

    def __init__(self, sites: Floats, length: float | None, max_length: int, tolerance: float, slices: int):
        self.free, self.tolerance, self.slices = length is None, tolerance, slices
        self.state = np.zeros(FRONT + (max_length if length is None else math.ceil(length)))
        self.state[LENGTH] = sites.size if length is None else length
        self.state[CREATED] = math.ceil(self.state[LENGTH])
        self.state[FRONT : FRONT + sites.size] = sites
        # The state holds the oldest site's occupancy as if the site were whole.
        oldest = math.ceil(self.state[LENGTH]) - 1
        self.state[FRONT + oldest] /= self.state[LENGTH] - oldest
        self.clock = np.array([0.0, math.inf])

    def run(self, rates: Rates, times: Floats) -> tuple[int, Floats]:
        """Return a status, and L, n0 and N at those of `times` that were reached, shape (reached, 3)."""
        samples, reached = np.empty((times.size, 3)), 0
        while self.slices > 0:
            allowance = max(_SLICE, 4 * self.state.size)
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
            self.slices -= 1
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
    times, stretches = sample_times(t_max, sample_every), epochs(params, shocks, t_max)
    integration = Integration(*check_flow(initial, length, max_length, tolerance), _SLICES)
    parts, reached, status = [], 0, DONE
    for end, current in stretches:
        due = times[reached : np.searchsorted(times, end, side="right")]
        status, samples = integration.run(rates_of(current), np.append(due, end))
        parts.append(samples[: due.size])
        reached += len(parts[-1])
        if status != DONE:
            break
    L, n0, N = np.concatenate(parts).T.copy()
    final, t_end = occupancies(integration.state), float(integration.clock[0])
    return Trajectory(times[:reached], L, n0, N, final, t_end, FLOW_STATUSES[status])
