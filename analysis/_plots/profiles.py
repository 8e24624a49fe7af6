"""Profiles of a few cells: steady states, and the automaton beside them."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import innovcore
from innovcore._support import Floats

from .._dataset import BURN_IN, has_flag, params_of, setting, word
from .._estimators import mean_profile, profile_sites
from .house_style import COLOURS
from .layout import drawable, every_cell, finish, label, log_if_wide, panels, say
from .phases import plot_profile


def draw_steady_profiles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw each profile of the mean field or the flow as it is, and its rise in units of its peak."""
    chosen = every_cell(cells, "meanfield", "flow")
    figure, ((plain, scaled),) = panels(1, 2, height=2.4)
    handles = []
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
    scaled.set(xlabel=r"$(x + 1) / (x_\mathrm{peak} + 1)$", ylabel=r"$n(x) / n(x_\mathrm{peak})$")
    scaled.set_title("pseudogap, from the driving front")
    log_if_wide(plain, 50, profiles=True)
    for ax, text in ((plain, "no steady state"), (scaled, "no pseudogap")):
        if not ax.lines:
            say(ax, text)
    return finish(figure, (plain, scaled), cells, handles)


def draw_comparison(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's profile near its mean length, beside the exact and the rescaled mean field."""
    chosen = every_cell(cells, "automaton")
    columns = len(chosen) if len(chosen) <= 3 else 2 if len(chosen) == 4 else 3
    figure, grid = panels(math.ceil(len(chosen) / columns), columns, height=2.1, sharex=True, sharey=True)
    profiles = mean_profile(ds, length=cells["L"].round(), burn_in=BURN_IN).compute()
    for ax, where in zip(grid.flat, chosen, strict=False):
        profile = profiles.isel(where)
        plot_profile(profile, ax=ax)
        _, shown, n = _steady_sites(profile, "exact")
        ax.plot(shown, drawable(n), color="black", ls="--", lw=1, label="exact mean field")
        length = rf"$L \approx {float(profile['L']):.0f}$" if profile["runs"] else ""
        ax.set_title(", ".join(filter(None, [label(cells, where), length])))
        ax.label_outer()
        if not length:
            say(ax, "no lattice to average")
    for ax in grid.flat[len(chosen) :]:
        ax.remove()
    return finish(figure, grid.flat[: len(chosen)], cells, grid[0, 0].get_legend_handles_labels()[0][::-1])


def _sites(cell: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """Return a cell's sites counted from the driving front, the same as stored, and their occupancies."""
    if cell.attrs["solver"] == "meanfield":
        finished = has_flag(cell["status"], "done", "round_off")
        return _steady_sites(cell, cell["method"].item()) if finished else (np.zeros(0),) * 3
    n = cell["profile"].compute().dropna("x").values
    x, order = np.arange(n.size, dtype=float), -1 if setting(cell, "mirrored") else 1
    return x, x[::order], n[::order]


def _steady_sites(cell: xr.Dataset, method: str) -> tuple[Floats, Floats, Floats]:
    state = innovcore.stationary(params_of(cell), method)
    x = profile_sites(state.L) if math.isfinite(state.L) else np.zeros(0)
    return x, state.L - 1 - x if setting(cell, "mirrored") else x, state.profile(x)
