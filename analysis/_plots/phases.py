"""Plots of regimes and of mean profiles."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from innovcore import InputError
from innovcore._meanfield import REGIMES
from innovcore._support import Floats

from .._dataset import Labelled, axes_of, numeric_axis, parameters
from .._estimators import MEANINGS, paper_boundaries, regimes, rescaled_profile
from .house_style import COLOURS, axes, symbol

FILLS = {"collapsed": "#9ECAE8", "balanced": "#F7F0CE", "runaway": "#E8906B", "undecided": "#C4C4C4"}

_LINEAR: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.9}
_EXACT: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 1.1}
_FINE = 500


def plot_regimes(
    data: Labelled, *, x: str, y: str, boundaries: bool = True, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw a phase diagram. Unfinished cells are left blank.

    Parameters
    ----------
    data
        A sweep or its `regimes`, with one value selected on every other axis.
    x, y
        The model parameters along the two sides.
    boundaries
        Lay `paper_boundaries` over it and, unless the sweep is of steady states, the exact mean field's.
    legend
        Whether to draw a legend.
    ax
        Where to draw; a new figure by default.
    """
    codes = data if isinstance(data, xr.DataArray) else regimes(data)
    if numeric_axis(codes, x) == numeric_axis(codes, y):
        raise InputError(f"x and y must be two axes, but both are {x}.")
    codes = _only(codes, x, y).transpose(y, x).compute()
    ax = axes(ax)
    colours = ListedColormap([FILLS[name] for name in MEANINGS])
    ax.pcolormesh(*mesh(codes, x, y), codes.values, cmap=colours, vmin=-0.5, vmax=3.5, rasterized=True)
    ax.set(xscale=scale_of(codes[x].values), yscale=scale_of(codes[y].values))
    ax.set(xlabel=axis_label(codes, x), ylabel=axis_label(codes, y), xlim=ax.get_xlim(), ylim=ax.get_ylim())
    exact = boundaries and codes.attrs.get("solver") != "meanfield"
    if boundaries:
        _draw_boundaries(ax, codes, x, y, exact)
    if legend:
        ax.legend(handles=regime_handles(codes, boundaries, exact), loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def regime_handles(codes: xr.DataArray, linear: bool, exact: bool) -> list[Artist]:
    """Return legend entries for the regimes that occur, and for the boundaries drawn."""
    handles: list[Artist] = [
        Patch(facecolor=FILLS[name], label=name)
        for code, name in enumerate(MEANINGS)
        if (codes == code).any()
    ]
    if codes.isnull().any():
        handles.append(Patch(facecolor="white", edgecolor="grey", label="unfinished"))
    lines = [(exact, _EXACT, "exact mean field"), (linear, _LINEAR, "linear boundaries")]
    return handles + [Line2D([], [], label=label, **style) for drawn, style, label in lines if drawn]


def scale_of(values: Floats) -> Literal["log", "linear"]:
    """Return "log" for an axis that spans decades and is spaced like it."""
    low, high = values.min(), values.max()
    return "log" if 0 < 20 * low <= high and np.median(values) < 0.3 * high else "linear"


def axis_label(data: Labelled, name: str) -> str:
    """Return a parameter's label. Rates are shown as multiples of r where r is 1."""
    relative = name in ("G", "r_d", "r_o") and bool((data["r"] == 1).all())
    return f"${name}/r$" if relative else symbol(name)


def mesh(data: Labelled, *names: str) -> list[Floats]:
    """Return the edges of the cells along each axis, which end at its first and last values."""
    edges = []
    for name in names:
        at = data[name].values
        middles = np.sqrt(at[1:] * at[:-1]) if scale_of(at) == "log" else (at[1:] + at[:-1]) / 2
        edges.append(np.r_[at[0], middles, at[-1]])
    return edges


def _only(data: Any, *kept: str) -> Any:
    """Return `data` without its other axes, which must hold one value each."""
    others = [dim for dim in axes_of(data) if dim not in kept]
    for dim in others:
        if data.sizes[dim] > 1:
            raise InputError(f"Select one value of {dim} first, such as with .isel({dim}=0).")
    return data.squeeze(others)


def _draw_boundaries(ax: Axes, codes: xr.DataArray, x: str, y: str, exact: bool) -> None:
    fine = {}
    for name in (y, x):
        at = codes[name].values
        fine[name] = (np.geomspace if scale_of(at) == "log" else np.linspace)(at.min(), at.max(), _FINE)
    plane = codes.reindex(fine)
    for name in ("runaway", "collapsed"):
        # A boundary that does not depend on one of the two parameters can be solved for only the other.
        for along, over in ((y, x), (x, y)):
            if along != "d" and (curve := paper_boundaries(plane, along=along)[name]).notnull().any():
                line = {along: curve.values, over: fine[over]}
                ax.plot(line[x], line[y], **_LINEAR)
                break
    if exact:
        from innovcore._meanfield import solve_block

        cells = {
            name: value.broadcast_like(plane).transpose(y, x).values.ravel()
            for name, value in parameters(plane).items()
        }
        found = solve_block(cells, "exact")["regime"].reshape(_FINE, _FINE)
        for name in ("collapsed", "runaway"):
            inside = found == REGIMES.index(name)
            if inside.any() and not inside.all():
                style = {f"{key}s": value for key, value in _EXACT.items()}
                ax.contour(fine[x], fine[y], inside, levels=[0.5], **style)


def plot_profile(profiles: xr.Dataset, *, rescaled: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the automaton's mean profile, with bars of two standard errors.

    Parameters
    ----------
    profiles
        The result of `mean_profile`, for one cell.
    rescaled
        Draw both curves of `rescaled_profile` beside it.
    ax
        Where to draw; a new figure by default.
    """
    if "lattices" not in getattr(profiles, "data_vars", ()):
        raise InputError("plot_profile takes the result of analysis.mean_profile.")
    profiles, ax = _only(profiles).compute(), axes(ax)
    shown = profiles.dropna("x", subset=["profile"])
    bars = 2 * shown["error"].fillna(0).values
    ax.errorbar(shown["x"], shown["profile"], bars, fmt="o", ms=2, lw=0.6, c=COLOURS[0], label="automaton")
    if rescaled:
        field = rescaled_profile(profiles)
        ax.plot(field["x"], field["unscaled"], color=COLOURS[2], zorder=3, label="mean field at this $L$")
        ax.plot(field["x"], field["profile"], color=COLOURS[1], zorder=3, label="rescaled mean field")
    ax.set(xlabel="site $x$", ylabel="agents $n(x)$")
    return ax
