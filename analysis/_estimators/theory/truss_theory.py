"""Where a truss with the default rules runs away: where its front outruns obsolescence, V > c r_o."""

from collections.abc import Callable

import numpy as np
import xarray as xr

import innovcore
from innovcore._graphs.families import MOST_CHILDREN
from innovcore._model.params import PARAMETERS, Limits

from ..._dataset.contents import Labelled
from .front_theory import Mask, Model, is_certain, runs_away
from .parameter_path import ParameterPath

_PARAMETERS = PARAMETERS | {"K": Limits("chains", low=1.0), "gamma": Limits("probability of a link")}
_LEAST_GAMMA = 1e-6  # With rarer links, c is 1 within its error.


def sequel_speed(K: int, gamma: float) -> float:
    """Return c in the mean field of Lee and Ortega-Díaz (Phys. Rev. Research 7, 033102, 2025)."""
    return 1 + gamma * (K - 1)


def truss_boundary(
    data: Labelled, along: str, speed: Callable[[int, float], float] | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the value of `along` on the boundary, and whether it is exact. `speed` gives c, if not the true one."""
    path = ParameterPath(data.assign_coords(Q=2.0, d=1.0), along, _PARAMETERS)
    # Each new gamma costs a simulation, so one that moves is taken to the three digits that c is good for.
    digits = 3 if "gamma" in (along, *path.tied) else 17

    def c_of(K: float, gamma: float) -> float:
        if not (K >= 1 and gamma >= _LEAST_GAMMA):  # NaN too, where there is no boundary.
            return 1.0
        return (speed or innovcore.obsolescence_speed)(
            int(min(K, MOST_CHILDREN)), min(1.0, float(f"{gamma:.{digits}g}"))
        )

    def as_line(p: Model) -> Model:
        """Return the line that has the same boundary, and whose founders push its front if the truss's can.

        They cannot if they do no more than make up for the copies sent to one unopened child in K.
        """
        c = np.vectorize(c_of, otypes=[float])(p["K"], p["gamma"])
        return p | {"r_o": c * p["r_o"], "I": p["I"] * np.where(p["gamma"] > 0, np.floor(p["K"]), 1)}

    def condition(p: Model) -> Mask:
        return runs_away(as_line(p))

    value, exact = path.solve(condition, lambda p: is_certain(as_line(p)))
    return value.drop_vars(["Q", "d"]), exact
