"""The critical point along one axis, against another, under its closed form."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._dataset import FEW, axes_of, has_flag, selections, swept
from .._estimators import runaway_boundary
from .boundaries import LINES, finer, true_kind
from .house_style import COLOURS, symbol
from .labels import axis_label, label, naming
from .layout import drawable, finish, panel_grid, scale_of, some_of
from .phases import plot_regimes, regime_handles
from .ticks import name_ticks


def draw_critical_line(line: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw critical points, each with its `closed_form`, and beside it the regimes if the sweep is a plane."""
    along, numeric = line.attrs["along"], swept(line)
    x = numeric[0] if numeric else max(axes_of(line), key=lambda axis: line.sizes[axis])
    others = [axis for axis in axes_of(line) if axis != x]
    line = some_of(line, others, FEW, notes)
    cells = cells.sel({axis: line[axis].values for axis in others})
    mapped = bool(numeric) and not others and line.sizes[x] >= 3
    figure, grid = panel_grid(1 + mapped, height=2.7)
    ax, chosen, handles = grid[0], selections(line, others), []
    for number, (colour, where) in enumerate(zip(COLOURS, chosen, strict=False)):
        points = line.isel(where)
        at = (
            points[x].values if numeric else np.arange(line.sizes[x]) + 0.1 * (number - (len(chosen) - 1) / 2)
        )
        _draw_points(ax, at, points, colour)
        if numeric:
            fine = finer(cells["regime"].isel(where), x)
            closed = runaway_boundary(fine, along)
            _draw_closed_form(ax, *np.broadcast_arrays(fine[x], closed, closed["exact"]))
        else:
            steps = np.add.outer(at, [-0.3, 0.3, np.nan]).ravel()
            _draw_closed_form(
                ax, steps, *(points[name].values.repeat(3) for name in ("closed_form", "closed_form_exact"))
            )
        handles += [Line2D([], [], color=colour, marker="o", ls="", label=label(line, where))] * (
            len(chosen) > 1
        )
    ax.set(
        xlabel=axis_label(cells, x), ylabel=f"critical {symbol(along)}", yscale=scale_of(cells[along].values)
    )
    if numeric:
        ax.set_xscale(scale_of(line[x].values))
    else:
        name_ticks(ax.xaxis, line[naming(line, x)[0]].values.tolist())
        ax.set_xlabel(symbol(naming(line, x)[0]))
    sound, shade = has_flag(line["caveat"], "none"), COLOURS[0] if len(chosen) == 1 else "0.3"
    for part, face, text in (
        (sound, shade, "measured, 95% interval"),
        (~sound, "white", "apparent edge, with a caveat"),
    ):
        if line["value"].where(part).notnull().any():
            handles.append(Line2D([], [], color=shade, mfc=face, marker="o", ls="", label=text))
    if mapped:
        plot_regimes(cells["regime"], x=x, y=along, legend=False, ax=grid[1])
    regimes = cells["regime"] if mapped else cells["regime"].isel({along: slice(0)})
    return finish(figure, grid, cells, handles + regime_handles(regimes, grid))


def _draw_points(ax: Axes, at: np.ndarray, points: xr.Dataset, colour: str) -> None:
    sound = has_flag(points["caveat"], "none")
    ax.vlines(
        at, *(drawable(points[end].where(sound)) for end in ("low", "high")), color=colour, lw=0.9, zorder=4
    )
    for part, face in ((sound, colour), (~sound, "white")):
        ax.plot(at, points["value"].where(part), "o", color=colour, mfc=face, ms=4.5, zorder=4)


def _draw_closed_form(ax: Axes, at: np.ndarray, values: np.ndarray, exact: np.ndarray) -> None:
    for certain in (True, False):
        if np.isfinite(part := np.where(exact == certain, values, np.nan)).any():
            ax.plot(at, part, label=true_kind(certain), **LINES[true_kind(certain)])
