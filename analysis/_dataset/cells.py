"""Picking and naming the cells of a sweep."""

import itertools
from typing import Any

import xarray as xr

from innovcore._model import PARAMETERS

from .flags import flag_codes
from .sweep import axes_of

FEW = 8
"""So many cells are listed and drawn one by one."""


BURN_IN = 0.5


def swept(data: xr.Dataset) -> list[str]:
    """Return the model parameters that take several values, the most finely swept first."""
    names = [axis for axis in axes_of(data) if axis in PARAMETERS and data.sizes[axis] > 1]
    return sorted(names, key=lambda axis: -data.sizes[axis])


def selections(data: xr.Dataset, axes: list[str]) -> list[dict[str, int]]:
    """Return the positions of all combinations of the values of `axes`."""
    combinations = itertools.product(*(range(data.sizes[axis]) for axis in axes))
    return [dict(zip(axes, combination, strict=True)) for combination in combinations]


def shown(value: Any) -> str:
    """Return an axis value as text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def word(code: xr.DataArray) -> str:
    """Return the meaning of one code."""
    return next((name for name, value in flag_codes(code).items() if code == value), "unfinished")
