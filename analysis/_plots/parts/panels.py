"""What all figures share: colours and fonts, panels, legends, and how they are saved.

matplotlib's constrained layout places everything. We only choose the columns of a figure's legend.
"""

import math
import string
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from .labels import heading
from .scales import tidy_ticks

# The Okabe-Ito colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
REGIME_FILLS = {"collapsed": "#9ECAE8", "balanced": "#F7F0CE", "runaway": "#E8906B", "undecided": "#C4C4C4"}

_STYLE: Any = {
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, so that the text in a PDF can be edited.
    "text.usetex": False,
}

# In inches.
_PAGE_WIDTH = 7.2
_ONE_PANEL_WIDTH = 4.6
_MARGINS_HEIGHT = 0.7  # For the heading, and a legend of one row.
_LEGEND_ROW_HEIGHT = 0.16
_SLANTED_LABELS_HEIGHT = 0.7

_DPI = 200


def style() -> AbstractContextManager[None]:
    """Return a context in which figures are drawn and saved in the house style."""
    return mpl.rc_context(_STYLE)


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf, and return their paths."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    stem.parent.mkdir(parents=True, exist_ok=True)
    # With a layout engine, savefig lays the figure out and draws it twice for each file. Once will do for both.
    figure.set_dpi(_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)  # None stands for what these two settings say.
        for path in paths:
            figure.savefig(path, dpi=_DPI)
    return paths


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def new_panels(
    count: int, columns: int | None = None, *, height: float = 2.3, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` panels, in rows of `height` inches that by default hold three at most."""
    columns = columns or math.ceil(count / math.ceil(count / 3))
    rows = math.ceil(count / columns)
    width = _ONE_PANEL_WIDTH if columns == 1 else _PAGE_WIDTH
    # Text is slow to measure. With its final resolution and one canvas, the figure does that only once.
    figure = Figure(figsize=(width, _MARGINS_HEIGHT + height * rows), dpi=_DPI)
    FigureCanvasAgg(figure)
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in grid.flat[count:]:
        ax.remove()
    panels = list(grid.flat[:count])
    for ax in panels[-columns:]:  # The lowest of each column.
        ax.tick_params(labelbottom=True)
    return figure, panels


def finish_figure(figure: Figure, panels: list[Axes], data: xr.Dataset, entries: list[Any]) -> Figure:
    """Letter the panels, and state above them what all cells of `data` share.

    One legend of `entries`, below the panels, replaces any of their own.
    """
    if len(panels) > 1:
        for letter, ax in zip(string.ascii_lowercase, panels, strict=False):
            ax.set_title(f"({letter}) {ax.get_title('left')}")
    for ax in panels:
        if own_legend := ax.get_legend():
            own_legend.remove()
        if not ax.texts and not _has_finite_data(ax):
            explain_empty_panel(ax, "no finite values")
    for ax in figure.axes:
        tidy_ticks(ax)
    figure.suptitle(heading(data), fontsize=8, color="0.3", wrap=True)
    height = figure.get_figheight()
    if any(ax.xaxis.get_tick_params().get("rotation") for ax in panels):
        height += _SLANTED_LABELS_HEIGHT * math.ceil(len(panels) / 3)
    for rows in range(1, len(entries) + 1):  # Take the fewest rows with which the legend fits.
        legend = figure.legend(
            handles=entries, loc="outside lower center", ncols=math.ceil(len(entries) / rows)
        )
        if rows == len(entries) or legend.get_window_extent().width < 0.95 * figure.bbox.width:
            height += _LEGEND_ROW_HEIGHT * (rows - 1)
            break
        legend.remove()
    figure.set_figheight(height)
    return figure


def legend_entry(label: str, color: Any = "0.3", **style: Any) -> Line2D:
    """Return an entry for a figure's legend. It is grey by default, to stand for lines of any colour."""
    return Line2D([], [], label=label, color=color, **style)


def explain_empty_panel(ax: Axes, reason: str) -> None:
    """Write in a panel why it is empty, and hide its ticks, which would mean nothing."""
    ax.text(0.5, 0.5, reason, ha="center", va="center", color="0.4", transform=ax.transAxes)
    if not _has_finite_data(ax):
        ax.tick_params(which="both", left=False, labelleft=False, bottom=False, labelbottom=False)


def _has_finite_data(ax: Axes) -> bool:
    return bool(np.isfinite(ax.dataLim.get_points()).all())
