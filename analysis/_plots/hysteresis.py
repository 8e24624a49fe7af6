"""The growth rate from each start, and the wait for runaway, along one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._dataset import has_flag, parameters
from .._estimators import closed_form
from .boundaries import LINES, finer, true_kind
from .fluctuations import mark_critical
from .house_style import COLOURS
from .labels import axis_label
from .layout import drawable, finish, panel_grid, scale_of

_STARTS = {"long": ("from a long lattice", COLOURS[1], "s"), "empty": ("from an empty site", COLOURS[0], "o")}


def draw_hysteresis(cells: xr.Dataset, along: str, found: xr.Dataset, closed: xr.DataArray) -> Figure:
    """Draw the hysteresis report's `cells`, with a `critical_point` and the `runaway_boundary`."""
    by_start = cells if "start" in cells.dims else cells.expand_dims("start")
    lines = {start: by_start.sel(start=start) for start in _STARTS if start in by_start["start"]}
    waits = "empty" in lines and bool(lines["empty"]["escaped"].any())
    figure, grid = panel_grid(1 + waits, height=2.5, sharex=True)
    growth, at = grid[0], cells[along].values
    growth.axhline(0, color="0.8", lw=0.6, zorder=0)
    for start, line in lines.items():
        text, colour, marker = _STARTS[start]
        growth.plot(at, drawable(line["growth"]), marker, color=colour, label=text)
        growth.vlines(at, drawable(line["growth_low"]), drawable(line["growth_high"]), color=colour, lw=0.8)
    fine = finer(line["growth"].assign_attrs(cells.attrs), along)
    law = closed_form(fine)
    rate = (law["speed"] - parameters(fine)["r_o"]).where(law["speed"] > 0).broadcast_like(fine[along])
    if rate.notnull().any():
        text = "closed form, $V - r_o$" + ": a lower bound" * (not law["exact"].all())
        growth.plot(fine[along], rate, color=COLOURS[2], lw=1, zorder=1, label=text)
    growth.set_ylabel("growth rate $dL/dt$")
    if waits:
        _draw_waits(grid[1], at, lines["empty"])
    for ax in grid:
        mark_critical(ax, found, along)
        if at.min() <= closed <= at.max():
            kind = true_kind(bool(closed["exact"]))
            ax.axvline(float(closed), label=kind, zorder=1, **LINES[kind] | {"linewidth": 1})
        ax.set(xlabel=axis_label(cells, along), xscale=scale_of(at))
    handles = {each.get_label(): each for ax in grid for each in ax.get_legend_handles_labels()[0]}
    return finish(figure, grid, cells, list(handles.values()))


def _draw_waits(ax: Axes, at: np.ndarray, line: xr.Dataset) -> None:
    time, low, high = (drawable(line[f"escape_time{end}"]) for end in ("", "_low", "_high"))
    colour, sound = _STARTS["empty"][1], has_flag(line["escape_caveat"], "none").values
    seen = np.isfinite(time)
    ax.vlines(at[seen], low[seen], high[seen], color=colour, lw=0.8)
    ax.plot(at[seen & sound], time[seen & sound], "o", color=colour)
    for part, values, marker, text in (
        (seen & ~sound, time, "o", "reached the cap, but may not run away"),
        (~seen & np.isfinite(low), low, "^", "no run escaped: a lower bound"),
    ):
        if part.any():
            ax.plot(at[part], values[part], marker, color=colour, mfc="white", label=text)
    ax.set(yscale="log", ylabel="mean time to escape")
