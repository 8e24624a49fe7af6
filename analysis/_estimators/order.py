"""The order parameter: a variable's variance over its mean."""

import functools
import math
import warnings

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from innovcore._support.checks import Floats, InputError, probability, whole
from innovcore._support.words import counted

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.flags import has_flag, share_of_runs
from .._dataset.record import recorded
from .._dataset.run_summaries import run_moments
from .._dataset.runs import as_ensemble, runs_that_count
from .._dataset.shocks import warn_of_dropped_time

_POOLED = ("fano", "fano_low", "fano_high", "average", "average_low", "average_high")


def order_parameter(
    ds: xr.Dataset,
    *,
    variable: str | xr.DataArray = "n0",
    burn_in: float = 0.2,
    confidence: float = 0.95,
    seed: int = 0,
) -> xr.Dataset:
    """Return var/mean of a variable over time and replicates, with a jackknife interval over replicates.

    Runaway runs are never pooled with steady ones. A cell is described by its runs that are done. If it
    has none, its runaway runs stand in and `steady` is False: the value then depends on ``max_length``.

    Parameters
    ----------
    ds
        Runs over ``time``: a sweep from `open_sweep`, or a dataset of your own, which needs neither
        ``replicate`` nor ``status``. NaN marks a missing sample.
    variable
        The name of a variable over time, such as "n0", "L" or "N", or an array such as ``ds.N / ds.L``.
    burn_in
        The share to leave out of what follows each run's last shock.
    confidence
        Of the intervals. They need two runs or more.
    seed
        Has no effect, since the jackknife draws nothing.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `fano` and `average`, each with `_low` and `_high`; `steady`; `runs`, the number
        of runs behind them; `fano_runaway`, from the runaway runs alone; and the shares of the finished
        runs that ran away (`runaway_fraction`) or met a limit and were left out (`stopped_fraction`).

    References
    ----------
    R. G. Miller, "The jackknife: a review", Biometrika 61, 1-15 (1974).

    Examples
    --------
    >>> import analysis
    >>> cell = analysis.open_sweep("results/critical.zarr").sel(r=0.35)
    >>> print(f"{analysis.order_parameter(cell).fano:.1f}")
    1.9
    >>> density = analysis.order_parameter(cell, variable=cell.N / cell.L)
    >>> bool(density.average_low < density.average < density.average_high)
    True
    """
    if isinstance(variable, xr.DataArray) and isinstance(ds, xr.Dataset):
        ds, variable = _with_variable(ds, variable)
    if not isinstance(variable, str):
        raise InputError("variable must be the name of a variable over time, or a DataArray over time.")
    ds = as_ensemble(ds, variable)
    warn_of_dropped_time(ds)
    pool_cell = functools.partial(_pool_runs, confidence=probability("confidence", confidence))
    whole("seed", seed)
    status, moments = dask.compute(ds["status"], run_moments(ds, variable, burn_in)._asdict())
    has_samples = moments["samples"] > 0
    counting, steady = runs_that_count(status)
    # Arrays that were taken out of a sweep no longer say that only some of their runs were kept.
    if "settings" not in recorded(ds) and (blank := int((counting & (moments["samples"] == 0)).sum())):
        warnings.warn(f"Left out {counted(blank, 'run')} with no samples of {variable}.", stacklevel=2)

    def pool(runs: xr.DataArray) -> dict[str, xr.DataArray]:
        arrays = {"used": runs & has_samples, **moments}
        inputs = {name: (array, ["replicate"]) for name, array in arrays.items()}
        return apply_by_chunk(pool_cell, inputs, _POOLED, vectorize=True)

    found, of_runaway = pool(counting), pool(has_flag(status, "runaway"))
    results = {
        "fano": (found["fano"], f"var/mean of {variable}"),
        "fano_low": (found["fano_low"], "lower end of the interval of fano"),
        "fano_high": (found["fano_high"], "upper end of the interval of fano"),
        "average": (found["average"], f"mean of {variable}"),
        "average_low": (found["average_low"], "lower end of the interval of average"),
        "average_high": (found["average_high"], "upper end of the interval of average"),
        "steady": (steady, "whether the values come from runs that did not run away"),
        "runs": ((counting & has_samples).sum("replicate"), "runs behind the values"),
        "fano_runaway": (of_runaway["fano"], f"var/mean of {variable} in runaway runs"),
        "runaway_fraction": (share_of_runs(status, "runaway"), "share of runs that ran away"),
        "stopped_fraction": (1 - share_of_runs(status, "done", "runaway"), "share of runs that met a limit"),
    }
    return labelled_dataset(results, ds, variable=variable, burn_in=burn_in, confidence=confidence)


def _with_variable(ds: xr.Dataset, array: xr.DataArray) -> tuple[xr.Dataset, str]:
    """Return the part of `ds` that `array` covers, with `array` among its variables, and its name there."""
    if "time" not in array.dims:
        raise InputError("variable must have the dimension time.")
    if array.name in ds and array.variable is ds[array.name].variable:
        return ds, str(array.name)
    # Arithmetic on ds.N keeps the name N, though the result is another variable.
    name = "the variable" if array.name is None or array.name in ds else str(array.name)
    selected = {dim: array[dim].item() for dim in ds.indexes if dim in array.coords and not array[dim].ndim}
    ds, array = xr.align(ds.sel(selected), array.reset_coords(drop=True), join="inner", copy=False)
    return ds.assign({name: array}), name


def _pool_runs(
    used: NDArray[np.bool_], samples: Floats, mean: Floats, spread: Floats, confidence: float
) -> dict[str, float]:
    """Return one cell's var/mean and mean with their intervals, from the moments of each of its runs."""
    runs = int(used.sum())
    if not runs:
        return dict.fromkeys(_POOLED, math.nan)
    scale = np.hypot(mean[used], spread[used]).max() or 1.0  # The squares of a population can overflow.
    counts, means, spreads = samples[used], mean[used] / scale, spread[used] / scale
    centre = np.average(means, weights=counts)

    def jackknife_sums(values: Floats) -> Floats:
        """Return the sum over all samples, followed by the sums that leave out one run each."""
        total = (counts * values).sum()
        return np.append(total, total - counts * values if runs > 1 else [])

    count = jackknife_sums(np.ones(runs))
    shift = jackknife_sums(means - centre) / count
    variance = np.maximum(jackknife_sums(spreads**2 + (means - centre) ** 2) / count - shift**2, 0)
    average = centre + shift
    fano = variance / np.where((average > 0) & (count > 1), average, np.nan)

    def interval(values: Floats) -> Floats:
        error = math.sqrt(runs - 1) * values[1:].std() if runs > 1 else math.nan
        return values[0] + np.array([-1, 1]) * error * special.stdtrit(runs - 1, (1 + confidence) / 2)

    with np.errstate(over="ignore"):
        # A variance has a skewed distribution, and its logarithm much less so.
        fano_ends = np.exp(interval(np.log(fano))) if (fano > 0).all() else np.maximum(interval(fano), 0)
        values = scale * np.array([fano[0], *fano_ends, average[0], *interval(average)])
    return dict(zip(_POOLED, values, strict=True))
