"""The measured boundary of runaway beside its closed form: growth, escape, the critical line, and hysteresis."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions, swept_axes
from .._dataset.contents import has_closed_form, is_variant, provenance
from .._dataset.flags import has_flag
from .._dataset.record import recorded
from .._dataset.shocks import final_parameters
from .._estimators.escape import escape_time
from .._estimators.phase_boundaries import runaway_boundary
from .._estimators.speed import front_speed
from .._estimators.theory.front_theory import closed_form
from .fluctuations import mark_critical_point
from .parts.curves import choose_x, finish_x_axis, split_curves
from .parts.labels import axis_label, cell_label, join_parts, naming_coordinates, position_of, symbol
from .parts.legends import ANY_COLOUR, add_entry, add_legend
from .parts.panels import COLOURS, axes_or_new, finish_figure, legend_entry, new_panels
from .parts.scales import drawable, name_ticks, scale_for
from .parts.selection import thin_axes
from .phase_diagrams import (
    LINE_STYLES,
    SEQUEL,
    closed_form_label,
    fine_grid,
    plot_regimes,
    regime_entries,
    theory_entries,
)


def plot_growth_rate(
    data: xr.Dataset,
    *,
    x: str | None = None,
    theory: bool = True,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot the growth rate dL/dt with its interval, and return the axes.

    Parameters
    ----------
    data
        A sweep, or its `front_speed`.
    x
        A numeric axis, by default the longest, or a coordinate that is tied to one.
    theory
        Whether to draw the closed form, where it applies. That needs the sweep, which alone records any shocks.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the markers. If other axes are left, each of their values gets the label before its name, and a shade
        of the colour.

    Examples
    --------
    >>> import analysis
    >>> ax = analysis.plot_growth_rate(analysis.open_sweep("results/critical.zarr"), label="measured")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['measured', 'closed form, $V - r_o$']
    """
    if "growth_low" not in getattr(data, "data_vars", ()):
        data = front_speed(data).assign_attrs(provenance(data))
    x, others = choose_x(data, x)
    ax = axes_or_new(ax)
    ax.axhline(0, color="0.8", lw=0.6, zorder=0)
    for cells, name, colour in split_curves(ax, data, others, label, color):
        growth, low, high = (drawable(cells[f"growth{end}"]) for end in ("", "_low", "_high"))
        ax.plot(cells[x], growth, "o", color=colour, label=name or None)
        ax.vlines(cells[x], low, high, color=colour, lw=0.8)
        if theory and "settings" in recorded(cells) and has_closed_form(cells):
            _draw_growth_theory(ax, cells, x, colour)
    ax.set_ylabel("growth rate $dL/dt$")
    finish_x_axis(ax, data, x)
    if legend:
        add_legend(ax)
    return ax


def _draw_growth_theory(
    ax: Axes, line: xr.Dataset, x: str, colour: Any, entry_colour: Any = ANY_COLOUR
) -> None:
    """Draw the closed form's growth rate along the one axis of `line`."""
    (axis,) = map(str, line[x].dims)
    is_continuous = axis in swept_axes(line)  # Otherwise the cells are points, and each gets a short bar.
    fine = fine_grid(line["growth"].assign_attrs(line.attrs), axis) if is_continuous else line
    theory = closed_form(fine)
    growth = (theory["speed"] - final_parameters(fine)["r_o"]).where(theory["speed"] > 0)
    if growth.notnull().any():
        style: dict[str, Any] = {"lw": 1} if is_continuous else {"marker": "_", "ms": 10, "ls": ""}
        ax.plot(fine[x], growth.broadcast_like(fine[x]), color=colour, zorder=1, **style)
        bound = "" if theory["exact"].all() else ": a lower bound"
        add_entry(ax, f"closed form, $V - r_o${bound}", entry_colour, **style)


