"""The dimensions that run over a sweep's cells."""

from typing import TypeVar

import numpy as np
import xarray as xr

from innovcore._support import InputError, suggestion

from .._summaries import PREFIX
from .sweep import Labelled, parameter_names

_WITHIN_CELL = ("replicate", "time", "snapshot", "x")

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def axes_of(data: Labelled) -> list[str]:
    """Return the dimensions that run over cells: parameters, free axes, options and ``point``."""
    if isinstance(data, xr.Dataset) and "status" in data:
        return [str(dim) for dim in data["status"].dims if dim not in ("replicate", "time")]
    within = set(_WITHIN_CELL) - set(parameter_names(data))
    return [str(dim) for dim in data.dims if dim not in within and not str(dim).startswith(PREFIX)]


def swept(data: Labelled) -> list[str]:
    """Return the numeric axes that take several values, the most finely swept first."""
    names = [axis for axis in axes_of(data) if _is_numeric(data, axis) and data.sizes[axis] > 1]
    return sorted(names, key=lambda axis: -data.sizes[axis])


def numeric_axis(data: Labelled, name: str) -> str:
    """Return `name` if it is a parameter or a free axis that `data` has as a dimension."""
    axes = [axis for axis in axes_of(data) if _is_numeric(data, axis)]
    if name not in axes:
        hint = suggestion(str(name), axes) if axes else "This sweep has none."
        raise InputError(f"{name} is not a numeric axis of the sweep. {hint}")
    return name


def along_axis(data: Data, name: str) -> Data:
    """Return `data` with `name` as a dimension, in rising order.

    It may be a numeric axis, or a coordinate that orders the cells along one: a tied parameter, or a
    column of points that lie on a line.
    """
    dims = data[name].dims if _is_numeric(data, name) else ()
    if len(dims) == 1 and dims[0] != name and dims[0] in axes_of(data):
        data = data.sortby(name)
        beside = [other for other in parameter_names(data) if data[other].dims == dims]
        ragged = dims[0] == "point" and not all(_is_monotonic(data[other]) for other in beside)
        if ragged or not (data[name].diff(dims[0]) > 0).all():
            raise InputError(
                f"The cells along {dims[0]} do not lie on a line that {name} orders. Select some that do."
            )
        data = data.swap_dims({dims[0]: name})
    numeric_axis(data, name)
    return data if data.indexes[name].is_monotonic_increasing else data.sortby(name)


def _is_numeric(data: Labelled, name: str) -> bool:
    return name != "point" and name in data.coords and data[name].dtype.kind in "fiu"


def _is_monotonic(values: xr.DataArray) -> bool:
    steps = np.diff(np.unique(values.values, return_inverse=True)[1])
    return bool((steps >= 0).all() or (steps <= 0).all())
