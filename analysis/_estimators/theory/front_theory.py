"""What the closed form of the front's speed says about runaway in the automaton. See docs/boundary.md."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._model.front import exceeds, pulled_speed
from innovcore._model.params import PARAMETERS
from innovcore._support.checks import Floats

from ..._dataset.chunkwise import labelled_dataset
from ..._dataset.contents import Labelled
from ..._dataset.shocks import final_parameters

Mask = NDArray[np.bool_]
Model = dict[str, Floats]
"""The model's parameters after any shocks, and ``founder`` as 0 or 1, as arrays that broadcast.

It is empty for a variant of the model, to which no closed form applies.
"""


def birth_rate(p: Model) -> Floats:
    """Return b, the rate at which an agent places copies of itself on the next site."""
    return p["r"] / (p["Q"] - 1)


def front_survives(p: Model) -> Mask:
    """Return where the agents keep the front of an endless lattice moving, without help from entry."""
    return exceeds(birth_rate(p), p["r_d"]) & (p["I"] > 0)


def closed_form_speed(p: Model) -> Floats:
    """Return V, as `innovcore.front_speed` does."""
    return np.where(front_survives(p), pulled_speed(birth_rate(p), p["r_d"]), 0.0)


def is_pulled(p: Model) -> Mask:
    """Return where founders cannot push the front, so that V is its speed and not only a lower bound."""
    return (p["founder"] == 0) | ((p["alpha"] <= 1) & ~exceeds(p["I"], 1 / (p["Q"] - 1)))


def runs_away(p: Model) -> Mask:
    """Return where the front of an endless lattice is sure to outrun obsolescence."""
    return closed_form_speed(p) > p["r_o"]


def is_certain(p: Model) -> Mask:
    """Return where a push from founders could not change the answer of `runs_away`."""
    return runs_away(p) | is_pulled(p) | ~front_survives(p)


def may_run_away(p: Model) -> Mask:
    """Return where runaway is not ruled out. With no obsolescence, entry alone is enough for it."""
    return runs_away(p) | ~is_certain(p) | ((p["r_o"] == 0) & (p["I"] > 0) & (p["G"] > 0))


def is_abrupt(p: Model) -> Mask:
    """Return where the transition along r has hysteresis.

    It has none if r_o < r_d and entry alone keeps the front up with obsolescence at b = r_d. The front then
    holds (G + r_o) / r_d agents on average, or G / r_d without founders. For alpha ≠ 1 this is approximate.
    """
    with np.errstate(all="ignore"):
        front_agents = (p["G"] + p["founder"] * p["r_o"]) / p["r_d"]
        innovation_rate = p["r_d"] * (p["Q"] - 1) * p["I"] * front_agents ** p["alpha"]
    continuous = (p["r_o"] < p["r_d"]) & (innovation_rate > p["r_o"])
    return (p["r_o"] > 0) & ~continuous


def model_arrays(data: Labelled) -> dict[str, xr.DataArray]:
    """Return the `Model` of each cell as labelled arrays. There are founders unless `data` say otherwise."""
    founder = data["founder"].astype(float) if "founder" in data.coords else xr.DataArray(1.0)
    # One at a time, so that each has only the dimensions along which it varies.
    return {name: final_parameters(data, [name])[name] for name in PARAMETERS} | {"founder": founder}


def closed_form(data: Labelled) -> xr.Dataset:
    """Return what the closed form says about each cell of anything that has the parameters as coordinates."""
    arrays = model_arrays(data)
    arrays = dict(zip(arrays, xr.broadcast(*arrays.values()), strict=True))
    p = {name: array.values for name, array in arrays.items()}
    is_exact = is_pulled(p) | ~front_survives(p)
    found = {
        "speed": (closed_form_speed(p), "pulled speed of the front"),
        "runaway": (runs_away(p), "whether the pulled front outruns obsolescence"),
        "possible": (may_run_away(p), "whether runaway is not ruled out"),
        "exact": (is_exact, "whether the speed is exact, and not only a lower bound"),
        "bistable": (runs_away(p) & is_abrupt(p), "whether this lies past an abrupt transition"),
    }
    return labelled_dataset(
        {name: (arrays["G"].copy(data=values), text) for name, (values, text) in found.items()}, data
    )
