"""A sweep's shocks, which may differ from cell to cell, and the parameters that they leave."""

import math
from collections.abc import Collection

import dask.array as da
import xarray as xr

from innovcore import InputError, Params
from innovcore._model import PARAMETERS

from .contents import Labelled, setting


def end_time(data: Labelled) -> float:
    """Return the time up to which `data` follows its runs: ``t_max``, unless earlier times were selected."""
    t_max = float(setting(data, "t_max") or math.inf)
    if "time" not in data.coords or not data["time"].size or data["time"].dtype.kind not in "fiu":
        return t_max
    last = float(data["time"].max())
    return t_max if last + (setting(data, "sample_every") or 0) * (1 - 1e-9) > t_max else last


def last_shock_time(data: Labelled) -> xr.DataArray:
    """Return the time of each cell's last shock that takes effect, or -inf."""
    last = xr.DataArray(-math.inf)
    for shock in _shocks(data):
        last = xr.where((shock["t"] < end_time(data)) & (shock["t"] > last), shock["t"], last)
    return last


def shocks_of(cell: Labelled) -> list[dict[str, float]]:
    """Return the shocks that take effect, in order of time. If there are several cells, they must share them."""
    shocks = _shocks(cell)
    if any(value.min() != value.max() for shock in shocks for value in shock.values()):
        raise InputError("The shocks differ from cell to cell. Select one cell.")
    plain = [{name: float(value.max()) for name, value in shock.items()} for shock in shocks]
    return sorted((shock for shock in plain if shock["t"] < end_time(cell)), key=lambda shock: shock["t"])


def final_parameters(data: Labelled, names: Collection[str] = PARAMETERS) -> dict[str, xr.DataArray]:
    """Return model parameters as they stand after any shocks.

    If `data` is lazy they are too, and share its chunks, so that formulas in them work chunk by chunk.
    """
    values = {name: _after_shocks(data, name) for name in names}
    arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    chunks = next((array.chunksizes for array in arrays if array.chunks), {})
    dims = [dim for dim in chunks if any(dim in value.dims for value in values.values())]
    if not dims:
        return values
    grid = da.zeros([data.sizes[dim] for dim in dims], chunks=tuple(chunks[dim] for dim in dims))
    return {name: xr.DataArray(grid, dims=dims) + value for name, value in values.items()}


def params_of(cell: Labelled, *, shocked: bool = True) -> Params:
    """Return the parameters of a single cell, after its shocks or before them."""
    values = final_parameters(cell) if shocked else cell.coords
    return Params(**{name: float(values[name]) for name in PARAMETERS})


def _after_shocks(data: Labelled, name: str) -> xr.DataArray:
    value, since = _coordinate(data, name), xr.DataArray(-math.inf)
    for shock in _shocks(data):
        if name in shock:
            later = (shock["t"] < end_time(data)) & (shock["t"] >= since)
            value, since = xr.where(later, shock[name], value), xr.where(later, shock["t"], since)
    return value


def _shocks(data: Labelled) -> list[dict[str, xr.DataArray]]:
    """Return the shocks as they were listed. The values of a formula are in a coordinate named by its path."""
    return [
        {
            key: _coordinate(data, f"shocks_{index}_{key}") if isinstance(value, str) else xr.DataArray(value)
            for key, value in shock.items()
        }
        for index, shock in enumerate(setting(data, "shocks") or ())
    ]


def _coordinate(data: Labelled, name: str) -> xr.DataArray:
    if name not in data.coords:
        raise InputError(f"The data have no coordinate {name}. Select from a sweep without drop=True.")
    return data[name].astype(float).drop_attrs(deep=False).rename(None)
