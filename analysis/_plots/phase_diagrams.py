"""The regimes over one axis or two (collapsed, balanced or runaway), and the boundaries that theory gives.

The axes may be free ones, on which the parameters depend through any formulas. So we evaluate each theory on
a fine grid over the plane, and draw the contour at which its answer changes.
"""

import graphlib
from typing import Any

import numpy as np
import scipy  # It loads ndimage on first use, which most reports never make.
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from innovcore import InputError
from innovcore._meanfield.settings import METHODS, REGIMES
from innovcore._support.checks import Floats
from innovcore._support.formulas import Formula

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions, numeric_axis, swept_axes
from .._dataset.contents import (
    Labelled,
    has_closed_form,
    holds_mean_field_regimes,
    holds_model,
    is_variant,
    provenance,
    requests_long_start,
    tied_formulas,
)
from .._dataset.flags import has_flag
from .._dataset.shocks import final_parameters
from .._estimators.phase_boundaries import runaway_distance
from .._estimators.regime import REGIME_MEANINGS, regimes
from .._estimators.theory.front_theory import closed_form
from .lengths import NOT_STEADY, plot_mean_length, plot_means
from .parts.curves import colour_for
from .parts.labels import axis_label, cell_label, user_label
from .parts.legends import add_legend
from .parts.panels import COLOURS, REGIME_FILLS, axes_or_new, finish_figure, legend_entry, new_panels
from .parts.scales import cell_edges, scale_for, tidy_ticks
from .parts.selection import squeeze_axes, thin_axes

_REGIME_COLOURS: dict[str, Any] = {
    "cmap": ListedColormap([REGIME_FILLS[name] for name in REGIME_MEANINGS]),
    "vmin": -0.5,
    "vmax": len(REGIME_MEANINGS) - 0.5,
    "rasterized": True,
}
_LENGTH_COLOURS = LinearSegmentedColormap.from_list(
    "lengths", [REGIME_FILLS["balanced"], "#A9CF8F", "#3E9470", "#12463F"]
)
_HATCH = "//////"
_HATCH_STYLE: dict[str, Any] = {"edgecolor": "0.25", "linewidth": 0, "hatch_linewidth": 0.5}
_MOST_MAPS = 12  # As many as stay legible on a page.
_MAP_HEIGHTS = {1: 3.3, 2: 2.6, 3: 1.9, 4: 1.75}  # In inches, by the number of maps in a row.
_MOST_POINTS = 2000  # In one line: more than a page has pixels across.

SEQUEL = r"with the sequel's $c = 1 + \gamma (K - 1)$"
LINE_STYLES: dict[str, dict[str, Any]] = {
    SEQUEL: {"color": "#6A2C91", "linestyle": (0, (4, 2)), "linewidth": 1.1},
    "true runaway boundary": {"color": "black", "linestyle": "-", "linewidth": 1.6},
    "runaway is certain beyond": {"color": "black", "linestyle": (0, (3, 0.7)), "linewidth": 1.6},
    "runaway, exact mean field": {"color": "#6A2C91", "linestyle": (0, (6, 1.5, 1, 1.5)), "linewidth": 1.1},
    "collapse, exact mean field": {"color": "#6A2C91", "linestyle": (0, (8, 2)), "linewidth": 0.9},
    "runaway, linear": {"color": "0.15", "linestyle": (0, (3, 2)), "linewidth": 0.9},
    "collapse, linear": {"color": "0.15", "linestyle": (0, (1, 1.5)), "linewidth": 1.0},
}
"""The style of each kind of line, by its label."""

_FINE_STEPS = 400  # Along each axis: about one for each pixel of a panel.
_SMOOTHING_STEPS = 1.2  # The width of the blur that takes the grid's steps out of a region's edge.
_NEIGHBOUR_STEPS = 9  # The width of a window that reaches across that blurred edge.


