"""Picking and naming the cells of a sweep."""

import itertools
from typing import Any

import xarray as xr

from .flags import flag_codes

FEW = 8
"""So many cells are listed and drawn one by one."""


BURN_IN = 0.5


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
