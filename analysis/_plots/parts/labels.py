"""The text in figures: names of parameters, of cells and of axes."""

import contextlib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.mathtext import MathTextParser

from innovcore._graphs.rules import DEFAULT_RULES
from innovcore._model.params import PARAMETERS

from ..._dataset.axes import axes_of
from ..._dataset.contents import Labelled, holds_graph_runs, holds_model, provenance, setting, tied_formulas

_SYMBOLS = {"r_d": "r_d", "r_o": "r_o", "alpha": r"\alpha", "gamma": r"\gamma", "n0": "n_0"}
_SYMBOLS |= {name: name for name in "GrIQdKLN"}
# The values that go without saying in a figure's heading.
_USUAL = {"alpha": 1, "Q": 2, "d": 1, "engine": "auto", "founder": True, "length": "free", "start": "empty"}
_USUAL_ON_GRAPH = _USUAL | {"Q": None, "d": None, "gamma": 0, "extinction": False, "reduced": False}
# Each dollar is escaped, or is one of a pair with no space just inside.
_TEXT_WITH_FORMULAS = re.compile(r"(\\\$|[^$]|\$(?! )[^$]+(?<! )\$)*")
_MOST_VALUES_SHOWN = 6  # Of one point, in the name of a curve in time.
_MOST_VALUES_IN_NAME = 3  # A point with more values than this is named by its number.


def escape(text: object) -> str:
    """Return a user's text so that matplotlib shows it as typed: $ starts a formula, and _ hides a label."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def user_label(label: object) -> str:
    """Return the ``label=`` of a public plot. Formulas work as in matplotlib, but "$5 to $10" stays text."""
    text = "" if label is None else str(label)
    if "$" in text and _TEXT_WITH_FORMULAS.fullmatch(text):
        with contextlib.suppress(ValueError):
            MathTextParser("path").parse(text)
            return f" {text}" if text.startswith("_") else text
    return escape(text)


def shorten(text: object, most: int = 32) -> str:
    """Return a user's text escaped and on one line, without its middle if it has over `most` characters."""
    line = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return escape(line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}")


def join_parts(separator: str, *parts: str) -> str:
    """Join the parts that are not empty."""
    return separator.join(part for part in parts if part)


def symbol(name: object) -> str:
    """Return the label of a parameter or variable, in mathematical type if it is one of the model's."""
    return f"${_SYMBOLS[str(name)]}$" if name in _SYMBOLS else shorten(name)


def axis_label(data: Labelled, name: str) -> str:
    """Return the label of an axis. If r is 1, the model's rates are shown as multiples of r."""
    relative = name in ("G", "r_d", "r_o") and holds_model(data) and bool((data["r"] == 1).all())
    return f"${name}/r$" if relative else symbol(name)


def site_label(data: Labelled) -> str:
    """Return the label of a profile's x."""
    return "generations back, $x$" if _is_on_graph(data) else "site $x$"


def round_within(value: float, low: float, high: float) -> str:
    """Return an estimate as text, down to the decimal place at which its interval's width begins."""
    if not high > low:
        return f"{value:.4g}"
    # Round-off must not turn a width of 0.01 into 0.0099.
    decimals = -math.floor(math.log10(high - low) + 1e-6)
    scale = 10.0**decimals
    steps = np.clip(round(value * scale), math.ceil(low * scale - 1e-6), math.floor(high * scale + 1e-6))
    return f"{steps / scale:.{max(decimals, 0)}f}"


def is_numeric(values: xr.DataArray) -> bool:
    """Return whether a coordinate holds numbers, and not text or truth values."""
    return values.dtype.kind in "fiu"


def varying_columns(data: Labelled) -> list[str]:
    """Return the coordinates that differ between points, except those that follow from a formula."""
    columns = [str(name) for name, values in data.coords.items() if values.dims == ("point",)]
    left_out = {"point", *tied_formulas(data)}
    return [name for name in columns if name not in left_out and np.unique(data[name]).size > 1]


