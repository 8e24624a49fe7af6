"""A sweep's shocks, which may differ from cell to cell, and the parameters that they leave."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from innovcore import InputError, Params
from innovcore._model.params import PARAMETERS

from .contents import Labelled, cell_coordinate, setting, size_by_cell

Shock = dict[str, float | str]
"""The time ``t`` and the new parameters. Each is a number, or the name of the coordinate that holds its values."""

END = "t_followed"
"""A coordinate in which a result may record each cell's `end_time`, where that is before its ``t_max``."""

_FEW_SHOCKS = 2  # A change, and its end.


class ShockWarning(UserWarning):
    """An estimate leaves out more time than the user is likely to expect."""


def listed_shocks(data: Labelled) -> list[Shock]:
    """Return the shocks as the sweep listed them. A formula's values are in a coordinate such as ``shocks_0_t``."""
    return [
        {key: f"shocks_{index}_{key}" if isinstance(value, str) else value for key, value in shock.items()}
        for index, shock in enumerate(setting(data, "shocks") or ())
    ]


def end_time(data: Labelled) -> xr.DataArray:
    """Return the time up to which `data` follow each cell's runs: ``t_max``, unless earlier times were selected."""
    t_max = cell_coordinate(data, END) if END in data.coords else size_by_cell(data, "t_max")
    if "time" not in data.coords or not data["time"].size or data["time"].dtype.kind not in "fiu":
        return t_max
    last = float(data["time"].max())
    next_sample = last + (setting(data, "sample_every") or 0) * (1 - 1e-9)
    return t_max.where(next_sample > t_max, last)


def last_shock_time(data: Labelled) -> xr.DataArray:
    """Return the time of each cell's last shock before `end_time`, or -inf if there is none."""
    last = xr.DataArray(-math.inf)
    for shock in _shock_arrays(data):
        last = xr.where((shock["t"] < end_time(data)) & (shock["t"] > last), shock["t"], last)
    return last


def warn_of_dropped_time(data: Labelled) -> None:
    """Warn that estimates leave out the time before the last shock, unless the user is likely to want that.

    That is so for a whole run with a shock or two, and for a run's beginning that lies mostly after them.
    """
    if "time" not in data.dims or data["time"].dtype.kind not in "fiu" or not listed_shocks(data):
        return
    first, last_shocks = float(data["time"].min()), last_shock_time(data)
    if last_shocks.max() <= first:
        return
    # Speak of the cell that loses the most.
    cells = xr.broadcast(last_shocks, end_time(data), size_by_cell(data, "t_max", 0))
    worst = np.argmax(((cells[0] - first) / (cells[1] - first)).where(cells[0] > first, 0).values)
    last_shock, end, t_max = (float(each.values.flat[worst]) for each in cells)
    share, t_max = (last_shock - first) / (end - first), t_max or end
    shocks = sum(bool((shock["t"] < t_max).any()) for shock in _shock_arrays(data))
    if first > 0 or shocks > _FEW_SHOCKS or (end < t_max and share > 0.5):
        warnings.warn(
            f"Estimates use only the time after the last shock, at t = {last_shock:g}, and so leave out "
            f"{share:.0%} of the time from {first:g} to {end:g}. "
            "Select the time between two shocks, or average the series yourself.",
            ShockWarning,
            stacklevel=2,
        )


def shocks_of(cell: Labelled) -> list[dict[str, float]]:
    """Return the shocks before `end_time`, in order of time. If there are several cells, they must share them."""
    shocks = _shock_arrays(cell)
    if any(value.min() != value.max() for shock in shocks for value in shock.values()):
        raise InputError("The shocks differ from cell to cell. Select one cell.")
    plain = [{name: float(value.max()) for name, value in shock.items()} for shock in shocks]
    seen = [shock for shock in plain if (shock["t"] < end_time(cell)).any()]
    return sorted(seen, key=lambda shock: shock["t"])


def apply_shocks(name: str, value: Any, shocks: Sequence[Mapping[str, Any]], end: Any) -> Any:
    """Return what a parameter that starts as `value` is at the time `end`.

    The shocks may be in any order, and hold numbers or arrays, labelled or not. Of two at one time the later wins.
    """
    last_change = -math.inf
    for shock in shocks:
        if name in shock:
            applies = (shock["t"] < end) & (shock["t"] >= last_change)
            value = xr.where(applies, shock[name], value)
            last_change = xr.where(applies, shock["t"], last_change)
    return value


def final_parameters(data: Labelled, names: Collection[str] = PARAMETERS) -> dict[str, xr.DataArray]:
    """Return the named model parameters as they stand after any shocks.

    If `data` are lazy these are too, with the same chunks, so that formulas in them work chunk by chunk.
    """
    shocks = _shock_arrays(data)
    end = end_time(data) if shocks else math.inf
    values = {name: apply_shocks(name, cell_coordinate(data, name), shocks, end) for name in names}
    arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    chunks = next((array.chunksizes for array in arrays if array.chunks), {})
    dims = [dim for dim in chunks if any(dim in value.dims for value in values.values())]
    if not dims:
        return values
    lazy_zeros = da.zeros([data.sizes[dim] for dim in dims], chunks=tuple(chunks[dim] for dim in dims))
    return {name: xr.DataArray(lazy_zeros, dims=dims) + value for name, value in values.items()}


def params_of(cell: Labelled, *, shocked: bool = True) -> Params:
    """Return the parameters of a single cell, after its shocks or before them."""
    values = final_parameters(cell) if shocked else cell.coords
    return Params(**{name: float(values[name]) for name in PARAMETERS})


def _shock_arrays(data: Labelled) -> list[Mapping[str, xr.DataArray]]:
    """Return the `listed_shocks`, with arrays over the cells in place of numbers and names."""

    def as_array(value: float | str) -> xr.DataArray:
        return cell_coordinate(data, value) if isinstance(value, str) else xr.DataArray(value)

    return [{key: as_array(value) for key, value in shock.items()} for shock in listed_shocks(data)]
