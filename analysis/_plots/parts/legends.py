"""The legend of a single plot. It stays within its axes, and covers no data.

matplotlib finds the emptiest corner, but neither notices that the legend covers data even there, nor that it is
larger than the axes. We then put it at the top, and extend the y axis until the data lie below it.
"""

import math
import re
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import same_color
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

# Shares of the axes. A legend leaves room for them to shrink a little when the figure is laid out.
_MOST_SIZE = 0.95
_MOST_HEIGHT = 0.42  # Of a legend above the data, unless even the smallest type needs more.
_MOST_CLEARED = 0.65
_MOST_ENTRIES = 40  # More are not even tried, since each try takes long.
_FEW_ENTRIES = 16  # So many are all listed, if the axes can hold them at all.

ANY_COLOUR = "0.3"
"""The grey of an entry that explains a kind of marker or line, whatever its colour."""

_FONT_SCALES = (1, 0.8, 0.62)  # Tried in turn.
_SMALLEST_FONT = 5  # In points: the least that journals accept.
_LETTER_WIDTH = 0.55  # A typical letter's, in units of the font's size.
_COMPACT: dict[str, Any] = {
    "borderaxespad": 0.3,
    "columnspacing": 1,
    "handlelength": 1.8,
    "handletextpad": 0.5,
    "labelspacing": 0.3,
}


def add_entry(ax: Axes, label: str, color: Any = ANY_COLOUR, **style: Any) -> None:
    """Add an empty line to `ax`, so that any legend of the axes lists it."""
    ax.add_line(Line2D([], [], label=label, color=color, **style))


def add_legend(ax: Axes, *, above: bool = False, own_limits: bool = False, clearance: float = 5) -> float:
    """List all that has a label in `ax`, each label once. Return the share of the height taken at the top.

    `above` is for plots that leave no corner free. Fixed limits of y are taken for the user's, and stay, unless
    `own_limits` says that the plot has set them. `clearance` is the gap above the highest data, in points.
    """
    entries: dict[str, Artist] = {}
    for handle, label in sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda pair: _rank(pair[0])
    ):
        entries.setdefault(label, handle)
    if not entries:
        return 0.0
    ax.autoscale_view()
    for size in () if above or len(entries) > _MOST_ENTRIES else _font_sizes()[:2]:
        box = _draw(ax, entries, loc="best", fontsize=size).get_window_extent()
        if _fits(ax, box, most_height=_MOST_SIZE) and not _covers_data(ax, box):
            return 0.0
    below = _draw_at_top(ax, entries).get_window_extent().y0 - clearance * ax.figure.dpi / 72
    share = min((ax.bbox.y1 - below) / ax.bbox.height, _MOST_CLEARED)
    if own_limits or ax.get_autoscaley_on():
        clear_top(ax, share)
    return share


def clear_top(ax: Axes, share: float) -> None:
    """Extend the y axis until the data that are in view leave this share of the height free at the top."""
    scale = ax.yaxis.get_transform()
    last = ax.dataLim.y0 if ax.yaxis_inverted() else ax.dataLim.y1
    with np.errstate(all="ignore"):
        bottom, top, last = scale.transform(np.array([*ax.get_ylim(), last]))
        filled = min((last - bottom) / (top - bottom), 1)
        (limit,) = scale.inverted().transform(np.array([bottom + (top - bottom) * filled / (1 - share)]))
    if filled > 1 - share and np.isfinite(limit):
        ax.set_ylim(top=limit, auto=None)  # A later plot into these axes may still widen them.


def _rank(entry: Artist) -> int:
    """Regions come first in a legend, then curves, and then what their markers mean."""
    if isinstance(entry, Patch):
        return 0
    return 2 if isinstance(entry, Line2D) and same_color(entry.get_color(), ANY_COLOUR) else 1


def _font_sizes() -> list[float]:
    usual = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    return [max(scale * usual, min(usual, _SMALLEST_FONT)) for scale in _FONT_SCALES]


def _draw_at_top(ax: Axes, entries: dict[str, Artist]) -> Legend:
    """Draw a low legend: in columns, then in smaller type, and at last with only some of the entries."""
    for size in _font_sizes() if len(entries) <= _MOST_ENTRIES else ():
        legend = _draw_in_columns(ax, entries, size)
        if _fits(ax, legend.get_window_extent()):
            return legend
    size = _font_sizes()[-1]
    letters = int(_MOST_SIZE * ax.bbox.width * 72 / ax.figure.dpi / (_LETTER_WIDTH * size)) - 6
    wrapped = [(_wrap(label, max(letters, 8)), handle) for label, handle in entries.items()]
    count = min(len(wrapped), _MOST_ENTRIES)
    most_height = _MOST_SIZE if count <= _FEW_ENTRIES else _MOST_HEIGHT
    while True:
        shown = dict(wrapped[index] for index in np.linspace(0, len(wrapped) - 1, count).round().astype(int))
        title = f"{count} of {len(wrapped)} entries" if count < len(wrapped) else None
        legend = _draw_in_columns(ax, shown, size, title)
        excess = legend.get_window_extent().height / (most_height * ax.bbox.height)
        if excess <= 1 or count == 1:
            return legend
        count = max(int(count / excess), 1)


def _draw_in_columns(ax: Axes, entries: dict[str, Artist], size: float, title: str | None = None) -> Legend:
    """Draw a legend at the top, with as many columns as fit."""
    options: dict[str, Any] = {
        "loc": "upper center",
        "fontsize": size,
        "title": title,
        "title_fontsize": size,
    }
    widest = _draw(ax, entries, **options).get_window_extent().width
    # Not all columns are as wide as the widest, so one more may fit.
    most = min(int(_MOST_SIZE * ax.bbox.width / widest) + 1, len(entries))
    for columns in range(most, 0, -1):
        legend = _draw(ax, entries, ncols=columns, **options)
        if _fits(ax, legend.get_window_extent(), most_height=math.inf):
            break
    return legend


def _draw(ax: Axes, entries: dict[str, Artist], **options: Any) -> Legend:
    legend = ax.legend(list(entries.values()), list(entries), **_COMPACT, **options)
    legend.set_in_layout(False)
    return legend


def _fits(ax: Axes, box: Bbox, most_height: float = _MOST_HEIGHT) -> bool:
    return bool(box.width <= _MOST_SIZE * ax.bbox.width and box.height <= most_height * ax.bbox.height)


def _covers_data(ax: Axes, box: Bbox) -> bool:
    """Return whether a line, a marker or an error bar passes through `box`."""
    lines = [line for line in ax.lines if line.get_transform() is ax.transData]
    paths = [line.get_path() for line in lines if line.get_linestyle() != "None"]
    paths += [
        path for bars in ax.collections if isinstance(bars, LineCollection) for path in bars.get_paths()
    ]
    return any(box.count_contains(ax.transData.transform(line.get_xydata())) for line in lines) or any(
        ax.transData.transform_path(path).intersects_bbox(box, filled=False)
        for path in paths
        if len(path) > 1
    )


def _wrap(label: str, letters: int) -> str:
    """Break a label into lines, but not within a formula, where spaces mean nothing."""
    label = re.sub(r"(?<!\\)\$.*?\$", lambda formula: formula[0].replace(" ", "\0"), label)
    lines = textwrap.wrap(label, letters, break_long_words="$" not in label, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")
