"""L and n0 along one axis, with a line for each value of the others."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._dataset import FEW, axes_of, has_flag, selections, swept
from .house_style import COLOURS
from .labels import axis_label, label
from .layout import drawable, finish, log_if_wide, mesh, panels, scale_of, some_of
from .phases import REGIME_COLOURS, regime_handles

_MOST_POINTS = 2000
_NAMES = {"L": "length $L$", "n0": "front $n_0$"}


def draw_lines(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L, n0 and a strip of regimes against the most finely swept parameter."""
    x = swept(cells)[0]
    others = [axis for axis in axes_of(cells) if axis != x]
    cells = some_of(some_of(cells, others, FEW, notes), [x], _MOST_POINTS, notes)
    chosen = selections(cells, others)
    names = [name for name in _NAMES if np.isfinite(cells[name]).any()]
    heights = [1] * len(names) + [0.1 + 0.04 * len(chosen)]
    figure, grid = panels(len(heights), 1, height=1.5 if names else 0.9, sharex=True, height_ratios=heights)
    curves, strip, handles = dict(zip(names, grid[:, 0], strict=False)), grid[-1, 0], []
    for colour, where in zip(COLOURS, chosen, strict=False):
        line = cells.isel(where)
        # A mean over a run that is not steady is drawn apart from the curve.
        steady = has_flag(line["regime"], "collapsed", "balanced")
        for name, ax in curves.items():
            ax.plot(
                line[x],
                drawable(line[name].where(steady)),
                "o-" if line.sizes[x] <= 60 else "-",
                color=colour,
            )
            ax.plot(line[x], drawable(line[name].where(~steady)), "o", color=colour, markerfacecolor="none")
        if "L_error" in line and "L" in curves:
            bar = 2 * line["L_error"].where(steady)
            curves["L"].vlines(line[x], line["L"] - bar, line["L"] + bar, color=colour, linewidth=0.8)
        if len(chosen) > 1:
            handles.append(Line2D([], [], color=colour, label=label(cells, where)))
    if (np.isfinite(cells["L"]) & ~has_flag(cells["regime"], "collapsed", "balanced")).any():
        handles.append(Line2D([], [], color="0.3", marker="o", mfc="none", ls="", label="not steady"))
    codes = [cells["regime"].isel(where).values for where in chosen]
    strip.pcolormesh(*mesh(cells, x), np.arange(len(chosen) + 1) - 0.5, codes, **REGIME_COLOURS)
    strip.set(xscale=scale_of(cells[x].values), xlabel=axis_label(cells, x), ylabel="regime")
    strip.set_yticks(range(len(chosen)), ["—" if len(chosen) > 1 else ""] * len(chosen), fontweight="bold")
    strip.tick_params(axis="y", length=0)
    strip.invert_yaxis()
    for tick, colour in zip(strip.get_yticklabels(), COLOURS, strict=False):
        tick.set_color(colour)
    for name, ax in curves.items():
        ax.set_ylabel(f"{cells[name].attrs['taken']} {_NAMES[name]}")
        log_if_wide(ax, 15)
    return finish(figure, curves.values(), cells, [*handles, *regime_handles(cells["regime"], [])])
