"""How fast obsolescence moves along a truss: first-passage percolation."""

import functools
import math

import numpy as np

from .._automaton.random_numbers.distributions import exponential
from .._automaton.random_numbers.sfc64 import first_state
from .._automaton.state import State, new_record
from .._support.checks import Floats
from .._support.jit import kernel
from .families import check_truss

_IDEAS = 2e7  # How many are simulated.
_LEAST_GENERATIONS, _MOST_GENERATIONS = 5000, 2_000_000


def obsolescence_speed(K: int, gamma: float) -> float:
    """Return c: on a truss, the leading edge of obsolescence moves at c × r_o generations per unit of time.

    It is 1 without links and `K` with all of them. In between it is simulated with a fixed seed, in a second or
    two. The standard error is about 0.1% up to 100 chains, and under 1% beyond.

    Parameters
    ----------
    K, gamma
        The number of chains, and the probability that an idea leads to the next one on each other chain.

    Examples
    --------
    >>> import innovcore
    >>> innovcore.obsolescence_speed(10, 1), round(innovcore.obsolescence_speed(10, 0.1), 1)
    (10.0, 2.6)
    """
    K, gamma = check_truss(K, gamma)
    return 1.0 if K == 1 or gamma == 0 else float(K) if gamma == 1 else _simulated_speed(K, gamma)


@functools.cache
def _simulated_speed(K: int, gamma: float) -> float:
    state = new_record(State, **first_state(0))
    generations = int(np.clip(_IDEAS / K, _LEAST_GENERATIONS, _MOST_GENERATIONS))
    times = np.zeros((2, K))
    start = _pass_generations(state, times, -math.log1p(-gamma), generations // 10)
    speed = generations / (_pass_generations(state, times, -math.log1p(-gamma), generations) - start)
    return float(np.clip(speed, 1, K))


@kernel
def _pass_generations(state: State, times: Floats, link_hazard: float, generations: int) -> float:
    """Move ``times[0]``, at which a generation's ideas become obsolete, on by some generations. Return the least.

    An idea is exposed by its earliest parent. With the times in order, the first one that it is linked to lies a
    geometric number of places from the start, so we need not draw the other links.
    """
    now, after = times[0], times[1]
    for _ in range(generations):
        for chain in range(now.size):
            first_linked = min(exponential(state) / link_hazard, chain)
            after[chain] = now[int(first_linked)] + exponential(state)
        after.sort()
        now[:] = after
    return now[0]