def plot_escape_time(
    data: xr.Dataset,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot the mean time to runaway with its interval, on a log axis, and return the axes.

    Open markers have a caveat, which the legend names. Where no run escaped, a triangle marks a lower bound.

    Parameters
    ----------
    data
        A sweep, or its `escape_time`.
    x
        A numeric axis, by default the longest, or a coordinate that is tied to one.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the markers. If other axes are left, each of their values gets the label before its name, and a shade
        of the colour.

    Examples
    --------
    >>> import analysis
    >>> ax = analysis.plot_escape_time(analysis.open_sweep("results/critical.zarr").sel(r=[0.35, 0.47]))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['no run escaped: a lower bound']
    """
    if "time_low" not in getattr(data, "data_vars", ()):
        data = escape_time(data)
    x, others = choose_x(data, x)
    ax = axes_or_new(ax)
    for cells, name, colour in split_curves(ax, data, others, label, color):
        at = cells[x].values
        time, low, high = (drawable(cells[f"time{end}"]) for end in ("", "_low", "_high"))
        escaped = np.isfinite(time)
        sure, capped, extinct = (
            has_flag(cells["caveat"], each).values for each in ("none", "cap", "extinct")
        )
        ax.vlines(at[escaped], low[escaped], high[escaped], color=colour, lw=0.8)
        ax.plot(at[escaped & sure], time[escaped & sure], "o", color=colour, label=name or None)
        for shown, values, marker, meaning in (
            (escaped & capped, time, "o", "reached the cap, but may not run away"),
            (escaped & extinct, time, "D", "some runs died out"),
            (~escaped & np.isfinite(low), low, "^", "no run escaped: a lower bound"),
        ):
            if shown.any():
                ax.plot(at[shown], values[shown], marker, color=colour, mfc="white")
                add_entry(ax, meaning, marker=marker, mfc="white", ls="")
    ax.set_ylabel("mean time to escape")
    if ax.dataLim.y1 > 0:
        ax.set_yscale("log")
    finish_x_axis(ax, data, x)
    if legend:
        add_legend(ax)
    return ax


def draw_critical_line(line: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw critical points against another axis, under their closed form. A plane also gets its phase diagram.

    `line` is the result of `critical_point`, with the variables ``closed_form`` and ``closed_form_exact`` added
    where they apply.
    """
    along = line.attrs["along"]
    numeric = swept_axes(line)
    x = numeric[0] if numeric else max(axes_of(line), key=lambda axis: line.sizes[axis])
    others = [axis for axis in axes_of(line) if axis != x]
    line = thin_axes(line, others, FEW_CELLS, notes)
    cells = cells.sel({axis: line[axis].values for axis in others})
    is_plane = bool(numeric) and not others and line.sizes[x] >= 3
    figure, panels = new_panels(2 if is_plane else 1, height=2.7)
    ax = panels[0]
    positions = cell_positions(line, others)
    entries: list[Any] = []
    for number, (colour, position) in enumerate(zip(COLOURS, positions, strict=False)):
        points = line.isel(position)
        side_step = 0.1 * (number - (len(positions) - 1) / 2)  # Points with the same name stand side by side.
        at = points[x].values if numeric else np.arange(line.sizes[x]) + side_step
        if "sequel_estimate" in line and numeric:  # A truss's theory is simulated, so only at the points.
            _draw_closed_form(ax, at, points["closed_form"].values, points["closed_form_exact"].values)
            ax.plot(at, points["sequel_estimate"], label=SEQUEL, **LINE_STYLES[SEQUEL])
        elif "closed_form" in line and numeric:
            fine = fine_grid(cells["regime"].isel(position), x)
            theory = runaway_boundary(fine, along)
            _draw_closed_form(ax, *np.broadcast_arrays(fine[x], theory, theory["exact"]))
        elif "closed_form" in line:  # Each point gets a short bar.
            bars = np.add.outer(at, [-0.3, 0.3, np.nan]).ravel()
            values, exact = (points[name].values.repeat(3) for name in ("closed_form", "closed_form_exact"))
            _draw_closed_form(ax, bars, values, exact)
        _draw_critical_points(ax, at, points, colour)
        if len(positions) > 1:
            entries.append(legend_entry(cell_label(line, position), colour, marker="o", ls=""))
    ax.set(ylabel=f"critical {symbol(along)}", yscale=scale_for(cells[along].values))
    if numeric:
        ax.set(xlabel=axis_label(cells, x), xscale=scale_for(line[x].values))
    else:
        names = line[naming_coordinates(line, x)[0]]
        name_ticks(ax.xaxis, names.values.tolist())
        ax.set_xlabel(symbol(names.name))

    colour = COLOURS[0] if len(positions) == 1 else "0.3"
    no_caveat = has_flag(line["caveat"], "none")
    if line["value"].where(no_caveat).notnull().any():
        entries.append(legend_entry("measured, 95% interval", colour, marker="o", ls=""))
    if line["value"].where(~no_caveat).notnull().any():
        entries.append(legend_entry("apparent edge, with a caveat", colour, marker="o", ls="", mfc="white"))
    if is_plane:
        plot_regimes(cells["regime"], x=x, y=along, legend=False, ax=panels[1])
        entries += regime_entries(cells["regime"])
    return finish_figure(figure, panels, cells, entries + theory_entries(panels))


def _draw_critical_points(ax: Axes, at: np.ndarray, points: xr.Dataset, colour: str) -> None:
    """Draw points with their intervals. Those with a caveat are open, and have none."""
    no_caveat = has_flag(points["caveat"], "none")
    low, high = (drawable(points[end].where(no_caveat)) for end in ("low", "high"))
    ax.vlines(at, low, high, color=colour, lw=0.9, zorder=4)
    for shown, face in ((no_caveat, colour), (~no_caveat, "white")):
        ax.plot(at, points["value"].where(shown), "o", color=colour, mfc=face, ms=4.5, zorder=4)


def _draw_closed_form(ax: Axes, at: np.ndarray, values: np.ndarray, is_exact: np.ndarray) -> None:
    for exact in (True, False):
        part = np.where(is_exact == exact, values, np.nan)
        if np.isfinite(part).any():
            ax.plot(at, part, label=closed_form_label(exact), **LINE_STYLES[closed_form_label(exact)])


def draw_hysteresis(
    cells: xr.Dataset, from_empty: xr.Dataset | None, from_long: xr.Dataset | None, critical: xr.Dataset
) -> Figure:
    """Draw the growth rate from each start along one axis, and the time to escape if any run escaped.

    `cells` are the values of the hysteresis report, and `from_empty` and `from_long` their parts for each
    start, if it was swept. `critical` is the result of `critical_point`.
    """
    along = critical.attrs["along"]
    any_escaped = from_empty is not None and from_empty["escaped"].any()
    figure, panels = new_panels(2 if any_escaped else 1, height=2.5, sharex=True)
    ax = panels[0]
    for line, label, colour, marker in (
        (from_long, "from a long lattice", COLOURS[1], "s"),
        (from_empty, "from a short lattice" if is_variant(cells) else "from an empty site", COLOURS[0], "o"),
    ):
        if line is not None:
            # Unless solver.start sets the start, the values of the axis that does are named.
            start = {axis: index for axis, index in position_of(line, cells).items() if axis != "start"}
            label = join_parts(": ", label, cell_label(cells, start))
            plot_growth_rate(line, x=along, theory=False, ax=ax, label=label, color=colour, legend=False)
            ax.lines[-1].set_marker(marker)
    if from_empty is not None and any_escaped:
        names = {f"escape_{name}": name for name in ("time", "time_low", "time_high", "caveat")}
        plot_escape_time(from_empty.rename_vars(names), x=along, ax=panels[1], color=COLOURS[0], legend=False)

    for ax in panels:
        mark_critical_point(ax, critical, along)
    if has_closed_form(cells):  # It is the same for both starts.
        line = cells.isel({axis: 0 for axis in axes_of(cells) if axis != along})
        _draw_growth_theory(panels[0], line, along, COLOURS[2], COLOURS[2])
        _mark_boundary(panels, line, along)
    entries = {entry.get_label(): entry for ax in panels for entry in ax.get_legend_handles_labels()[0]}
    return finish_figure(figure, panels, cells, list(entries.values()))


def _mark_boundary(panels: list[Axes], line: xr.Dataset, along: str) -> None:
    """Mark the closed form's boundary, if the sweep crosses it."""
    boundary = runaway_boundary(line, along).compute()
    if line[along].min() <= boundary <= line[along].max():
        label = closed_form_label(bool(boundary["exact"]))
        for ax in panels:
            ax.axvline(float(boundary), label=label, zorder=1, **LINE_STYLES[label] | {"linewidth": 1})
