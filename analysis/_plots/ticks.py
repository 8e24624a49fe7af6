"""Ticks that suit an axis's range and its length on the page."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, Formatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from .house_style import brief

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LETTER = 0.62  # The width of a character, in units of the font's size.
_MOST_NAMES = 24


def tidy_ticks(ax: Axes) -> None:
    """Give a log axis several plain labels, and keep labels apart. Ticks that were set by hand stay."""
    for axis in (ax.xaxis, ax.yaxis):
        locator = axis.get_major_locator()
        if type(locator) is LogLocator:
            axis.set(major_locator=_LogTicks(), major_formatter=_LogLabels(), minor_formatter=NullFormatter())
            axis.set_minor_locator(NullLocator())
        elif type(locator) is AutoLocator and axis is ax.xaxis:
            axis.set_major_locator(_SpacedTicks())


def name_ticks(axis: Axis, names: list[Any]) -> None:
    """Label the places 0, 1, ... with users' text, slanted where it would not fit side by side."""
    places = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
    labels = [brief(names[place], 20) for place in places]
    axis.set_ticks(places, labels)
    if axis is axis.axes.xaxis and not _fit(axis, labels, 1 / len(labels)):
        slanted = _fit(axis, ["ab"], 1 / len(labels))
        axis.set_tick_params(rotation=45 if slanted else 90, labelsize=9 if slanted else 6)
        for text in axis.get_ticklabels():
            text.set(ha="right", va="center", rotation_mode="anchor")


def _fit(axis: Any, labels: list[str], gap: float) -> bool:
    """Return whether labels fit side by side, if they are a share `gap` of the axis apart."""
    if axis is not axis.axes.xaxis:
        return True
    points = axis.axes.bbox.width * 72 / axis.figure.dpi
    size = axis.get_major_ticks(1)[0].label1.get_size()
    return bool((max(map(len, labels), default=0) + 1) * _LETTER * size <= gap * points)


def _spaced(axis: Any, low: float, high: float, most: int, place: Any = np.asarray) -> Any:
    """Return as many round values as fit. `place` maps values to their positions along the axis."""
    for bins in range(most, 0, -1):
        ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
        inside = ticks[(ticks >= low) & (ticks <= high)]
        if inside.size < 2:
            break
        gap = np.diff(place(inside)).min() / (place(high) - place(low))
        if _fit(axis, axis.get_major_formatter().format_ticks(inside), gap):
            break
    return ticks


class _SpacedTicks(MaxNLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        most = int(np.clip(self.axis.get_tick_space(), 3, 9))  # type: ignore[union-attr]
        return _spaced(self.axis, min(vmin, vmax), max(vmin, vmax), most)


class _LogTicks(LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if low <= 0:
            return super().tick_values(vmin, vmax)
        decades = math.log10(high) - math.log10(low)
        if decades < 1:
            ticks = _spaced(self.axis, low, high, 5, np.log)
            return ticks[ticks > 0]
        if decades < 2.5:
            powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            roomy = _fit(self.axis, _LogLabels().format_ticks([*powers]), 0.3 / decades)
            return np.outer(powers, (1, 2, 5) if roomy else (1, 3)).ravel()
        return super().tick_values(vmin, vmax)


class _LogLabels(Formatter):
    """Plain numbers, or powers of ten if some label would be long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.10g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (min(values), max(values))
        if low >= 1e-4 and high < 1e6:
            return [self(value) for value in values]
        parts = (f"{value:.9e}".partition("e") for value in values)
        return [
            f"{float(digits):g}×10".removeprefix("1×") + str(int(power or 0)).translate(_RAISED)
            for digits, _, power in parts
        ]
