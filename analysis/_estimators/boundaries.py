"""Boundaries between regimes: as a sweep found them, and as closed forms give them."""

import functools
import math

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._meanfield import REGIMES
from innovcore._support import Floats, choice, whole

from .._dataset import Labelled, by_chunk, final_parameters, flag_codes, labelled, numeric_axis
from .law import is_certain, runs_away
from .lines import Line, Mask, Point
from .regime import regimes


def phase_boundary(data: Labelled, *, along: str, regime: str = "runaway", crossing: int = 0) -> xr.Dataset:
    """Return where a regime begins or ends along one axis, as a curve over the other axes.

    Parameters
    ----------
    data
        A sweep, or its `regimes`.
    along
        The model parameter or free axis along which to look.
    regime
        "runaway", "collapsed" or "balanced".
    crossing
        Which edge of the regime to take where there are several: 0 is the lowest, and -1 the highest.

    Returns
    -------
    xarray.Dataset
        `low` and `high`, the nearest decided cells on either side, so that undecided and unfinished
        cells widen the bracket; `value`, its middle; and `crossings`, the number of edges along the axis.
        The first three are NaN where there is no such edge.
    """
    codes = data if isinstance(data, xr.DataArray) else regimes(data)
    if "flag_meanings" not in codes.attrs:
        raise InputError("Pass a sweep, or the result of analysis.regimes.")
    along, flags = numeric_axis(codes, along), flag_codes(codes)
    inside = flags[choice("regime", regime, REGIMES)]
    whole("crossing", crossing, low=-codes.sizes[along])
    if not codes.indexes[along].is_monotonic_increasing:
        codes = codes.sortby(along)
    sides = (codes == inside).astype(float).where(codes.isin([flags[name] for name in REGIMES]))
    find = functools.partial(_bracket, values=codes[along].values.astype(float), crossing=int(crossing))
    low, high, count = by_chunk(find, (sides, [along]), outputs=3)
    return xr.Dataset(
        {
            "value": labelled((low + high) / 2, codes, long_name=f"{along} at the edge of {regime}"),
            "low": labelled(low, codes, long_name="nearest decided cell below"),
            "high": labelled(high, codes, long_name="nearest decided cell above"),
            "crossings": labelled(count, codes, long_name="edges along the axis"),
        }
    )


def _bracket(sides: Floats, values: Floats, crossing: int) -> tuple[Floats, Floats, Floats]:
    """Find an edge along the last dimension of `sides`, which holds 0, 1, or NaN for unknown."""
    positions = np.where(np.isnan(sides), 0, np.arange(values.size))
    latest = np.maximum.accumulate(positions, axis=-1)
    before = np.concatenate([latest[..., :1], latest[..., :-1]], axis=-1)
    edges = np.abs(sides - np.take_along_axis(sides, before, axis=-1)) == 1
    count = edges.sum(axis=-1, keepdims=True)
    chosen = edges & (edges.cumsum(axis=-1) == 1 + (crossing if crossing >= 0 else count + crossing))
    after, found = chosen.argmax(axis=-1, keepdims=True), chosen.any(axis=-1)
    low, high = values[np.take_along_axis(before, after, axis=-1)[..., 0]], values[after[..., 0]]
    return np.where(found, low, np.nan), np.where(found, high, np.nan), count[..., 0].astype(float)


def paper_boundaries(data: Labelled, *, along: str = "r_o") -> xr.Dataset:
    """Return the boundaries of the paper's linear approximation, solved for one parameter.

    Runaway begins where r_o + r_d = 2 r / (Q - 1), for any `alpha`. Collapse begins where the linear
    length, G / (n0 (r_o + r_d - 2 r / (Q - 1))), is 1.

    Parameters
    ----------
    data
        A sweep, or anything else that has the model's parameters as coordinates.
    along
        As in `runaway_boundary`.

    Returns
    -------
    xarray.Dataset
        `runaway` and `collapsed`, the value of `along` on each boundary, over the other swept parameters.
        NaN where no value in the parameter's range lies on it.
    """
    curves = {}
    for name, beyond in (("runaway", _linear_steady), ("collapsed", _linear_collapse)):
        curve = Line(data, along).solve(beyond)[0]
        curves[name] = curve.assign_attrs(long_name=f"{along} at the linear boundary of {name}")
    return xr.Dataset(curves)


def _excess(p: Point) -> Floats:
    return p["r_o"] + p["r_d"] - 2 * p["r"] / (p["Q"] - 1)


def _linear_steady(p: Point) -> Mask:
    return _excess(p) > 0


def _linear_collapse(p: Point) -> Mask:
    return (p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"]) * _excess(p) > p["G"]


def runaway_boundary(data: Labelled, along: str = "r") -> xr.DataArray:
    """Return the automaton's true boundary of runaway, from its closed form.

    A lattice runs away in the end if `innovcore.front_speed` is above r_o. In terms of the birth rate
    b = r / (Q - 1), the boundary is b = r_d if r_o ≤ r_d, and b = r_o exp(r_d / r_o - 1) otherwise.

    Parameters
    ----------
    data
        A sweep, or anything else that has the model's parameters as coordinates. Shocks count.
    along
        The model parameter or free axis to solve for. It may be pinned, and what is tied to it moves with it.

    Returns
    -------
    xarray.DataArray
        The value of `along` on the boundary, over the other axes, or NaN where there is none. Of several
        it is the lowest among the swept values, or else the nearest to them. Its coordinate `exact` is
        False where founders may push the front. The speed is then only a lower bound, so runaway may begin
        sooner, though never before b = r_d; `critical_point` measures where, from ``solver.start=long``.

    Examples
    --------
    >>> import analysis
    >>> boundary = analysis.runaway_boundary(analysis.open_sweep("results/critical.zarr"), along="r")
    >>> round(float(boundary), 6), bool(boundary.exact)
    (0.4, True)
    """
    value, exact = Line(data, along).solve(runs_away, is_certain)
    exact.attrs["long_name"] = "whether the closed form is exact, and not only a bound"
    value.attrs["long_name"] = f"{along} at the boundary of runaway"
    return value.assign_coords(exact=exact.variable).rename("boundary")


def runaway_distance(data: Labelled) -> xr.DataArray:
    """Return Δ = (r_d / r + r_o / r - 2 / (Q - 1)) / √2, the distance to the linear runaway boundary.

    Δ is negative on the runaway side. The true boundary lies elsewhere; see `runaway_boundary`.

    Parameters
    ----------
    data
        A sweep, or anything else that has the model's parameters as coordinates.
    """
    p = final_parameters(data, ("r", "r_d", "r_o", "Q"))
    distance = ((p["r_d"] + p["r_o"]) / p["r"] - 2 / (p["Q"] - 1)) / math.sqrt(2)
    return labelled(distance, data, long_name="distance to runaway").rename("delta")
