"""The result of a simulation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._support import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One run of the automaton. Occupancies are floats, since they can pass 1e100.

    Attributes
    ----------
    t : ndarray, shape (samples,)
        Sample times, from 0. They stop at `t_end`.
    L, n0, N : ndarray, shape (samples,)
        The lattice's length, the agents on its front, and all its agents.
    final : ndarray, shape (sites,)
        The occupancies at `t_end`, front first.
    snapshots : tuple of ndarray
        The occupancies, front first, at each of the ``snapshot_times`` that the run reached.
    status : str
        "done" at ``t_max``, or "runaway" when the length reached ``max_length``. A run that had to stop
        says why: "overflow" (a population or rate passed 1e300), "event_limit" (``max_events``), or
        "population_limit" (the exact engine holds 2**25 agents at most).
    t_end : float
        When the run ended.
    events : int
        The events fired one by one, plus one for each site in each leap or fixed step.
    saturated : int
        How often the fixed-step engine met a probability above 1. Unless it is 0, the run is biased.
    """

    t: Floats = field(repr=False)
    L: NDArray[np.int64] = field(repr=False)
    n0: Floats = field(repr=False)
    N: Floats = field(repr=False)
    final: Floats = field(repr=False)
    snapshots: tuple[Floats, ...] = field(repr=False)
    status: str
    t_end: float
    events: int
    saturated: int
