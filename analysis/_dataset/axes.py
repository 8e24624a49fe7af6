"""The axes of a sweep, which are the dimensions that run over its cells."""

import itertools
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from innovcore._support.checks import InputError, suggestion

from .._summaries.storage import PREFIX
from .contents import Labelled, parameter_names

FEW_CELLS = 8
"""Up to this many cells are listed and drawn one by one."""

_DIMS_WITHIN_CELL = ("replicate", "time", "snapshot", "x")

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def axes_of(data: Labelled) -> list[str]:
    """Return the dimensions that run over cells: parameters, free axes, options and ``point``.

    ``status`` declares them, since it has one value for each run. Without it, as in an estimator's result,
    they are all dimensions but those that our own outputs have within a cell.
    """
    if isinstance(data, xr.Dataset) and "status" in data:
        return [str(dim) for dim in data["status"].dims if dim not in ("replicate", "time")]
    within_cell = set(_DIMS_WITHIN_CELL) - set(parameter_names(data))
    return [str(dim) for dim in data.dims if dim not in within_cell and not str(dim).startswith(PREFIX)]


def swept_axes(data: Labelled) -> list[str]:
    """Return the numeric axes that take several values, the one with the most values first."""
    names = [axis for axis in axes_of(data) if _is_numeric(data, axis) and data.sizes[axis] > 1]
    return sorted(names, key=lambda axis: -data.sizes[axis])


def numeric_axis(data: Labelled, name: str) -> str:
    """Return `name` if it is a parameter or a free axis that `data` has as a dimension, or raise `InputError`."""
    axes = [axis for axis in axes_of(data) if _is_numeric(data, axis)]
    if name not in axes:
        hint = suggestion(str(name), axes) if axes else "This sweep has none."
        raise InputError(f"{name} is not a numeric axis of the sweep. {hint}")
    return name


def along_axis(data: Data, name: str) -> Data:
    """Return `data` with `name` as a dimension, in rising order.

    `name` may be a numeric axis, or a coordinate that orders the cells of one axis: a tied parameter, or a
    column of points that lie on a line. It then takes that axis's place.
    """
    dims = data[name].dims if _is_numeric(data, name) else ()
    if len(dims) == 1 and dims[0] != name and dims[0] in axes_of(data):
        axis = dims[0]
        data = data.sortby(name)
        columns = [data[other] for other in parameter_names(data) if data[other].dims == dims]
        scattered = axis == "point" and not all(_is_monotonic(column) for column in columns)
        if scattered or not (data[name].diff(axis) > 0).all():
            raise InputError(
                f"The cells along {axis} do not lie on a line that {name} orders. Select some that do."
            )
        data = data.swap_dims({axis: name})
    numeric_axis(data, name)
    return data if data.indexes[name].is_monotonic_increasing else data.sortby(name)


def cell_positions(data: xr.Dataset, axes: list[str]) -> list[dict[str, int]]:
    """Return an argument of ``isel`` for each combination of the values of `axes`."""
    combinations = itertools.product(*(range(data.sizes[axis]) for axis in axes))
    return [dict(zip(axes, combination, strict=True)) for combination in combinations]


def format_value(value: Any) -> str:
    """Return a value of an axis as text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_numeric(data: Labelled, name: str) -> bool:
    return name != "point" and name in data.coords and data[name].dtype.kind in "fiu"


def _is_monotonic(values: xr.DataArray) -> bool:
    _, ranks = np.unique(values.values, return_inverse=True)  # Text has ranks too.
    steps = np.diff(ranks)
    return bool((steps >= 0).all() or (steps <= 0).all())
