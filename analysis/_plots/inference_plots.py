"""Figures of what `infer` found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from innovcore._support.checks import InputError

from .._fitting.grouped_fits import group_names
from .._inference.inference import is_atypical
from .fit_plots import MAX_CURVES, MEAN_FIELD_FOOTNOTE, plot_distances
from .parts.labels import shorten, symbol
from .parts.panels import COLOURS, legend_entry, style
from .parts.scales import scale_for, tidy_ticks

# The targets of the fit command.
_LABELS = {"delta": r"distance to runaway $\Delta$", "r_d_over_r": "$r_d/r$", "r_o_over_r": "$r_o/r$"}
_PRIOR_FILL = "0.88"
_PRIOR_BINS = 24
_MOST_RUNS_DRAWN = 2000


def plot_inference(found: xr.Dataset) -> Figure:
    """Draw a result of `infer` with a row for each target, and return the figure.

    On the left are the prior, its interval, and the interval of each observation, up to the first 48. On the
    right are the true and the inferred values of the held-out runs.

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
    observations = min(found["typicality"].size, MAX_CURVES)
    with style():
        height = max(2.3, 0.17 * observations + 1.2)
        figure = Figure(figsize=(7.6, height * len(targets) + 0.4))
        rows = figure.subplots(len(targets), 2, squeeze=False, width_ratios=[1.3, 1])
        for target, (left, right) in zip(targets, rows, strict=True):
            _plot_intervals(target, left)
            _plot_prior(target, left)
            _plot_held_out(target, right)
        _add_legend(figure, bool(is_atypical(found).any()), "outside lower center")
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
    _add_legend(figure, any(is_atypical(found) for found in results), "outside upper right")
    figure.supxlabel(f"(a) {MEAN_FIELD_FOOTNOTE}", fontsize=7.5)
    return figure


def _label(target: xr.Dataset) -> str:
    name = target["target"].item()
    return _LABELS.get(name) or symbol(name)


def _plot_intervals(target: xr.Dataset, ax: Axes, first_row: int = 0) -> None:
    """Plot one target's interval for each observation, in a row of its own and on top of the prior's."""
    columns = (target["value"], target["low"], target["high"], is_atypical(target))
    rows = np.column_stack([np.ravel(each)[:MAX_CURVES] for each in columns])
    for y, (value, low, high, atypical) in enumerate(rows, first_row):
        colour = COLOURS[1] if atypical else COLOURS[0]
        prior = [float(target["prior_low"]), float(target["prior_high"])]
        ax.fill_between(prior, y - 0.5, y + 0.5, color=_PRIOR_FILL, lw=0, zorder=0)
        ax.plot([low, high], [y, y], ":" if atypical else "-", marker="|", ms=5, color=colour)
        ax.plot(value, y, "x" if atypical else "o", ms=5, color=colour)
    ax.set_xlabel(f"{_label(target)}, with {100 * target.attrs['level']:g}% interval")


def _plot_prior(target: xr.Dataset, ax: Axes) -> None:
    """Add a histogram of the prior below the intervals, and name the rows."""
    truth = target["held_out_true"].values
    scale = scale_for(truth)
    edges = (np.geomspace if scale == "log" else np.linspace)(truth.min(), truth.max(), _PRIOR_BINS + 1)
    counts = np.histogram(truth, edges)[0]
    names = [shorten(name) or "data" for name in group_names(target["value"])[:MAX_CURVES]]
    height = max(1.0, len(names) / 4)
    floor = len(names) - 0.4 + height
    ax.stairs(floor - height * counts / counts.max(), edges, baseline=floor, fill=True, color="0.6")
    ax.set_yticks([*range(len(names)), floor - height / 2], [*names, "prior"])
    total = target["value"].size
    title = "prior and result" + (f" (the first {MAX_CURVES} of {total:,})" if total > MAX_CURVES else "")
    ax.set(xscale=scale, ylim=(floor, -0.5), title=title)
    tidy_ticks(ax)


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


def _add_legend(figure: Figure, any_atypical: bool, place: Any) -> None:
    entries = [legend_entry("interval before the data", _PRIOR_FILL, lw=7)]
    if any_atypical:
        label = "like none of the runs, so the interval means nothing"
        entries.append(legend_entry(label, COLOURS[1], marker="x", ms=5, ls=":"))
    figure.legend(handles=entries, loc=place, ncols=2)
