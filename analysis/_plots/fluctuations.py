"""Plots of the order parameter and of survival curves."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from innovcore import InputError

from .._dataset import has_flag, selections, word
from .house_style import COLOURS, axes, brief, symbol
from .labels import label
from .layout import drawable, own_legend
from .ticks import tidy_ticks


def plot_order_parameter(
    order: xr.Dataset, *, critical: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the result of `order_parameter` along its one axis, with runaway runs as open markers.

    `critical`, from `critical_point`, adds its value and interval, or its caveat if it has one.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr")
    >>> ax = analysis.plot_order_parameter(analysis.order_parameter(ds), critical=analysis.critical_point(ds))
    >>> ax.get_xlabel()
    '$r$'
    """
    order = order.squeeze([dim for dim in order.dims if order.sizes[dim] == 1 and len(order.dims) > 1])
    if len(order.dims) != 1:
        raise InputError("plot_order_parameter needs one axis. Select values of the others with .sel().")
    draw_order_parameter(ax := axes(ax), order, critical)
    tidy_ticks(ax)
    own_legend(ax)
    return ax


def plot_survival(curves: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot the result of `survival`, one curve for each cell. Those of runaway runs are dashed.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr").sel(r=[0.39, 0.399])
    >>> len(analysis.plot_survival(analysis.survival(ds)).lines)
    2
    """
    draw_survival(ax := axes(ax), curves)
    tidy_ticks(ax)
    own_legend(ax)
    return ax


def draw_order_parameter(ax: Axes, order: xr.Dataset, critical: xr.Dataset | None) -> None:
    """Draw `plot_order_parameter` without a legend."""
    (along,) = order.dims
    at = order[along].values
    fano, low, high = (drawable(order[f"fano{end}"]) for end in ("", "_low", "_high"))
    for steady, text in ((True, "steady runs"), (False, f"{stopped_as(critical)} runs")):
        if (part := (order["steady"].values == steady) & np.isfinite(fano)).any():
            face = "black" if steady else "white"
            ax.plot(at[part], fano[part], "o", color="black", mfc=face, label=text, zorder=3)
    ax.plot(at, drawable(order["fano_runaway"].where(order["steady"])), "o", color="black", mfc="white")
    if (fano > 0).any():
        ax.set_yscale("log")
        low = np.maximum(low, fano[fano > 0].min() / 3)  # An interval may reach 0.
    ax.vlines(at, low, high, color="black", lw=0.8)
    if critical is not None:
        mark_critical(ax, critical, str(along))
    ax.set(xlabel=symbol(along), ylabel=f"var / mean of {symbol(order.attrs['variable'])}")


def stopped_as(critical: xr.Dataset | None) -> str:
    """Return the word for runs that reached ``max_length``, which under a low cap need not run away."""
    capped = critical is not None and "caveat" in critical and has_flag(critical["caveat"], "cap")
    return "capped" if capped else "runaway"


def mark_critical(ax: Axes, critical: xr.Dataset, along: str) -> None:
    """Mark one critical point with its interval. One with a caveat is only where these runs change."""
    if not np.isfinite(value := critical["value"].item()):
        return
    if "caveat" in critical and not has_flag(critical["caveat"], "none"):
        text = f"apparent edge ({brief(word(critical['caveat'])).replace('_', ' ')})"
        ax.axvline(value, color="0.5", lw=0.8, ls=":", zorder=1, label=text)
    else:
        ax.axvspan(critical["low"].item(), critical["high"].item(), color="0.85", lw=0, zorder=0)
        ax.axvline(value, color="0.3", lw=0.8, ls="-.", zorder=1, label=f"{symbol(along)}$^*$ = {value:.4g}")


def draw_survival(ax: Axes, curves: xr.Dataset) -> None:
    """Draw `plot_survival` without a legend."""
    chosen = selections(curves, list(map(str, curves["steady"].dims)))
    if len(chosen) > len(COLOURS):  # The colours would repeat.
        ax.set_prop_cycle(color=mpl.colormaps["viridis"](np.linspace(0, 0.95, len(chosen))))
    for where in chosen:
        cell = curves.isel(where)
        chance = cell["survival"].where(cell["survival"] > 0)
        ax.plot(cell["duration"], chance, "-" if cell["steady"] else "--", label=label(curves, where) or None)
    if (curves["survival"] > 0).any():
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=r"duration $\Delta t$ of a flourishing period", ylabel=r"share lasting beyond $\Delta t$")
