"""Plots of the order parameter and of survival curves."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from innovcore import InputError

from .house_style import axes, literal, symbol


def plot_order_parameter(
    order: xr.Dataset, *, critical: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the result of `order_parameter` along its one axis, with runaway runs as open markers.

    `critical`, from `critical_point`, adds its value and interval.
    """
    order = order.squeeze([dim for dim in order.dims if order.sizes[dim] == 1 and len(order.dims) > 1])
    if len(order.dims) != 1:
        raise InputError("plot_order_parameter needs one axis. Select values of the others with .sel().")
    ax, along = axes(ax), next(iter(order.dims))
    for steady, label in ((True, "steady runs"), (False, "runaway runs")):
        part = order.isel({along: (order["steady"] == steady) & order["fano"].notnull()})
        errors = np.abs([part["fano"] - part["fano_low"], part["fano_high"] - part["fano"]])
        if part.sizes[along]:
            face = "black" if steady else "white"
            ax.errorbar(
                part[along], part["fano"], errors, fmt="o", color="black", mfc=face, lw=0.8, label=label
            )
    ax.plot(order[along], order["fano_runaway"].where(order["steady"]), "o", color="black", mfc="white")
    if critical is not None and np.isfinite(value := critical["value"].item()):
        ax.axvspan(critical["low"].item(), critical["high"].item(), color="0.85", lw=0)
        ax.axvline(value, color="0.3", lw=0.6, zorder=1, label=f"{symbol(along)}$^*$ = {value:.4g}")
    if (order["fano"] > 0).any():
        ax.set_yscale("log")
        ax.legend()
    ax.set(xlabel=symbol(along), ylabel=f"var / mean of {symbol(order.attrs['variable'])}")
    return ax


def plot_survival(curves: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot the result of `survival`, one curve for each cell. Those of runaway runs are dashed."""
    ax, dims = axes(ax), curves["steady"].dims
    for index in np.ndindex(curves["steady"].shape):
        cell = curves.isel(dict(zip(dims, index, strict=True)))
        label = ", ".join(f"{symbol(dim)} = {literal(cell[dim].item())}" for dim in dims)
        chance = cell["survival"].where(cell["survival"] > 0)
        ax.plot(cell["duration"], chance, "-" if cell["steady"] else "--", label=label)
    if (curves["survival"] > 0).any():
        ax.set(xscale="log", yscale="log")
    if dims:
        ax.legend()
    ax.set(xlabel=r"duration $\Delta t$ of a flourishing period", ylabel=r"share lasting beyond $\Delta t$")
    return ax
