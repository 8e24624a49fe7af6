"""The mean field's methods, statuses and settings. Importing them needs no numba."""

import math

from numpy.typing import ArrayLike

from .._model.starts import initial_lattice
from .._support.checks import Floats, InputError, number, whole

METHODS = ("exact", "linear", "first_order", "second_order", "iterative", "flow")
REGIMES = ("collapsed", "balanced", "runaway")
# How `stationary` and `flow` can end. docs/model.md explains each word.
STEADY_STATUSES = ("done", "round_off", "too_long", "unconverged")
FLOW_STATUSES = ("done", "runaway", "overflow", "step_limit")

TOLERANCE = 1e-8  # The default of `flow`.
_MAX_SITES = 10_000_000  # The integrator then holds 800 MB.


def check_flow(
    initial: ArrayLike | None, length: float | None, max_length: int, tolerance: float
) -> tuple[Floats, float | None, int, float]:
    """Check these arguments of `flow`, and return them in the types that the integrator takes."""
    sites = initial_lattice(initial)
    max_length = whole("max_length", max_length, low=2)
    length = None if length is None else number("length", length, low=1.0)
    if not 1e-13 <= number("tolerance", tolerance) <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-13 and 0.01, not {tolerance}.")
    name, room = ("max_length", max_length) if length is None else ("length", math.ceil(length))
    if room > _MAX_SITES:
        raise InputError(f"The flow holds {_MAX_SITES:,} sites at most. Lower {name}.")
    if sites.size > room:
        raise InputError(f"initial has {sites.size} sites, more than {name} allows ({room}). Shorten it.")
    return sites, length, max_length, float(tolerance)
