"""Trajectories of a few cells, from the automaton or the flow."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import innovcore

from .._dataset import BURN_IN, has_flag, params_of, setting, shocks_of, word
from .._estimators import mean_profile
from .house_style import COLOURS, symbol
from .layout import drawable, every_cell, finish, label, log_if_wide, panels

_MOST_SAMPLES = 1500
_MOST_MEANS = 101


def draw_series(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L(t), n0(t) and the profile of each cell. Flows get a row for each way of setting L."""
    chosen, stochastic = every_cell(cells, "automaton", "flow"), ds.attrs["solver"] == "automaton"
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
        run = (cell.isel(replicate=0) if stochastic else cell)[["L", "n0", "N"]].compute()
        size = _sampled(run)["L" if rules[row] == "free" else "N"]
        front = _sampled(run[["n0"]].coarsen(time=window, boundary="trim").reduce(np.mean))["n0"]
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
            _mark_shocks(ax, ds)
            log_if_wide(ax, 30)
        log_if_wide(third, 50, profiles=True)
    extra = [Line2D([], [], color="0.3", linestyle="--", linewidth=0.9, label="$n_0$ that holds $L$ steady")]
    if stochastic and (cells["runs_done"] == 0).any():
        extra.append(Line2D([], [], color="0.3", linestyle=":", label="last lattices, not steady"))
        if steady := [line for line in grid[0, 2].lines if line.get_linestyle() == "-"]:
            longest = max(np.isfinite(line.get_ydata()).sum() for line in steady)
            grid[0, 2].set_xlim(-1, max(longest, 10))
    return finish(figure, grid.flat, cells, [*handles.values(), *extra])


def draw_ensembles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's mean over runs of L, n0 and N in time, beside the mean-field flow."""
    chosen = every_cell(cells, "automaton")
    figure, grid = panels(1, 3, height=2.0)
    handles, finished = [], ~has_flag(ds["status"], "pending", "failed")
    for colour, where in zip(COLOURS, chosen, strict=False):
        cell = ds.isel(where)
        runs = _sampled(cell[["L", "n0", "N"]].isel(replicate=np.flatnonzero(finished.isel(where))))
        field = _flow_of(cell, float(ds["time"][-1]) / _MOST_SAMPLES)
        for ax, name in zip(grid[0], ("L", "n0", "N"), strict=True):
            if runs.sizes["replicate"]:
                # From the first run that stops early there is no mean: the others are not a fair sample.
                values = drawable(runs[name].transpose("replicate", "time"))
                band = np.quantile(values, [0.1, 0.9], axis=0)
                ax.fill_between(runs["time"], *band, color=colour, alpha=0.2, linewidth=0)
                ax.plot(runs["time"], values.mean(axis=0), color=colour, linewidth=0.9)
            shade = colour if len(chosen) > 1 else "black"
            ax.plot(field.t, drawable(getattr(field, name)), color=shade, linestyle="--", linewidth=1)
        name = ", ".join(filter(None, [label(ds, where), "automaton: mean, 10% to 90% of runs"]))
        handles.append(Line2D([], [], color=colour, label=name))
    for ax, text in zip(grid[0], ("length $L$", "front $n_0$", "agents $N$"), strict=True):
        ax.set(xlabel="time $t$", ylabel=text)
        log_if_wide(ax, 100)
        _mark_shocks(ax, ds)
    handles.append(Line2D([], [], color="black", linestyle="--", linewidth=1, label="mean-field flow"))
    for shock in shocks_of(ds)[:4]:
        changes = ", ".join(f"{symbol(name)} → {value:g}" for name, value in shock.items() if name != "t")
        handles.append(Line2D([], [], color="0.5", linestyle=":", linewidth=0.9, label=f"shock: {changes}"))
    return finish(figure, grid.flat, cells, handles)


def _flow_of(cell: xr.Dataset, sample_every: float) -> "innovcore.Trajectory":
    initial = setting(cell, "initial")
    return innovcore.flow(
        params_of(cell, shocked=False),
        t_max=setting(cell, "t_max"),
        sample_every=sample_every or setting(cell, "t_max"),
        initial=initial[::-1] if initial and setting(cell, "mirrored") else initial,
        max_length=setting(cell, "max_length"),
        shocks=shocks_of(cell),
        tolerance=1e-6,
    )


def _sampled(runs: xr.Dataset) -> xr.Dataset:
    return runs.isel(time=slice(None, None, math.ceil(runs.sizes["time"] / _MOST_SAMPLES))).compute()


def _draw_pace(ax: Axes, cell: xr.Dataset, colour: str) -> None:
    """Mark the front occupancy at which innovation keeps pace with obsolescence, after any shocks."""
    p = params_of(cell)
    if p.I > 0 and p.r_o > 0 and abs(power := math.log(p.r_o / p.r / p.I) / p.alpha) < 100:
        ax.axhline(math.exp(power), color=colour, linestyle="--", linewidth=0.9, zorder=3)


def _draw_profile(ax: Axes, cell: xr.Dataset, colour: str) -> None:
    if "replicate" not in cell.dims:
        ax.plot(cell["x"], drawable(cell["profile"]), color=colour)
        return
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


def _mark_shocks(ax: Axes, ds: xr.Dataset) -> None:
    times = [shock["t"] for shock in shocks_of(ds)]
    if times:
        ax.vlines(times, 0, 1, transform=ax.get_xaxis_transform(), color="0.5", linestyle=":", linewidth=0.9)
