"""Phase diagrams."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from innovcore import InputError

from .._dataset import Labelled, has_flag, holds_model, numeric_axis
from .._estimators import MEANINGS, follows_law, regimes
from .boundaries import LINES, draw_boundaries, draw_true_boundary, finer
from .house_style import FILLS, axes
from .labels import axis_label
from .layout import mesh, only, scale_of
from .ticks import tidy_ticks

REGIME_COLOURS: dict[str, Any] = {
    "cmap": ListedColormap([FILLS[name] for name in MEANINGS]),
    "vmin": -0.5,
    "vmax": len(MEANINGS) - 0.5,
    "rasterized": True,
}
_HATCH: dict[str, Any] = {"edgecolor": "0.25", "linewidth": 0, "hatch_linewidth": 0.5}


def plot_regimes(
    data: Labelled, *, x: str, y: str, boundaries: bool = True, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw a phase diagram. Unfinished cells are left blank.

    Parameters
    ----------
    data
        A sweep or its `regimes`, with one value selected on every other axis.
    x, y
        The numeric axes along the two sides.
    boundaries
        Lay `paper_boundaries` over it and, unless the sweep is of steady states, the exact mean field's.
        The automaton also gets its true runaway boundary, and hatching where it is bistable: its runs
        stayed short, though a long lattice would run away.
    legend
        Whether to draw a legend.
    ax
        Where to draw; a new figure by default.

    Examples
    --------
    >>> import analysis
    >>> plane = analysis.open_sweep("results/phase.zarr").sel({"method": "exact"})
    >>> analysis.plot_regimes(plane, x="r_o", y="r_d").get_xlabel()
    '$r_o/r$'
    """
    codes = data if isinstance(data, xr.DataArray) else regimes(data)
    if numeric_axis(codes, x) == numeric_axis(codes, y):
        raise InputError(f"x and y must be two axes, but both are {x}.")
    codes = only(codes, x, y).transpose(y, x).compute()
    ax = axes(ax)
    ax.pcolormesh(*mesh(codes, x, y), codes.values, **REGIME_COLOURS)
    ax.set(xscale=scale_of(codes[x].values), yscale=scale_of(codes[y].values))
    ax.set(xlabel=axis_label(codes, x), ylabel=axis_label(codes, y), xlim=ax.get_xlim(), ylim=ax.get_ylim())
    tidy_ticks(ax)
    if boundaries and holds_model(codes):
        plane = finer(codes, y, x)
        draw_boundaries(ax, plane, x, y, exact="method" not in codes.coords)
        if follows_law(codes):
            abrupt = draw_true_boundary(ax, plane, x, y)
            stayed = codes.notnull() & ~has_flag(codes, "runaway") & (codes.coords.get("start") != "long")
            stayed = stayed.sel({x: plane[x].values, y: plane[y].values}, method="nearest")
            hatch(ax, plane[x], plane[y], abrupt & stayed.values, "bistable")
    if legend:
        ax.legend(handles=regime_handles(codes, [ax]), loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def hatch(ax: Axes, x: Any, y: Any, inside: Any, name: str) -> None:
    """Hatch where `inside`, of shape (y, x), holds. `regime_handles` lists the region by its `name`."""
    if np.any(inside):
        region = ax.contourf(x, y, inside, levels=[0.5, 1.5], colors="none", hatches=["//////"], zorder=2)
        region.set(gid=name, **_HATCH)


def regime_handles(codes: xr.DataArray, drawn: list[Axes]) -> list[Artist]:
    """Return legend entries for the regimes that occur, and for the regions and boundaries `drawn`."""
    handles: list[Artist] = [
        Patch(facecolor=FILLS[name], label=name) for name in MEANINGS if has_flag(codes, name).any()
    ]
    if codes.isnull().any():
        handles.append(Patch(facecolor="white", edgecolor="grey", label="unfinished"))
    regions = {name for ax in drawn for each in ax.collections if (name := each.get_gid())}
    handles += [Patch(label=name, hatch="//////", facecolor="none", **_HATCH) for name in sorted(regions)]
    lines = {line.get_label() for ax in drawn for line in ax.lines}
    return handles + [Line2D([], [], label=name, **style) for name, style in LINES.items() if name in lines]
