"""The flow method: relax the equations of motion on a lattice of fixed length."""

from dataclasses import replace

import numpy as np

from .._model import Params
from .._support import Floats
from .dynamics import Integration
from .integrator import DONE, occupancies, rates_of

LONGEST = 20_000

_SETTLED = 1e-7
_SLICES = 100


def relax(params: Params, length: float) -> Floats | None:
    """Return the occupancies that an empty lattice settles to, or None if it does not settle.

    It has settled when no site changes while the time elapsed grows by half. A test on the rate of change
    would take a slow drift for rest.
    """
    rates = rates_of(replace(params, d=1.0))
    integration = Integration(np.zeros(1), length, 0, 1e-3 * _SETTLED, _SLICES)
    # The time for a disturbance to cross the lattice, in order of magnitude.
    t, before = length / (rates[1] + params.r_o), occupancies(integration.state)
    while integration.run(rates, np.array([t]))[0] == DONE:
        sites = occupancies(integration.state)
        if np.all(np.abs(sites - before) <= _SETTLED * sites):
            return sites
        t, before = 1.5 * t, sites
    return None
