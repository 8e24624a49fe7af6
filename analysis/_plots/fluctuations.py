"""Fluctuations near the critical point: the order parameter, survival curves, and the figure that joins them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from innovcore import InputError

from .._dataset.contents import provenance
from .._dataset.flags import flag_meaning, has_flag
from .._dataset.runs import runs_that_count
from .parts.curves import colour_for, split_curves
from .parts.labels import join_parts, round_within, run_label, shorten, symbol, user_label
from .parts.legends import ANY_COLOUR, add_entry, add_legend
from .parts.panels import COLOURS, axes_or_new, finish_figure, legend_entry, new_panels
from .parts.scales import drawable, tidy_ticks, use_log_if_wide
from .parts.selection import first_runs

# An example run is drawn as means over blocks of time, since its noise would fill the panel.
_MOST_BLOCKS = 201
_FEWEST_BLOCKS = 8  # For a run that stopped early.
_RUN_LABELS = {"L": "lattice length $L$", "n0": "agents on the front, $n_0$"}


def plot_order_parameter(
    order: xr.Dataset,
    *,
    critical: xr.Dataset | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot the order parameter along one axis, with runaway runs as open markers, and return the axes.

    Parameters
    ----------
    order
        The result of `order_parameter`, with one value selected on every other axis.
    critical
        The result of `critical_point`. Its value and interval are marked, or its caveat if it has one.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the markers and the critical point. They are black unless either is given.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr")
    >>> ax = analysis.plot_order_parameter(analysis.order_parameter(ds), critical=analysis.critical_point(ds))
    >>> ax.get_xlabel()
    '$r$'
    """
    if len(order.dims) > 1:
        order = order.squeeze()
    if len(order.dims) != 1:
        raise InputError("plot_order_parameter needs one axis. Select values of the others with .sel().")
    ax = axes_or_new(ax)
    (along,) = order.dims
    at = order[along].values
    fano, low, high = (drawable(order[name]) for name in ("fano", "fano_low", "fano_high"))
    name = user_label(label)
    colour = colour_for(ax, color, None if name else "black")
    if name:
        add_entry(ax, name, colour, marker="o", ls="")
    for steady, face, kind in ((True, colour, "steady"), (False, "white", runaway_or_capped(critical))):
        shown = (order["steady"].values == steady) & np.isfinite(fano)
        if shown.any():
            ax.plot(at[shown], fano[shown], "o", color=colour, mfc=face, zorder=3)
            if not (name and steady):
                add_entry(ax, f"{kind} runs", ANY_COLOUR if name else colour, marker="o", ls="", mfc=face)
    # A cell with runs of both kinds gets a marker for each.
    ax.plot(at, drawable(order["fano_runaway"].where(order["steady"])), "o", color=colour, mfc="white")
    if (fano > 0).any():
        ax.set_yscale("log")
        low = np.maximum(low, fano[fano > 0].min() / 3)  # An interval may reach 0.
    ax.vlines(at, low, high, color=colour, lw=0.8)
    if critical is not None:
        mark_critical_point(ax, critical, str(along), name, colour)
    ax.set(xlabel=symbol(along), ylabel=f"var / mean of {symbol(order.attrs['variable'])}")
    tidy_ticks(ax)
    if legend:
        add_legend(ax)
    return ax


