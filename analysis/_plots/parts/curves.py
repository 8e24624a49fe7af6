"""What a public plot makes of its arguments: the axis along x, and the label and the colour of each curve."""

from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_rgb
from matplotlib.typing import ColorType

from innovcore._support.checks import InputError, suggestion

from ..._dataset.axes import FEW_CELLS, axes_of, cell_positions, swept_axes
from .labels import axis_label, cell_label, is_numeric, join_parts, user_label, varying_columns
from .scales import scale_for, tidy_ticks

_PALEST = 0.7  # The share of white in the palest shade of a colour.


class Curve(NamedTuple):
    """The cells of one curve, with its label, which may be empty, and its colour."""

    cells: xr.Dataset
    label: str
    colour: Any


def colour_for(ax: Axes, color: ColorType | None, usual: Any = None) -> Any:
    """Return the user's colour, or else the plot's `usual` one, or else the next in the cycle of `ax`."""
    if color is not None and not is_color_like(color):
        raise InputError(f"color must be one colour of matplotlib's, such as 'red' or 'C1', not {color!r}.")
    (line,) = ax.plot([], [], color=usual if color is None else color)
    line.remove()
    return line.get_color()


def shade(colour: ColorType, white: float) -> tuple[float, ...]:
    """Return a colour mixed with this share of white."""
    return tuple(part + white * (1 - part) for part in to_rgb(colour))


def split_curves(
    ax: Axes, data: xr.Dataset, axes: list[str], label: str | None, color: ColorType | None
) -> list[Curve]:
    """Return a curve for each combination of the values of `axes`.

    `label` goes before each one's name. They get shades of `color`, from full to pale, or else their own colours.
    """
    positions = cell_positions(data, axes)
    colours: Any
    if color is not None:
        colour = colour_for(ax, color)
        colours = [colour, *(shade(colour, white) for white in np.linspace(0, _PALEST, len(positions))[1:])]
    elif len(positions) > FEW_CELLS:  # The cycle's colours would repeat.
        colours = mpl.colormaps["viridis"](np.linspace(0, 0.95, len(positions)))
    else:
        colours = [colour_for(ax, None) for _ in positions]
    return [
        Curve(data.isel(position), join_parts(": ", user_label(label), cell_label(data, position)), colour)
        for position, colour in zip(positions, colours, strict=True)
    ]


def choose_x(data: xr.Dataset, x: str | None) -> tuple[str, list[str]]:
    """Return the coordinate to plot against, by default the longest numeric axis, and the other axes.

    It may also be a coordinate that follows one axis: a tied parameter, or a column of points.
    """
    axes = axes_of(data)
    choices = [
        str(name)
        for name, values in data.coords.items()
        if values.ndim == 1 and values.dims[0] in axes and is_numeric(values) and name != "point"
    ]
    if not choices:
        raise InputError(
            "This plot needs a numeric axis. Sweep one, or keep it with a list, as in .sel(r=[0.4])."
        )
    if x is None:
        columns = [name for name in varying_columns(data) if name in choices]
        if len(columns) > 1 and not swept_axes(data):
            raise InputError(f"Say which column of the points to plot against, such as x={columns[0]!r}.")
        x = [*swept_axes(data), *columns, *choices][0]
    elif x not in choices:
        raise InputError(
            f"x must be numeric and follow one axis, and {x} does not. {suggestion(str(x), choices)}"
        )
    return x, [axis for axis in axes if axis not in data[x].dims]


def finish_x_axis(ax: Axes, data: xr.Dataset, x: str) -> None:
    """Label the x axis and tidy the ticks. A scale that the user has set stays."""
    if ax.get_xscale() == "linear" and scale_for(data[x].values) == "log":
        ax.set_xscale("log")
    ax.set_xlabel(axis_label(data, x))
    tidy_ticks(ax)


def add_rows(ax: Axes, names: list[str], places: Any = None, depth: float | None = None) -> float:
    """Name rows along y, from the top down and below any rows that `ax` has. Return the y of the first.

    The rows stand at 0, 1, ... from there, unless `places` say otherwise and `depth` says where they end.
    """
    ticks = list(ax.get_yticks()) if ax.yaxis.get_gid() == "rows" else []
    earlier = ax.yaxis.get_major_formatter().format_ticks(ticks)
    first = ax.get_ylim()[0] + 0.5 if ticks else 0.0
    places = np.arange(len(names)) if places is None else np.array(places)
    ax.set_yticks([*ticks, *(first + places)], [*earlier, *names])
    ax.set_ylim(first + (len(names) - 0.5 if depth is None else depth), -0.5)
    ax.yaxis.set_gid("rows")
    return first
