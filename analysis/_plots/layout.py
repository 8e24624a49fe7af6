"""Panels, legends, scales and the choice of which cells to draw."""

import math
import re
import string
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from innovcore import InputError
from innovcore._support import Floats

from .._dataset import FEW, Labelled, axes_of, selections
from .labels import shared
from .ticks import tidy_ticks


def panels(rows: int, columns: int, *, height: float = 2.3, **options: Any) -> tuple[Figure, Any]:
    """Return a figure, as wide as a page unless it has one column, and its 2-D array of axes."""
    figure = Figure(figsize=(4.6 if columns == 1 else 7.2, 0.7 + height * rows))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panel_grid(count: int, *, most_columns: int = 3, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, in rows that are as full as can be."""
    rows = math.ceil(count / most_columns)
    figure, grid = panels(rows, math.ceil(count / rows), **options)
    for ax in grid.flat[count:]:
        ax.remove()
    for ax in grid.flat[max(0, count - grid.shape[1]) : count]:
        ax.tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def finish(figure: Figure, axes: Iterable[Axes], data: xr.Dataset, handles: list[Any]) -> Figure:
    """Letter the panels, state the pinned and tied parameters above them, and put one legend below."""
    axes = list(axes)
    for letter, ax in zip(string.ascii_lowercase, axes if len(axes) > 1 else [], strict=False):
        ax.set_title(f"({letter}) {ax.get_title('left')}")
    for ax in axes:
        if not ax.texts and not has_data(ax):
            say(ax, "no finite values")
    for ax in figure.axes:
        tidy_ticks(ax)
    if any(ax.xaxis.get_tick_params().get("rotation") for ax in axes):
        figure.set_figheight(figure.get_figheight() + 0.7 * math.ceil(len(axes) / 3))
    room = int(figure.get_figwidth() * 15.5)  # In characters.
    lines = [""]
    for part in shared(data):
        if lines[-1] and _width(lines[-1] + part) > room:
            lines.append("")
        lines[-1] += f"{part}, "
    figure.suptitle("\n".join(lines).removesuffix(", "), fontsize=8, color="0.3")
    if handles:
        widths = [_width(handle.get_label()) + 8 for handle in handles]
        for rows in range(1, len(handles) + 1):
            columns = np.array_split(widths, math.ceil(len(handles) / rows))
            if sum(map(max, columns)) <= 1.1 * room:
                break
        figure.legend(handles=handles, loc="outside lower center", ncols=len(columns))
        figure.set_figheight(figure.get_figheight() + 0.16 * (rows + len(lines) - 2))
    return figure


def own_legend(ax: Axes) -> None:
    """Give a lone plot a legend: inside where there is a free spot, and otherwise beside it."""
    handles = ax.get_legend_handles_labels()[0]
    if not handles:
        return
    ax.autoscale_view()
    box = ax.legend(handles=handles).get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    if box.height > ax.bbox.height or any(path.intersects_bbox(box, filled=False) for path in paths):
        ax.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1, 1), ncols=math.ceil(len(handles) / 14)
        )


def every_cell(cells: xr.Dataset) -> list[dict[str, int]]:
    """Return the positions of all cells, if they are few."""
    if cells["regime"].size > FEW:
        raise InputError(f"It needs {FEW} cells at most.")
    return selections(cells, axes_of(cells))


def only(data: Any, *kept: str) -> Any:
    """Return `data` without its other axes, which must hold one value each."""
    others = [dim for dim in axes_of(data) if dim not in kept]
    for dim in others:
        if data.sizes[dim] > 1:
            raise InputError(f"Select one value of {dim} first, such as with .isel({dim}=0).")
    return data.squeeze(others)


def some_of(
    cells: xr.Dataset, axes: list[str], most: int, notes: list[str], what: str = "The figure shows"
) -> xr.Dataset:
    """Return `cells` with values of `axes` left out evenly, until `most` combinations remain."""
    sizes = {axis: min(cells.sizes[axis], most) for axis in axes}
    while math.prod(sizes.values()) > most:
        sizes[max(sizes, key=lambda axis: sizes[axis])] -= 1
    fewer = {axis: size for axis, size in sizes.items() if size < cells.sizes[axis]}
    if fewer:
        parts = [f"{size} of {cells.sizes[axis]} values of {axis}" for axis, size in fewer.items()]
        notes.append(f"{what} {' and '.join(parts)}.")
    kept = {}
    for axis, size in fewer.items():
        last = cells.sizes[axis] - 1
        kept[axis] = np.linspace(0, last, size).round().astype(int) if size > 1 else [(last + 1) // 2]
    return cells.isel(kept)


def has_data(ax: Axes) -> bool:
    """Return whether anything finite is drawn in a panel."""
    return bool(np.isfinite(ax.dataLim.get_points()).all())


def say(ax: Axes, text: str) -> None:
    """Say in a panel why it is empty, in place of scales that would mean nothing."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.4", transform=ax.transAxes)
    if not has_data(ax):
        ax.tick_params(which="both", left=False, labelleft=False, bottom=False, labelbottom=False)


def log_if_wide(ax: Axes, ratio: float, *, profiles: bool = False) -> None:
    """Use a logarithmic y axis if the highest peak is over `ratio` times the lowest median of a line.

    `profiles` may have long, faint tails, so for them it is the lowest peak, or 1000 agents if that is less.
    """
    lines = [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines]
    lines = [positive for y in lines if (positive := y[np.isfinite(y) & (y > 0)]).size]
    if not lines or any((np.asarray(line.get_ydata(), dtype=float) < 0).any() for line in ax.lines):
        return
    low = min(min(y.max(), 1e3) if profiles else np.median(y) for y in lines)
    high = max(y.max() for y in lines)
    if high > ratio * low:
        ax.set_yscale("log")
        least = min(y.min() for y in lines)
        if profiles or all(line.get_marker() == "None" for line in ax.lines):  # Cut off a rise from nothing.
            least = max(least, min(low / 10, 1))
        margin = max(1.3, (high / low) ** 0.04)
        ax.set_ylim(least / margin, high * margin)


def drawable(values: Any) -> Any:
    """Return `values` without those so large that matplotlib could not lay out an axis for them."""
    return np.where(np.abs(np.asarray(values, float)) < 1e200, values, np.nan)


def scale_of(values: Floats) -> Literal["log", "linear"]:
    """Return "log" for values that span decades and are spaced like it."""
    low, high = values.min(), values.max()
    return "log" if 0 < 20 * low <= high and np.median(values) < 0.3 * high else "linear"


def mesh(data: Labelled, *names: str) -> list[Floats]:
    """Return the edges of the cells along each axis, which end at its first and last values."""
    edges = []
    for name in names:
        at = data[name].values
        middles = np.sqrt(at[1:] * at[:-1]) if scale_of(at) == "log" else (at[1:] + at[:-1]) / 2
        if name == "r_o" and at[0] == 0:
            middles[:1] /= (
                20  # Without obsolescence every lattice grows, so that cell stands for no neighbour.
            )
        edges.append(np.r_[at[0], middles, at[-1]])
    return edges


def _width(text: str) -> int:
    return len(re.sub(r"\\[a-z]+|[$_^{}]", "", text))
