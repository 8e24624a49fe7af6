"""The variance order parameter."""

import functools
import math

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from innovcore._support import Floats, choice, probability, whole

from .._dataset import (
    after_burn_in,
    by_chunk,
    check_burn_in,
    ensemble,
    has_flag,
    labelled,
    resampling_weights,
    runs_that_count,
    share,
)


def order_parameter(
    ds: xr.Dataset, *, variable: str = "n0", burn_in: float = 0.2, confidence: float = 0.95, seed: int = 0
) -> xr.Dataset:
    """Return var/mean of a variable over time and replicates, with a bootstrap interval over replicates.

    Runaway runs are never pooled with steady ones. A cell is described by its runs that are done. If it
    has none, its runaway runs stand in and `steady` is False: the value then depends on ``max_length``.

    Parameters
    ----------
    ds
        An automaton sweep, from `open_sweep`.
    variable
        "n0", "L" or "N".
    burn_in
        The share of each run's own length to leave out.
    confidence, seed
        Of the intervals. They need two runs or more.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `fano` and `average`, each with `_low` and `_high`; `steady`; `runs`, the number
        of runs behind them; `fano_runaway`, from the runaway runs alone; and the shares of the finished
        runs that ran away (`runaway_fraction`) or met a limit and were left out (`stopped_fraction`).
    """
    ds, variable = ensemble(ds), choice("variable", variable, ("n0", "L", "N"))
    pool = functools.partial(
        _pool, confidence=probability("confidence", confidence), seed=whole("seed", seed)
    )
    status, *moments = dask.compute(ds["status"], *run_moments(ds[variable], check_burn_in(burn_in)))
    used, steady = runs_that_count(status)

    def pooled(runs: xr.DataArray) -> tuple[xr.DataArray, ...]:
        inputs = ((each, ["replicate"]) for each in (runs, *moments))
        return tuple(by_chunk(pool, *inputs, outputs=6, vectorize=True))

    fano, fano_low, fano_high, mean, mean_low, mean_high = pooled(used)
    result = {
        "fano": (fano, f"var/mean of {variable}"),
        "fano_low": (fano_low, "lower end of the interval of fano"),
        "fano_high": (fano_high, "upper end of the interval of fano"),
        "average": (mean, f"mean of {variable}"),
        "average_low": (mean_low, "lower end of the interval of average"),
        "average_high": (mean_high, "upper end of the interval of average"),
        "steady": (steady, "whether the values come from runs that did not run away"),
        "runs": (used.sum("replicate"), "runs behind the values"),
        "fano_runaway": (pooled(has_flag(status, "runaway"))[0], f"var/mean of {variable} in runaway runs"),
        "runaway_fraction": (share(status, "runaway"), "share of runs that ran away"),
        "stopped_fraction": (1 - share(status, "done", "runaway"), "share of runs that met a limit"),
    }
    variables = {name: labelled(values, ds, long_name=meaning) for name, (values, meaning) in result.items()}
    return xr.Dataset(variables, attrs={"variable": variable, "burn_in": burn_in, "confidence": confidence})


def run_moments(series: xr.DataArray, burn_in: float) -> tuple[xr.DataArray, ...]:
    """Return each run's number of samples after burn-in, their mean, and their standard deviation."""

    def moments(samples: Floats) -> tuple[float, float, float]:
        kept = after_burn_in(samples, burn_in)
        if kept.size < 2:
            return 0.0, math.nan, math.nan
        scale = max(1.0, kept.max())  # Squares of a population can overflow.
        return kept.size, scale * np.mean(kept / scale), scale * np.std(kept / scale)

    return tuple(by_chunk(moments, (series, ["time"]), outputs=3, vectorize=True))


def _pool(
    used: NDArray[np.bool_], counts: Floats, means: Floats, spreads: Floats, confidence: float, seed: int
) -> tuple[float, ...]:
    """Return one cell's var/mean and mean, each followed by its interval."""
    used = used & (counts > 0)
    if not (runs := int(used.sum())):
        return (math.nan,) * 6
    scale = max(1.0, means[used].max())
    counts, means, spreads = counts[used], means[used] / scale, spreads[used] / scale
    centre = np.average(means, weights=counts)
    sums = np.stack(
        [counts, counts * (means - centre), counts * (spreads**2 + (means - centre) ** 2)], axis=1
    )
    total, shift, square = np.vstack([sums.sum(axis=0), resampling_weights(runs, seed) @ sums]).T
    mean = centre + shift / total
    fano = (square / total - (shift / total) ** 2) / np.where(mean > 0, mean, np.nan)

    # Plain percentiles are too narrow for few runs. These are widened to match Student's t.
    tail = special.ndtr(
        math.sqrt(runs / max(1, runs - 1)) * special.stdtrit(max(1, runs - 1), (1 - confidence) / 2)
    )
    result = []
    for values in (fano, mean):
        estimate, finite = values[0], values[1:][np.isfinite(values[1:])]
        ends = np.quantile(finite, [tail, 1 - tail]) if runs > 1 and finite.size else (math.nan, math.nan)
        result += [scale * estimate, scale * ends[0], scale * ends[1]]
    return tuple(result)
