"""How near each approximate length brings the front to the occupancy that a steady state needs."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from innovcore import InputError

from .._dataset import parameters, swept
from .._estimators import has_settled
from .house_style import COLOURS, brief
from .labels import axis_label
from .layout import drawable, finish, log_if_wide, only, panel_grid, scale_of

_MARKERS = {"exact": "s", "linear": "o", "first_order": "^", "second_order": "."}


def draw_approximations(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the length that each method gives, and the front's occupancy once the flow has settled at it."""
    if len(swept(cells)) != 1 or "length" not in cells.dims:
        raise InputError("It needs one numeric axis, and solver.length as another.")
    (x,) = swept(cells)
    cells = only(cells.assign(settled=has_settled(ds).compute()), x, "length")
    p = parameters(cells)
    with np.errstate(all="ignore"):
        needed = ((p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"])).broadcast_like(cells[x])
        rows = [cells["L"], cells["n0"], cells["n0"] / needed]
    figure, grid = panel_grid(3, height=2.1)
    handles = []
    for colour, rule in zip(COLOURS, cells["length"].values, strict=False):
        marker, settled = _MARKERS.get(rule, "D"), cells["settled"].sel(length=rule)
        for ax, row in zip(grid, rows, strict=True):
            values = row.sel(length=rule)
            ax.plot(cells[x], drawable(values.where(settled)), marker=marker, color=colour, ms=3.5, lw=0.8)
            ax.plot(cells[x], drawable(values.where(~settled)), marker, color=colour, ms=3.5, mfc="none")
        handles.append(Line2D([], [], color=colour, marker=marker, label=brief(rule).replace("_", " ")))
    handles += grid[1].plot(cells[x], drawable(needed), "k--", lw=0.9, label="$n_0$ that holds $L$ steady")
    grid[2].axhline(1, color="black", ls="--", lw=0.9)
    if (cells["n0"].notnull() & ~cells["settled"]).any():
        handles.append(Line2D([], [], color="0.3", marker="o", mfc="none", ls="", label="not at rest"))
    for ax, text in zip(grid, ("length $L$", "front $n_0$ at rest", "$n_0$ / its steady value"), strict=True):
        ax.set(xlabel=axis_label(cells, x), xscale=scale_of(cells[x].values), ylabel=text)
        log_if_wide(ax, 4 if ax is grid[0] else 15)
    return finish(figure, grid, cells, handles)
