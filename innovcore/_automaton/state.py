"""The state that the engines share, so that any of them can take over a run from another.

The occupancies lie in ``sites[oldest : front + 1]``. This window slides up the buffer as the lattice
moves, so neither innovation nor obsolescence moves any data. `sites` and `thinning`, the share of
replications onto each site that succeed, have the shape (capacity,).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .._support import Floats, inline, subroutine
from .settings import STATUSES

DONE, RUNAWAY, OVERFLOW, EVENT_LIMIT, POPULATION_LIMIT = range(len(STATUSES))
PAUSED = -1  # The engine has done its share of work and can be called again.
BUFFER_FULL = -2  # The front is at the end of the buffer.
LIST_FULL = -3  # The exact engine needs a longer list of agents.
SWITCH = -4  # The other of the exact and leap engines is cheaper now.

HUGE = 1e300
GENERATIONS = 6  # Born within one leap. A leap reads as many sites behind the oldest, so the buffer has them.

Index = np.uint64  # Spares numba the test for a negative index, which would keep a loop from vectorising.
to_int = cast(Callable[[object], int], np.int64)  # numba would compile `int`, and keep a uint64 unsigned.

Singles = NDArray[np.float32]
Agents = NDArray[np.uint32]  # Each agent's site, in no order: shape (N + spare,).
Words = NDArray[np.uint64]


class State:
    """What changes in a run. Kernels get it as a NumPy record with these fields."""

    t: float
    oldest: int
    front: int
    offset: int  # sites[i] is the (offset + i + 1)-th site ever created.
    sampled: int
    events: int
    work: int  # Events and rejected trials.
    steps: int  # Fixed steps taken.
    saturated: int
    N: int  # All agents, while the exact engine runs.
    n0: int  # Those on the front, likewise.
    normals_left: int  # Of those drawn ahead.
    waits_left: int
    a: np.uint64  # These four are the generator's state.
    b: np.uint64
    c: np.uint64
    counter: np.uint64


class Rules:
    """What holds between two shocks, also as a record. Rates are per unit of time."""

    entry: float
    birth: float  # r / (Q - 1)
    death: float
    obsolescence: float
    innovation: float  # r * I
    alpha: float
    d: float
    founders: int
    max_length: int
    accuracy: float
    dt: float
    sampling: float  # Samples per unit of time.
    may_switch: bool  # Between the exact and leap engines.
    until: float


class Samples(NamedTuple):
    """The series of a run."""

    times: Floats  # Shape (samples,).
    values: Floats  # L, n0 and N: shape (3, samples).


_Record = TypeVar("_Record", State, Rules)
_DTYPES = {
    kind: np.dtype((np.record, list(kind.__annotations__.items())), align=True) for kind in (State, Rules)
}


def new_record(kind: type[_Record], **fields: object) -> _Record:
    """Return a record that kernels can read and change. Fields that are not given are 0."""
    values = tuple(fields.get(name, 0) for name in kind.__annotations__)
    return cast(_Record, np.array([values], _DTYPES[kind])[0])


@inline
def innovation_rate(rules: Rules, n0: float) -> float:
    if rules.innovation == 0.0:
        return 0.0  # Even where n0**alpha overflows.
    return rules.innovation * (n0 if rules.alpha == 1.0 else math.pow(n0, rules.alpha))


@subroutine
def set_thinning(state: State, rules: Rules, thinning: Floats, first: int) -> None:
    """Note the share of replications that succeed onto each site from `first` to the front."""
    for site in range(first, state.front + 1):
        share = 1.0 - 1.0 / (state.offset + site + 1)
        thinning[site] = 1.0 if rules.d == 1.0 else math.pow(share, rules.d - 1.0)


@inline
def innovate(state: State, rules: Rules, sites: Floats, thinning: Floats) -> None:
    state.front += 1
    sites[state.front] = rules.founders
    set_thinning(state, rules, thinning, state.front)


@subroutine
def population(state: State, sites: Floats) -> float:
    # Four sums side by side, since each addition would wait for the last.
    site, a, b, c, d = state.oldest, 0.0, 0.0, 0.0, 0.0
    while site + 3 <= state.front:
        a += sites[Index(site)]
        b += sites[Index(site + 1)]
        c += sites[Index(site + 2)]
        d += sites[Index(site + 3)]
        site += 4
    while site <= state.front:
        a += sites[Index(site)]
        site += 1
    return (a + b) + (c + d)


@inline
def record(state: State, samples: Samples, upto: float, n0: float, N: float) -> float:
    """Fill the samples that are due by the time `upto`, and return when the next one is."""
    times, values = samples
    while state.sampled < times.size:
        sample = Index(state.sampled)
        if times[sample] > upto:
            return times[sample]
        values[0, sample] = state.front - state.oldest + 1
        values[1, sample] = n0
        values[2, sample] = N
        state.sampled += 1
    return math.inf


@inline
def reason_to_stop(state: State, rules: Rules, capacity: int) -> int:
    if state.front - state.oldest + 1 >= rules.max_length:
        return RUNAWAY
    if state.t >= rules.until:
        return DONE
    return BUFFER_FULL if state.front + 1 >= capacity else PAUSED
