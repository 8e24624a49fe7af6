"""Plots of fits: the data, the phase plane and the distances to runaway."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogFormatterSciNotation, LogLocator, NullFormatter

from .._fitting import MAX_DISTANCE, FitResult, group_names, tabulate, threshold
from .house_style import COLOURS, axes, literal

_MARKERS = "osD^vph*d"
_DISTANCE = r"distance to runaway $\Delta$"


def plot_fit(result: FitResult, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Plot a curve with its fit, and return the axes.

    Fitted points are filled and the others open. The line is dashed where it is a prediction.
    """
    ax, curve = axes(ax), result.curve
    s, y, fitted = curve[curve.dims[0]], curve.values, curve.fitted.values
    shown = fitted | (y > 1e-250) | (result.loss == "linear")  # A log axis needs room below its last point.
    colour = ax.plot(s[fitted], y[fitted], "o", label=None if label is None else literal(label))[
        0
    ].get_color()
    ax.plot(s[~fitted & shown], y[~fitted & shown], "o", color=colour, markerfacecolor="none", mew=0.7)
    start, end, last = float(s[fitted][0]), float(s[fitted][-1]), float(s[shown][-1])
    for low, high, line in ((start, end, "-"), (end, last, "--")):
        if high > low:
            fine = np.linspace(low, high, 300)
            model = result.predict(fine)
            visible = (model > 1e-280) | (result.loss == "linear")
            ax.plot(fine[visible], model[visible], line, color=colour)
    if result.loss == "log":
        ax.set_yscale("log")
        # A prediction may plunge at the lattice's end, so only the data set the lower limit.
        data = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "o"])
        margin = np.exp(0.05 * np.ptp(np.log(data[data > 0]))).clip(1.3, 1e3)
        ax.set_ylim(data[data > 0].min() / margin, data.max() * margin)
        _plain_ticks(ax.yaxis, plain=data.max() < 1000 * data[data > 0].min())
    if (s % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=label_of(s), ylabel=label_of(curve))
    return ax


