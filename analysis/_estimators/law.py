"""What the closed form of the front's speed says about runaway in the automaton."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from innovcore._model import PARAMETERS, exceeds, pulled_speed
from innovcore._support import Floats

from .._dataset import Labelled, final_parameters, has_closed_form, labelled
from .lines import Mask, Point


def birth(p: Point) -> Floats:
    """Return b, the rate at which an agent places copies."""
    return p["r"] / (p["Q"] - 1)


def survives(p: Point) -> Mask:
    """Return where agents keep the front of an endless lattice moving."""
    return exceeds(birth(p), p["r_d"]) & (p["I"] > 0)


def speed(p: Point) -> Floats:
    """Return `innovcore.front_speed`."""
    return np.where(survives(p), pulled_speed(birth(p), p["r_d"]), 0.0)


def is_pulled(p: Point) -> Mask:
    """Return where founders cannot push the front, so that `speed` is exact."""
    return (p["founder"] == 0) | ((p["alpha"] <= 1) & ~exceeds(p["I"], 1 / (p["Q"] - 1)))


def runs_away(p: Point) -> Mask:
    """Return where the front of an endless lattice is sure to outrun obsolescence."""
    return speed(p) > p["r_o"]


def is_certain(p: Point) -> Mask:
    """Return where no push could change `runs_away`."""
    return runs_away(p) | is_pulled(p) | ~survives(p)


def may_run_away(p: Point) -> Mask:
    """Return where runaway is not ruled out. With no obsolescence, entry alone is enough for it."""
    return runs_away(p) | ~is_certain(p) | ((p["r_o"] == 0) & (p["I"] > 0) & (p["G"] > 0))


def is_abrupt(p: Point) -> Mask:
    """Return where the transition along r has hysteresis.

    It has none if r_o < r_d and entry alone keeps the front up with obsolescence at b = r_d. The front then
    holds (G + r_o) / r_d agents on average, or G / r_d without founders. For alpha ≠ 1 this is approximate.
    """
    with np.errstate(all="ignore"):
        front = (p["G"] + p["founder"] * p["r_o"]) / p["r_d"]
        innovation = p["r_d"] * (p["Q"] - 1) * p["I"] * front ** p["alpha"]
    return (p["r_o"] > 0) & ~((p["r_o"] < p["r_d"]) & (innovation > p["r_o"]))


def point_of(data: Labelled) -> dict[str, xr.DataArray]:
    """Return a `Point` for each cell, lazy if `data` is. Unless `data` says otherwise, there are founders."""
    founder = data["founder"].astype(float) if "founder" in data.coords else xr.DataArray(1.0)
    return {name: final_parameters(data, [name])[name] for name in PARAMETERS} | {"founder": founder}


def closed_form(data: Labelled) -> xr.Dataset:
    """Return what the closed form says about each cell of anything with the parameters as coordinates."""
    arrays = point_of(data)
    arrays = dict(zip(arrays, xr.broadcast(*arrays.values()), strict=True))
    p, like = {name: array.values for name, array in arrays.items()}, arrays[next(iter(PARAMETERS))]
    found = {
        "speed": (speed(p), "pulled speed of the front"),
        "runaway": (runs_away(p), "whether the pulled front outruns obsolescence"),
        "possible": (may_run_away(p), "whether runaway is not ruled out"),
        "exact": (is_pulled(p) | ~survives(p), "whether the speed is exact, and not only a lower bound"),
        "bistable": (runs_away(p) & is_abrupt(p), "whether this lies past an abrupt transition"),
    }
    return xr.Dataset(
        {
            name: labelled(like.copy(data=values), data, long_name=text)
            for name, (values, text) in found.items()
        }
    )


def law_inputs(data: Labelled) -> list[tuple[xr.DataArray, list[str]]]:
    """Return inputs of `by_chunk` that `as_point` puts together. A variant of the model has none."""
    return [(array, []) for array in point_of(data).values()] if has_closed_form(data) else []


def as_point(values: Sequence[Floats]) -> Point | None:
    """Return the parameters that `law_inputs` gave, or None for a variant of the model."""
    return dict(zip([*PARAMETERS, "founder"], values, strict=True)) if values else None
