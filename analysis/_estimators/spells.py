"""Flourishing periods: spells with the lattice longer than its mean."""

import functools
import math
from collections.abc import Callable
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, special

from innovcore._support import Floats, InputError, number, probability

from .._dataset import (
    after_burn_in,
    by_chunk,
    check_burn_in,
    ensemble,
    has_flag,
    labelled,
    runs_that_count,
    share,
)

_LEAST_SPELLS = 20

Counts = NDArray[np.int64]


def flourishing_periods(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return every run's spells with L above that run's mean.

    Parameters
    ----------
    ds
        An automaton sweep, from `open_sweep`.
    burn_in
        The share of each run's own length to leave out.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes, ``replicate`` and ``spell``, lazy if `ds` is: `duration` in units of time,
        padded with NaN, and `censored`, which is True for a spell cut off by either end of the run, so
        that it lasted this long or longer. `runaway` marks the runs that ran away.
    """
    ds, burn_in = ensemble(ds), check_burn_in(burn_in)
    counts = by_chunk(lambda L: _spells(L, burn_in)[0].size, (ds["L"], ["time"]), vectorize=True)
    most = max(1, int(counts.max()))

    def padded(L: Floats) -> tuple[Floats, ...]:
        return tuple(np.append(each, np.full(most - each.size, np.nan)) for each in _spells(L, burn_in))

    samples, censored = by_chunk(
        padded, (ds["L"], ["time"]), outputs=2, vectorize=True, **_new_dim("spell", most, 2)
    )
    return xr.Dataset(
        {
            "duration": labelled(samples * _interval(ds), ds, long_name="duration of the spell"),
            "censored": labelled(
                censored == 1, ds, long_name="whether the spell's start or end was not seen"
            ),
            "runaway": labelled(has_flag(ds["status"], "runaway"), ds, long_name="whether the run ran away"),
        }
    )


def survival(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return the Kaplan-Meier estimate of the chance that a flourishing period outlasts a duration.

    Each cell pools the runs that `order_parameter` would. Arguments are as in `flourishing_periods`.

    Returns
    -------
    xarray.Dataset
        `survival` over the sweep's axes and ``duration``, which is spaced logarithmically; it is NaN
        beyond the longest spell seen. Also `spells`, `censored` (both counts), `steady` and
        `runaway_fraction`.
    """
    ds = ensemble(ds)
    lengths = np.unique(np.geomspace(1, ds.sizes["time"], 80).round().astype(int))

    def curve(ended: Counts, at_risk: Counts, spells: int) -> Floats:
        chance = np.cumprod(1 - ended / np.maximum(at_risk, 1))
        known = (at_risk > 0) | (chance == 0)
        return np.append(np.where(known, chance, np.nan)[lengths], [spells, spells - ended.sum()])

    table, marks = _by_cell(ds, burn_in, curve, lengths.size + 2)
    chance = (
        table.isel(value=slice(-2)).rename(value="duration").assign_coords(duration=lengths * _interval(ds))
    )
    variables = {
        "survival": labelled(chance, ds, long_name="chance that a flourishing period lasts longer"),
        "spells": labelled(table.isel(value=-2).astype(int), ds, long_name="spells seen"),
        "censored": labelled(table.isel(value=-1).astype(int), ds, long_name="spells that were cut off"),
    }
    return xr.Dataset(variables | marks)


def tail_exponent(
    ds: xr.Dataset, *, shortest: float | None = None, burn_in: float = 0.2, confidence: float = 0.95
) -> xr.Dataset:
    """Fit survival ∝ duration**-exponent × exp(-duration / cutoff) to the flourishing periods.

    The fit is by maximum likelihood, with censored spells counted for as long as they were seen. It uses
    the runs that `survival` does, and needs 20 spells that outlast `shortest` and end.

    Parameters
    ----------
    ds, burn_in
        As in `flourishing_periods`.
    shortest
        The duration at which the tail starts. The default is 10 samples.
    confidence
        Of the interval, which comes from the likelihood's curvature and treats spells as independent.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `exponent`, positive for a falling curve, with `exponent_low` and
        `exponent_high`; `cutoff`, which is inf if none shows; `steady` and `runaway_fraction`.
    """
    ds = ensemble(ds)
    interval = _interval(ds)
    start = 10 if shortest is None else max(1, round(number("shortest", shortest, strict=True) / interval))
    table, marks = _by_cell(ds, burn_in, functools.partial(_fit_tail, start=start), 3)
    exponent, error, cutoff = (table.isel(value=position) for position in range(3))
    margin = error * special.ndtri((1 + probability("confidence", confidence)) / 2)
    variables = {
        "exponent": labelled(exponent, ds, long_name="tail exponent of flourishing periods"),
        "exponent_low": labelled(exponent - margin, ds, long_name="lower end of its interval"),
        "exponent_high": labelled(exponent + margin, ds, long_name="upper end of its interval"),
        "cutoff": labelled(cutoff * interval, ds, long_name="duration at which the power law ends"),
    }
    return xr.Dataset(variables | marks, attrs={"shortest": start * interval})


def _interval(ds: xr.Dataset) -> float:
    if ds.sizes["time"] < 2:
        raise InputError("Flourishing periods need two samples or more. Lower solver.sample_every.")
    return float(ds["time"][1] - ds["time"][0])


def _new_dim(name: str, size: int, outputs: int) -> dict[str, Any]:
    return {"output_core_dims": [[name]] * outputs, "dask_gufunc_kwargs": {"output_sizes": {name: size}}}


def _spells(L: Floats, burn_in: float) -> tuple[Counts, NDArray[np.bool_]]:
    """Return the samples in each spell of one run, and whether the spell touches an end of the run."""
    kept = after_burn_in(L, burn_in)
    above = kept > (kept.mean() if kept.size else 0)
    starts, ends = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2).T
    return ends - starts, (starts == 0) | (ends == kept.size)


