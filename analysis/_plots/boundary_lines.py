"""The boundaries that theory gives, as lines over a plane of any two numeric axes.

The axes may be free ones, on which the parameters depend through any formulas. So we evaluate each theory on
a fine grid over the plane, and draw the contour at which its answer changes.
"""

import graphlib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import ndimage

from innovcore._meanfield import REGIMES
from innovcore._support import Floats, Formula

from .._dataset import final_parameters, provenance
from .._estimators import closed_form, runaway_distance
from .parts.scales import scale_for

LINE_STYLES: dict[str, dict[str, Any]] = {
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
    formulas = {name: Formula(text) for name, text in data.attrs.get("formulas", {}).items()}
    uses = {name: formula.names for name, formula in formulas.items()}
    for name in graphlib.TopologicalSorter(uses).static_order():
        if name not in fine.coords:
            inputs = xr.broadcast(*(fine[used] for used in uses[name]))
            result = formulas[name].evaluate(dict(zip(uses[name], inputs, strict=True)))
            fine.coords[name] = (inputs[0].dims, result)
    return fine


def draw_linear_boundaries(ax: Axes, plane: xr.Dataset, x: str, y: str) -> None:
    """Draw the boundaries of the paper's linear approximation, over a `fine_grid`."""
    p = {name: _on_plane(value, plane, x, y) for name, value in final_parameters(plane).items()}
    # The linear length is L = G / (r n0 excess). It is infinite at runaway, and 1 at collapse.
    excess = _on_plane(runaway_distance(plane), plane, x, y) * 2**0.5
    with np.errstate(all="ignore"):
        n0 = (p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"])
        inverse_length = n0 * excess * p["r"] / p["G"]
    _draw_zero_line(ax, plane[x], plane[y], excess, "runaway, linear")
    _draw_zero_line(ax, plane[x], plane[y], np.clip(inverse_length - 1, -10, 10), "collapse, linear")


def draw_mean_field_boundaries(ax: Axes, plane: xr.Dataset, x: str, y: str) -> None:
    """Draw the boundaries of the exact mean field, over a `fine_grid`."""
    from innovcore._meanfield import solve_block  # It loads numba.

    p = {name: _on_plane(value, plane, x, y).ravel() for name, value in final_parameters(plane).items()}
    codes = solve_block(p, "exact")["regime"].reshape(plane.sizes[y], plane.sizes[x])
    for regime, label in (
        ("runaway", "runaway, exact mean field"),
        ("collapsed", "collapse, exact mean field"),
    ):
        _draw_zero_line(ax, plane[x], plane[y], _smooth_sign(codes == REGIMES.index(regime)), label)


def draw_true_boundary(ax: Axes, plane: xr.Dataset, x: str, y: str) -> NDArray[np.bool_]:
    """Draw the automaton's runaway boundary over a `fine_grid`. Return where it is bistable, of shape (y, x)."""
    theory = {name: _on_plane(values, plane, x, y) for name, values in closed_form(plane).items()}
    # The line is only a bound next to places where founders may push the front into runaway.
    may_be_pushed = theory["possible"] & ~theory["runaway"] & ~theory["exact"]
    is_exact = ~ndimage.maximum_filter(may_be_pushed, _NEIGHBOUR_STEPS)
    for exact in (True, False):
        field = np.where(is_exact == exact, _smooth_sign(theory["runaway"]), np.nan)
        _draw_zero_line(ax, plane[x], plane[y], field, closed_form_label(exact))
    return theory["bistable"]


def _on_plane(values: xr.DataArray, plane: xr.Dataset, x: str, y: str) -> Any:
    """Return `values` at every point of the plane, with shape (y, x)."""
    return values.variable.set_dims({y: plane.sizes[y], x: plane.sizes[x]}).values


def _smooth_sign(inside: NDArray[np.bool_]) -> Floats:
    """Return a smooth field that is positive inside a region and negative outside it."""
    return ndimage.gaussian_filter(inside - 0.5, _SMOOTHING_STEPS, mode="nearest")


def _draw_zero_line(ax: Axes, x: xr.DataArray, y: xr.DataArray, field: Floats, label: str) -> None:
    """Draw where `field`, of shape (y, x), changes sign. It becomes one plain line, which a legend can list."""
    if (field > 0).any() and (field < 0).any():
        contour = ax.contour(x.values, y.values, field, levels=[0])
        pieces = [np.vstack([piece, [np.nan, np.nan]]) for piece in contour.allsegs[0] if len(piece)]
        contour.remove()
        if pieces:
            ax.plot(*np.vstack(pieces).T, label=label, zorder=3, **LINE_STYLES[label])
