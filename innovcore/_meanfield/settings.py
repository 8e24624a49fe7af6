"""Checks on the flow's settings. Importing them needs no numba."""

import math

from numpy.typing import ArrayLike

from .._support import Floats, InputError, lattice, number, whole

TOLERANCE = 1e-8
_MOST_SITES = 10_000_000


def check_flow(
    initial: ArrayLike | None, length: float | None, max_length: int, tolerance: float
) -> tuple[Floats, float | None, int, float]:
    """Return the settings in the types that the integrator takes, if they are in range."""
    sites, max_length = lattice(initial), whole("max_length", max_length, low=2)
    length = None if length is None else number("length", length, low=1.0)
    if not 1e-13 <= number("tolerance", tolerance) <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-13 and 0.01, not {tolerance}.")
    name, room = ("max_length", max_length) if length is None else ("length", math.ceil(length))
    if room > _MOST_SITES:
        raise InputError(f"The flow holds {_MOST_SITES:,} sites at most. Lower {name}.")
    if sites.size > room:
        raise InputError(f"initial has {sites.size} sites, more than {name} allows ({room}). Shorten it.")
    return sites, length, max_length, float(tolerance)
