"""The figure of the critical experiment."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._dataset import provenance, runs_that_count
from .curves import first_runs
from .fluctuations import draw_order_parameter, draw_survival, stopped_as
from .house_style import COLOURS
from .labels import label
from .layout import drawable, finish, log_if_wide, panel_grid

_DRAWN_BLOCKS = 201


def draw_transition(
    ds: xr.Dataset,
    examples: list[int],
    order: xr.Dataset,
    critical: xr.Dataset,
    curves: xr.Dataset | None,
    tail: xr.Dataset | None,
) -> Figure:
    """Draw a run of each of the cells `examples`, the order parameter, and survival curves if there are any.

    `curves` are those of the steady examples, and `tail` is the fit to the last of them.
    """
    (along,) = map(str, order.dims)
    colours = dict(zip(examples, COLOURS, strict=False))
    runs = {cell: run for cell in examples if (run := _example_run(ds.isel({along: cell}))) is not None}
    lasting = curves is not None and bool((curves["survival"] > 0).any())
    names = ["L"] * bool(runs) + ["order"] + ["n0"] * bool(runs) + ["survival"] * lasting
    figure, grid = panel_grid(len(names), most_columns=3 if len(names) == 3 else 2)
    ax = dict(zip(names, grid, strict=True))
    for cell, run in reversed(runs.items()):
        _draw_run(ax["L"], ax["n0"], run, colours[cell])
    if runs:
        log_if_wide(ax["n0"], 100)
    draw_order_parameter(ax["order"], order, critical)
    handles: list[Artist] = [
        Line2D(
            [],
            [],
            color=colour,
            label=label(ds, {along: cell}) + f" ({stopped_as(critical)})" * (not order["steady"][cell]),
        )
        for cell, colour in colours.items()
        if cell in runs or (lasting and order["steady"][cell])
    ]
    handles += ax["order"].get_legend_handles_labels()[0]
    if curves is not None and lasting:
        draw_survival(ax["survival"], curves)
        if tail is not None:
            handles += _draw_power_law(ax["survival"], curves.isel({along: -1}), tail)
    return finish(figure, grid, order.assign_attrs(provenance(ds)), handles)


def _example_run(cell: xr.Dataset) -> xr.Dataset | None:
    """Return the first run that has its series and is of the kind that describes the cell."""
    counts = first_runs(cell.assign(counts=runs_that_count(cell["status"])[0]))
    if not counts["counts"].any():
        return None
    return counts[["L", "n0"]].isel(replicate=int(counts["counts"].values.argmax())).compute()


def _draw_run(lengths: Axes, fronts: Axes, run: xr.Dataset, colour: str) -> None:
    """Draw one run as means over blocks of time, with the range within each block behind them."""
    size = 1 + min(run.sizes["time"] // _DRAWN_BLOCKS, int(run["L"].count()) // 8)

    def blocks(name: str) -> np.ndarray:
        return drawable(run[name].values[: run.sizes["time"] // size * size].reshape(-1, size))

    times = blocks("time").mean(axis=1)
    for ax, values in ((lengths, blocks("L")), (fronts, blocks("n0"))):
        ax.fill_between(times, values.min(axis=1), values.max(axis=1), color=colour, alpha=0.13, lw=0)
        ax.plot(times, values.mean(axis=1), color=colour, lw=0.8)
        ax.set(xlabel="time $t$", xlim=(0, run["time"][-1].item() or 1))
    if size > 1:
        lengths.set_title("running means and ranges")
    lengths.set(yscale="log", ylabel="lattice length $L$")
    fronts.set(ylabel="agents on the front, $n_0$")


def _draw_power_law(ax: Axes, curve: xr.Dataset, tail: xr.Dataset) -> list[Line2D]:
    exponent, start = tail["exponent"].item(), tail.attrs["shortest"]
    longest = curve["duration"].where(curve["survival"] > 0).max().item()
    span = np.array([start, min(longest, max(3 * start, tail["cutoff"].item()))])
    guide = 1.4 * np.interp(start, curve["duration"], curve["survival"]) * (span / start) ** -exponent
    return ax.plot(span, guide, "k--", lw=0.8, label=rf"$\Delta t^{{-{exponent:.2f}}}$")
