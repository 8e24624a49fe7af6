"""The automaton's settings, their defaults and their checks. Importing them needs no numba."""

import numpy as np
from numpy.typing import ArrayLike

from .._model.starts import initial_lattice
from .._support.checks import Floats, InputError, number, whole

ENGINES = ("auto", "exact", "leap", "fixed_step")
STATUSES: tuple[str, ...] = ("done", "runaway", "overflow", "event_limit", "population_limit")

# The defaults of `simulate`, which explains them.
ACCURACY = 0.2
FIXED_STEP = 1e-3
MAX_EVENTS = 10**10
MAX_LENGTH = 1000


def check_limits(*, max_length: int, max_events: float, accuracy: float, dt: float | None) -> None:
    """Raise `InputError` unless the limits and step settings are in range."""
    whole("max_length", max_length, low=2, high=10**9)
    whole("max_events", max_events, low=1)
    if number("accuracy", accuracy, strict=True) > 1:
        raise InputError(f"accuracy must be 1 or less, not {accuracy}. Smaller is more accurate.")
    if dt is not None:
        number("dt", dt, strict=True)


def initial_agents(initial: ArrayLike | None, max_length: int) -> Floats:
    """Check a user's `initial`, and return the occupancies, shape (sites,), front first."""
    sites = initial_lattice(initial)
    if np.any(sites % 1 != 0):
        raise InputError("initial must hold whole numbers of agents. Round it first.")
    if sites.size >= max_length:
        raise InputError(f"initial has {sites.size} sites, which counts as runaway. Raise max_length.")
    return sites
