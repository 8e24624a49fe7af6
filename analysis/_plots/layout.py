"""Panels, labels and the choice of which cells to draw."""

import math
import string
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from innovcore import InputError
from innovcore._model import PARAMETERS

from .._dataset import FEW, axes_of, selections, setting, shown
from .house_style import literal, symbol

_DEFAULTS = {"alpha": 1, "Q": 2, "d": 1, "engine": "auto", "founder": True, "length": "free"}


def panels(rows: int, columns: int, *, height: float = 2.3, **options: Any) -> tuple[Figure, Any]:
    """Return a figure, as wide as a page unless it has one column, and its 2-D array of axes."""
    figure = Figure(figsize=(4.6 if columns == 1 else 7.2, 0.7 + height * rows))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def finish(figure: Figure, axes: Iterable[Axes], data: xr.Dataset, handles: list[Any]) -> Figure:
    """Letter the panels, state the pinned parameters above them, and put one legend below."""
    axes = list(axes)
    if len(axes) > 1:
        for letter, ax in zip(string.ascii_lowercase, axes, strict=False):
            ax.set_title(rf"$\mathbf{{{letter}}}$  {ax.get_title('left')}")
    pinned = [name for name in [*PARAMETERS, *data.coords] if data[name].size == 1]
    told = [str(name) for name in dict.fromkeys(pinned) if data[name].item() != _DEFAULTS.get(str(name))]
    title = ", ".join(_setting(name, data[name].item()) for name in told)
    figure.suptitle(title + (", mirrored" if setting(data, "mirrored") else ""), fontsize=8, color="0.3")
    if handles:
        longest = max(len(handle.get_label().replace("$", "")) for handle in handles)
        most = max(1, int(figure.get_figwidth() * 15.5 / (longest + 6)))
        columns = math.ceil(len(handles) / math.ceil(len(handles) / most))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    return figure


def label(data: xr.Dataset, where: dict[str, int]) -> str:
    """Return the values that a selection picks on the axes that have several."""
    picked = {axis: data[axis][at].item() for axis, at in where.items() if data.sizes[axis] > 1}
    return ", ".join(_setting(axis, value) for axis, value in picked.items())


def every_cell(cells: xr.Dataset, *solvers: str) -> list[dict[str, int]]:
    """Return the positions of all cells, if they are few and from one of `solvers`."""
    if cells.attrs["solver"] not in solvers or cells["regime"].size > FEW:
        raise InputError(f"It needs solver={' or '.join(solvers)} and {FEW} cells at most.")
    return selections(cells, axes_of(cells))


def some_of(cells: xr.Dataset, axes: list[str], most: int, notes: list[str]) -> xr.Dataset:
    """Return `cells` with values of `axes` left out evenly, until `most` combinations remain."""
    sizes = {axis: cells.sizes[axis] for axis in axes}
    while math.prod(sizes.values()) > most:
        sizes[max(sizes, key=lambda axis: sizes[axis])] -= 1
    fewer = {axis: size for axis, size in sizes.items() if size < cells.sizes[axis]}
    if fewer:
        parts = [f"{size} of {cells.sizes[axis]} values of {axis}" for axis, size in fewer.items()]
        notes.append(f"The figure shows {' and '.join(parts)}.")
    kept = {}
    for axis, size in fewer.items():
        last = cells.sizes[axis] - 1
        kept[axis] = np.linspace(0, last, size).round().astype(int) if size > 1 else [(last + 1) // 2]
    return cells.isel(kept)


def say(ax: Axes, text: str) -> None:
    """Say in a panel why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", color="0.4", transform=ax.transAxes)


def log_if_wide(ax: Axes, ratio: float, *, profiles: bool = False) -> None:
    """Use a logarithmic y axis if the highest peak is over `ratio` times the lowest median of a line.

    `profiles` may have long, faint tails, so for them it is the lowest peak, or 1000 agents if that is less.
    """
    lines = [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines]
    lines = [positive for y in lines if (positive := y[np.isfinite(y) & (y > 0)]).size]
    if not lines:
        return
    low = min(min(y.max(), 1e3) if profiles else np.median(y) for y in lines)
    high = max(y.max() for y in lines)
    if high > ratio * low:
        ax.set_yscale("log")
        ax.set_ylim(
            max(min(y.min() for y in lines), min(low / 10, 1)) / 1.3, high * max(1.3, (high / low) ** 0.04)
        )


def drawable(values: Any) -> Any:
    """Return `values` without those so large that matplotlib could not lay out an axis for them."""
    return np.where(np.asarray(values) < 1e200, values, np.nan)


def _setting(name: str, value: Any) -> str:
    if name == "method":
        return literal(value).replace("_", " ")
    return f"{symbol(name)} = {shown(value)}"
