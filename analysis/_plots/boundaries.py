"""Closed-form boundaries, as lines over a plane of any two numeric axes."""

import graphlib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import ndimage

from innovcore._meanfield import REGIMES
from innovcore._support import Floats, Formula

from .._dataset import parameters, provenance
from .._estimators import closed_form, runaway_distance
from .layout import scale_of

LINES: dict[str, dict[str, Any]] = {
    "true runaway boundary": {"color": "black", "linestyle": "-", "linewidth": 1.6},
    "runaway is certain beyond": {"color": "black", "linestyle": (0, (3, 0.7)), "linewidth": 1.6},
    "runaway, exact mean field": {"color": "#6A2C91", "linestyle": (0, (6, 1.5, 1, 1.5)), "linewidth": 1.1},
    "collapse, exact mean field": {"color": "#6A2C91", "linestyle": (0, (8, 2)), "linewidth": 0.9},
    "runaway, linear": {"color": "0.15", "linestyle": (0, (3, 2)), "linewidth": 0.9},
    "collapse, linear": {"color": "0.15", "linestyle": (0, (1, 1.5)), "linewidth": 1.0},
}
"""The style of each kind of line, by its label."""

_FINE = 400


def finer(data: xr.DataArray, *axes: str) -> xr.Dataset:
    """Return the coordinates of `data`, with many more values along some axes. Tied ones follow."""
    values = {}
    for axis in axes:
        at = data[axis].values
        values[axis] = (np.geomspace if scale_of(at) == "log" else np.linspace)(at.min(), at.max(), _FINE)
    kept = {name: each.variable for name, each in data.coords.items() if not set(each.dims) & set(axes)}
    fine = xr.Dataset(coords=kept | values, attrs=provenance(data))
    formulas = {name: Formula(text) for name, text in data.attrs.get("formulas", {}).items()}
    for name in graphlib.TopologicalSorter(
        {name: each.names for name, each in formulas.items()}
    ).static_order():
        if name not in fine.coords:
            inputs = xr.broadcast(*(fine[each] for each in formulas[name].names))
            found = formulas[name].evaluate(dict(zip(formulas[name].names, inputs, strict=True)))
            fine.coords[name] = (inputs[0].dims, found)
    return fine


def draw_boundaries(ax: Axes, plane: xr.Dataset, x: str, y: str, *, exact: bool) -> None:
    """Draw the paper's linear boundaries over a `finer` plane, and if asked the exact mean field's."""
    p = {name: _over(plane, value, x, y) for name, value in parameters(plane).items()}
    excess = _over(plane, runaway_distance(plane), x, y) * 2**0.5
    with np.errstate(all="ignore"):
        # The linear length is G / (r n0 excess).
        inverse = (p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"]) * excess * p["r"] / p["G"]
    fields = {"runaway, linear": excess, "collapse, linear": np.clip(inverse - 1, -10, 10)}
    if exact:
        from innovcore._meanfield import solve_block

        found = solve_block({name: value.ravel() for name, value in p.items()}, "exact")["regime"]
        for kind, regime in (("runaway", "runaway"), ("collapse", "collapsed")):
            fields[f"{kind}, exact mean field"] = _signed(
                (found == REGIMES.index(regime)).reshape(excess.shape)
            )
    for name, field in fields.items():
        _draw_zero(ax, plane[x].values, plane[y].values, field, name)


def draw_true_boundary(ax: Axes, plane: xr.Dataset, x: str, y: str) -> NDArray[np.bool_]:
    """Draw the automaton's runaway boundary over a `finer` plane. Return where a short lattice is metastable."""
    law = {name: _over(plane, values, x, y) for name, values in closed_form(plane).items()}
    # The boundary is exact wherever runaway is ruled out on its other side.
    unsure = ndimage.maximum_filter(law["possible"] & ~law["runaway"] & ~law["exact"], 9)
    for exact in (True, False):
        field = np.where(unsure == exact, np.nan, _signed(law["runaway"]))
        _draw_zero(ax, plane[x].values, plane[y].values, field, true_kind(exact))
    return law["bistable"]


def true_kind(exact: bool) -> str:
    """Return the kind of line for the closed form. Where founders push the front, it is only a bound."""
    return "true runaway boundary" if exact else "runaway is certain beyond"


def _signed(inside: NDArray[np.bool_]) -> Floats:
    """Return a field that is positive inside a region, and smooth enough to give it an edge without steps."""
    return ndimage.gaussian_filter(inside - 0.5, 1.2, mode="nearest")


def _over(plane: xr.Dataset, values: xr.DataArray, x: str, y: str) -> Any:
    """Return `values` at every point of the plane, with shape (y, x)."""
    return values.variable.set_dims({y: plane.sizes[y], x: plane.sizes[x]}).values


def _draw_zero(ax: Axes, x: Floats, y: Floats, field: Floats, name: str) -> None:
    """Draw where `field`, of shape (y, x), changes sign, as one line of the kind `name`."""
    if (field > 0).any() and (field < 0).any():
        contour = ax.contour(x, y, field, levels=[0])
        pieces = [np.vstack([piece, [np.nan, np.nan]]) for piece in contour.allsegs[0] if len(piece)]
        contour.remove()
        if pieces:
            ax.plot(*np.vstack(pieces).T, label=name, zorder=3, **LINES[name])
