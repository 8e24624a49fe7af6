"""Trajectories of a few cells, from the automaton or the flow."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import innovcore
from innovcore._model import long_lattice

from .._dataset import BURN_IN, params_of, setting, shocks_of, word
from .._estimators import mean_profile
from .curves import MOST_SAMPLES, draw_band, finished_runs, first_runs, sampled
from .house_style import COLOURS, symbol
from .labels import label
from .layout import drawable, every_cell, finish, log_if_wide, panels

_MOST_SHOCK_LINES = 5
_MOST_MEANS = 101


def draw_series(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L(t), n0(t) and the profile of each cell. Flows get a row for each way of setting L."""
    chosen, stochastic = every_cell(cells), "replicate" in ds.dims
    rules = ["free"] if stochastic else np.atleast_1d(ds["length"]).tolist()
    figure, grid = panels(len(rules), 3, height=2.0)
    handles: dict[str, Line2D] = {}
    # The automaton's front holds a few agents, whose noise would hide their mean.
    window = math.ceil(ds.sizes["time"] / _MOST_MEANS) if stochastic else 1
    for where in chosen:
        cell, row = ds.isel(where), where.get("length", 0)
        name = label(ds, {axis: at for axis, at in where.items() if axis != "length"})
        if rules == ["free"]:
            name = ": ".join(filter(None, [name, word(cells["regime"].isel(where))]))
        if name not in handles:
            handles[name] = Line2D([], [], color=COLOURS[len(handles)], label=name)
        line: dict[str, Any] = {"color": handles[name].get_color(), "linewidth": 0.7 if stochastic else 1.2}
        runs = finished_runs(cell, "L", "n0", "N")
        if not runs.sizes["replicate"]:
            continue
        run = runs.isel(replicate=0).compute()
        size = sampled(run)["L" if rules[row] == "free" else "N"]
        front = sampled(run[["n0"]].coarsen(time=window, boundary="trim").reduce(np.mean))["n0"]
        for ax, series in zip(grid[row], (size, front), strict=False):
            ax.plot(series["time"], drawable(series), **line)
        _draw_pace(grid[row, 1], cell, line["color"])
        _draw_profile(grid[row, 2], cell, line["color"])
    for rule, (first, second, third) in zip(rules, grid, strict=True):
        first.set(xlabel="time $t$", ylabel="length $L$" if rule == "free" else "agents $N$")
        second.set(xlabel="time $t$", ylabel="front $n_0$")
        third.set(
            xlabel="site $x$", ylabel="agents $n(x)$", title="mean of runs" if stochastic else "at the end"
        )
        if stochastic:
            first.set_title("one run")
            second.set_title(f"means of {window} samples" if window > 1 else "")
        else:
            first.set_title("$L$ free" if rule == "free" else f"$L$ fixed: {rule.replace('_', ' ')}")
        for ax in (first, second):
            log_if_wide(ax, 30)
        log_if_wide(third, 50, profiles=True)
    extra = [Line2D([], [], color="0.3", linestyle="--", linewidth=0.9, label="$n_0$ that holds $L$ steady")]
    extra += _mark_shocks(grid[:, :2].flat, [ds.isel(where) for where in chosen])
    if stochastic and (cells["runs_done"] == 0).any():
        extra.append(Line2D([], [], color="0.3", linestyle=":", label="last lattices, not steady"))
        if steady := [line for line in grid[0, 2].lines if line.get_linestyle() == "-"]:
            longest = max(np.isfinite(line.get_ydata()).sum() for line in steady)
            grid[0, 2].set_xlim(-1, max(longest, 10))
    return finish(figure, grid.flat, cells, [*handles.values(), *extra])


