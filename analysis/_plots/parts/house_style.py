"""The colours and fonts that all figures share, and how figures are saved."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# The Okabe-Ito colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
REGIME_FILLS = {"collapsed": "#9ECAE8", "balanced": "#F7F0CE", "runaway": "#E8906B", "undecided": "#C4C4C4"}

MOST_MARKERS = 60  # A line with more points than this is drawn without markers, which would merge.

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


def style() -> AbstractContextManager[None]:
    """Return a context in which figures are drawn and saved in the house style."""
    return mpl.rc_context(_STYLE)


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf, and return their paths."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    stem.parent.mkdir(parents=True, exist_ok=True)
    # Fix the layout first. Otherwise savefig works it out anew for each file, and takes nearly twice as long.
    figure.set_dpi(200)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for path in paths:
            figure.savefig(path, dpi=figure.dpi)
    return paths
