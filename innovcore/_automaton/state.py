"""The state that the engines share, so that any of them can take over a run from another.

The occupancies lie in ``sites[oldest : front + 1]``. This window slides up the buffer as the lattice
moves, so neither innovation nor obsolescence moves any data.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support import Floats, inline
from .settings import STATUSES

DONE, RUNAWAY, OVERFLOW, EVENT_LIMIT, POPULATION_LIMIT = range(len(STATUSES))
PAUSED = -1  # The engine has done its share of work and can be called again.
BUFFER_FULL = -2  # The front is at the end of the buffer.

HUGE = 1e300

Record = Any

STATE = np.dtype(
    [
        ("t", "f8"),
        ("oldest", "i8"),
        ("front", "i8"),
        ("offset", "i8"),  # sites[i] is the (offset + i + 1)-th site ever created.
        ("sampled", "i8"),
        ("events", "i8"),
        ("work", "i8"),  # Events and rejected trials.
        ("steps", "i8"),  # Fixed steps taken.
        ("saturated", "i8"),
    ]
)

RULES = np.dtype(
    [
        ("entry", "f8"),
        ("birth", "f8"),  # r / (Q - 1)
        ("death", "f8"),
        ("obsolescence", "f8"),
        ("innovation", "f8"),  # r * I
        ("alpha", "f8"),
        ("d", "f8"),
        ("founders", "i8"),
        ("max_length", "i8"),
        ("accuracy", "f8"),
        ("dt", "f8"),
        ("until", "f8"),
    ]
)


class Buffers(NamedTuple):
    """A run's arrays."""

    sites: Floats
    thinning: Floats  # The share of replications onto each site that succeed.
    times: Floats
    samples: Floats  # L, n0 and N, shape (3, times).
    bits: NDArray[np.uint64]  # The state of the inlined generator.


@inline
def innovation_rate(rules: Record, n0: float) -> float:
    if rules.innovation == 0.0:
        return 0.0  # Even where n0**alpha overflows.
    return rules.innovation * (n0 if rules.alpha == 1.0 else math.pow(n0, rules.alpha))


@inline
def thinning_at(state: Record, rules: Record, site: int) -> float:
    return 1.0 if rules.d == 1.0 else math.pow(1.0 - 1.0 / (state.offset + site + 1), rules.d - 1.0)


@inline
def population(state: Record, sites: Floats) -> float:
    total = 0.0
    for site in range(state.oldest, state.front + 1):
        total += sites[site]
    return total


@inline
def innovate(state: Record, rules: Record, sites: Floats, thinning: Floats) -> None:
    state.front += 1
    sites[state.front] = rules.founders
    thinning[state.front] = thinning_at(state, rules, state.front)


@inline
def record(state: Record, times: Floats, samples: Floats, upto: float, L: int, n0: float, N: float) -> float:
    """Fill the samples that are due by the time `upto`, and return when the next one is."""
    while state.sampled < times.size:
        if times[state.sampled] > upto:
            return times[state.sampled]
        samples[0, state.sampled] = L
        samples[1, state.sampled] = n0
        samples[2, state.sampled] = N
        state.sampled += 1
    return math.inf


@inline
def reason_to_stop(state: Record, rules: Record, capacity: int) -> int:
    if state.front - state.oldest + 1 >= rules.max_length:
        return RUNAWAY
    if state.t >= rules.until:
        return DONE
    return BUFFER_FULL if state.front + 1 >= capacity else PAUSED
