"""The mean length of the lattice along an axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from innovcore import InputError

from .._dataset.contents import holds_flow, holds_steady_states
from .._dataset.flags import has_flag
from .._dataset.sizes import last_sample
from .._estimators.order import order_parameter
from .._estimators.regime import regimes
from .parts.curves import choose_x, finish_x_axis, split_curves
from .parts.legends import add_entry, add_legend
from .parts.panels import axes_or_new
from .parts.scales import drawable
from .parts.selection import MOST_MARKERS

NOT_STEADY = "runaway or undecided"
_WIDE_RANGE = 15  # Means that differ by more than this factor get a log axis.


def plot_mean_length(
    data: xr.Dataset,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Plot the mean length L with its interval, a line for each value of the other axes, and return the axes.

    Open markers, which the line leaves out, are no steady means: some runs ran away, or the regime is undecided.
    Only a sweep tells the latter.

    Parameters
    ----------
    data
        A sweep, or the result of ``order_parameter(ds, variable="L")``, with which you choose the burn-in and the
        confidence. Of the mean field, this draws the steady state's L or the flow's last.
    x
        A numeric axis, by default the longest, or a coordinate that is tied to one.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the line. Several lines get the label before their names, and shades of the colour.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr")
    >>> ax = analysis.plot_mean_length(ds, label="G = 4")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['G = 4', 'runaway or undecided']
    """
    means = _mean_lengths(data)
    x, _ = choose_x(means, x)
    ax = axes_or_new(ax)
    plot_means(means, x=x, ax=ax, label=label, color=color)
    ax.set_ylabel(f"{means.attrs.get('statistic', 'mean')} length $L$")
    if legend:
        add_legend(ax)
    return ax


def plot_means(
    means: xr.Dataset, *, x: str, ax: Axes, label: str | None = None, color: ColorType | None = None
) -> None:
    """Plot the `average` of any variable, with `average_low` and `average_high`, and open unless `steady`."""
    for cells, name, colour in split_curves(ax, means, choose_x(means, x)[1], label, color):
        cells = cells.sortby(x)
        at, steady = cells[x].values, cells["steady"].values
        mean, low, high = (drawable(cells[f"average{end}"]) for end in ("", "_low", "_high"))
        marks = "o" if "point" in cells.dims else "o-" if at.size <= MOST_MARKERS else "-"
        ax.plot(at, np.where(steady, mean, np.nan), marks, color=colour, label=name or None)
        ax.vlines(at, low, high, color=colour, lw=0.8)
        if np.isfinite(mean[~steady]).any():
            ax.plot(at[~steady], mean[~steady], "o", color=colour, mfc="none")
            add_entry(ax, NOT_STEADY, marker="o", mfc="none", ls="")
    drawn = drawable(means["average"])
    drawn = drawn[drawn > 0]
    if ax.get_yscale() == "linear" and drawn.size and drawn.max() > _WIDE_RANGE * drawn.min():
        ax.set_yscale("log")
    finish_x_axis(ax, means, x)


def _mean_lengths(data: xr.Dataset) -> xr.Dataset:
    """Return what `plot_means` takes, from a sweep or from a result of `order_parameter`."""
    if isinstance(data, xr.Dataset) and "average" in data and "steady" in data:
        if data.attrs.get("variable", "L") != "L":
            raise InputError(
                f"These are means of {data.attrs['variable']}. Pass the sweep, or order_parameter(ds, variable='L')."
            )
        return data.assign(steady=data["steady"] & (data.get("runaway_fraction", 0) == 0)).compute()
    if isinstance(data, xr.Dataset) and (holds_steady_states(data) or holds_flow(data)):
        statistic, length = "steady-state", data["L"]
        if holds_flow(data):
            statistic, length = (
                "final",
                last_sample(data, "L").where(has_flag(data["status"], "done")),
            )
        values = {"average": length, "average_low": np.nan * length, "average_high": np.nan * length}
        means = xr.Dataset(values, attrs={"statistic": statistic}).assign(steady=True)
    else:
        means = _mean_lengths(order_parameter(data, variable="L"))
    return means.assign(steady=means["steady"] & has_flag(regimes(data), "collapsed", "balanced")).compute()
