"""L and n0 along one axis, with a line for each value of the others."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._dataset import FEW, axes_of, has_flag, selections, swept
from .house_style import COLOURS
from .layout import drawable, finish, label, log_if_wide, panels, some_of
from .phases import FILLS, axis_label, mesh, regime_handles, scale_of

_MOST_POINTS = 2000
_WHICH = {"meanfield": "steady", "automaton": "mean", "flow": "final"}


def draw_lines(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L, n0 and a strip of regimes against the most finely swept parameter."""
    x = swept(cells)[0]
    others = [axis for axis in axes_of(cells) if axis != x]
    cells = some_of(some_of(cells, others, FEW, notes), [x], _MOST_POINTS, notes)
    chosen = selections(cells, others)
    figure, grid = panels(3, 1, height=1.5, sharex=True, height_ratios=[1, 1, 0.1 + 0.04 * len(chosen)])
    strip, handles = grid[2, 0], []
    for colour, where in zip(COLOURS, chosen, strict=False):
        line = cells.isel(where)
        # A mean over a run that is not steady is drawn apart from the curve.
        steady = has_flag(line["regime"], "collapsed", "balanced")
        for ax, name in zip(grid[:2, 0], ("L", "n0"), strict=True):
            ax.plot(
                line[x],
                drawable(line[name].where(steady)),
                "o-" if line.sizes[x] <= 60 else "-",
                color=colour,
            )
            ax.plot(line[x], drawable(line[name].where(~steady)), "o", color=colour, markerfacecolor="none")
        if "L_error" in line:
            bar = 2 * line["L_error"].where(steady)
            grid[0, 0].vlines(line[x], line["L"] - bar, line["L"] + bar, color=colour, linewidth=0.8)
        if len(chosen) > 1:
            handles.append(Line2D([], [], color=colour, label=label(cells, where)))
    if (np.isfinite(cells["L"]) & ~has_flag(cells["regime"], "collapsed", "balanced")).any():
        handles.append(Line2D([], [], color="0.3", marker="o", mfc="none", ls="", label="not steady"))
    codes = [cells["regime"].isel(where).values for where in chosen]
    rows, colours = np.arange(len(chosen) + 1) - 0.5, ListedColormap(list(FILLS.values()))
    strip.pcolormesh(*mesh(cells, x), rows, codes, cmap=colours, vmin=-0.5, vmax=3.5, rasterized=True)
    strip.set(xscale=scale_of(cells[x].values), xlabel=axis_label(cells, x), ylabel="regime")
    strip.set_yticks(range(len(chosen)), ["—" if len(chosen) > 1 else ""] * len(chosen), fontweight="bold")
    strip.tick_params(axis="y", length=0)
    strip.invert_yaxis()
    for tick, colour in zip(strip.get_yticklabels(), COLOURS, strict=False):
        tick.set_color(colour)
    for ax, text in zip(grid[:2, 0], ("length $L$", "front $n_0$"), strict=True):
        ax.set_ylabel(f"{_WHICH[cells.attrs['solver']]} {text}")
        log_if_wide(ax, 15)
    return finish(figure, grid[:2, 0], cells, [*handles, *regime_handles(cells["regime"], False, False)])