def naming_coordinates(data: Labelled, axis: str) -> list[str]:
    """Return the coordinates by which to name the cells along an axis. Usually that is the axis itself.

    Points are named by a label that no two share, or else by their values, or else by their number.
    """
    columns = varying_columns(data) if axis == "point" else []
    for name in columns:
        if not is_numeric(data[name]) and np.unique(data[name]).size == data.sizes[axis]:
            return [name]
    return columns if 0 < len(columns) <= _MOST_VALUES_IN_NAME else [axis]


def cell_label(data: xr.Dataset, position: dict[str, int]) -> str:
    """Name the cell ``data.isel(position)`` by its values on the axes that have several."""
    parts = []
    for axis, index in position.items():
        for name in naming_coordinates(data, axis) if data.sizes[axis] > 1 else ():
            value = data[name][index].item()
            is_label_of_point = name != axis and isinstance(value, str)
            parts.append(shorten(value) if is_label_of_point else _name_and_value(name, value))
    return ", ".join(parts)


def position_of(cell: Labelled, data: xr.Dataset) -> dict[str, int]:
    """Return where `cell`, which was selected from `data`, lies along the axes that it no longer has."""
    axes = [axis for axis in axes_of(data) if axis not in cell.dims]
    return {axis: int(np.argmax(data[axis].values == cell[axis].item())) for axis in axes}


def run_label(data: xr.Dataset, position: dict[str, int], run: Labelled | None = None) -> str:
    """Name a curve in time: its cell, with a point's values too, and the replicate if it shows the one `run`."""
    parts = [cell_label(data, position)]
    if "point" in position:
        columns = [name for name in varying_columns(data) if name not in naming_coordinates(data, "point")]
        parts += [_name_and_value(name, data[name][position["point"]].item()) for name in columns]
        if len(columns) > _MOST_VALUES_SHOWN:
            parts[1 + _MOST_VALUES_SHOWN :] = ["…"]
    if run is not None and "replicate" in run.coords and run["replicate"].size == 1:
        parts.append(f"replicate {run['replicate'].item()}")
    return join_parts(", ", *parts)


def selection_label(run: xr.Dataset) -> str:
    """Name one run that was selected from a sweep, by its replicate and its values on the swept axes.

    If there were none, or only points, all its values are given.
    """
    axes = [
        name for name in run.attrs.get("cell_dimensions", ()) if name in run.coords and name != "replicate"
    ]
    cell = ", ".join(_name_and_value(name, run[name].item()) for name in axes)
    return join_parts(", ", heading(run) if not axes or "point" in axes else cell, run_label(run, {}, run))


def heading(data: xr.Dataset) -> str:
    """Return what all cells share: the pinned values, except the usual ones, and the formulas."""
    formulas = tied_formulas(data)
    is_graph = _is_on_graph(data)
    usual = _USUAL_ON_GRAPH if is_graph else _USUAL if holds_model(data) else {}
    model_first = [name for name in PARAMETERS if name in data.coords] + [str(name) for name in data.coords]
    parts = []
    for name in dict.fromkeys(model_first):
        if data[name].size == 1:
            if name != "replicate" and data[name].item() != usual.get(name):
                parts.append(_name_and_value(name, data[name].item()))
        elif name in formulas:
            parts.append(f"{symbol(name)} = {shorten(formulas[name], 48)}")
    if is_graph:
        rules = setting(data, "rules", {})
        parts += [
            f"{name} = {shorten(text, 48)}" for name, text in rules.items() if text != DEFAULT_RULES[name]
        ]
        if "graph" not in data.coords:
            parts.append(shorten(Path(setting(data, "graph", "")).name))
    if setting(data, "mirrored"):
        parts.append("mirrored")
    # A long heading then breaks only after a comma.
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)


def _is_on_graph(data: Labelled) -> bool:
    """Ask about the record alone, since the results that figures show have not kept the runs' depth."""
    return holds_graph_runs(xr.DataArray(attrs=provenance(data)))


def _name_and_value(name: str, value: Any) -> str:
    if name == "method":
        return shorten(value).replace("_", " ").strip()
    return f"{symbol(name)} = {shorten(f'{value:.6g}' if isinstance(value, float) else value)}"