def plot_survival(
    curves: xr.Dataset,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot the result of `survival`, one curve for each cell, and return the axes. Runaway cells are dashed.

    Parameters
    ----------
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the curve. Several curves get the label before their names, and shades of the colour.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr").sel(r=[0.39, 0.399])
    >>> len(analysis.plot_survival(analysis.survival(ds)).lines)
    2
    """
    ax = axes_or_new(ax)
    for cell, name, colour in split_curves(ax, curves, list(map(str, curves["steady"].dims)), label, color):
        share = cell["survival"].where(cell["survival"] > 0)
        ax.plot(cell["duration"], share, "-" if cell["steady"] else "--", color=colour, label=name or None)
    if (curves["survival"] > 0).any():
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=r"duration $\Delta t$ of a flourishing period", ylabel=r"share lasting beyond $\Delta t$")
    tidy_ticks(ax)
    if legend:
        add_legend(ax)
    return ax


def draw_critical(
    ds: xr.Dataset,
    examples: list[int],
    order: xr.Dataset,
    critical: xr.Dataset,
    curves: xr.Dataset | None,
    tail: xr.Dataset | None,
) -> Figure:
    """Draw the figure of the critical experiment. Panels for which there are no data are left out.

    Parameters
    ----------
    examples
        The positions of a few cells along the sweep's one axis. One run of each is drawn.
    order, critical
        The results of `order_parameter` and `critical_point`.
    curves, tail
        The `survival` of the steady examples, and the `tail_exponent` of the last of them.
    """
    (along,) = map(str, order.dims)
    colours = dict(zip(examples, COLOURS, strict=False))
    runs = {cell: run for cell in examples if (run := _example_run(ds.isel({along: cell}))) is not None}
    if curves is not None and not (curves["survival"] > 0).any():
        curves = None
    names = [name for name in ("L", "order", "n0") if name == "order" or (runs and name in ds)]
    if curves is not None:
        names.append("survival")
    figure, panels = new_panels(len(names), 2 if curves is not None else None)
    panel = dict(zip(names, panels, strict=True))

    entries: list[Any] = []
    for cell, colour in colours.items():
        label = run_label(ds, {along: cell}, runs.get(cell))
        if order["steady"][cell] and (cell in runs or curves is not None):
            entries.append(legend_entry(label, colour))
        elif cell in runs:
            entries.append(legend_entry(f"{label} ({runaway_or_capped(critical)})", colour))
    for cell, run in reversed(runs.items()):
        _draw_run(panel, run, colours[cell])
    if "n0" in panel:
        use_log_if_wide(panel["n0"], 100)
    plot_order_parameter(order, critical=critical, ax=panel["order"], legend=False)
    entries += panel["order"].get_legend_handles_labels()[0]
    if curves is not None:
        plot_survival(curves, ax=panel["survival"], legend=False)
        if tail is not None:
            entries += _draw_power_law(panel["survival"], curves.isel({along: -1}), tail)
    return finish_figure(figure, panels, order.assign_attrs(provenance(ds)), entries)


def runaway_or_capped(critical: xr.Dataset | None) -> str:
    """Return the word for runs that reached the cap. If the cap is too low, they need not be runaway."""
    capped = critical is not None and "caveat" in critical and has_flag(critical["caveat"], "cap")
    return "capped" if capped else "runaway"


def mark_critical_point(
    ax: Axes, critical: xr.Dataset, along: str, name: str = "", colour: Any = "black"
) -> None:
    """Mark a critical point and its interval. One with a caveat is marked as an apparent edge, with no number."""
    value = critical["value"].item()
    if not np.isfinite(value):
        return
    if "caveat" in critical and not has_flag(critical["caveat"], "none"):
        caveat = shorten(flag_meaning(critical["caveat"])).replace("_", " ")
        label = join_parts(": ", name, f"apparent edge ({caveat})")
        ax.axvline(value, color=colour, alpha=0.5, lw=0.8, ls=":", zorder=1, label=label)
    else:
        low, high = critical["low"].item(), critical["high"].item()
        ax.axvspan(low, high, color=colour, alpha=0.15, lw=0, zorder=0)
        label = join_parts(": ", name, f"{symbol(along)}$^*$ = {round_within(value, low, high)}")
        ax.axvline(value, color=colour, alpha=0.7, lw=0.8, ls="-.", zorder=1, label=label)


def _example_run(cell: xr.Dataset) -> xr.Dataset | None:
    """Return L and n0 of the first run that counts for the cell's estimates and has its series."""
    counts, _ = runs_that_count(cell["status"])
    runs = first_runs(cell.assign(counts=counts))
    if not runs["counts"].any():
        return None
    return (
        runs[[name for name in _RUN_LABELS if name in runs]]
        .isel(replicate=int(runs["counts"].values.argmax()))
        .compute()
    )


def _draw_run(panel: dict[str, Axes], run: xr.Dataset, colour: str) -> None:
    """Draw one run as means over blocks of time, with the range within each block behind them."""
    size = 1 + min(run.sizes["time"] // _MOST_BLOCKS, int(run["L"].count()) // _FEWEST_BLOCKS)
    blocks = run.coarsen(time=size, boundary="trim").construct(time=("block", "sample"))
    times = blocks["time"].mean("sample")
    for name in map(str, run.data_vars):
        ax, values = panel[name], drawable(blocks[name])
        ax.fill_between(times, values.min(axis=1), values.max(axis=1), color=colour, alpha=0.13, lw=0)
        ax.plot(times, values.mean(axis=1), color=colour, lw=0.8)
        ax.set(xlabel="time $t$", ylabel=_RUN_LABELS[name], xlim=(0, run["time"][-1].item() or 1))
    if size > 1:
        panel["L"].set_title("running means and ranges")
    panel["L"].set_yscale("log")


def _draw_power_law(ax: Axes, curve: xr.Dataset, tail: xr.Dataset) -> list[Line2D]:
    """Draw a line with the fitted slope a little above the survival curve, up to its cutoff."""
    exponent = tail["exponent"].item()
    start = tail.attrs["shortest"]
    longest = curve["duration"].where(curve["survival"] > 0).max().item()
    span = np.array([start, min(longest, max(3 * start, tail["cutoff"].item()))])
    guide = 1.4 * np.interp(start, curve["duration"], curve["survival"]) * (span / start) ** -exponent
    return ax.plot(span, guide, "k--", lw=0.8, label=rf"$\Delta t^{{-{exponent:.2f}}}$")
