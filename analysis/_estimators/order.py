"""The variance order parameter."""

import functools
import math
import warnings

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from innovcore._support import Floats, InputError, counted, probability, whole

from .._dataset import as_ensemble, by_chunk, has_flag, labelled, run_moments, runs_that_count, share_of_runs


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
    ds, pool = (
        as_ensemble(ds, variable),
        functools.partial(_pool, confidence=probability("confidence", confidence)),
    )
    whole("seed", seed)
    status, *moments = dask.compute(ds["status"], *run_moments(ds, variable, burn_in))
    used, steady = runs_that_count(status)
    # Arrays taken out of a sweep no longer say that only some of their runs were kept.
    if "settings" not in ds.attrs and (blank := int((used & (moments[0] == 0)).sum())):
        warnings.warn(f"Left out {counted(blank, 'run')} with no samples of {variable}.", stacklevel=2)
    used = used & (moments[0] > 0)

    def pooled(runs: xr.DataArray) -> tuple[xr.DataArray, ...]:
        inputs = ((each, ["replicate"]) for each in (runs & (moments[0] > 0), *moments))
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
        "runaway_fraction": (share_of_runs(status, "runaway"), "share of runs that ran away"),
        "stopped_fraction": (1 - share_of_runs(status, "done", "runaway"), "share of runs that met a limit"),
    }
    variables = {name: labelled(values, ds, long_name=meaning) for name, (values, meaning) in result.items()}
    return xr.Dataset(variables, attrs={"variable": variable, "burn_in": burn_in, "confidence": confidence})


def _with_variable(ds: xr.Dataset, array: xr.DataArray) -> tuple[xr.Dataset, str]:
    """Return the part of `ds` that `array` covers, with `array` among its variables, and the name that it has."""
    if "time" not in array.dims:
        raise InputError("variable must have the dimension time.")
    if array.name in ds and array.variable is ds[array.name].variable:
        return ds, str(array.name)
    # Arithmetic on ds.N keeps the name N.
    name = "the variable" if array.name is None or array.name in ds else str(array.name)
    picked = {dim: array[dim].item() for dim in ds.indexes if dim in array.coords and not array[dim].ndim}
    ds, array = xr.align(ds.sel(picked), array.reset_coords(drop=True), join="inner", copy=False)
    return ds.assign({name: array}), name


def _pool(
    used: NDArray[np.bool_], counts: Floats, means: Floats, spreads: Floats, confidence: float
) -> tuple[float, ...]:
    """Return one cell's var/mean and mean, each followed by its interval."""
    if not (runs := int(used.sum())):
        return (math.nan,) * 6
    scale = np.hypot(means[used], spreads[used]).max() or 1.0  # Squares of a population can overflow.
    counts, means, spreads = counts[used], means[used] / scale, spreads[used] / scale
    centre = np.average(means, weights=counts)
    sums = counts * np.stack([np.ones(runs), means - centre, spreads**2 + (means - centre) ** 2])
    # All the runs come first, and then all but each one.
    total, shift, square = sums.sum(axis=1, keepdims=True) - np.c_[np.zeros(3), sums][:, : runs + (runs > 1)]
    mean = centre + shift / total
    variance = np.maximum(square / total - (shift / total) ** 2, 0)
    fano = variance / np.where((mean > 0) & (total > 1), mean, np.nan)

    def interval(values: Floats) -> Floats:
        error = math.sqrt(runs - 1) * values[1:].std() if runs > 1 else math.nan
        return values[0] + np.array([-1, 1]) * error * special.stdtrit(runs - 1, (1 + confidence) / 2)

    with np.errstate(over="ignore"):
        # A variance is skewed, and its logarithm much less so.
        ends = np.exp(interval(np.log(fano))) if (fano > 0).all() else np.maximum(interval(fano), 0)
        return tuple(scale * np.r_[fano[0], ends, mean[0], interval(mean)])