def plot_regimes(
    data: Labelled,
    *,
    x: str,
    y: str,
    boundaries: bool = True,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a phase diagram, and return its axes. Unfinished cells are left blank.

    Parameters
    ----------
    data
        A sweep or its `regimes`, with one value selected on every other axis.
    x, y
        The numeric axes along the two sides.
    boundaries
        Whether to draw `paper_boundaries` over it. Flows and the automaton also get the boundaries of the
        exact mean field. The automaton gets its true runaway boundary too, and hatching where it is
        bistable: where its runs stayed short, although a long lattice would run away. A variant of the
        model gets none of these.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        Of a line around the regimes, which is drawn if either is given. The regimes keep their own colours.
        A second diagram in the same axes hides the first, but for its lines.

    Examples
    --------
    >>> import analysis
    >>> plane = analysis.open_sweep("results/phase.zarr").sel({"method": "exact"})
    >>> analysis.plot_regimes(plane, x="r_o", y="r_d").get_xlabel()
    '$r_o/r$'
    """
    codes = data if isinstance(data, xr.DataArray) else regimes(data)
    if numeric_axis(codes, x) == numeric_axis(codes, y):
        raise InputError(f"x and y must be two axes, but both are {x}.")
    codes = squeeze_axes(codes, x, y).transpose(y, x).compute()
    ax = axes_or_new(ax)
    ax.pcolormesh(cell_edges(codes, x), cell_edges(codes, y), codes.values, **_REGIME_COLOURS)
    ax.set(xscale=scale_for(codes[x].values), yscale=scale_for(codes[y].values))
    ax.set(xlabel=axis_label(codes, x), ylabel=axis_label(codes, y), xlim=ax.get_xlim(), ylim=ax.get_ylim())
    for entry in regime_entries(codes):
        ax.add_artist(entry)
    if boundaries and holds_model(codes) and not is_variant(codes):
        plane = fine_grid(codes, y, x)
        _draw_linear_boundaries(ax, plane, x, y)
        if not holds_mean_field_regimes(codes):  # Otherwise the colours show these boundaries already.
            _draw_mean_field_boundaries(ax, plane, x, y)
        if has_closed_form(codes):
            bistable = _draw_true_boundary(ax, plane, x, y)
            stayed_short = codes.notnull() & ~has_flag(codes, "runaway") & ~requests_long_start(codes)
            stayed_short = stayed_short.sel({x: plane[x].values, y: plane[y].values}, method="nearest")
            _hatch(ax, plane[x], plane[y], bistable & stayed_short.values, "bistable")
    if label is not None or color is not None:
        outline = _outline(cell_edges(codes, x), cell_edges(codes, y), codes.fillna(-1).values)
        ax.plot(*outline, color=colour_for(ax, color), lw=1.6, zorder=2.5, label=user_label(label) or None)
    tidy_ticks(ax)
    if legend:
        add_legend(ax, above=True, own_limits=True)
    return ax


def _outline(x_edges: Floats, y_edges: Floats, codes: Floats) -> tuple[Floats, Floats]:
    """Return the x and y of the edges between cells that differ in `codes`, of shape (y, x). NaN parts them."""
    rows, columns = np.nonzero(np.diff(codes, axis=1))
    upright = [x_edges[columns + 1], y_edges[rows], x_edges[columns + 1], y_edges[rows + 1]]
    rows, columns = np.nonzero(np.diff(codes, axis=0))
    level = [x_edges[columns], y_edges[rows + 1], x_edges[columns + 1], y_edges[rows + 1]]
    x0, y0, x1, y1 = np.hstack([upright, level])
    return np.c_[x0, x1, np.nan * x0].ravel(), np.c_[y0, y1, np.nan * y0].ravel()


def _swatch(label: str, **style: Any) -> Rectangle:
    """Return a patch for a legend. It lies nowhere, so that it can be added to an axes without showing."""
    swatch = Rectangle((np.nan, np.nan), 0, 0, label=label, **style)
    swatch.set_in_layout(False)
    return swatch


def regime_entries(codes: xr.DataArray) -> list[Artist]:
    """Return legend entries for the regimes that occur."""
    present = [name for name in REGIME_MEANINGS if has_flag(codes, name).any()]
    entries: list[Artist] = [_swatch(name, facecolor=REGIME_FILLS[name]) for name in present]
    if codes.isnull().any():
        entries.append(_swatch("unfinished", facecolor="white", edgecolor="grey"))
    return entries


def theory_entries(panels: list[Axes]) -> list[Artist]:
    """Return legend entries for the hatched regions and the boundaries in some panels."""
    regions = {patch.get_label(): patch for ax in panels for patch in ax.patches if patch.get_hatch()}
    lines = {line.get_label() for ax in panels for line in ax.lines}
    return [
        *regions.values(),
        *(legend_entry(name, **style) for name, style in LINE_STYLES.items() if name in lines),
    ]


def _hatch(ax: Axes, x: Any, y: Any, inside: Any, name: str) -> None:
    """Hatch the region where `inside`, of shape (y, x), is true. The legend lists it as `name`."""
    if np.any(inside):
        region = ax.contourf(x, y, inside, levels=[0.5, 1.5], colors="none", hatches=[_HATCH], zorder=2)
        region.set(gid=name, **_HATCH_STYLE)
        ax.add_artist(_swatch(name, hatch=_HATCH, facecolor="none", **_HATCH_STYLE))


def draw_maps(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the regimes over the two longest numeric axes, with a panel for each value of the other axes.

    Balanced cells are shaded by their length.
    """
    if len(swept_axes(cells)) < 2:
        raise InputError("It needs two numeric axes.")
    x, y = swept_axes(cells)[:2]
    if y == "r_o":  # The paper has it along x.
        x, y = y, x
    others = [axis for axis in axes_of(cells) if axis not in (x, y) and cells.sizes[axis] > 1]
    others.sort(key=lambda axis: cells.sizes[axis])
    cells = thin_axes(cells, others, _MOST_MAPS, notes).squeeze()
    others = [axis for axis in others if axis in cells.dims]
    if "method" in others:  # From the crudest to the exact.
        cells = cells.sel({"method": [name for name in (*METHODS[1:], "exact") if name in cells["method"]]})
    positions = cell_positions(cells, others)
    columns = cells.sizes[others[-1]] if others else 1  # A row runs along the last axis, if that fits.
    if columns not in _MAP_HEIGHTS:
        columns = 3 if len(positions) <= 9 else 4
    figure, panels = new_panels(
        len(positions), columns, height=_MAP_HEIGHTS[columns], sharex=True, sharey=True
    )

    cells = cells.assign(shade=cells["L"].where(has_flag(cells["regime"], "balanced")))
    lengths = cells["shade"].values[cells["shade"].notnull().values]
    # L diverges at the boundary, so the longest twentieth of the lattices share the darkest colour.
    darkest = float(np.clip(np.quantile(lengths, 0.95), 10, 1e100)) if lengths.size else 10.0
    shading: dict[str, Any] = {"norm": LogNorm(1, darkest), "cmap": _LENGTH_COLOURS}
    for number, (ax, position) in enumerate(zip(panels, positions, strict=True)):
        plane = cells.isel(position).transpose(y, x)
        plot_regimes(plane["regime"], x=x, y=y, legend=False, ax=ax)
        ax.pcolormesh(cell_edges(plane, x), cell_edges(plane, y), plane["shade"], rasterized=True, **shading)
        if "metastable" in plane:
            _hatch(ax, plane[x], plane[y], plane["metastable"] == 1, "metastable")
        ax.set_title(cell_label(cells, position))
        if ax not in panels[-columns:]:
            ax.set_xlabel("")
        if number % columns:
            ax.set_ylabel("")
    if lengths.size:
        extend = "max" if lengths.max() > darkest else "neither"
        bar = figure.colorbar(ScalarMappable(**shading), ax=panels, extend=extend, aspect=25, pad=0.02)
        bar.set_label("balanced: length $L$")
    entries = [entry for entry in regime_entries(cells["regime"]) if entry.get_label() != "balanced"]
    return finish_figure(figure, panels, cells, entries + theory_entries(panels))


def draw_lines(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw L, n0 and the regime along the longest numeric axis, with a line for each value of the other axes."""
    x = swept_axes(cells)[0]
    others = [axis for axis in axes_of(cells) if axis != x]
    cells = thin_axes(thin_axes(cells, others, FEW_CELLS, notes), [x], _MOST_POINTS, notes)
    positions = cell_positions(cells, others)
    names = [name for name in ("L", "n0") if name in cells and np.isfinite(cells[name]).any()]
    heights = [1] * len(names) + [0.1 + 0.04 * len(positions)]
    figure, (*panels, strip) = new_panels(
        len(heights), 1, height=1.5 if names else 0.9, sharex=True, height_ratios=heights
    )
    steady = has_flag(cells["regime"], "collapsed", "balanced")
    for name, ax in zip(names, panels, strict=True):
        bar = 2 * cells.get(f"{name}_error", np.nan)
        ends = {"average": cells[name], "average_low": cells[name] - bar, "average_high": cells[name] + bar}
        means = xr.Dataset(ends | {"steady": steady}, attrs=provenance(cells) | cells[name].attrs)
        if name == "L":
            plot_mean_length(means, x=x, ax=ax, legend=False)
        else:
            plot_means(means, x=x, ax=ax)
            ax.set_ylabel(f"{means.attrs['statistic']} front $n_0$")
        ax.set_xlabel("")
    _draw_regime_strip(strip, cells, x, positions)

    labels = [cell_label(cells, position) for position in positions]
    entries = [legend_entry(label, colour) for label, colour in zip(labels, COLOURS, strict=False) if label]
    if (np.isfinite(cells["L"]) & ~steady).any():
        entries.append(legend_entry(NOT_STEADY, marker="o", mfc="none", ls=""))
    return finish_figure(figure, panels, cells, [*entries, *regime_entries(cells["regime"])])


def _draw_regime_strip(ax: Axes, cells: xr.Dataset, x: str, positions: list[dict[str, int]]) -> None:
    """Draw a row of regimes for each line, marked by a dash in that line's colour."""
    rows = [cells["regime"].isel(position).values for position in positions]
    ax.pcolormesh(cell_edges(cells, x), np.arange(len(rows) + 1) - 0.5, rows, **_REGIME_COLOURS)
    ax.set(xscale=scale_for(cells[x].values), xlabel=axis_label(cells, x), ylabel="regime")
    ax.set_yticks(range(len(rows)), ["—"] * len(rows) if len(rows) > 1 else [""], fontweight="bold")
    ax.tick_params(axis="y", length=0)
    ax.invert_yaxis()
    for dash, colour in zip(ax.get_yticklabels(), COLOURS, strict=False):
        dash.set_color(colour)


def closed_form_label(exact: bool) -> str:
    """Return the label of the closed form's line. Where founders push the front, it is only a bound."""
    return "true runaway boundary" if exact else "runaway is certain beyond"


def fine_grid(data: xr.DataArray, *axes: str) -> xr.Dataset:
    """Return the coordinates of `data`, with many more values along `axes`. Tied ones are worked out anew."""
    coords: dict[Any, Any] = {
        name: each.variable for name, each in data.coords.items() if not set(each.dims) & set(axes)
    }
    for axis in axes:
        values = data[axis].values
        spaced = np.geomspace if scale_for(values) == "log" else np.linspace
        coords[axis] = spaced(values.min(), values.max(), _FINE_STEPS)
    fine = xr.Dataset(coords=coords, attrs=provenance(data))
    formulas = {name: Formula(text) for name, text in tied_formulas(data).items()}
    uses = {name: formula.names for name, formula in formulas.items()}
    for name in graphlib.TopologicalSorter(uses).static_order():
        if name not in fine.coords:
            inputs = xr.broadcast(*(fine[used] for used in uses[name]))
            result = formulas[name].evaluate(dict(zip(uses[name], inputs, strict=True)))
            fine.coords[name] = (inputs[0].dims, result)
    return fine


def balancing_front(data: xr.Dataset) -> xr.DataArray:
    """Return the n0 at which innovation keeps pace with obsolescence, after any shocks."""
    p = final_parameters(data)
    with np.errstate(all="ignore"):
        return ((p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"])).compute()


def _draw_linear_boundaries(ax: Axes, plane: xr.Dataset, x: str, y: str) -> None:
    """Draw the boundaries of the paper's linear approximation, over a `fine_grid`."""
    p = final_parameters(plane)
    # The linear length is L = G / (r n0 excess). It is infinite at runaway, and 1 at collapse.
    excess = runaway_distance(plane) * 2**0.5
    inverse_length = _on_plane(balancing_front(plane) * excess * p["r"] / p["G"], plane, x, y)
    _draw_zero_line(ax, plane[x], plane[y], _on_plane(excess, plane, x, y), "runaway, linear")
    _draw_zero_line(ax, plane[x], plane[y], np.clip(inverse_length - 1, -10, 10), "collapse, linear")


def _draw_mean_field_boundaries(ax: Axes, plane: xr.Dataset, x: str, y: str) -> None:
    """Draw the boundaries of the exact mean field, over a `fine_grid`."""
    from innovcore._meanfield.steady_states import solve_block  # It loads numba.

    p = {name: _on_plane(value, plane, x, y).ravel() for name, value in final_parameters(plane).items()}
    codes = solve_block(p, "exact")["regime"].reshape(plane.sizes[y], plane.sizes[x])
    for regime, label in (
        ("runaway", "runaway, exact mean field"),
        ("collapsed", "collapse, exact mean field"),
    ):
        _draw_zero_line(ax, plane[x], plane[y], _smooth_sign(codes == REGIMES.index(regime)), label)


def _draw_true_boundary(ax: Axes, plane: xr.Dataset, x: str, y: str) -> NDArray[np.bool_]:
    """Draw the automaton's runaway boundary over a `fine_grid`. Return where it is bistable, of shape (y, x)."""
    theory = {name: _on_plane(values, plane, x, y) for name, values in closed_form(plane).items()}
    # The line is only a bound next to places where founders may push the front into runaway.
    may_be_pushed = theory["possible"] & ~theory["runaway"] & ~theory["exact"]
    is_exact = ~scipy.ndimage.maximum_filter(may_be_pushed, _NEIGHBOUR_STEPS)
    for exact in (True, False):
        field = np.where(is_exact == exact, _smooth_sign(theory["runaway"]), np.nan)
        _draw_zero_line(ax, plane[x], plane[y], field, closed_form_label(exact))
    return theory["bistable"]


def _on_plane(values: xr.DataArray, plane: xr.Dataset, x: str, y: str) -> Any:
    """Return `values` at every point of the plane, with shape (y, x)."""
    return values.variable.set_dims({y: plane.sizes[y], x: plane.sizes[x]}).values


def _smooth_sign(inside: NDArray[np.bool_]) -> Floats:
    """Return a smooth field that is positive inside a region and negative outside it."""
    return scipy.ndimage.gaussian_filter(inside - 0.5, _SMOOTHING_STEPS, mode="nearest")


def _draw_zero_line(ax: Axes, x: xr.DataArray, y: xr.DataArray, field: Floats, label: str) -> None:
    """Draw where `field`, of shape (y, x), changes sign. It becomes one plain line, which a legend can list."""
    if (field > 0).any() and (field < 0).any():
        contour = ax.contour(x.values, y.values, field, levels=[0])
        pieces = [np.vstack([piece, [np.nan, np.nan]]) for piece in contour.allsegs[0] if len(piece)]
        contour.remove()
        if pieces:
            ax.plot(*np.vstack(pieces).T, label=label, zorder=3, **LINE_STYLES[label])
