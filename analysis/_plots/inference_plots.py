"""Figures of what `infer` found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from innovcore._support.checks import InputError

from .._fitting.grouped_fits import group_names
from .._inference.inference import is_atypical
from .fit_plots import MAX_CURVES, MEAN_FIELD_FOOTNOTE, plot_distances
from .parts.curves import add_rows, colour_for
from .parts.labels import join_parts, shorten, symbol, user_label
from .parts.legends import add_entry, add_legend
from .parts.panels import COLOURS, style
from .parts.scales import scale_for, tidy_ticks

# The targets of the fit command.
_LABELS = {"delta": r"distance to runaway $\Delta$", "r_d_over_r": "$r_d/r$", "r_o_over_r": "$r_o/r$"}
_PRIOR_FILL = "0.88"
_PRIOR_BINS = 24
_MOST_RUNS_DRAWN = 2000


def plot_inference(
    found: xr.Dataset,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Any:
    """Draw a result of `infer` with a row for each target, and return the figure, or `ax` if it is given.

    On the left are the prior, its interval, and the interval of each observation, up to the first 48. On the
    right are the true and the inferred values of the held-out runs.

    Parameters
    ----------
    ax
        Axes that get the left panel alone. A second call adds its rows below. Several targets share an axis
        that gives the share of each one's prior below a value; for its own units, select one with
        ``found.sel(target=...)``.
    label, color
        Of the intervals.
    legend
        Whether to add a legend.

    Examples
    --------
    >>> import numpy as np, xarray as xr, analysis
    >>> rng = np.random.default_rng(0)
    >>> mu = rng.uniform(-3, 3, 200)
    >>> ds = xr.Dataset({"mean": ("point", rng.normal(mu, 0.2))}, {"mu": ("point", mu)})
    >>> figure = analysis.plot_inference(analysis.infer(ds, {"mean": 1.0}, ["mu"]))
    >>> figure.axes[1].get_xlabel()
    'inferred mu'
    """
    if not isinstance(found, xr.Dataset) or "held_out_true" not in found:
        raise InputError("Pass the Dataset that analysis.infer returned.")
    targets = (
        [found.sel(target=name) for name in found["target"].values] if "target" in found.dims else [found]
    )
    name = user_label(label)
    if ax is not None:
        colour = colour_for(ax, color, None if name else COLOURS[0])
        if len(targets) == 1:
            _plot_prior_and_intervals(targets[0], ax, name, colour)
        else:
            _plot_within_priors(targets, ax, name, colour)
        if legend:
            add_legend(ax, above=True, own_limits=True)
        return ax
    observations = min(found["typicality"].size, MAX_CURVES)
    with style():
        height = max(2.3, 0.17 * observations + 1.2)
        figure = Figure(figsize=(7.6, height * len(targets) + 0.4))
        rows = figure.subplots(len(targets), 2, squeeze=False, width_ratios=[1.3, 1])
        for number, (target, (left, right)) in enumerate(zip(targets, rows, strict=True)):
            plot_inference(target, ax=left, label=label, color=color, legend=legend and number == 0)
            left.set_title("prior and result")
            _plot_held_out(target, right)
    return figure


def draw_both_models(fits: xr.Dataset, results: Sequence[xr.Dataset]) -> Figure:
    """Draw each system's distance to runaway under the mean field, and beside it under the automaton.

    `results` has what `infer` found for each of the `fits`.
    """
    figure = Figure(figsize=(8.4, 0.2 * len(results) + 2))
    mean_field, automaton = figure.subplots(1, 2, sharey=True)
    for row, found in enumerate(results):
        if "delta" in found["target"]:
            _plot_intervals(found.sel(target="delta"), automaton, row)
    automaton.axvline(0, color="0.7", lw=0.6, zorder=1)
    automaton.set_title("(b) the automaton, by inference from a sweep")
    plot_distances(fits, ax=mean_field).set_title("(a) the mean field, by a fit")
    entries = {entry.get_label(): entry for entry in automaton.get_legend_handles_labels()[0]}
    figure.legend(handles=list(entries.values()), loc="outside upper right", ncols=2)
    figure.supxlabel(f"(a) {MEAN_FIELD_FOOTNOTE}", fontsize=7.5)
    return figure


def _label(target: xr.Dataset) -> str:
    name = target["target"].item()
    return _LABELS.get(name) or symbol(name)


def _plot_intervals(
    target: xr.Dataset, ax: Axes, first_row: float = 0, label: str = "", colour: Any = COLOURS[0]
) -> None:
    """Plot one target's interval for each observation, in a row of its own and on top of the prior's."""
    if label:
        add_entry(ax, label, colour, marker="o", ms=5)
    add_entry(ax, "interval before the data", _PRIOR_FILL, lw=7, solid_capstyle="butt")
    columns = (target["value"], target["low"], target["high"], is_atypical(target))
    rows = np.column_stack([np.ravel(each)[:MAX_CURVES] for each in columns])
    for y, (value, low, high, atypical) in zip(first_row + np.arange(len(rows)), rows, strict=True):
        shown = COLOURS[1] if atypical and colour == COLOURS[0] else colour
        prior = [float(target["prior_low"]), float(target["prior_high"])]
        ax.fill_between(prior, y - 0.5, y + 0.5, color=_PRIOR_FILL, lw=0, zorder=0)
        ax.plot([low, high], [y, y], ":" if atypical else "-", marker="|", ms=5, color=shown)
        ax.plot(value, y, "x" if atypical else "o", ms=5, color=shown)
        if atypical:
            add_entry(
                ax, "like none of the runs, so the interval means nothing", shown, marker="x", ms=5, ls=":"
            )
    if (total := target["value"].size) > MAX_CURVES:
        add_entry(ax, f"the first {MAX_CURVES} of {total:,} observations", ls="")
    ax.set_xlabel(f"{_label(target)}, with {100 * target.attrs['level']:g}% interval")


def _observation_names(target: xr.Dataset) -> list[str]:
    return [shorten(name) for name in group_names(target["value"])[:MAX_CURVES]]


def _plot_prior_and_intervals(target: xr.Dataset, ax: Axes, label: str, colour: Any) -> None:
    """Plot one target's intervals, and below them a histogram of its prior."""
    names = [name or "data" for name in _observation_names(target)]
    height = max(1.0, len(names) / 4)
    floor = len(names) - 0.4 + height
    first = add_rows(ax, [*names, "prior"], [*range(len(names)), floor - height / 2], floor)
    _plot_intervals(target, ax, first, label, colour)
    truth = target["held_out_true"].values
    is_log = scale_for(truth) == "log"
    edges = (np.geomspace if is_log else np.linspace)(truth.min(), truth.max(), _PRIOR_BINS + 1)
    counts = np.histogram(truth, edges)[0]
    floor += first
    ax.stairs(floor - height * counts / counts.max(), edges, baseline=floor, fill=True, color="0.6")
    if is_log:
        ax.set_xscale("log")
    tidy_ticks(ax)


