"""What figures call a sweep's cells and axes."""

from typing import Any

import numpy as np
import xarray as xr

from innovcore._model import PARAMETERS

from .._dataset import Labelled, holds_model, setting
from .house_style import brief, symbol

_USUAL = {"alpha": 1, "Q": 2, "d": 1, "engine": "auto", "founder": True, "length": "free", "start": "empty"}


def is_numeric(values: xr.DataArray) -> bool:
    """Return whether a coordinate holds quantities, and not text or truth values."""
    return values.dtype.kind in "fiu"


def given_by_points(data: Labelled) -> list[str]:
    """Return the coordinates that differ between points, without those that follow from a formula."""
    along = [str(name) for name, values in data.coords.items() if values.dims == ("point",) != (name,)]
    tied = data.attrs.get("formulas", {})
    return [name for name in along if name not in tied and np.unique(data[name]).size > 1]


def naming(data: Labelled, axis: str) -> list[str]:
    """Return the coordinates that tell an axis's cells apart.

    Points go by a label that no two share, or else by up to three values, or else by their number.
    """
    given = given_by_points(data) if axis == "point" else []
    for name in given:
        if not is_numeric(data[name]) and np.unique(data[name]).size == data.sizes[axis]:
            return [name]
    return given if 0 < len(given) <= 3 else [axis]


def label(data: xr.Dataset, where: dict[str, int]) -> str:
    """Return the values that a selection picks on the axes that have several."""
    parts = []
    for axis, at in where.items():
        for name in naming(data, axis) if data.sizes[axis] > 1 else ():
            value = data[name][at].item()
            parts.append(brief(value) if name != axis and isinstance(value, str) else _setting(name, value))
    return ", ".join(parts)


def axis_label(data: Labelled, name: str) -> str:
    """Return a parameter's label. The model's rates are shown as multiples of r where r is 1."""
    relative = name in ("G", "r_d", "r_o") and holds_model(data) and bool((data["r"] == 1).all())
    return f"${name}/r$" if relative else symbol(name)


def shared(data: xr.Dataset) -> list[str]:
    """Return what all cells share: values that are not the usual ones, and formulas."""
    formulas, usual = data.attrs.get("formulas", {}), _USUAL if holds_model(data) else {}
    parts = []
    for name in dict.fromkeys(
        map(str, [*(name for name in PARAMETERS if name in data.coords), *data.coords])
    ):
        if data[name].size == 1 and name != "replicate":
            parts += [_setting(name, data[name].item())] * (data[name].item() != usual.get(name))
        elif name in formulas:
            parts.append(f"{symbol(name)} = {brief(formulas[name], 48)}")
    return parts + ["mirrored"] * bool(setting(data, "mirrored"))


def _setting(name: str, value: Any) -> str:
    if name == "method":
        return brief(value).replace("_", " ").strip()
    return f"{symbol(name)} = {brief(f'{value:.6g}' if isinstance(value, float) else value)}"
