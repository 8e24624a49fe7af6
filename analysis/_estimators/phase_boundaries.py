"""Boundaries between regimes: as a sweep found them, and as closed forms give them."""

import functools
import math

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._meanfield.settings import REGIMES
from innovcore._support.checks import Floats, choice, whole

from .._dataset.axes import along_axis, numeric_axis
from .._dataset.chunkwise import apply_by_chunk, labelled_array, labelled_dataset
from .._dataset.contents import Labelled, holds_plain_truss, is_variant
from .._dataset.flags import flag_codes
from .._dataset.shocks import final_parameters
from .regime import regimes
from .theory.front_theory import Mask, Model, is_certain, runs_away
from .theory.parameter_path import ParameterPath
from .theory.truss_theory import truss_boundary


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

    Examples
    --------
    >>> import analysis
    >>> edge = analysis.phase_boundary(analysis.open_sweep("results/critical.zarr"), along="r").compute()
    >>> bool(edge.low <= 0.4 <= edge.high), int(edge.crossings)
    (True, 1)
    """
    codes = data if isinstance(data, xr.DataArray) else regimes(data)
    if "flag_meanings" not in codes.attrs:
        raise InputError("Pass a sweep, or the result of analysis.regimes.")
    codes = along_axis(codes, numeric_axis(codes, along))
    flags = flag_codes(codes)
    wanted = flags[choice("regime", regime, REGIMES)]
    whole("crossing", crossing, low=-codes.sizes[along])
    decided = codes.isin([flags[name] for name in REGIMES])
    inside = (codes == wanted).astype(float).where(decided)
    find = functools.partial(_bracket_edge, axis=codes[along].values.astype(float), crossing=int(crossing))
    edge = apply_by_chunk(find, {"inside": (inside, [along])}, ["low", "high", "crossings"], vectorize=True)
    results = {
        "value": ((edge["low"] + edge["high"]) / 2, f"{along} at the edge of {regime}"),
        "low": (edge["low"], "nearest decided cell below"),
        "high": (edge["high"], "nearest decided cell above"),
        "crossings": (edge["crossings"], "edges along the axis"),
    }
    return labelled_dataset(results, codes)


def _bracket_edge(inside: Floats, axis: Floats, crossing: int) -> dict[str, float]:
    """Find an edge on one line of cells. `inside` holds 1, 0, or NaN for an undecided cell."""
    decided = ~np.isnan(inside)
    edges = np.flatnonzero(np.diff(inside[decided]))
    if not -edges.size <= crossing < edges.size:
        return {"low": math.nan, "high": math.nan, "crossings": edges.size}
    low, high = axis[decided][edges[crossing] : edges[crossing] + 2]
    return {"low": low, "high": high, "crossings": edges.size}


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

    Examples
    --------
    >>> import analysis, xarray as xr
    >>> cell = xr.Dataset(coords=dict(G=3, r=0.5, r_d=0.4, r_o=0.9, I=0.8, alpha=1, Q=2, d=1))
    >>> paper = analysis.paper_boundaries(cell, along="r_o")
    >>> round(float(paper.runaway), 3), round(float(paper.collapsed), 3)
    (0.6, 1.436)
    """
    path = ParameterPath(data, along)
    curves = {}
    for regime, condition in {"runaway": _is_linear_steady, "collapsed": _is_linear_collapsed}.items():
        curve, _ = path.solve(condition)
        curves[regime] = curve.assign_attrs(long_name=f"{along} at the linear boundary of {regime}")
    return xr.Dataset(curves)


def _net_loss_rate(p: Model) -> Floats:
    return p["r_o"] + p["r_d"] - 2 * p["r"] / (p["Q"] - 1)


def _is_linear_steady(p: Model) -> Mask:
    return _net_loss_rate(p) > 0


def _is_linear_collapsed(p: Model) -> Mask:
    n0 = (p["r_o"] / (p["r"] * p["I"])) ** (1 / p["alpha"])
    return n0 * _net_loss_rate(p) > p["G"]


def runaway_boundary(data: Labelled, along: str = "r") -> xr.DataArray:
    """Return the automaton's true boundary of runaway, from its closed form.

    A lattice runs away in the end if `innovcore.front_speed` is above r_o. In terms of the birth rate
    b = r / (Q - 1), the boundary is b = r_d if r_o ≤ r_d, and b = r_o exp(r_d / r_o - 1) otherwise.

    On a truss with the default rules, c r_o takes the place of r_o, where c is `innovcore.obsolescence_speed`.
    Solving for ``gamma`` or ``K`` simulates c about 15 times for each cell.

    Parameters
    ----------
    data
        A sweep, or anything else that has the model's parameters as coordinates. Shocks count.
    along
        The model parameter or free axis to solve for. It may be pinned, and what is tied to it moves with it.

    Returns
    -------
    xarray.DataArray
        The value of `along` on the boundary, over the other axes, or NaN where there is none. If there are
        several, it is the lowest within the swept values, or else the nearest to them.

        Its coordinate `exact` is False where founders may push the front. The closed form is then only a
        lower bound on the speed, so runaway may begin sooner, though never before b = r_d. `critical_point`
        measures where it does, from ``solver.start=long``.

    Raises
    ------
    InputError
        For a variant of the model, which is any whose solver does not set ``samples_line_law``, other than
        such a truss.

    Examples
    --------
    >>> import analysis
    >>> boundary = analysis.runaway_boundary(analysis.open_sweep("results/critical.zarr"), along="r")
    >>> round(float(boundary), 6), bool(boundary.exact)
    (0.4, True)
    """
    if holds_plain_truss(data):
        value, exact = truss_boundary(data, along)
    elif is_variant(data):
        raise InputError(
            "The closed form is only for a solver that declares the line's law (samples_line_law), or a truss "
            "with the default rules. Measure this model's boundary with analysis.critical_point."
        )
    else:
        value, exact = ParameterPath(data, along).solve(runs_away, is_certain)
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

    Examples
    --------
    >>> import analysis, xarray as xr
    >>> cells = xr.Dataset(coords=dict(r=1, r_d=1, r_o=[0.5, 1, 2], Q=2))
    >>> analysis.runaway_distance(cells).round(3).values.tolist()
    [-0.354, 0.0, 0.707]
    """
    p = final_parameters(data, ("r", "r_d", "r_o", "Q"))
    distance = ((p["r_d"] + p["r_o"]) / p["r"] - 2 / (p["Q"] - 1)) / math.sqrt(2)
    return labelled_array(distance, data, long_name="distance to runaway").rename("delta")
