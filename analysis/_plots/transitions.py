"""The measured boundary of runaway beside its closed form: the critical line, and hysteresis."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions, swept_axes
from .._dataset.contents import has_closed_form, is_variant
from .._dataset.flags import has_flag
from .._dataset.shocks import final_parameters
from .._estimators.phase_boundaries import runaway_boundary
from .._estimators.theory.front_theory import closed_form
from .fluctuations import mark_critical_point
from .parts.labels import axis_label, cell_label, naming_coordinates, symbol
from .parts.panels import COLOURS, finish_figure, legend_entry, new_panels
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
    at = cells[along].values
    any_escaped = from_empty is not None and from_empty["escaped"].any()
    figure, panels = new_panels(2 if any_escaped else 1, height=2.5, sharex=True)
    ax = panels[0]
    ax.axhline(0, color="0.8", lw=0.6, zorder=0)
    for line, label, colour, marker in (
        (from_long, "from a long lattice", COLOURS[1], "s"),
        (from_empty, "from a short lattice" if is_variant(cells) else "from an empty site", COLOURS[0], "o"),
    ):
        if line is not None:
            ax.plot(at, drawable(line["growth"]), marker, color=colour, label=label)
            ax.vlines(at, drawable(line["growth_low"]), drawable(line["growth_high"]), color=colour, lw=0.8)
    ax.set_ylabel("growth rate $dL/dt$")
    if from_empty is not None and any_escaped:
        _draw_escape_times(panels[1], at, from_empty)

    for ax in panels:
        mark_critical_point(ax, critical, along)
        ax.set(xlabel=axis_label(cells, along), xscale=scale_for(at))
    if has_closed_form(cells):  # It is the same for both starts.
        _draw_theory(panels, cells.isel({axis: 0 for axis in axes_of(cells) if axis != along}), along)
    entries = {entry.get_label(): entry for ax in panels for entry in ax.get_legend_handles_labels()[0]}
    return finish_figure(figure, panels, cells, list(entries.values()))


def _draw_theory(panels: list[Axes], line: xr.Dataset, along: str) -> None:
    """Draw the closed form's growth rate in the first panel, and its boundary in all."""
    fine = fine_grid(line["growth"].assign_attrs(line.attrs), along)
    theory = closed_form(fine)
    growth = (theory["speed"] - final_parameters(fine)["r_o"]).where(theory["speed"] > 0)
    if growth.notnull().any():
        label = "closed form, $V - r_o$" if theory["exact"].all() else "closed form, $V - r_o$: a lower bound"
        panels[0].plot(
            fine[along], growth.broadcast_like(fine[along]), color=COLOURS[2], lw=1, zorder=1, label=label
        )
    boundary = runaway_boundary(line, along).compute()
    if line[along].min() <= boundary <= line[along].max():
        label = closed_form_label(bool(boundary["exact"]))
        for ax in panels:
            ax.axvline(float(boundary), label=label, zorder=1, **LINE_STYLES[label] | {"linewidth": 1})


def _draw_escape_times(ax: Axes, at: np.ndarray, line: xr.Dataset) -> None:
    time, low, high = (drawable(line[f"escape_time{end}"]) for end in ("", "_low", "_high"))
    escaped = np.isfinite(time)
    no_caveat, capped, extinct = (
        has_flag(line["escape_caveat"], name).values for name in ("none", "cap", "extinct")
    )
    ax.vlines(at[escaped], low[escaped], high[escaped], color=COLOURS[0], lw=0.8)
    ax.plot(at[escaped & no_caveat], time[escaped & no_caveat], "o", color=COLOURS[0])
    for shown, values, marker, label in (
        (escaped & capped, time, "o", "reached the cap, but may not run away"),
        (escaped & extinct, time, "D", "some runs died out"),
        (~escaped & np.isfinite(low), low, "^", "no run escaped: a lower bound"),
    ):
        if shown.any():
            ax.plot(at[shown], values[shown], marker, color=COLOURS[0], mfc="white", label=label)
    ax.set(yscale="log", ylabel="mean time to escape")
