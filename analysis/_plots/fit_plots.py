"""Plots of fits and of their distances to runaway, and the figures that the fit command makes of them."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETLEFT, CARETRIGHT
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from innovcore._model.front import pulled_speed

from .._fitting.diagnostics import MEAN_FIELD_NOTE
from .._fitting.fit_result import FitResult
from .._fitting.grouped_fits import group_names, tabulate
from .._fitting.search_box import MAX_DISTANCE, MIN_DISTANCE
from .parts.curves import add_rows, colour_for
from .parts.labels import escape, join_parts, user_label
from .parts.legends import add_entry, add_legend
from .parts.panels import COLOURS, axes_or_new
from .parts.scales import tidy_ticks

_MARKERS = "osD^vph*d"  # One more than there are colours, so that pairs of the two repeat late.
_DISTANCE_LABEL = r"distance to runaway $\Delta$"
MEAN_FIELD_FOOTNOTE = textwrap.fill(MEAN_FIELD_NOTE.replace("Delta", "Δ"), 115)
_LEAST_OBSOLESCENCE = 0.01  # Where the log axis of the phase plane ends. Lower fits are drawn there.
_PLANE_BOTTOM = -0.06  # A little below no death.
_MOST_LEGEND_ENTRIES = 12  # More would cover the phase plane.
# A log axis needs room below its lowest point, and floats end at 1e-308.
_SMALLEST_DATUM = 1e-250
_SMALLEST_PREDICTION = 1e-280

Panel = tuple[str, Mapping[str, FitResult]]
"""A panel's title, and the fits to draw in it, by their labels."""

MAX_CURVES = 48  # As many groups as the figures can show legibly.
_WIDTHS = {1: 4.6, 2: 7.0, 3: 9.0}  # In inches, by the number of panels in the longest row.


