"""The state of a run on a graph.

The *active* ideas are those to which something can happen. `Arrays.active` lists the live ones first, and
then the unopened ones that are exposed. An idea's *slot* is its place in that list.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._automaton.random_numbers.box_muller import POOL
from ..._automaton.random_numbers.sfc64 import Words
from ..._automaton.settings import STATUSES
from ..._automaton.state import Singles, State, to_int
from ..._support.checks import Floats
from ..rules import DEFAULT_RULES, VARIABLES

# Why the engine returns, besides the codes of the line's engines.
EXTINCT = len(STATUSES)
EDGE_REACHED = -10  # An active idea is not complete, so the run needs the next piece.
BAD_RATE = -11

UNOPENED, LIVE, OBSOLETE = range(3)
# The rules, in the order of DEFAULT_RULES. For Python's own ints, numba would compile each function five times.
ENTRY, DEATH, REPLICATION, INNOVATION, OBSOLESCENCE = map(to_int, range(5))

RULES = len(DEFAULT_RULES)
SMALL_n = 512
_STEPS = 512  # A formula has 500 characters at most, and so no more steps.

Records = NDArray[Any]
Indices = NDArray[np.uint32]

# Tickets are described in events.py. With more, fewer are drawn in vain, but more must be issued.
TICKETS_PER_IDEA = 4
FEW_IDEAS = 8  # A small graph gets tickets as if it had this many more.

IDEA = np.dtype(
    [
        ("n", np.float64),  # Agents. It is a whole number unless the idea is crowded.
        # Running totals of the bounds on its rates of death, replication, innovation and obsolescence.
        ("bounds", np.float64, 4),
        ("tickets", np.int32),
        ("first_child", np.uint32),  # Where its children begin in `Arrays.links`.
        ("children", np.uint32),
        ("unopened", np.int32),  # How many of its children are. With any, a live idea is on the front.
        ("stage", np.uint8),  # UNOPENED, LIVE or OBSOLETE.
        ("is_exposed", np.bool_),
        ("is_crowded", np.bool_),  # Whether its births and deaths are leapt over.
        ("is_complete", np.bool_),
        ("slot", np.int32),  # -1 unless it is active.
        ("generation", np.float64),
        ("first_parent", np.uint32),
        ("parents", np.uint32),
        ("opened", np.float64),  # The time, or NaN.
        # For leaps.py:
        ("turnover", np.float64),  # Arrivals and deaths per unit of time, in the middle of the present leap.
        ("trial", np.float64),  # Its n at a stage of the Runge-Kutta method.
        ("arrivals", np.float64),  # The rates there.
        ("deaths", np.float64),
        ("change", np.float64),  # The result of the method.
    ],
    align=True,
)


class GraphState(State):
    """The scalars of a run. Of `State` it uses the time, the counters and the random generator."""

    L: int
    active: int  # The number of active ideas.
    agents: float  # N
    depth: float
    touched: int  # Entries of `Arrays.touched`.
    is_at_edge: bool

    # The exact events.
    tickets: int  # Entries of `Arrays.tickets`.
    fewest_tickets: int  # Beyond these limits, the tickets are issued anew at another rate.
    most_tickets: int
    ticket_rate: float
    entry_bound: float
    # The windows of L, N and t within which the bounds on the rates hold.
    L_low: float
    L_high: float
    N_low: float
    N_high: float
    t_high: float
    width: float  # From 0 to 1, for the first two.
    duration: float  # For the third.

    # The leaps.
    leap_start: float
    leap_end: float  # It equals `leap_start` between two leaps.
    leaps_entry: bool  # Whether the present leap includes the entries.

    # A rule that gave a rate that is negative or not finite, and the idea for which it did.
    bad_rule: int  # Or -1.
    bad_rate: float
    bad_n: float
    bad_generation: float

    # The settings.
    until: float
    max_length: int
    founders: int
    extinction: bool
    merges: bool
    may_leap: bool
    must_leap: bool
    accuracy: float
    dt: float

    # The rules, as programs for the stack machine of rates.py.
    operations: Annotated[NDArray[np.uint8], "u1", (RULES, _STEPS)]
    numbers: Annotated[Floats, "f8", (RULES, _STEPS)]
    uses: Annotated[NDArray[np.uint8], "u1", (RULES, len(VARIABLES))]
    varies: Annotated[NDArray[np.uint8], "u1", RULES]  # Whether a rule uses L, N or t.
    stack: Annotated[Floats, "f8", (2, _STEPS)]
    known_bounds: Annotated[Floats, "f8", (RULES, SMALL_n)]  # A cache, by n, with -1 for unknown.

    # Random numbers that are drawn in bulk, and the space to make them.
    waits: Annotated[Floats, "f8", POOL // 2]
    normals: Annotated[Singles, "f4", POOL]
    words: Annotated[Words, "u8", POOL // 2]


class Arrays(NamedTuple):
    """The present piece of the graph. Every further array would slow down both the engine and its compiling."""

    ideas: Records  # Of the type IDEA.
    links: Indices  # Each idea's children, and then each idea's parents.
    active: Indices  # The idea in each slot.
    touched: Indices  # The ideas whose rates an event has changed.
    tickets: Indices  # The idea that holds each.
