"""Profiles of a few cells: steady states, and the automaton beside them."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import innovcore
from innovcore import InputError
from innovcore._support import Floats

from .._dataset import BURN_IN, has_flag, holds_steady_states, params_of, setting, word
from .._estimators import mean_profile, profile_sites, rescaled_profile
from .curves import first_runs
from .house_style import COLOURS, axes
from .labels import label
from .layout import drawable, every_cell, finish, log_if_wide, only, own_legend, panel_grid, say

_FRONT_SITES = 12


def plot_profile(
    profiles: xr.Dataset, *, rescaled: bool = True, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw the automaton's mean profile, with bars of two standard errors.

    Parameters
    ----------
    profiles
        The result of `mean_profile`, for one cell.
    rescaled
        Draw both curves of `rescaled_profile` beside it.
    legend
        Whether to draw a legend.
    ax
        Where to draw; a new figure by default.

    Examples
    --------
    >>> import analysis
    >>> runs = analysis.open_sweep("results/critical.zarr").sel(r=0.399)
    >>> ax = analysis.plot_profile(analysis.mean_profile(runs), rescaled=False)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['automaton']
    """
    if "lattices" not in getattr(profiles, "data_vars", ()):
        raise InputError("plot_profile takes the result of analysis.mean_profile.")
    profiles, ax = only(profiles).compute(), axes(ax)
    shown = profiles.dropna("x", subset=["profile"])
    bars = 2 * shown["error"].fillna(0).values
    ax.errorbar(shown["x"], shown["profile"], bars, fmt="o", ms=2, lw=0.6, c=COLOURS[0], label="automaton")
    if rescaled:
        field = rescaled_profile(profiles)
        ax.plot(
            field["x"], field["unscaled"], "-.", color=COLOURS[2], zorder=3, label="mean field at this $L$"
        )
        ax.plot(field["x"], field["profile"], color=COLOURS[1], zorder=3, label="rescaled mean field")
    ax.set(xlabel="site $x$", ylabel="agents $n(x)$")
    if legend:
        own_legend(ax)
    return ax


