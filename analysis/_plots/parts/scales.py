"""Linear and logarithmic scales, and their ticks.

The locators and formatters are matplotlib's. We choose among them because its defaults suit our small panels
badly: a log axis from 2 to 30 gets a single label, and labels such as 0.39952 overlap.
"""

import math
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from innovcore._support.checks import Floats

from ..._dataset.contents import Labelled
from .labels import shorten

_ROUND_STEPS = [1, 2, 5, 10]
_LETTERS_PER_TICK = 5  # As many as fit into the room that `Axis.get_tick_space` allows for one tick.
_MOST_NAMED_TICKS = 24
_LARGEST_DRAWN = 1e200  # Near the largest float, matplotlib overflows as it lays out an axis.


def tidy_ticks(ax: Axes) -> None:
    """Choose ticks that suit the present limits of `ax`. Ticks that were set by hand stay."""
    for axis in (ax.xaxis, ax.yaxis):
        kind = type(axis.get_major_locator())
        if axis.get_scale() == "log" and kind in (ticker.LogLocator, ticker.MaxNLocator):
            _set_log_ticks(axis)
        elif axis is ax.xaxis and kind is ticker.AutoLocator:
            _set_linear_x_ticks(axis)


def _set_linear_x_ticks(axis: Axis) -> None:
    locator = ticker.MaxNLocator("auto", steps=_ROUND_STEPS)
    axis.set_major_locator(locator)
    labels = axis.get_major_formatter().format_ticks(list(locator()))[1:-1]  # The outer two are out of view.
    if any(len(label) >= _LETTERS_PER_TICK for label in labels):  # They need more room than "auto" gives.
        locator.set_params(nbins=int(np.clip(_count_that_fits(axis, labels), 2, 8)))


def _set_log_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    has_short_labels = low >= 1e-4 and high < 1e6
    if decades < 0.8:  # So narrow a range may hold just one of 1, 2, 5, 10, ...
        axis.set_major_locator(ticker.MaxNLocator(4, steps=_ROUND_STEPS))
    elif decades < 2.5:
        is_crowded = isinstance(axis, XAxis) and (decades > 1.5 or not has_short_labels)
        # With its default for numticks, this locator gives a short axis no ticks at all.
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if is_crowded else (1, 2, 5), numticks=99))
    else:
        axis.set_major_locator(ticker.LogLocator())
    powers_of_ten = ticker.LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf))
    axis.set_major_formatter("{x:.10g}" if has_short_labels else powers_of_ten)
    axis.set_minor_locator(ticker.NullLocator())


def name_ticks(axis: Axis, names: list[Any]) -> None:
    """Label the places 0, 1, ... with users' text. It is slanted or upright if it would not fit side by side."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_NAMED_TICKS))
    labels = [shorten(names[place], 20) for place in places]
    axis.set_ticks(places, labels)
    if isinstance(axis, XAxis) and len(labels) > _count_that_fits(axis, labels):
        slanted = len(labels) <= _count_that_fits(axis, ["ab"])  # A slanted label is about that wide.
        axis.set_tick_params(rotation=45 if slanted else 90, labelsize=9 if slanted else 6)
        for text in axis.get_ticklabels():
            text.set(ha="right", va="center", rotation_mode="anchor")


def _count_that_fits(axis: Axis, labels: list[str]) -> float:
    """Return about how many such labels fit side by side along an x axis, with a space between them."""
    return axis.get_tick_space() * _LETTERS_PER_TICK / (max(map(len, labels), default=0) + 1)


def scale_for(values: Floats) -> Literal["log", "linear"]:
    """Return "log" for positive values that span a factor of 20 or more and crowd toward the low end."""
    low, high = values.min(), values.max()
    return "log" if 0 < 20 * low <= high and np.median(values) < 0.3 * high else "linear"


def use_log_if_wide(ax: Axes, ratio: float, *, profiles: bool = False) -> None:
    """Make the y axis logarithmic if the highest peak is over `ratio` times the level of the lowest line.

    A line's level is its median. Profiles may have long, faint tails, so with `profiles` it is the line's
    peak, or 1000 if that is less.
    """
    lines = [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines]
    if any((y < 0).any() for y in lines):
        return
    lines = [positive for y in lines if (positive := y[np.isfinite(y) & (y > 0)]).size]
    if not lines:
        return
    level = min(min(y.max(), 1e3) if profiles else np.median(y) for y in lines)
    peak = max(y.max() for y in lines)
    if peak > ratio * level:
        bottom = min(y.min() for y in lines)
        if profiles or all(line.get_marker() == "None" for line in ax.lines):
            bottom = max(bottom, min(level / 10, 1))  # A curve that rises from 0 would take many decades.
        margin = max(1.3, (peak / level) ** 0.04)
        ax.set(yscale="log", ylim=(bottom / margin, peak * margin))


def drawable(values: Any) -> Any:
    """Return `values` as an array, with NaN in place of those that are too large to draw."""
    return np.where(np.abs(np.asarray(values, float)) < _LARGEST_DRAWN, values, np.nan)


def cell_edges(data: Labelled, axis: str) -> Floats:
    """Return the edges of the cells along an axis of a colour map: halfway between its values, and its ends."""
    at = data[axis].values
    middles = np.sqrt(at[1:] * at[:-1]) if scale_for(at) == "log" else (at[1:] + at[:-1]) / 2
    if axis == "r_o" and at[0] == 0:
        middles[:1] /= 20  # Only at exactly r_o = 0 does every lattice grow, so that cell is drawn as a line.
    return np.r_[at[0], middles, at[-1]]