def _by_cell(
    ds: xr.Dataset, burn_in: float, statistic: Callable[[Counts, Counts, int], Floats], size: int
) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """Apply `statistic` to each cell's life table: by length, the spells that ended and those at risk."""
    burn_in, (used, steady) = check_burn_in(burn_in), runs_that_count(ds["status"])
    samples = ds.sizes["time"]

    # Each run is reduced to its spells first, so that a cell's runs are never in memory together.
    def spells(L: Floats) -> NDArray[np.object_]:
        found = np.empty(L.shape[:-1], object)
        for run in np.ndindex(found.shape):
            lengths, censored = _spells(L[run], burn_in)
            found[run] = np.unique(np.where(censored, -lengths, lengths), return_counts=True)
        return found

    def pooled(runs: NDArray[np.object_], used: NDArray[np.bool_]) -> Floats:
        ended, left = np.zeros((2, samples + 1), np.int64)
        for lengths, counts in runs[used]:
            ended[lengths[lengths > 0]] += counts[lengths > 0]
            # A censored spell of k samples is known only to have outlasted k - 1.
            left[-lengths[lengths < 0] - 1] += counts[lengths < 0]
        at_risk = np.cumsum((ended + left)[::-1])[::-1]
        return statistic(ended, at_risk, int(at_risk[0]))

    L = ds["L"].chunk(time=-1) if ds["L"].chunks else ds["L"]
    runs = xr.apply_ufunc(spells, L, input_core_dims=[["time"]], dask="parallelized", output_dtypes=[object])
    inputs = ((runs, ["replicate"]), (used, ["replicate"]))
    table = by_chunk(pooled, *inputs, vectorize=True, **_new_dim("value", size, 1))
    table, steady, away = dask.compute(table, steady, share(ds["status"], "runaway"))
    return table, {
        "steady": labelled(steady, ds, long_name="whether the values come from runs that did not run away"),
        "runaway_fraction": labelled(away, ds, long_name="share of runs that ran away"),
    }


def _fit_tail(ended: Counts, at_risk: Counts, spells: int, start: int) -> Floats:
    """Return the exponent, its standard error, and the cutoff in samples."""
    lengths = np.flatnonzero(at_risk)
    lengths = lengths[lengths > start]
    ended, stayed = ended[lengths], (at_risk - ended)[lengths]
    if ended.sum() < _LEAST_SPELLS or not stayed.any():
        return np.full(3, np.nan)
    # The hazard that a spell meets in its k-th sample is linear in the exponent and in 1 / cutoff.
    unit = at_risk[lengths].sum() / ended.sum()
    design = np.stack([np.log(lengths / (lengths - 1)), np.full(lengths.size, 1 / unit)], axis=1)
    exposure, design, counts = stayed @ design, design[ended > 0], ended[ended > 0]

    def cost(weights: Floats) -> tuple[float, Floats]:
        hazard = design @ weights
        value = exposure @ weights - counts @ np.log(-np.expm1(-hazard))
        return value / counts.sum(), (exposure - (counts / np.expm1(hazard)) @ design) / counts.sum()

    fit = optimize.minimize(cost, [0.5, 0.5], jac=True, bounds=[(0, 100), (1e-9, 20)], tol=1e-12)
    curvature = counts / (2 * np.sinh(design @ fit.x / 2)) ** 2
    error = math.sqrt(np.linalg.pinv((design.T * curvature) @ design)[0, 0])
    return np.array([fit.x[0], error, unit / fit.x[1] if fit.x[1] > 1e-8 else math.inf])