def draw_steady_profiles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw each profile of the mean field or the flow as it is, and its rise in units of its peak."""
    chosen, peaked = every_cell(cells), bool(np.isfinite(cells["pseudogap_peak"]).any())
    figure, grid = panel_grid(1 + peaked, height=2.4)
    plain, scaled, handles = grid[0], grid[-1], []
    for colour, where in zip(COLOURS, chosen, strict=False):
        cell, (x, shown, n) = cells.isel(where), _sites(ds.isel(where))
        kind, peak = word(cell["regime"]), float(cell["pseudogap_peak"])
        if math.isfinite(peak):
            kind = f"{word(cell['pseudogap_shape'])}, width {float(cell['pseudogap_width']):.3g}"
            rise = (
                np.r_[0, x[x <= peak] + 1] / (peak + 1),
                np.r_[0, n[x <= peak]] / float(cell["pseudogap_height"]),
            )
            scaled.plot(*rise, color=colour)
        if x.size:
            plain.plot(shown, drawable(n), "o-" if x.size < 20 else "-", color=colour)
        handles.append(
            Line2D([], [], color=colour, label=": ".join(filter(None, [label(cells, where), kind])))
        )
    plain.set(xlabel="site $x$", ylabel="agents $n(x)$", title="profile")
    if peaked:
        scaled.set(xlabel=r"$(x + 1) / (x_\mathrm{peak} + 1)$", ylabel=r"$n(x) / n(x_\mathrm{peak})$")
        scaled.set_title("pseudogap, from the driving front")
    log_if_wide(plain, 50, profiles=True)
    if not plain.lines:
        say(plain, "no steady state")
    return finish(figure, grid, cells, handles)


def draw_comparison(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's profile near its mean length, beside the exact and the rescaled mean field."""
    chosen, profiles = every_cell(cells), _near_mean_length(ds, cells)
    most = 2 if len(chosen) == 4 else 3
    figure, grid = panel_grid(len(chosen), most_columns=most, height=2.1, sharex=True, sharey=True)
    for ax, where in zip(grid, chosen, strict=True):
        profile = profiles.isel(where)
        plot_profile(profile, legend=False, ax=ax)
        _, shown, n = _steady_sites(profile, "exact")
        ax.plot(shown, drawable(n), color="black", ls="--", lw=1, label="exact mean field")
        length = rf"$L \approx {float(profile['L']):.0f}$" if profile["runs"] else ""
        ax.set_title(", ".join(filter(None, [label(cells, where), length])))
        ax.set_ylabel(ax.get_ylabel() if ax.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
        if not length:
            say(ax, "no lattice to average")
    return finish(figure, grid, cells, grid[0].get_legend_handles_labels()[0][::-1])


def draw_fronts(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's profiles and the mean field's, then their fronts under two rescalings."""
    chosen, profiles = every_cell(cells), _near_mean_length(ds, cells)
    if setting(ds, "mirrored"):
        raise InputError("It needs lattices that are stored from the front.")
    figure, (whole, raised, relative) = panel_grid(3, height=2.1)
    handles = []
    for colour, where in zip(COLOURS, chosen, strict=False):
        cell = profiles.isel(where)
        p, measured = params_of(cell), cell.dropna("x", subset=["profile"])
        x, _, field = _steady_sites(cell, "exact")
        n, bar = measured["profile"].values, 2 * measured["error"].fillna(0).values
        for ax, sites, rescale in (
            (whole, None, lambda n: n),
            (raised, _FRONT_SITES // 3, lambda n, p=p: n**p.alpha),
            (relative, _FRONT_SITES, lambda n, p=p: n / np.divide(p.r_o, p.r * p.I) ** (1 / p.alpha)),
        ):
            with np.errstate(all="ignore"):
                mean, low, high, line = (
                    drawable(rescale(each[:sites])) for each in (n, np.maximum(n - bar, 0), n + bar, field)
                )
            ax.plot(measured["x"][:sites], mean, "o", color=colour, ms=1.5 if ax is whole else 3)
            ax.vlines(measured["x"][:sites], low, high, color=colour, lw=0.5)
            ax.plot(x[:sites], line, "--", color=colour, lw=0.9)
        handles += [Line2D([], [], color=colour, label=label(cells, where))] * (len(chosen) > 1)
    whole.set(xlabel="site $x$", ylabel="agents $n(x)$", title="profiles")
    raised.set(xlabel="site $x$", ylabel=r"$n(x)^\alpha$", title="front, to the power α", yscale="log")
    relative.set(xlabel="site $x$", ylabel=r"$n(x) \,/\, (r_o / r I)^{1/\alpha}$", title="front, relative")
    raised.set_xticks(range(_FRONT_SITES // 3))
    relative.set_xticks(range(0, _FRONT_SITES, 3))
    handles += [
        Line2D([], [], color="0.3", marker="o", ls="", label="automaton"),
        Line2D([], [], color="0.3", ls="--", lw=0.9, label="exact mean field"),
    ]
    return finish(figure, (whole, raised, relative), cells, handles)


def _near_mean_length(ds: xr.Dataset, cells: xr.Dataset) -> xr.Dataset:
    return mean_profile(first_runs(ds, "snapshots"), length=cells["L"].round(), burn_in=BURN_IN).compute()


def _sites(cell: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """Return a cell's sites counted from the driving front, the same as stored, and their occupancies."""
    if holds_steady_states(cell):
        finished = has_flag(cell["status"], "done", "round_off")
        return _steady_sites(cell, cell["method"].item()) if finished else (np.zeros(0),) * 3
    n = cell["profile"].compute().dropna("x").values
    x, order = np.arange(n.size, dtype=float), -1 if setting(cell, "mirrored") else 1
    return x, x[::order], n[::order]


def _steady_sites(cell: xr.Dataset, method: str) -> tuple[Floats, Floats, Floats]:
    state = innovcore.stationary(params_of(cell), method)
    x = profile_sites(state.L) if math.isfinite(state.L) else np.zeros(0)
    return x, state.L - 1 - x if setting(cell, "mirrored") else x, state.profile(x)
