"""The lattices that runs start from."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Floats, InputError
from .params import Params

STARTS = ("empty", "long")

_MIN_AGENTS = 100.0  # On each site of a long start.
_MAX_EXPONENT = 100  # No site starts with more than 1e100 agents, which leaves room to grow.


def initial_lattice(initial: ArrayLike | None) -> Floats:
    """Check a user's `initial`, and return it as floats, shape (sites,), front first. None is one empty site."""
    if initial is None:
        return np.zeros(1)
    try:
        sites = np.array(initial, dtype=float)
    except (TypeError, ValueError, OverflowError):
        sites = np.empty(0)
    if sites.ndim != 1 or sites.size == 0 or not np.all(np.isfinite(sites) & (sites >= 0)):
        raise InputError("initial must list the occupancy of one or more sites, each finite and 0 or more.")
    return sites


def long_lattice(params: Params, max_length: int) -> Floats:
    """Return the long start: half of `max_length` sites, each with the same whole number of agents.

    The lattice is to behave like an endless one from the first moment. So that number is the largest of

    - 100;
    - ten times the n0 at which the front moves at e b, the greatest speed of a pulled front;
    - the number at which births outnumber entries a thousand to one.

    More agents would only carry a dying front further. Stored runs depend on this rule, so a change to it
    needs a new version of the solver.
    """
    sites = max(1, max_length // 2)
    birth = params.r / (params.Q - 1)
    log10_n0 = math.log10(math.e / (params.Q - 1) / params.I) / params.alpha if params.I else 0.0
    for_front = 10.0 ** min(1 + log10_n0, _MAX_EXPONENT)
    for_births = min(1000 * params.G / birth / sites, 10.0**_MAX_EXPONENT)
    return np.full(sites, np.round(max(_MIN_AGENTS, for_front, for_births)))
