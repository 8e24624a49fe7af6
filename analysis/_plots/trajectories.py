"""The course in time of the automaton's runs and of the mean field's flows, and where flows come to rest."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import innovcore
from innovcore import InputError
from innovcore._model.starts import long_lattice

from .._dataset.axes import swept_axes
from .._dataset.contents import holds_flow, is_variant, requests_long_start, setting
from .._dataset.flags import flag_meaning
from .._dataset.runs import REPORT_BURN_IN
from .._dataset.shocks import end_time, params_of, shocks_of
from .._estimators.mean_profiles import mean_profile
from .._estimators.regime import is_at_rest
from .parts.labels import axis_label, join_parts, run_label, shorten, site_label, symbol
from .parts.panels import COLOURS, finish_figure, legend_entry, new_panels
from .parts.scales import drawable, scale_for, use_log_if_wide
from .parts.selection import (
    MOST_SAMPLES,
    few_cell_positions,
    finished_runs,
    first_runs,
    load_samples,
    squeeze_axes,
)
from .phase_diagrams import balancing_front
from .plain_figure import draw_mean_and_band

_MOST_SHOCK_LINES = 5  # More shocks are marked by ticks, since their lines would hide the data.
_MOST_SHOCKS_NAMED = 3  # As many as fit in a legend.
_FRONT_MEANS = 101  # The automaton's n0 is drawn as so many means over time, since it is small and noisy.
_METHOD_MARKERS = {"exact": "s", "linear": "o", "first_order": "^", "second_order": "."}
_BALANCE_LABEL = "$n_0$ that keeps $L$ constant"


def draw_series(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L(t), n0(t) and the profile of each cell. Flows get a row for each value of ``solver.length``."""
    positions = few_cell_positions(cells)
    is_flow = holds_flow(ds)
    length_rules = np.atleast_1d(ds["length"]).tolist() if is_flow else ["free"]
    window = 1 if is_flow else math.ceil(ds.sizes["time"] / _FRONT_MEANS)
    figure, panels = new_panels(3 * len(length_rules), height=2.0)
    grid = np.array(panels).reshape(-1, 3)
    colours: dict[str, str] = {}
    for position in positions:
        cell = ds.isel(position)
        runs = finished_runs(cell, "L", "n0", "N")
        named = {axis: index for axis, index in position.items() if axis != "length"}
        label = run_label(ds, named, runs.head(replicate=1))
        if length_rules == ["free"]:
            label = join_parts(": ", label, flag_meaning(cells["regime"].isel(position)))
        colour = colours.setdefault(label, COLOURS[len(colours) % len(COLOURS)])
        if not runs.sizes["replicate"]:
            continue
        row = position.get("length", 0)
        size_panel, front_panel, profile_panel = grid[row]
        run = runs.isel(replicate=0).compute()
        size = load_samples(run["L" if length_rules[row] == "free" else "N"])
        front = load_samples(run["n0"].coarsen(time=window, boundary="trim").reduce(np.mean))
        for ax, series in ((size_panel, size), (front_panel, front)):
            ax.plot(series["time"], drawable(series), color=colour, lw=1.2 if is_flow else 0.7)
        n0 = math.nan if is_variant(ds) else float(balancing_front(cell))
        if 1e-40 < n0 < 1e40:  # Others could not be seen anyway.
            front_panel.axhline(n0, color=colour, ls="--", lw=0.9, zorder=3)
        if is_flow:
            profile_panel.plot(cell["x"], drawable(cell["profile"]), color=colour)
        else:
            _draw_mean_profile(profile_panel, cell, colour)

    for rule, (size_panel, front_panel, profile_panel) in zip(length_rules, grid, strict=True):
        size_panel.set(xlabel="time $t$", ylabel="length $L$" if rule == "free" else "agents $N$")
        front_panel.set(xlabel="time $t$", ylabel="front $n_0$")
        profile_panel.set(xlabel=site_label(ds), ylabel="agents $n(x)$")
        if is_flow:
            size_panel.set_title("$L$ free" if rule == "free" else f"$L$ fixed: {rule.replace('_', ' ')}")
            profile_panel.set_title("at the end")
        else:
            size_panel.set_title("one run")
            front_panel.set_title(f"means of {window} samples" if window > 1 else "")
            profile_panel.set_title("mean of runs")
        use_log_if_wide(size_panel, 30)
        use_log_if_wide(front_panel, 30)
        use_log_if_wide(profile_panel, 50, profiles=True)
    entries = [legend_entry(label, colour) for label, colour in colours.items()]
    if not is_variant(ds):
        entries.append(legend_entry(_BALANCE_LABEL, ls="--", lw=0.9))
    entries += _mark_shocks(grid[:, :2].flat, [ds.isel(position) for position in positions])
    if not is_flow and (cells["runs_done"] == 0).any():
        entries.append(legend_entry("last lattices, not steady", ls=":"))
        # Runaway lattices are far longer, so the steady ones set the width.
        if steady := [line.get_ydata() for line in profile_panel.lines if line.get_linestyle() == "-"]:
            profile_panel.set_xlim(-1, max(10, *(np.isfinite(n).sum() for n in steady)))
    return finish_figure(figure, panels, cells, entries)


