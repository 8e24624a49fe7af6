"""The lattices that runs start from."""

import math

import numpy as np

from .._support import Floats
from .params import Params

STARTS = ("empty", "long")

_LEAST_FILL = 100.0
_MOST_DIGITS = 100


def long_lattice(params: Params, max_length: int) -> Floats:
    """Return half of `max_length` sites, each with the same whole number of agents.

    That number is 100, or more where 100 would not make the lattice act as an endless one from the start:
    ten times what the front needs for its greatest pulled speed, e b, and enough in all for births to
    outnumber entries a thousand to one. More than that would only carry a dying front further.

    Stored runs depend on this rule, so a change to it needs a new version of the solver.
    """
    sites, birth = max(1, max_length // 2), params.r / (params.Q - 1)
    digits = math.log10(math.e / (params.Q - 1) / params.I) / params.alpha if params.I else 0.0
    front = 10.0 ** min(1 + digits, _MOST_DIGITS)
    entry = min(1000 * params.G / birth / sites, 10.0**_MOST_DIGITS)
    return np.full(sites, np.round(max(_LEAST_FILL, front, entry)))
