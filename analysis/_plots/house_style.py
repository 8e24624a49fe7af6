"""The house style of figures, and their writing."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The Okabe-Ito colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
FILLS = {"collapsed": "#9ECAE8", "balanced": "#F7F0CE", "runaway": "#E8906B", "undecided": "#C4C4C4"}

_STYLE: Any = {
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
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
    "pdf.fonttype": 42,
    "text.usetex": False,
}

_SYMBOLS = {"r_d": "r_d", "r_o": "r_o", "alpha": r"\alpha", "n0": "n_0"} | {name: name for name in "GrIQdLN"}


def style() -> AbstractContextManager[None]:
    """Return a context in which figures are drawn and saved in the house style."""
    return mpl.rc_context(_STYLE)


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(text: object) -> str:
    """Return a user's text in a form that matplotlib shows as typed, in a legend too."""
    shown = str(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def brief(text: object, most: int = 32) -> str:
    """Return `literal` text on one line, without its middle if it is longer than `most` characters."""
    line = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return literal(line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}")


def symbol(name: object) -> str:
    """Return the label of a parameter or variable."""
    return f"${_SYMBOLS[str(name)]}$" if name in _SYMBOLS else brief(name)


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    stem.parent.mkdir(parents=True, exist_ok=True)
    # Laid out once, in place of a trial drawing for each file.
    figure.set_dpi(200)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for path in paths:
            figure.savefig(path, dpi=figure.dpi)
    return paths
