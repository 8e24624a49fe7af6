"""The figures that the fit command writes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._fitting import FitResult
from .fit_plots import array_label, plot_distance_profile, plot_distances, plot_fit, plot_phase_plane
from .parts.house_style import COLOURS
from .parts.labels import escape

Panel = tuple[str, Mapping[str, FitResult]]
"""A panel's title, and the fits to draw in it, by their labels."""

MAX_CURVES = 48  # As many groups as the figures can show legibly.
_WIDTHS = {1: 4.6, 2: 7.0, 3: 9.0}  # In inches, by the number of panels in the longest row.


def draw_single_fit(result: FitResult) -> Figure:
    """Draw the data with the fit, the system in the phase plane, and the residual at each distance."""
    figure = Figure(figsize=(9.5, 3.0))
    data, plane, profile = figure.subplots(1, 3, width_ratios=[1.1, 0.85, 1.15])
    plot_fit(result, ax=data)
    data.set_title("(a) data and fit" if result.adequate else "(a) data and fit: the model misses")
    plot_phase_plane(result, ax=plane).set_title("(b) phase plane")
    plot_distance_profile(result, profile)
    low, high = (float(f"{end:.2g}") for end in result.delta_interval)
    interval = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    verdict = "" if result.determined else ": not determined"
    profile.set_title(rf"(c) $\Delta$ = {interval}{verdict}")
    return figure


def draw_fits(contents: Sequence[Panel], colours: Sequence[str], spare: int = 0) -> Figure:
    """Draw panels of data with fits, and then `spare` empty ones. `colours` has one for each fit, in order."""
    count = len(contents) + spare
    # Each row has two panels. An odd one joins the last row.
    row_lengths = [1] if count == 1 else [2] * (count // 2 - 1) + [2 + count % 2]
    figure = Figure(figsize=(_WIDTHS[row_lengths[-1]], 2.6 * len(row_lengths) + 0.5))
    rows = zip(figure.subfigures(len(row_lengths), squeeze=False).flat, row_lengths, strict=True)
    panels = [ax for row, length in rows for ax in row.subplots(1, length, squeeze=False).flat]
    unused_colours = iter(colours)
    for ax, (title, fits) in zip(panels, contents, strict=False):
        ax.set_title(escape(title))
        for label, result in fits.items():
            ax.set_prop_cycle(color=[next(unused_colours)])
            plot_fit(result, ax=ax, label=label or None)
        if any(fits.keys()):
            ax.legend()
    if any(result.curve.predicted.any() for _, fits in contents for result in fits.values()):
        figure.supxlabel("Open points were not fitted. Dashed lines are predictions.", fontsize=7.5)
    return figure


def draw_distances(table: xr.Dataset) -> Figure:
    """Draw the systems in the phase plane, beside their distances to runaway."""
    figure = Figure(figsize=(7.6, max(3.2, 0.2 * table["delta"].size + 1)))
    plane, intervals = figure.subplots(1, 2, width_ratios=[1, 1.15])
    plot_phase_plane(table, ax=plane, legend=False).set_title("(a) phase plane")
    plot_distances(table, ax=intervals).set_title("(b) distance to runaway")
    figure.supxlabel(
        r"Open markers: the data do not determine $\Delta$, or the model misses the curve. "
        r"Arrowheads: the least or greatest $\Delta$ searched.",
        fontsize=7.5,
    )
    return figure


def draw_example(
    contents: Sequence[Panel], tips: xr.DataArray, mutations: xr.DataArray, jump: xr.Dataset
) -> Figure:
    """Draw the example's fits, and then its two sudden changes, which the model leaves out."""
    figure = draw_fits(contents, COLOURS * len(contents), spare=2)
    clade, mutator = figure.axes[-2:]
    depth = tips[tips.dims[0]]
    clade.bar(depth, tips, color=COLOURS[2])
    clade.set(xlabel=array_label(depth), ylabel=array_label(tips), title="(f) the Delta clade")
    _plot_mutation_jump(mutations, jump, mutator)
    mutator.set_title("(g) a mutator in E. coli")
    return figure


def draw_mutation_jump(mutations: xr.DataArray, jump: xr.Dataset) -> Figure:
    """Draw mutations against generation, with the two rates that `mutation_jump` found."""
    figure = Figure(figsize=(_WIDTHS[1], 3.1))
    _plot_mutation_jump(mutations, jump, figure.subplots())
    return figure


def format_generation(mutations: xr.DataArray, generation: float | xr.DataArray) -> str:
    """Return a generation or a year as text, rounded to about a hundredth of the range that was sampled."""
    digits = 2 - math.floor(math.log10(np.ptp(mutations["generation"].values)))
    return f"{round(float(generation), digits):.12g}"


def _plot_mutation_jump(mutations: xr.DataArray, jump: xr.Dataset, ax: Axes) -> None:
    generations = mutations["generation"]
    ax.plot(generations, mutations, "o", label="tips")
    if jump["significant"]:
        kink = float(jump["generation"])
        at = np.array([generations.min(), kink, generations.max()])
        rates = np.array([jump["rate_before"], 0, jump["rate_after"]])
        ax.plot(at, float(jump["mutations"]) + rates * (at - kink), color=COLOURS[1], label="two rates")
        ax.axvline(kink, color="0.4", ls="--", lw=0.8, label=f"jump at {format_generation(mutations, kink)}")
    ax.set(xlabel=array_label(generations), ylabel=array_label(mutations))
    ax.locator_params(axis="x", nbins=5)
    ax.legend()
