"""The critical point, estimated from the runs alone."""

import functools
import math

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._checks import Floats, whole

from .._flags import has_flag
from .._phases._regimes import regimes
from .._phases._sweep import by_chunk, check_burn_in, labelled, numeric_axis
from .order import run_moments
from .runs import check_confidence, ensemble

_RESAMPLES = 1000
_FITTED_CELLS = 6


def critical_point(
    ds: xr.Dataset, along: str = "r", *, burn_in: float = 0.2, confidence: float = 0.95, seed: int = 0
) -> xr.Dataset:
    """Return where runs start to run away along an axis, with an interval.

    The axis is cut where the fewest runs fall on the wrong side. The interval holds the two cells beside
    the cut in `confidence` of the bootstrap samples over replicates. It then reaches back to the last cell
    that is steady by the rule of `regimes`, since a run that is too short may be running away unseen.
    Within it, the value is the pole of ⟨L⟩ = a + b / distance, fitted to the nearest steady cells, or the
    cut if ⟨L⟩ shows no such rise.

    Parameters
    ----------
    ds
        An automaton sweep, from `open_sweep`.
    along
        The model parameter to look along. Runaway may lie on either side.
    burn_in, confidence, seed
        As in `order_parameter`.

    Returns
    -------
    xarray.Dataset
        `value`, `low` and `high`, over the other axes. NaN where the sweep holds no transition.
    """
    ds = ensemble(ds)
    along = numeric_axis(ds, along)
    if not ds.indexes[along].is_monotonic_increasing:
        ds = ds.sortby(along)
    lengths = run_moments(ds["L"], check_burn_in(burn_in))[1].mean("replicate")
    status, lengths, regime = dask.compute(ds["status"], lengths, regimes(ds))
    locate = functools.partial(
        _locate, axis=ds[along].values, confidence=check_confidence(confidence), seed=whole("seed", seed)
    )
    found = by_chunk(
        locate,
        (has_flag(status, "runaway").sum("replicate"), [along]),
        (has_flag(status, "done", "runaway").sum("replicate"), [along]),
        (lengths.where(has_flag(regime, "collapsed", "balanced")), [along]),
        outputs=3,
        vectorize=True,
    )
    meanings = {
        "value": f"critical {along}",
        "low": "lower end of its interval",
        "high": "upper end of its interval",
    }
    variables = {
        name: labelled(each, ds, long_name=meanings[name]) for name, each in zip(meanings, found, strict=True)
    }
    return xr.Dataset(variables, attrs={"along": along, "confidence": confidence})


def _locate(
    away: NDArray[np.int64],
    runs: NDArray[np.int64],
    lengths: Floats,
    axis: Floats,
    confidence: float,
    seed: int,
) -> tuple[float, float, float]:
    """Return the value and its interval on one line of cells. `lengths` is NaN unless a cell is steady."""
    known = runs > 0
    axis, away, lengths, runs = axis[known], away[known], lengths[known], runs[known]
    if axis.size < 2:
        return math.nan, math.nan, math.nan
    sign = 1
    if _errors(away[::-1], runs[::-1]).min() < _errors(away, runs).min():
        sign, axis, away, lengths, runs = -1, -axis[::-1], away[::-1], lengths[::-1], runs[::-1]
    # Cut k has cells up to k - 1 on the steady side.
    errors = _errors(away, runs)
    cut = 1 + int(errors[1:-1].argmin())
    if errors[cut] > min(errors[0], errors[-1]):
        return math.nan, math.nan, math.nan

    resampled = _errors(
        np.random.default_rng(seed).binomial(runs, away / runs, (_RESAMPLES, runs.size)), runs
    )[:, 1:-1]
    tail = (1 - confidence) / 2
    first = min(cut - 1, int(np.quantile(resampled.argmin(axis=1), tail, method="lower")))
    last = max(cut, runs.size - 1 - int(np.quantile(resampled[:, ::-1].argmin(axis=1), tail, method="lower")))
    steady = np.flatnonzero(np.isfinite(lengths[: first + 1]))[-_FITTED_CELLS:]
    low, high = axis[steady[-1] if steady.size else 0], axis[last]
    value = _pole(axis[steady], lengths[steady], low, high)
    if value is None:
        value = (axis[cut - 1] + axis[cut]) / 2
    return (value, low, high) if sign > 0 else (-value, -high, -low)


def _errors(away: NDArray[np.int64], runs: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return, for each cut, the runaway runs before it plus the other runs after it."""
    steps = np.cumsum(2 * away - runs, axis=-1)
    return (runs - away).sum(axis=-1, keepdims=True) + np.concatenate([0 * steps[..., :1], steps], axis=-1)


def _pole(positions: Floats, lengths: Floats, low: float, high: float) -> float | None:
    if positions.size < 4 or lengths[-1] < 1.3 * lengths[0]:
        return None
    poles = np.linspace(low, high, 201)[1:]
    # A mean length's error grows about as its square.
    weights = lengths**-2.0

    def misfit(pole: float) -> float:
        design = np.stack([weights, weights * (high - low) / (pole - positions)], axis=1)
        return float(
            np.sum((design @ np.linalg.lstsq(design, weights * lengths)[0] - weights * lengths) ** 2)
        )

    return float(min(poles, key=misfit))