def _plot_within_priors(targets: list[xr.Dataset], ax: Axes, label: str, colour: Any) -> None:
    """Plot the intervals of several targets on one axis, as quantiles of their priors. Each row gives its value."""
    for target in targets:
        values = np.ravel(target["value"])
        names = [
            join_parts(": ", name, f"{_label(target)} = {value:.3g}")
            for name, value in zip(_observation_names(target), values, strict=False)
        ]
        prior = np.sort(target["held_out_true"].values)
        quantiles = {
            name: target[name].copy(data=np.interp(target[name], prior, np.linspace(0, 1, prior.size)))
            for name in ("value", "low", "high", "prior_low", "prior_high")
        }
        _plot_intervals(target.assign(quantiles), ax, add_rows(ax, names), label, colour)
    ax.set(
        xlim=(-0.03, 1.03), xlabel=f"quantile of the prior, with {100 * target.attrs['level']:g}% interval"
    )


def _plot_held_out(target: xr.Dataset, ax: Axes) -> None:
    truth, inferred = target["held_out_true"].values, target["held_out_value"].values
    shown = slice(None, None, 1 + len(truth) // _MOST_RUNS_DRAWN)
    ends = [truth.min(), truth.max()]
    ax.plot(inferred[shown], truth[shown], ".", ms=2, mew=0, color="0.3", alpha=0.6, rasterized=True)
    ax.plot(ends, ends, color=COLOURS[0], lw=0.8)
    ax.set(xscale=scale_for(truth), yscale=scale_for(truth), box_aspect=1)
    ax.set(xlabel=f"inferred {_label(target)}", ylabel=f"true {_label(target)}")
    ax.set_title(f"held-out runs: {float(target['coverage']):.1%} covered")
    tidy_ticks(ax)
