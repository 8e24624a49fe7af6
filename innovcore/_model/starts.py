"""The lattices that runs start from."""

import numpy as np

from .._support import Floats
from .params import Params

STARTS = ("empty", "long")


def long_lattice(params: Params, max_length: int) -> Floats:
    """Return a long, filled lattice, front first, with room to grow and to shrink."""
    return np.full(max(1, max_length // 2), 100.0)