def plot_phase_plane(fits: xr.Dataset | FitResult, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Plot fits, from `fit_groups` or `fit`, in the plane of the rates, and return the axes.

    Rates are in units of r q, so that one boundary serves every Q. A marker is open where the data do not
    determine the distance to runaway or the model does not describe them.
    """
    ax, rows = axes(ax), _rows(fits)
    x, y = rows.r_o_over_r * (rows.Q - 1), rows.r_d_over_r * (rows.Q - 1)
    v = np.geomspace(max(min(0.5, x.min() / 1.3), 0.01), 2, 100)
    ax.fill_between(v, -0.06, 2 - v, color="0.9", linewidth=0)
    ax.plot(v, 2 - v, color="0.4", linewidth=0.8)
    ax.text(0.02, 0.04, "runaway\n(linear\ntheory)", c="0.3", size=7.5, transform=ax.transAxes)
    for n, row in enumerate(rows.itertuples()):
        ax.plot(max(x.iloc[n], v[0]), y.iloc[n], label=literal(row.name), clip_on=False, **_marker(row))
    ax.set(xscale="log", xlim=(v[0], max(4, 1.3 * x.max())), ylim=(-0.06, 2.06))
    _plain_ticks(ax.xaxis)
    ax.set_yticks([0, 0.5, 1, 1.5, 2])
    unit = "r" if (rows.Q == 2).all() else "(rq)"
    ax.set(xlabel=f"obsolescence $r_o/{unit}$", ylabel=f"death $r_d/{unit}$")
    if legend and 1 < len(rows) <= 12:
        ax.legend()
    return ax


def plot_distances(fits: xr.Dataset | FitResult, *, ax: Axes | None = None) -> Axes:
    """Plot each fit's distance to runaway with its interval, and return the axes.

    An arrowhead ends an interval at the least or greatest distance searched.
    Markers are open as in `plot_phase_plane`.
    """
    ax, rows = axes(ax), _rows(fits)
    for n, row in enumerate(rows.itertuples()):
        marker = _marker(row, hollow="white")
        ax.plot([row.delta_low, row.delta_high], [n, n], color=marker["color"])
        at_top = row.delta_high >= MAX_DISTANCE / (row.Q - 1) * (1 - 1e-9)
        for end, cap in (
            (row.delta_low, 4 if row.delta_low == 0 else "|"),
            (row.delta_high, 5 if at_top else "|"),
        ):
            ax.plot(end, n, marker=cap, markersize=5, color=marker["color"], clip_on=False)
        ax.plot(row.delta, n, clip_on=False, **marker)
    _distance_axis(ax, MAX_DISTANCE / (rows.Q.min() - 1))
    ax.set_yticks(range(len(rows)), [literal(name) for name in rows.name])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"{_DISTANCE}, with {100 * rows.level.iloc[0]:g}% interval")
    return ax


def plot_distance_profile(result: FitResult, ax: Axes) -> None:
    """Plot the least residual against the distance, with the level that bounds the interval."""
    profile = result.profile[np.isfinite(result.profile)]
    ax.plot(profile.delta, profile, color=COLOURS[0])
    ax.plot(result.delta, result.rms, "o", color=COLOURS[0], clip_on=False)
    ax.axvspan(*result.delta_interval, color="0.9", linewidth=0, label=f"{100 * result.level:g}% interval")
    problem = result._model.problem
    limit = problem.rms(threshold((result.rms / problem.rms(1.0)) ** 2, result.points, result.level))
    ax.axhline(limit, color="0.4", linestyle="--", linewidth=0.8, label="F test's limit")
    ax.set_ylim(max(result.rms - (limit - result.rms) / 2, 0), limit + 2 * (limit - result.rms))
    _distance_axis(ax, float(result.profile.delta.max()))
    ax.set(xlabel=_DISTANCE, ylabel="least RMS residual" + " (log)" * (result.loss == "log"))
    ax.legend()


def label_of(array: xr.DataArray) -> str:
    """Return the axis label of a user's array."""
    return literal(array.attrs.get("long_name", "value" if array.name is None else array.name))


def _plain_ticks(axis: Axis, *, plain: bool = True) -> None:
    """Label a log axis 0.1, 0.2, 0.5 and so on, or else in powers of ten."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if plain else (1,)))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}") if plain else LogFormatterSciNotation()
    )
    axis.set_minor_formatter(NullFormatter())


def _distance_axis(ax: Axes, most: float) -> None:
    ax.set_xscale("symlog", linthresh=1e-4, linscale=0.8)
    ax.set_xticks([0, 1e-3, 1e-2, 0.1, 1, 10, 100], ["0", "0.001", "0.01", "0.1", "1", "10", "100"])
    ax.set_xticks([], minor=True)
    ax.set_xlim(-5e-5, 2 * most)


def _rows(fits: xr.Dataset | FitResult) -> pd.DataFrame:
    """Return one row for each curve that was fitted, with its name, colour and marker."""
    table = tabulate([fits], xr.DataArray(0)) if isinstance(fits, FitResult) else fits
    rows = pd.DataFrame({str(name): table[name].values.ravel() for name in table.data_vars})
    rows["name"] = group_names(table["delta"])
    rows["trusted"] = (rows.determined == 1) & (rows.adequate == 1)
    rows["colour"] = list(itertools.islice(itertools.cycle(COLOURS), len(rows)))
    rows["marker"] = list(itertools.islice(itertools.cycle(_MARKERS), len(rows)))
    return rows[rows.delta.notna()]


def _marker(row: Any, hollow: str = "none") -> dict[str, Any]:
    face = row.colour if row.trusted else hollow
    return {
        "marker": row.marker,
        "markersize": 5,
        "linestyle": "",
        "color": row.colour,
        "markerfacecolor": face,
    }
