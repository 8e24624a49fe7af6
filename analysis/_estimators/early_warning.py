"""Early warnings of a transition: variance and autocorrelation in a rolling window, and their trends."""

import functools
from typing import Any

import numpy as np
import scipy  # It loads stats on first use, which takes a second.
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, number

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.flags import is_finished
from .._dataset.runs import as_ensemble, require_series
from .._dataset.sizes import by_duration

INDICATORS = ("mean", "variance", "autocorrelation")

_WINDOWS_PER_RUN = 10  # The default window is this many times shorter than the runs.
_STEPS_PER_WINDOW = 10  # Windows that overlapped more would add nothing new.
_FEWEST_LAGS = 10  # In one window. With fewer, removing the trend removes most of the fluctuations too.
_FEWEST_WINDOWS = _STEPS_PER_WINDOW + 1  # For a trend. With fewer, all of them would share samples.


def early_warnings(
    ds: xr.Dataset, *, variable: str = "L", window: float | None = None, lag: float | None = None
) -> xr.Dataset:
    """Return each run's mean, variance and autocorrelation in a rolling window, and their trends.

    A window looks back only, and a straight line is taken out of it, so that a steady drift is not read as a
    fluctuation. That lowers the variance by a share of about 4 τ / `window`, for a correlation time τ, and the
    autocorrelation too. Trends arise by chance: compare them with those of runs in which nothing drifts.

    Parameters
    ----------
    ds
        Runs over evenly spaced times: a sweep from `open_sweep`, or a dataset of your own. To ask what could be
        seen before a transition, select the times before it.
    variable
        The name of a variable over time.
    window, lag
        In units of time, and rounded to whole samples. By default a tenth of the times, and one sample.

    Returns
    -------
    xarray.Dataset
        `mean`, `variance` and `autocorrelation` over the runs and ``time``, which is where a window ends. They
        are NaN if it lacks a sample, or the run ended before. `mean_trend`, `variance_trend` and
        `autocorrelation_trend` are Kendall's rank correlations with time, from -1 to 1. They are NaN for a run
        that lasted less than two windows. The attributes give the `window` and the `lag` that were used.
        If ``t_max`` differs between cells, so does the default window: `window` is then a variable, and each
        cell is NaN at the others' times.

    Examples
    --------
    >>> import analysis, innovcore
    >>> p = innovcore.Params(G=4, r=0.25, r_d=0.4, r_o=0.192, I=0.1)
    >>> run = innovcore.simulate_graph(p, 20_000, rules={"replication": "r + 7e-6 * t"}, sample_every=10, seed=0)
    >>> found = analysis.early_warnings(run.to_dataset(), window=4000)
    >>> bool(found.variance_trend > 0.3), found.attrs["lag"]
    (True, 10.0)
    """
    ds = as_ensemble(ds, variable)
    require_series(ds, "early warnings")
    return by_duration(functools.partial(_roll, variable=variable, window=window, lag=lag), ds, ["window"])


def _roll(ds: xr.Dataset, variable: str, window: float | None, lag: float | None) -> xr.Dataset:
    times = ds["time"].values
    gaps = np.diff(times)
    if times.dtype.kind not in "fiu" or not gaps.size or not np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
        raise InputError("This needs two or more times that are numbers, evenly spaced. Resample the series.")
    every = float(gaps[0])
    size = times.size // _WINDOWS_PER_RUN if window is None else round(number("window", window) / every)
    shift = 1 if lag is None else round(number("lag", lag) / every)
    if shift < 1:
        raise InputError(f"lag must be at least the time between samples, which is {every:g}.")
    if not _FEWEST_LAGS * shift <= size <= times.size:
        raise InputError(
            f"window is {size * every:g}, but must hold {_FEWEST_LAGS} lags of {shift * every:g} and fit in the "
            f"{times.size:,} samples. Change window or lag, or sample more often."
        )

    ends = np.arange(size - 1, times.size, size // _STEPS_PER_WINDOW)
    series = ds[variable].where(is_finished(ds["status"]))
    if "t_end" in ds:  # An extinct run goes on with zeros, which are no fluctuations.
        series = series.where(~(ds["time"] > ds["t_end"] + 1e-6 * every))
    trends = [f"{name}_trend" for name in INDICATORS]
    found = apply_by_chunk(
        functools.partial(_indicators, starts=ends - size + 1, size=size, shift=shift),
        {"series": (series, ["time"])},
        [*INDICATORS, *trends],
        vectorize=True,
        output_core_dims=[["window"]] * len(INDICATORS) + [[]] * len(trends),
        dask_gufunc_kwargs={"output_sizes": {"window": ends.size}},
    )
    results = {}
    for name, trend in zip(INDICATORS, trends, strict=True):
        results[name] = found[name].rename(window="time"), f"rolling {name} of {variable}"
        results[trend] = found[trend], f"Kendall's rank correlation of the {name} with time"
    return labelled_dataset(results, ds.isel(time=ends), window=size * every, lag=shift * every)


def _indicators(series: Floats, starts: NDArray[np.integer], size: int, shift: int) -> dict[str, Any]:
    """Return the results for one run, from the windows of `size` samples at `starts`."""
    windows = sliding_window_view(series.astype(float), size)[starts]
    centred = np.arange(size) - (size - 1) / 2
    with np.errstate(all="ignore"):
        mean = windows.mean(axis=1)
        residuals = windows - mean[:, np.newaxis]
        residuals -= np.outer(residuals @ centred / (centred @ centred), centred)
        residuals[abs(residuals) < 1e-13 * abs(windows).max(axis=1, keepdims=True)] = 0  # Only round-off.
        squares = (residuals**2).sum(axis=1)
        products = (residuals[:, shift:] * residuals[:, :-shift]).sum(axis=1)
        found = {"mean": mean, "variance": squares / (size - 2), "autocorrelation": products / squares}
    return found | {f"{name}_trend": _trend(values) for name, values in found.items()}


def _trend(values: Floats) -> float:
    known = values[np.isfinite(values)]
    if known.size < _FEWEST_WINDOWS:
        return np.nan
    return float(scipy.stats.kendalltau(np.arange(known.size), known).statistic) if np.ptp(known) else 0.0
