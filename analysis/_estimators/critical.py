"""The critical point, estimated from the runs alone."""

import functools
import math

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, probability, whole

from .._dataset import by_chunk, ensemble, has_flag, labelled, numeric_axis, run_moments
from .regime import regimes

_RESAMPLES = 1000
_FITTED_CELLS = 5
_EXPONENTS = np.linspace(0.2, 1.5, 27)

Counts = NDArray[np.int64]


def critical_point(
    ds: xr.Dataset, along: str = "r", *, burn_in: float = 0.2, confidence: float = 0.95, seed: int = 0
) -> xr.Dataset:
    """Return where runs start to run away along an axis, with an interval.

    The axis is cut where the fewest runs fall on the wrong side. The interval holds the two cells beside
    the cut in `confidence` of the bootstrap samples over replicates. It then reaches back to the last cell
    that is steady by the rule of `regimes`, since a run that is too short may be running away unseen.

    The value lies between the two cells beside the cut, where power laws in the distance fit best: one
    for the mean length as it diverges on the steady side, and one for the time to runaway on the other.
    It is the middle if neither side shows a divergence.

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
    samples, lengths, _ = run_moments(ds, "L", burn_in)
    status, samples, lengths, regime = dask.compute(ds["status"], samples, lengths, regimes(ds))
    finished = has_flag(status, "done", "runaway")
    locate = functools.partial(
        _locate,
        axis=ds[along].values,
        confidence=probability("confidence", confidence),
        seed=whole("seed", seed),
    )
    found = by_chunk(
        locate,
        (has_flag(status, "runaway").sum("replicate"), [along]),
        (finished.sum("replicate"), [along]),
        (has_flag(regime, "collapsed", "balanced"), [along]),
        (lengths.where(finished).mean("replicate"), [along]),
        (samples.where(finished).mean("replicate"), [along]),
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
    away: Counts,
    runs: Counts,
    steady: NDArray[np.bool_],
    lengths: Floats,
    durations: Floats,
    axis: Floats,
    confidence: float,
    seed: int,
) -> tuple[float, float, float]:
    """Return the value and its interval on one line of cells."""
    cells = np.flatnonzero(runs)
    if cells.size < 2:
        return math.nan, math.nan, math.nan
    if _errors(away[cells[::-1]], runs[cells[::-1]]).min() < _errors(away[cells], runs[cells]).min():
        cells = cells[::-1]  # From here on, runaway comes last.
    axis, away, runs = axis[cells], away[cells], runs[cells]
    errors = _errors(away, runs)
    cut = 1 + int(errors[1:-1].argmin())  # The first cell on the runaway side.
    if errors[cut] > min(errors[0], errors[-1]):
        return math.nan, math.nan, math.nan

    drawn = np.random.default_rng(seed).binomial(runs, away / runs, (_RESAMPLES, runs.size))
    resampled, tail = _errors(drawn, runs)[:, 1:-1], (1 - confidence) / 2
    first = min(cut - 1, int(np.quantile(resampled.argmin(axis=1), tail, method="lower")))
    last = max(cut, runs.size - 1 - int(np.quantile(resampled[:, ::-1].argmin(axis=1), tail, method="lower")))
    first = int(np.flatnonzero(steady[cells][: first + 1]).max(initial=0))

    poles = np.linspace(axis[cut - 1], axis[cut], 101)[1:-1]
    before, after = np.arange(cut)[::-1][:_FITTED_CELLS], np.arange(cut, cells.size)[:_FITTED_CELLS]
    misfit = _misfit(poles, axis[before], lengths[cells[before]], offset=True)
    misfit += _misfit(poles, axis[after], durations[cells[after]], offset=False)
    value = poles[misfit.argmin()] if misfit.any() else poles.mean()
    return value, min(axis[first], axis[last]), max(axis[first], axis[last])


def _errors(away: Counts, runs: Counts) -> Counts:
    """Return, for each cut, the runaway runs before it plus the other runs after it."""
    steps = np.cumsum(2 * away - runs, axis=-1)
    return (runs - away).sum(axis=-1, keepdims=True) + np.concatenate([0 * steps[..., :1], steps], axis=-1)


def _misfit(poles: Floats, positions: Floats, values: Floats, *, offset: bool) -> Floats:
    """Return, for each pole, the least squared relative error of values = [a +] b / distance**exponent.

    The cell nearest the pole comes first. The result is 0 unless enough values show a divergence.
    """
    if values.size < 3 + offset or not (values.min() > 0 and values[0] > 1.3 * values[-1]):
        return np.zeros(poles.size)
    distance = np.abs(positions - poles[:, None]) / abs(positions[-1] - positions[0])
    power = distance ** -_EXPONENTS[:, None, None]
    design = np.stack([power, np.ones_like(power)][: 1 + offset], axis=-1) / values[:, None]
    fitted = (design @ np.linalg.pinv(design)).sum(axis=-1)
    return np.sum((fitted - 1) ** 2, axis=-1).min(axis=0)
