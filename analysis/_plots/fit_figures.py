"""The figures that the fit command writes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._fitting import FitResult
from .fits import label_of, plot_distance_profile, plot_distances, plot_fit, plot_phase_plane
from .house_style import COLOURS, literal

Panel = tuple[str, Mapping[str, FitResult]]
"""A title, and the fits to draw together, by label."""

MAX_CURVES = 48
_WIDTH = 7.0


def single(result: FitResult) -> Figure:
    """Return the data with the fit, the system in the phase plane, and the profile of the distance."""
    figure = Figure(figsize=(9.5, 3.0))
    data, plane, profile = figure.subplots(1, 3, width_ratios=[1.1, 0.85, 1.15])
    plot_fit(result, ax=data).set_title(
        "(a) data and fit" + ("" if result.adequate else ": the model misses")
    )
    plot_phase_plane(result, ax=plane).set_title("(b) phase plane")
    plot_distance_profile(result, profile)
    low, high = (float(f"{end:.2g}") for end in result.delta_interval)
    verdict = "" if result.determined else ": not determined"
    ends = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    profile.set_title(rf"(c) $\Delta$ = {ends}{verdict}")
    return figure


def fit_figure(contents: Sequence[Panel], colours: Sequence[str], spare: int = 0) -> Figure:
    """Return data with fits, and then `spare` empty panels. `colours` has one for each fit, in order."""
    count = len(contents) + spare
    rows = [2] * (count // 2 - 1) + [count if count == 1 else 2 + count % 2]
    figure = Figure(figsize=((4.6, _WIDTH, 9.0)[rows[-1] - 1], 2.6 * len(rows) + 0.5))
    strips = zip(figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True)
    panels = [ax for strip, length in strips for ax in strip.subplots(1, length, squeeze=False).flat]
    remaining = iter(colours)
    for ax, (title, fits) in zip(panels, contents, strict=False):
        ax.set_title(literal(title))
        for label, result in fits.items():
            ax.set_prop_cycle(color=[next(remaining)])
            plot_fit(result, ax=ax, label=label or None)
        if any(fits):
            ax.legend()
    if any(result.curve.predicted.any() for _, fits in contents for result in fits.values()):
        figure.supxlabel("Open points were not fitted. Dashed lines are predictions.", fontsize=7.5)
    return figure


def distances(table: xr.Dataset) -> Figure:
    """Return the systems in the phase plane, beside their distances to runaway."""
    figure = Figure(figsize=(_WIDTH + 0.6, max(3.2, 0.2 * table["delta"].size + 1)))
    plane, intervals = figure.subplots(1, 2, width_ratios=[1, 1.15])
    plot_phase_plane(table, ax=plane, legend=False).set_title("(a) phase plane")
    plot_distances(table, ax=intervals).set_title("(b) distance to runaway")
    figure.supxlabel(
        r"Open markers: the data do not determine $\Delta$, or the model misses the curve. "
        r"Arrowheads: the least or greatest $\Delta$ searched.",
        fontsize=7.5,
    )
    return figure


def moment(mutations: xr.DataArray, time: float | xr.DataArray) -> str:
    """Return a generation or a year, to about a hundredth of the range that was sampled."""
    digits = 2 - math.floor(math.log10(np.ptp(mutations["generation"].values)))
    return f"{round(float(time), digits):.12g}"


def example_figure(
    contents: Sequence[Panel], tips: xr.DataArray, mutations: xr.DataArray, found: xr.Dataset
) -> Figure:
    """Return the example's fits, and then the two sudden changes that the model leaves out."""
    figure = fit_figure(contents, COLOURS * len(contents), spare=2)
    clade, mutator = figure.axes[-2:]
    clade.bar(tips[tips.dims[0]], tips, color=COLOURS[2])
    clade.set(xlabel=label_of(tips[tips.dims[0]]), ylabel=label_of(tips), title="(f) the Delta clade")
    _plot_jump(mutations, found, mutator)
    mutator.set_title("(g) a mutator in E. coli")
    return figure


def jump(mutations: xr.DataArray, found: xr.Dataset) -> Figure:
    """Return mutations against generation, with the two lines."""
    figure = Figure(figsize=(4.6, 3.1))
    _plot_jump(mutations, found, figure.subplots())
    return figure


def _plot_jump(mutations: xr.DataArray, found: xr.Dataset, ax: Axes) -> None:
    ax.plot(mutations["generation"], mutations, "o", label="tips")
    if found["significant"]:
        joint = float(found["generation"])
        t = np.array([mutations["generation"].min(), joint, mutations["generation"].max()])
        rates = np.array([found["rate_before"], 0, found["rate_after"]])
        ax.plot(t, float(found["mutations"]) + rates * (t - joint), color=COLOURS[1], label="two rates")
        ax.axvline(
            joint, color="0.4", linestyle="--", linewidth=0.8, label=f"jump at {moment(mutations, joint)}"
        )
    ax.set(xlabel=label_of(mutations["generation"]), ylabel=label_of(mutations))
    ax.locator_params(axis="x", nbins=5)
    ax.legend()
