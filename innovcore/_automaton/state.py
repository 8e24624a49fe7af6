"""The state of a run. All engines share it, so that one can take over from another at any moment.

Arrays over sites have the shape (capacity,), and are longer than the lattice. The lattice is the part
``[oldest : front + 1]``, with the front at the highest index. Innovation raises `front` and obsolescence
raises `oldest`, so neither moves any data. Every engine gets two such arrays:

- `sites`, the number of agents on each site. They are floats, since they can pass 1e100.
- `thinning`, the share of the copies sent to each site that arrive. It is 1 unless d > 1.
"""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats
from .._support.jit import inline, subroutine
from .settings import STATUSES

# Why an engine returns. The run either ends with one of the statuses, or goes on after a negative code.
DONE, RUNAWAY, OVERFLOW, EVENT_LIMIT, POPULATION_LIMIT = range(len(STATUSES))
PAUSED = -1  # The engine has done its share of work and can be called again.
BUFFER_FULL = -2  # The front has reached the end of the arrays.
LIST_FULL = -3  # The exact engine needs a longer list of agents.
SWITCH = -4  # The other of the exact and leap engines is cheaper now.

HUGE = 1e300  # A population or a rate beyond this ends a run as an overflow.
GENERATIONS = 6  # How many generations a leap follows. The arrays keep as many places below the oldest site.

# An unsigned index spares numba the test for a negative one, which would keep a loop from being vectorised.
Index = np.uint64
to_int = cast(Callable[[object], int], np.int64)  # In numba, `int` would leave a uint64 unsigned.

Singles = NDArray[np.float32]


class State:
    """What changes during a run. This class only lists the fields: `new_record` makes the object."""

    t: float
    oldest: int
    front: int
    offset: int  # The site at index i is the (offset + i + 1)-th ever created.
    samples_taken: int
    events: int  # See `Run.events`.
    work: int  # Events and rejected trials, which count against max_events.
    steps: int  # Steps taken by the fixed-step engine.
    saturated: int  # See `Run.saturated`.
    N: int  # All agents. Only the exact engine keeps N and n0 up to date.
    n0: int  # The agents on the front.
    normals_left: int  # Normal variates that were drawn in bulk and are still unused.
    waits_left: int  # The same for exponential variates.
    a: np.uint64  # The last four are the state of the random generator.
    b: np.uint64
    c: np.uint64
    counter: np.uint64


class Rules:
    """The rates and settings that hold between two shocks. `new_record` makes this object too."""

    entry: float  # G
    birth: float  # r / (Q - 1)
    death: float  # r_d
    obsolescence: float  # r_o
    innovation: float  # r I
    alpha: float
    d: float
    founders: int  # Agents on a new site: 0 or 1.
    max_length: int
    accuracy: float
    dt: float
    sampling: float  # Samples per unit of time.
    may_switch: bool  # Whether to switch between the exact and leap engines.
    until: float  # The time at which the engine is to return.


class Samples(NamedTuple):
    """The series of a run."""

    times: Floats  # Shape (samples,).
    values: Floats  # L, n0 and N: shape (3, samples).


_Record = TypeVar("_Record", bound=State | Rules)


def new_record(kind: type[_Record], **fields: object) -> _Record:
    """Return a NumPy record with the fields of `kind`, which kernels can read and change. They default to 0."""
    record = np.zeros(1, _record_type(cast(Hashable, kind)))[0]
    for name, value in fields.items():
        record[name] = value
    return cast(_Record, record)


@functools.cache
def _record_type(kind: type) -> np.dtype[Any]:
    """A field that is an array is annotated with its type and shape, as in ``Annotated[Floats, "f8", 3]``."""
    hints = get_type_hints(kind, include_extras=True)
    fields = [(name, *getattr(hint, "__metadata__", [hint])) for name, hint in hints.items()]
    if kind.__base__ is not object:
        fields.reverse()  # numba warns if one record begins with all the fields of another.
    return np.dtype((np.record, np.dtype(fields, align=True)))


@inline
def innovation_rate(rules: Rules, n0: float) -> float:
    """Return r I n0**alpha."""
    if rules.innovation == 0.0:
        return 0.0  # Even where n0**alpha overflows.
    return rules.innovation * (n0 if rules.alpha == 1.0 else math.pow(n0, rules.alpha))


@subroutine
def set_thinning(state: State, rules: Rules, thinning: Floats, first: int) -> None:
    """Set `thinning` from the site `first` to the front. It is (1 - 1/y)**(d - 1) on the y-th site created."""
    for site in range(first, state.front + 1):
        share = 1.0 - 1.0 / (state.offset + site + 1)
        thinning[site] = 1.0 if rules.d == 1.0 else math.pow(share, rules.d - 1.0)


@inline
def innovate(state: State, rules: Rules, sites: Floats, thinning: Floats) -> None:
    """Add a new front site."""
    state.front += 1
    sites[state.front] = rules.founders
    set_thinning(state, rules, thinning, state.front)


@subroutine
def population(state: State, sites: Floats) -> float:
    """Return N. It keeps four partial sums, since in a single sum each addition would wait for the last."""
    site = state.oldest
    a = b = c = d = 0.0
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
def take_samples(state: State, samples: Samples, upto: float, n0: float, N: float) -> float:
    """Write the present L, n0 and N into all samples that are due by the time `upto`. Return the next one's time."""
    times, values = samples
    while state.samples_taken < times.size:
        sample = Index(state.samples_taken)
        if times[sample] > upto:
            return times[sample]
        values[0, sample] = state.front - state.oldest + 1
        values[1, sample] = n0
        values[2, sample] = N
        state.samples_taken += 1
    return math.inf


@inline
def reason_to_stop(state: State, rules: Rules, capacity: int) -> int:
    """Return the code with which an engine must return now, or `PAUSED` if it may go on."""
    if state.front - state.oldest + 1 >= rules.max_length:
        return RUNAWAY
    if state.t >= rules.until:
        return DONE
    return BUFFER_FULL if state.front + 1 >= capacity else PAUSED