def draw_ensembles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's mean over runs of L, n0 and N in time, beside the mean-field flow."""
    chosen, handles = every_cell(cells), []
    figure, grid = panels(1, 3, height=2.0)
    for colour, where in zip(COLOURS, chosen, strict=False):
        cell = ds.isel(where)
        runs = sampled(finished_runs(cell, "L", "n0", "N"))
        field = _flow_of(cell, float(ds["time"][-1]) / MOST_SAMPLES)
        for ax, name in zip(grid[0], ("L", "n0", "N"), strict=True):
            draw_band(ax, runs["time"], runs[name], colour)
            shade = colour if len(chosen) > 1 else "black"
            ax.plot(field.t, drawable(getattr(field, name)), color=shade, linestyle="--", linewidth=1)
        band = f"mean and 10–90% of {runs.sizes['replicate']} runs"
        handles.append(Line2D([], [], color=colour, label=f"{label(ds, where) or 'automaton'}: {band}"))
    for ax, text in zip(grid[0], ("length $L$", "front $n_0$", "agents $N$"), strict=True):
        ax.set(xlabel="time $t$", ylabel=text)
        log_if_wide(ax, 100)
    handles.append(Line2D([], [], color="black", linestyle="--", linewidth=1, label="mean-field flow"))
    handles += _mark_shocks(grid.flat, [ds.isel(where) for where in chosen])
    return finish(figure, grid.flat, cells, handles)


def _flow_of(cell: xr.Dataset, sample_every: float) -> "innovcore.Trajectory":
    params, initial = params_of(cell, shocked=False), setting(cell, "initial")
    if cell.coords.get("start") == "long":
        initial = long_lattice(params, setting(cell, "max_length"))
    elif initial and setting(cell, "mirrored"):
        initial = initial[::-1]
    return innovcore.flow(
        params,
        t_max=setting(cell, "t_max"),
        sample_every=sample_every or setting(cell, "t_max"),
        initial=initial,
        max_length=setting(cell, "max_length"),
        shocks=shocks_of(cell),
        tolerance=1e-6,
    )


def _draw_pace(ax: Axes, cell: xr.Dataset, colour: str) -> None:
    """Mark the front occupancy at which innovation keeps pace with obsolescence, after any shocks."""
    p = params_of(cell)
    if p.I > 0 and p.r_o > 0 and abs(power := math.log(p.r_o / p.r / p.I) / p.alpha) < 100:
        ax.axhline(math.exp(power), color=colour, linestyle="--", linewidth=0.9, zorder=3)


def _draw_profile(ax: Axes, cell: xr.Dataset, colour: str) -> None:
    if "replicate" not in cell.dims:
        ax.plot(cell["x"], drawable(cell["profile"]), color=colour)
        return
    cell = first_runs(cell, "snapshots")
    mean = mean_profile(cell, burn_in=BURN_IN).compute()
    if mean["runs"] == 0:
        last = cell["profile"].compute()
        runs = last.notnull().any("x").sum()
        average = (last / runs.where(runs > 0)).sum("replicate", min_count=1)
        ax.plot(cell["x"], drawable(average), color=colour, linestyle=":")
        return
    n, error = drawable(mean["profile"]), 2 * mean["error"].values
    ax.plot(mean["x"], n, "o-" if mean["profile"].count() < 3 else "-", color=colour)
    ax.fill_between(mean["x"], np.maximum(n - error, 0), n + error, color=colour, alpha=0.25, linewidth=0)


def _mark_shocks(axes: Iterable[Axes], cells: list[xr.Dataset]) -> list[Line2D]:
    """Mark the shocks of some cells with lines, or many with ticks at the top. Return the legend's entry."""
    shocks = [shock for cell in cells for shock in shocks_of(cell)]
    if not (times := sorted({shock["t"] for shock in shocks})):
        return []
    few = len(times) <= _MOST_SHOCK_LINES
    look: dict[str, Any] = {
        "color": "0.5",
        "linestyle": ":" if few else "-",
        "linewidth": 0.9 if few else 0.5,
    }
    for ax in axes:
        ax.vlines(times, 0 if few else 0.975, 1, transform=ax.get_xaxis_transform(), **look)
    changes = {
        ", ".join(f"{symbol(name)} → {value:g}" for name, value in shock.items() if name != "t"): None
        for shock in shocks
    }
    text = f"shock: {'; '.join(changes)}" if len(changes) <= 3 else "shocks"
    return [Line2D([], [], label=text, **(look if few else look | {"linestyle": "", "marker": "|"}))]
