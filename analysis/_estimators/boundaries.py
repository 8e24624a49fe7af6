"""Boundaries between regimes: as a sweep found them, and as the paper's closed forms give them."""

import functools
import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore import InputError
from innovcore._meanfield import REGIMES
from innovcore._model import PARAMETERS
from innovcore._support import Floats, choice, whole

from .._dataset import Labelled, by_chunk, flag_codes, labelled, numeric_axis, parameters
from .regime import regimes


def phase_boundary(data: Labelled, *, along: str, regime: str = "runaway", crossing: int = 0) -> xr.Dataset:
    """Return where a regime begins or ends along one axis, as a curve over the other axes.

    Parameters
    ----------
    data
        A sweep, or its `regimes`.
    along
        The model parameter along which to look.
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
        The model parameter to solve for. It may be pinned in `data`.

    Returns
    -------
    xarray.Dataset
        `runaway` and `collapsed`, the value of `along` on each boundary, over the other swept parameters.
        NaN where no value in the parameter's range lies on it.
    """
    along = choice("along", along, [name for name in PARAMETERS if name != "d"])
    others = parameters(data, [name for name in PARAMETERS if name != along])

    def solve(*values: Floats, collapse: bool) -> Floats:
        return _solve(dict(zip(others, np.broadcast_arrays(*values), strict=True)), along, collapse)

    curves = {}
    for name in ("runaway", "collapsed"):
        find = functools.partial(solve, collapse=name == "collapsed")
        curve = by_chunk(find, *((value, []) for value in others.values()))
        curve = labelled(curve, data, long_name=f"{along} at the linear boundary of {name}")
        curves[name] = curve.drop_vars(along, errors="ignore")
    return xr.Dataset(curves)


def _solve(p: dict[str, Floats], along: str, collapse: bool) -> Floats:
    """Bisect in the logarithm. Each condition changes sign at most once along each parameter."""

    def beyond(value: Floats) -> NDArray[np.bool_]:
        at = p | {along: value}
        excess = at["r_o"] + at["r_d"] - 2 * at["r"] / (at["Q"] - 1)
        if not collapse:
            return excess > 0
        return (at["r_o"] / (at["r"] * at["I"])) ** (1 / at["alpha"]) * excess > at["G"]

    floor = PARAMETERS[along].low
    low, high = (np.full(p["d"].shape, end) for end in (1e-100, 1e100))
    with np.errstate(all="ignore"):
        start = beyond(floor + low)
        exists = start != beyond(floor + high)
        for _ in range(64):
            middle = np.sqrt(low * high)
            passed = beyond(floor + middle) != start
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.where(exists, floor + low, np.nan)


def runaway_distance(data: Labelled) -> xr.DataArray:
    """Return Δ = (r_d / r + r_o / r - 2 / (Q - 1)) / √2, the distance to the linear runaway boundary.

    Δ is negative on the runaway side. The exact boundary lies elsewhere; `phase_boundary` finds it.

    Parameters
    ----------
    data
        A sweep, or anything else that has the model's parameters as coordinates.
    """
    p = parameters(data, ("r", "r_d", "r_o", "Q"))
    distance = ((p["r_d"] + p["r_o"]) / p["r"] - 2 / (p["Q"] - 1)) / math.sqrt(2)
    return labelled(distance, data, long_name="distance to runaway").rename("delta")