def plot_fit(
    result: FitResult,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot a curve with its fit, and return the axes.

    Fitted points are filled and the others open, with bars for any standard errors. The line is dashed where
    it is a prediction.

    Parameters
    ----------
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the points and the line.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> analysis.plot_fit(analysis.fit(curve, orientation="forward", sigma=0.2)).get_xlabel()
    'cost'
    """
    ax = axes_or_new(ax)
    curve = result.curve
    coordinate = curve[curve.dims[0]]
    s, y = coordinate.values, curve.values
    is_linear = result.loss == "linear"
    fitted = curve.fitted.values
    shown = fitted | (y > _SMALLEST_DATUM) | is_linear
    colour = colour_for(ax, color)
    ax.plot(s[fitted], y[fitted], "o", color=colour, label=user_label(label) or None)
    ax.plot(s[shown & ~fitted], y[shown & ~fitted], "o", color=colour, mfc="none", mew=0.7)
    if "sigma" in curve.coords:
        known = shown & (curve.sigma.values > 0) & (curve.sigma.values < np.inf)
        ax.errorbar(s[known], y[known], curve.sigma[known], fmt="none", color=colour, lw=0.6)

    start, end = s[fitted][[0, -1]]
    first, last = s[fitted | (shown & curve.predicted.values)][[0, -1]]
    for low, high, line_style in ((start, end, "-"), (end, last, "--"), (first, start, "--")):
        if high > low:
            fine = np.linspace(low, high, 300)
            model = result.predict(fine)
            visible = np.isfinite(model) & ((model > _SMALLEST_PREDICTION) | is_linear)
            ax.plot(fine[visible], model[visible], line_style, color=colour)

    # A prediction or an error bar may be huge, so the data set the limits: those of all fits in these axes.
    data = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "o"])
    if is_linear:
        top = min(ax.dataLim.y1, 2 * data.max())
        ax.set_ylim(min(data.min(), 0) - 0.04 * top, 1.05 * top)
    else:
        data = data[data > 0]
        margin = np.exp(0.05 * np.ptp(np.log(data))).clip(1.3, 1e3)
        ax.set(yscale="log", ylim=(data.min() / margin, data.max() * margin))
    if (s % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    tidy_ticks(ax)
    ax.set(xlabel=_array_label(coordinate), ylabel=_array_label(curve))
    if legend:
        add_legend(ax, own_limits=True)
    return ax


def plot_phase_plane(
    fits: xr.Dataset | FitResult,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot fits, from `fit_groups` or `fit`, in the plane of obsolescence and death, and return the axes.

    The rates are in units of r q, with q = 1 / (Q - 1), so that one plane serves every Q. The dashed line is
    the linear theory's runaway boundary, Δ = 0. The automaton runs away in the shaded region: see
    `innovcore.front_speed`. A marker is open if the data do not determine the distance to runaway, or if the
    model does not describe them.

    Parameters
    ----------
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the markers. Up to 12 fits get the label before their names. With one colour, their shapes differ.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> analysis.plot_phase_plane(analysis.fit(curve, orientation="forward")).get_xlabel()
    'obsolescence $r_o/r$'
    """
    ax = axes_or_new(ax)
    if not any(line.get_gid() == "fit" for line in ax.lines):
        _draw_plane(ax)
    name = user_label(label)
    rows = _table_of_fits(fits, ax, name, color)
    names_each = 1 < len(rows) <= _MOST_LEGEND_ENTRIES
    for row in rows.itertuples():
        x, y = max(row.r_o_over_r * (row.Q - 1), _LEAST_OBSOLESCENCE), row.r_d_over_r * (row.Q - 1)
        entry = join_parts(": ", name, escape(row.name)) if names_each else name
        ax.plot(x, y, label=entry or None, gid="fit", **_marker_style(row, "none"))

    # The limits hold all fits in these axes.
    xs, ys = np.vstack([[1, 1], *(line.get_xydata() for line in ax.lines if line.get_gid() == "fit")]).T
    top = max(2.06, 1.3 * ys.max())
    ax.set(xscale="log", xlim=(max(min(0.5, xs.min() / 1.3), _LEAST_OBSOLESCENCE), max(4, 1.3 * xs.max())))
    tidy_ticks(ax)
    if top > 3:
        ax.set_yscale("symlog", linthresh=2, linscale=2)
    ticks = [tick for tick in (0, 0.5, 1, 1.5, 2, 5, 20, 100) if tick < top]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    unit = "r" if (rows.Q == 2).all() else "(rq)"
    ax.set(ylim=(_PLANE_BOTTOM, top), xlabel=f"obsolescence $r_o/{unit}$", ylabel=f"death $r_d/{unit}$")
    if legend:
        add_legend(ax, own_limits=True)
    return ax


def _draw_plane(ax: Axes) -> None:
    """Draw the boundaries of the phase plane, and shade the region of runaway."""
    # On the true boundary, obsolescence equals the front's speed. At smaller r_o it runs along r_d = r q.
    death = 1 - np.linspace(0, 1, 100) ** 2
    true_x, true_y = np.append(_LEAST_OBSOLESCENCE, pulled_speed(1.0, death)), np.append(1.0, death)
    linear_x = np.geomspace(_LEAST_OBSOLESCENCE, 2, 200)
    ax.fill_between(true_x, _PLANE_BOTTOM, true_y, color="0.9", lw=0)
    ax.plot(true_x, true_y, "-", color="0.4", lw=0.8, label="true boundary")
    ax.plot(linear_x, 2 - linear_x, "--", color="0.4", lw=0.8, label="linear theory")
    ax.text(0.02, 0.12, "runaway", transform=ax.get_yaxis_transform(), color="0.3", size=7.5)


def plot_distances(
    fits: xr.Dataset | FitResult,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot each fit's distance to runaway with its interval, and return the axes.

    An interval ends in an arrowhead if it reaches the least or the greatest distance that was searched.
    Markers are open as in `plot_phase_plane`.

    Parameters
    ----------
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of all these fits. A second call adds its rows below those of the first.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> analysis.plot_distances(analysis.fit(curve, orientation="forward")).get_xlabel()
    'distance to runaway ..., with 95% interval'
    """
    ax = axes_or_new(ax)
    name = user_label(label)
    rows = _table_of_fits(fits, ax, name, colour_for(ax, color) if name else color)
    first = add_rows(ax, [escape(each) for each in rows.name])
    for y, row in zip(first + np.arange(len(rows)), rows.itertuples(), strict=True):
        ax.plot([row.delta_low, row.delta_high], [y, y], color=row.colour)
        q = (1 - 1e-9) / (row.Q - 1)  # A little less, to allow for rounding.
        low_end = CARETLEFT if row.delta_low <= MIN_DISTANCE * q else "|"
        high_end = CARETRIGHT if row.delta_high >= MAX_DISTANCE * q else "|"
        for end, marker in ((row.delta_low, low_end), (row.delta_high, high_end)):
            ax.plot(end, y, marker=marker, ms=5, color=row.colour, clip_on=False)
        ax.plot(row.delta, y, **_marker_style(row, "white"))
    _set_distance_axis(ax, rows.Q.min())
    ax.set_xlabel(f"{_DISTANCE_LABEL}\nin the mean field, with {100 * rows.level.iloc[0]:g}% interval")
    if name:
        add_entry(ax, name, rows.colour.iloc[0], marker="o", ms=5)
    if legend:
        add_legend(ax, own_limits=True)
    return ax


def _plot_distance_profile(result: FitResult, ax: Axes) -> None:
    """Plot the least residual at each distance to runaway, and the limit on it that bounds the interval."""
    profile = result.profile[np.isfinite(result.profile)]
    least = float(profile.min())
    problem = result._model.problem
    limit = problem.rms(problem.threshold((least / problem.rms(1.0)) ** 2, result.level))
    ax.plot(profile.delta, profile, color=COLOURS[0], label=result.orientation)
    ax.plot(result.delta, least, "o", color=COLOURS[0], clip_on=False)
    ax.axvspan(*result.delta_interval, color="0.9", lw=0, label=f"{100 * result.level:g}% interval")
    ax.axhline(limit, color="0.4", ls="--", lw=0.8, label="F test's limit")
    ax.set_ylim(max(least - (limit - least) / 2, 0), limit + 2 * (limit - least))
    _set_distance_axis(ax, result.Q)
    label = "least weighted RMS residual" if result.weighted else "least RMS residual"
    ax.set(xlabel=_DISTANCE_LABEL, ylabel=f"{label} (log)" if result.loss == "log" else label)
    ax.legend()


def _array_label(array: xr.DataArray) -> str:
    """Return the axis label of a user's array."""
    return escape(array.attrs.get("long_name", "value" if array.name is None else array.name))


def _set_distance_axis(ax: Axes, Q: float) -> None:
    """Make x cover all distances that are searched: logarithmic on both sides of 0, and linear near it."""
    q = 1 / (Q - 1)
    decade = 10.0 ** round(np.log10(q))
    ticks = decade * np.array([-1, -0.01, 0, 0.01, 1, 100])
    ax.set_xscale("symlog", linthresh=1e-3 * decade, linscale=0.6)
    ax.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set_xlim(2 * MIN_DISTANCE * q, 2 * MAX_DISTANCE * q)
    ax.axvline(0, color="0.7", lw=0.6, zorder=1)


def _table_of_fits(
    fits: xr.Dataset | FitResult, ax: Axes, label: str, color: ColorType | None
) -> pd.DataFrame:
    """Return one row for each curve that was fitted, with its name, colour and marker."""
    table = tabulate([fits], xr.DataArray(0)) if isinstance(fits, FitResult) else fits
    rows = pd.DataFrame({str(name): table[name].values.ravel() for name in table.data_vars})
    rows["name"] = group_names(table["delta"])
    is_one_colour = color is not None or (label and not 1 < len(rows) <= _MOST_LEGEND_ENTRIES)
    rows["colour"] = [colour_for(ax, color)] * len(rows) if is_one_colour else np.resize(COLOURS, len(rows))
    rows["marker"] = np.resize(list(_MARKERS), len(rows))
    return rows[rows.delta.notna()]


def _marker_style(row: Any, open_face: str) -> dict[str, Any]:
    """Return the style of a fit's marker. It is filled with `open_face` unless the fit can be trusted."""
    face = row.colour if row.determined == 1 and row.adequate == 1 else open_face
    return {"marker": row.marker, "ms": 5, "ls": "", "color": row.colour, "mfc": face, "clip_on": False}


def draw_single_fit(result: FitResult) -> Figure:
    """Draw the data with the fit, the system in the phase plane, and the residual at each distance."""
    figure = Figure(figsize=(9.5, 3.3))
    data, plane, profile = figure.subplots(1, 3, width_ratios=[1.1, 0.85, 1.15])
    plot_fit(result, ax=data)
    data.set_title("(a) data and fit" if result.adequate else "(a) data and fit: the model misses")
    plot_phase_plane(result, ax=plane).set_title("(b) phase plane")
    _plot_distance_profile(result, profile)
    low, high = (float(f"{end:.2g}") for end in result.delta_interval)
    interval = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    verdict = "" if result.determined else ": not determined"
    profile.set_title(rf"(c) $\Delta$ = {interval}{verdict}")
    figure.supxlabel(MEAN_FIELD_FOOTNOTE, fontsize=7.5)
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
            plot_fit(result, ax=ax, label=escape(label), color=next(unused_colours), legend=False)
        if any(fits.keys()):
            ax.legend()
    if any(result.curve.predicted.any() for _, fits in contents for result in fits.values()):
        figure.supxlabel("Open points were not fitted. Dashed lines are predictions.", fontsize=7.5)
    return figure


def draw_distances(table: xr.Dataset) -> Figure:
    """Draw the systems in the phase plane, beside their distances to runaway."""
    figure = Figure(figsize=(7.6, max(3.6, 0.2 * table["delta"].size + 1.4)))
    plane, intervals = figure.subplots(1, 2, width_ratios=[1, 1.15])
    plot_phase_plane(table, ax=plane, legend=False).set_title("(a) phase plane")
    plane.legend(handles=plane.lines[:2])  # The other panel names the systems.
    plot_distances(table, ax=intervals).set_title("(b) distance to runaway")
    figure.supxlabel(
        "Open markers: the data do not determine Δ, or the model misses the curve. "
        f"Arrowheads: the least or greatest Δ searched.\n{MEAN_FIELD_FOOTNOTE}",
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
    clade.set(xlabel=_array_label(depth), ylabel=_array_label(tips), title="(f) the Delta clade")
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
    ax.set(xlabel=_array_label(generations), ylabel=_array_label(mutations))
    ax.locator_params(axis="x", nbins=5)
    ax.legend()
