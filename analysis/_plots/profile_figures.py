"""The number of agents on each site, for a few cells: the mean field's profiles, and the automaton's."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

import innovcore
from innovcore import InputError
from innovcore._support.checks import Floats

from .._dataset.contents import holds_steady_states, is_variant, setting
from .._dataset.flags import flag_meaning, has_flag
from .._dataset.runs import REPORT_BURN_IN
from .._dataset.shocks import params_of
from .._estimators.mean_profiles import mean_profile, rescaled_profile
from .._estimators.pseudogaps import profile_sites
from .parts.curves import colour_for
from .parts.labels import cell_label, join_parts, site_label, user_label
from .parts.legends import add_entry, add_legend
from .parts.panels import (
    COLOURS,
    axes_or_new,
    explain_empty_panel,
    finish_figure,
    legend_entry,
    new_panels,
)
from .parts.scales import drawable, use_log_if_wide
from .parts.selection import few_cell_positions, first_runs, squeeze_axes

# The sites that each close-up of the front shows. The curves of n^alpha part soon after the first.
_SITES_RAISED = 4
_SITES_RELATIVE = 12


class _Profile(NamedTuple):
    """A mean-field profile. `x` counts sites from the driving front, and `stored_x` as the store does."""

    x: Floats
    stored_x: Floats
    n: Floats


def plot_profile(
    profiles: xr.Dataset,
    *,
    rescaled: bool = True,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the automaton's mean profile, with bars of two standard errors, and return the axes.

    Parameters
    ----------
    profiles
        The result of `mean_profile`, for one cell.
    rescaled
        Whether to draw both curves of `rescaled_profile` beside it. A variant of the model gets neither.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of the markers. If either is given, the mean field's curves take the markers' colour.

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
    profiles = squeeze_axes(profiles).compute()
    ax = axes_or_new(ax)
    shown = profiles.dropna("x", subset=["profile"])
    bars = 2 * shown["error"].fillna(0).values
    is_plain = label is None and color is None
    colour = colour_for(ax, color, COLOURS[0] if is_plain else None)
    name = user_label(label) or "automaton"
    ax.errorbar(shown["x"], shown["profile"], bars, fmt="o", ms=2, lw=0.6, color=colour, label=name)
    if rescaled and not is_variant(profiles):
        field = rescaled_profile(profiles)
        for curve, dashes, usual, meaning in (
            ("unscaled", "-.", COLOURS[2], "mean field at this $L$"),
            ("profile", "-", COLOURS[1], "rescaled mean field"),
        ):
            style = {"color": usual, "label": meaning} if is_plain else {"color": colour}
            ax.plot(field["x"], field[curve], dashes, zorder=3, **style)
            if not is_plain:
                add_entry(ax, meaning, ls=dashes)
    ax.set(xlabel=site_label(profiles), ylabel="agents $n(x)$")
    if legend:
        add_legend(ax)
    return ax


def draw_mean_field_profiles(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw each cell's steady state or last flow profile, and its rise from the front in units of its peak."""
    positions = few_cell_positions(cells)
    any_peak = np.isfinite(cells["pseudogap_peak"]).any()
    figure, panels = new_panels(2 if any_peak else 1, height=2.4)
    whole, rise = panels[0], panels[-1]
    entries = []
    for colour, position in zip(COLOURS, positions, strict=False):
        cell = cells.isel(position)
        x, stored_x, n = _profile_of(ds.isel(position))
        if x.size:
            whole.plot(stored_x, drawable(n), "o-" if x.size < 20 else "-", color=colour)
        description = flag_meaning(cell["regime"])
        if math.isfinite(peak := float(cell["pseudogap_peak"])):
            description = (
                f"{flag_meaning(cell['pseudogap_shape'])}, width {float(cell['pseudogap_width']):.3g}"
            )
            # The rise starts from the empty site ahead of the front, at x = -1.
            across = np.r_[0, x[x <= peak] + 1] / (peak + 1)
            rise.plot(across, np.r_[0, n[x <= peak]] / float(cell["pseudogap_height"]), color=colour)
        entries.append(legend_entry(join_parts(": ", cell_label(cells, position), description), colour))
    whole.set(xlabel="site $x$", ylabel="agents $n(x)$", title="profile")
    if any_peak:
        rise.set(xlabel=r"$(x + 1) / (x_\mathrm{peak} + 1)$", ylabel=r"$n(x) / n(x_\mathrm{peak})$")
        rise.set_title("pseudogap, from the driving front")
    use_log_if_wide(whole, 50, profiles=True)
    if not whole.lines:
        explain_empty_panel(whole, "no steady state")
    return finish_figure(figure, panels, cells, entries)


