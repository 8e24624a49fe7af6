"""Plots of fits: the data, the phase plane and the distances to runaway."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from innovcore._model import pulled_speed

from .._fitting import MAX_DISTANCE, MIN_DISTANCE, FitResult, group_names, tabulate
from .house_style import COLOURS, axes, literal
from .ticks import tidy_ticks

_MARKERS = "osD^vph*d"
_DISTANCE = r"distance to runaway $\Delta$"


def plot_fit(result: FitResult, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Plot a curve with its fit, and return the axes.

    Fitted points are filled and the others open, with bars for any standard errors. The line is dashed where
    it is a prediction.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> analysis.plot_fit(analysis.fit(curve, orientation="forward", sigma=0.2)).get_xlabel()
    'cost'
    """
    ax, curve = axes(ax), result.curve
    s, y, fitted = curve[curve.dims[0]], curve.values, curve.fitted.values
    shown = fitted | (y > 1e-250) | (result.loss == "linear")  # A log axis needs room below its last point.
    (markers,) = ax.plot(s[fitted], y[fitted], "o", label=None if label is None else literal(label))
    colour = markers.get_color()
    ax.plot(s[~fitted & shown], y[~fitted & shown], "o", color=colour, markerfacecolor="none", mew=0.7)
    if "sigma" in curve.coords:
        known = shown & (curve.sigma.values > 0) & (curve.sigma.values < np.inf)
        ax.errorbar(s[known], y[known], curve.sigma[known], fmt="none", color=colour, linewidth=0.6)
    reached = s.values[fitted | (shown & curve.predicted.values)]
    start, end = s.values[fitted][[0, -1]]
    for low, high, line in ((start, end, "-"), (end, reached[-1], "--"), (reached[0], start, "--")):
        if high > low:
            fine = np.linspace(low, high, 300)
            model = result.predict(fine)
            visible = np.isfinite(model) & ((model > 1e-280) | (result.loss == "linear"))
            ax.plot(fine[visible], model[visible], line, color=colour)
    # A prediction may soar or plunge, and an error bar be vast, so the data bound the axis.
    data = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "o"])
    if result.loss == "log":
        ax.set_yscale("log")
        margin = np.exp(0.05 * np.ptp(np.log(data[data > 0]))).clip(1.3, 1e3)
        ax.set_ylim(data[data > 0].min() / margin, data.max() * margin)
    else:
        top = min(ax.dataLim.y1, 2 * data.max())
        ax.set_ylim(min(data.min(), 0) - 0.04 * top, 1.05 * top)
    if (s % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    tidy_ticks(ax)
    ax.set(xlabel=label_of(s), ylabel=label_of(curve))
    return ax


def plot_phase_plane(fits: xr.Dataset | FitResult, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Plot fits, from `fit_groups` or `fit`, in the plane of the rates, and return the axes.

    Rates are in units of r q, so that one plane serves every Q. The dashed line is the linear theory's runaway
    boundary, Δ = 0. The automaton runs away in the shaded region: see `innovcore.front_speed`. A marker is open
    where the data do not determine the distance to runaway or the model does not describe them.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> ax = analysis.plot_phase_plane(analysis.fit(curve, orientation="forward"))
    """
    ax, rows = axes(ax), _rows(fits)
    x, y = rows.r_o_over_r * (rows.Q - 1), rows.r_d_over_r * (rows.Q - 1)
    left, top = max(min(0.5, x.min() / 1.3), 0.01), max(2.06, 1.3 * y.max())
    v, death = np.geomspace(left, 2, 100), 1 - np.linspace(0, 1, 100) ** 2
    speed, death = np.append(left, pulled_speed(1.0, death)), np.append(1.0, death)
    ax.fill_between(speed, -0.06, death, color="0.9", linewidth=0)
    boundaries = [
        *ax.plot(speed, death, color="0.4", linewidth=0.8),
        *ax.plot(v, 2 - v, color="0.4", linewidth=0.8, linestyle="--"),
    ]
    ax.annotate("runaway", (left, 0.12), (3, 0), textcoords="offset points", color="0.3", size=7.5)
    for n, row in enumerate(rows.itertuples()):
        ax.plot(max(x.iloc[n], left), y.iloc[n], label=literal(row.name), clip_on=False, **_marker(row))
    ax.set(xscale="log", xlim=(left, max(4, 1.3 * x.max())))
    tidy_ticks(ax)
    if top > 3:
        ax.set_yscale("symlog", linthresh=2, linscale=2)
    ticks = [tick for tick in (0, 0.5, 1, 1.5, 2, 5, 20, 100) if tick < top]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_ylim(-0.06, top)
    unit = "r" if (rows.Q == 2).all() else "(rq)"
    ax.set(xlabel=f"obsolescence $r_o/{unit}$", ylabel=f"death $r_d/{unit}$")
    systems = ax.get_legend_handles_labels() if legend and 1 < len(rows) <= 12 else ([], [])
    ax.legend([*boundaries, *systems[0]], ["true boundary", "linear theory", *systems[1]])
    return ax


def plot_distances(fits: xr.Dataset | FitResult, *, ax: Axes | None = None) -> Axes:
    """Plot each fit's distance to runaway with its interval, and return the axes.

    An arrowhead ends an interval at the least or greatest distance searched.
    Markers are open as in `plot_phase_plane`.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> ax = analysis.plot_distances(analysis.fit(curve, orientation="forward"))
    """
    ax, rows = axes(ax), _rows(fits)
    for n, row in enumerate(rows.itertuples()):
        marker = _marker(row, hollow="white")
        ax.plot([row.delta_low, row.delta_high], [n, n], color=marker["color"])
        reach = (1 - 1e-9) / (row.Q - 1)
        for end, cap in (
            (row.delta_low, 4 if row.delta_low <= MIN_DISTANCE * reach else "|"),
            (row.delta_high, 5 if row.delta_high >= MAX_DISTANCE * reach else "|"),
        ):
            ax.plot(end, n, marker=cap, markersize=5, color=marker["color"], clip_on=False)
        ax.plot(row.delta, n, clip_on=False, **marker)
    _distance_axis(ax, rows.Q.min())
    ax.set_yticks(range(len(rows)), [literal(name) for name in rows.name])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"{_DISTANCE}, with {100 * rows.level.iloc[0]:g}% interval")
    return ax


def plot_distance_profile(result: FitResult, ax: Axes) -> None:
    """Plot the least residual against the distance, with the level that bounds the interval."""
    profile = result.profile[np.isfinite(result.profile)]
    ax.plot(profile.delta, profile, color=COLOURS[0], label=result.orientation)
    problem, least = result._model.problem, float(profile.min())
    ax.plot(result.delta, least, "o", color=COLOURS[0], clip_on=False)
    ax.axvspan(*result.delta_interval, color="0.9", linewidth=0, label=f"{100 * result.level:g}% interval")
    limit = problem.rms(problem.threshold((least / problem.rms(1.0)) ** 2, result.level))
    ax.axhline(limit, color="0.4", linestyle="--", linewidth=0.8, label="F test's limit")
    ax.set_ylim(max(least - (limit - least) / 2, 0), limit + 2 * (limit - least))
    _distance_axis(ax, result.Q)
    kind = "weighted " * result.weighted + "RMS residual" + " (log)" * (result.loss == "log")
    ax.set(xlabel=_DISTANCE, ylabel=f"least {kind}")
    ax.legend()


def label_of(array: xr.DataArray) -> str:
    """Return the axis label of a user's array."""
    return literal(array.attrs.get("long_name", "value" if array.name is None else array.name))


def _distance_axis(ax: Axes, Q: float) -> None:
    q = 1 / (Q - 1)
    decade = 10.0 ** round(np.log10(q))
    ticks = decade * np.array([-1, -0.01, 0, 0.01, 1, 100])
    ax.set_xscale("symlog", linthresh=1e-3 * decade, linscale=0.6)
    ax.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set_xlim(2 * MIN_DISTANCE * q, 2 * MAX_DISTANCE * q)
    ax.axvline(0, color="0.7", linewidth=0.6, zorder=1)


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