def draw_ensembles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's L, n0 and N in time, averaged over its runs, beside the mean field's flow."""
    positions = few_cell_positions(cells)
    figure, panels = new_panels(3, height=2.0)
    entries = []
    for colour, position in zip(COLOURS, positions, strict=False):
        cell = ds.isel(position)
        runs = load_samples(finished_runs(cell, "L", "n0", "N"))
        flow = _solve_flow(cell)
        for ax, name in zip(panels, ("L", "n0", "N"), strict=True):
            draw_mean_and_band(ax, runs["time"], runs[name], colour)
            ax.plot(
                flow.t, drawable(getattr(flow, name)), "--", c=colour if len(positions) > 1 else "k", lw=1
            )
        label = run_label(ds, position, runs) or "automaton"
        if runs.sizes["replicate"] != 1:
            label += f": mean and 10–90% of {runs.sizes['replicate']} runs"
        entries.append(legend_entry(label, colour))
    for ax, label in zip(panels, ("length $L$", "front $n_0$", "agents $N$"), strict=True):
        ax.set(xlabel="time $t$", ylabel=label)
        use_log_if_wide(ax, 100)
    entries.append(legend_entry("mean-field flow", "black", ls="--", lw=1))
    entries += _mark_shocks(panels, [ds.isel(position) for position in positions])
    return finish_figure(figure, panels, cells, entries)


def draw_approximations(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the length that each method gives, and the n0 at which a flow of that fixed length comes to rest."""
    if len(swept_axes(cells)) != 1 or "length" not in cells.dims:
        raise InputError("It needs one numeric axis, and solver.length as another.")
    (x,) = swept_axes(cells)
    cells = squeeze_axes(cells.assign(at_rest=is_at_rest(ds).compute()), x, "length")
    balancing = balancing_front(cells).broadcast_like(cells[x])
    cells["ratio"] = cells["n0"] / balancing
    figure, panels = new_panels(3, height=2.1)
    entries = []
    for colour, method in zip(COLOURS, cells["length"].values, strict=False):
        line = cells.sel(length=method)
        marker = _METHOD_MARKERS.get(method, "D")
        for ax, name in zip(panels, ("L", "n0", "ratio"), strict=True):
            ax.plot(line[x], drawable(line[name].where(line["at_rest"])), marker=marker, color=colour, lw=0.8)
            ax.plot(line[x], drawable(line[name].where(~line["at_rest"])), marker, color=colour, mfc="none")
        entries.append(legend_entry(shorten(method).replace("_", " "), colour, marker=marker))
    entries += panels[1].plot(cells[x], drawable(balancing), "k--", lw=0.9, label=_BALANCE_LABEL)
    panels[2].axhline(1, color="black", ls="--", lw=0.9)
    if (cells["n0"].notnull() & ~cells["at_rest"]).any():
        entries.append(legend_entry("not at rest", marker="o", mfc="none", ls=""))
    for ax, label in zip(
        panels, ("length $L$", "front $n_0$ at rest", "$n_0$ / its steady state"), strict=True
    ):
        ax.set(xlabel=axis_label(cells, x), xscale=scale_for(cells[x].values), ylabel=label)
        use_log_if_wide(ax, 4 if ax is panels[0] else 15)
    return finish_figure(figure, panels, cells, entries)


def _solve_flow(cell: xr.Dataset) -> "innovcore.Trajectory":
    """Solve the mean field with the parameters, the start and the shocks of one cell of the automaton."""
    params = params_of(cell, shocked=False)
    initial = setting(cell, "initial")
    if requests_long_start(cell):
        initial = long_lattice(params, setting(cell, "max_length"))
    elif initial and setting(cell, "mirrored"):
        initial = initial[::-1]
    t_max = setting(cell, "t_max")
    return innovcore.flow(
        params,
        t_max=t_max,
        sample_every=float(end_time(cell)) / MOST_SAMPLES or t_max,
        initial=initial,
        max_length=setting(cell, "max_length"),
        shocks=shocks_of(cell),
        tolerance=1e-6,
    )


def _draw_mean_profile(ax: Axes, cell: xr.Dataset, colour: str) -> None:
    """Draw the mean profile of the steady runs. Without any, draw the mean of the last lattices, dotted."""
    cell = first_runs(cell, "snapshots")
    mean = mean_profile(cell, burn_in=REPORT_BURN_IN).compute()
    if mean["runs"] == 0:
        last = cell["profile"].compute()
        runs = last.notnull().any("x").sum()
        average = (last / runs.where(runs > 0)).sum("replicate", min_count=1)
        ax.plot(cell["x"], drawable(average), ":", color=colour)
        return
    n = drawable(mean["profile"])
    bar = 2 * mean["error"].values
    ax.plot(mean["x"], n, "o-" if mean["profile"].count() < 3 else "-", color=colour)
    ax.fill_between(mean["x"], np.maximum(n - bar, 0), n + bar, color=colour, alpha=0.25, lw=0)


def _mark_shocks(panels: Iterable[Axes], cells: list[xr.Dataset]) -> list[Line2D]:
    """Mark the times of the cells' shocks in each panel. Return the entry for the legend, if there are any."""
    shocks = [shock for cell in cells for shock in shocks_of(cell)]
    times = sorted({shock["t"] for shock in shocks})
    if not times:
        return []
    as_lines = len(times) <= _MOST_SHOCK_LINES
    style: dict[str, Any] = {"ls": ":", "lw": 0.9} if as_lines else {"lw": 0.5}
    for ax in panels:
        ax.vlines(
            times, 0 if as_lines else 0.975, 1, color="0.5", transform=ax.get_xaxis_transform(), **style
        )
    changes = dict.fromkeys(
        ", ".join(f"{symbol(name)} → {value:g}" for name, value in shock.items() if name != "t")
        for shock in shocks
    )
    label = f"shock: {'; '.join(changes)}" if len(changes) <= _MOST_SHOCKS_NAMED else "shocks"
    return [
        legend_entry(label, "0.5", **style) if as_lines else legend_entry(label, "0.5", ls="", marker="|")
    ]