def draw_comparison(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw a panel for each cell: the automaton's profile, beside the exact and the rescaled mean field."""
    positions = few_cell_positions(cells)
    profiles = _profiles_near_mean_length(ds, cells)
    figure, panels = new_panels(len(positions), height=2.1, sharex=True, sharey=True)
    for ax, position in zip(panels, positions, strict=True):
        profile = profiles.isel(position)
        plot_profile(profile, legend=False, ax=ax)
        exact = _steady_state_profile(profile, "exact")
        ax.plot(exact.stored_x, drawable(exact.n), "k--", lw=1, label="exact mean field")
        length = rf"$L \approx {float(profile['L']):.0f}$" if profile["runs"] else ""
        ax.set_title(join_parts(", ", cell_label(cells, position), length))
        if not ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel("")
        if not profile["runs"]:
            explain_empty_panel(ax, "no lattice to average")
    return finish_figure(figure, panels, cells, panels[0].get_legend_handles_labels()[0][::-1])


def draw_fronts(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the automaton's profiles and the mean field's, and then their fronts under two rescalings."""
    positions = few_cell_positions(cells)
    if setting(ds, "mirrored"):
        raise InputError("It needs lattices that are stored from the front.")
    profiles = _profiles_near_mean_length(ds, cells)
    figure, panels = new_panels(3, height=2.1)
    whole, raised, relative = panels
    entries = []
    for colour, position in zip(COLOURS, positions, strict=False):
        cell = profiles.isel(position)
        p = params_of(cell)
        measured = cell.dropna("x", subset=["profile"])
        exact = _steady_state_profile(cell, "exact")
        n = measured["profile"].values
        bar = 2 * measured["error"].fillna(0).values
        with np.errstate(all="ignore"):
            n0 = np.divide(p.r_o, p.r * p.I) ** (1 / p.alpha)
            for ax, sites, power, unit in (
                (whole, None, 1, 1),
                (raised, _SITES_RAISED, p.alpha, 1),
                (relative, _SITES_RELATIVE, 1, n0),
            ):
                curves = (n, np.maximum(n - bar, 0), n + bar, exact.n)
                mean, low, high, theory = (drawable(each[:sites] ** power / unit) for each in curves)
                ax.plot(measured["x"][:sites], mean, "o", color=colour, ms=1.5 if ax is whole else 3)
                ax.vlines(measured["x"][:sites], low, high, color=colour, lw=0.5)
                ax.plot(exact.x[:sites], theory, "--", color=colour, lw=0.9)
        if len(positions) > 1:
            entries.append(legend_entry(cell_label(cells, position), colour))
    whole.set(xlabel="site $x$", ylabel="agents $n(x)$", title="profiles")
    raised.set(xlabel="site $x$", ylabel=r"$n(x)^\alpha$", title="front, to the power α", yscale="log")
    relative.set(xlabel="site $x$", ylabel=r"$n(x) \,/\, (r_o / r I)^{1/\alpha}$", title="front, relative")
    raised.set_xticks(range(_SITES_RAISED))
    relative.set_xticks(range(0, _SITES_RELATIVE, 3))
    entries += [
        legend_entry("automaton", marker="o", ls=""),
        legend_entry("exact mean field", ls="--", lw=0.9),
    ]
    return finish_figure(figure, panels, cells, entries)


def _profiles_near_mean_length(ds: xr.Dataset, cells: xr.Dataset) -> xr.Dataset:
    """Average only the lattices of about the mean length, since a mix of lengths would blur the far end."""
    runs = first_runs(ds, "snapshots")
    return mean_profile(runs, length=cells["L"].round(), burn_in=REPORT_BURN_IN).compute()


def _profile_of(cell: xr.Dataset) -> _Profile:
    """Return the last profile of a flow, or a steady state's, which is solved anew since few stores keep it."""
    if not holds_steady_states(cell):
        n = cell["profile"].compute().dropna("x").values
        x = np.arange(n.size, dtype=float)
        return _Profile(x, x[::-1], n[::-1]) if setting(cell, "mirrored") else _Profile(x, x, n)
    if has_flag(cell["status"], "done", "round_off"):
        return _steady_state_profile(cell, cell["method"].item())
    return _Profile(np.zeros(0), np.zeros(0), np.zeros(0))


def _steady_state_profile(cell: xr.Dataset, method: str) -> _Profile:
    state = innovcore.stationary(params_of(cell), method)
    x = profile_sites(state.L) if math.isfinite(state.L) else np.zeros(0)
    return _Profile(x, state.L - 1 - x if setting(cell, "mirrored") else x, state.profile(x))
