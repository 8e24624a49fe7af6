"""Flourishing periods, which are spells with the lattice longer than its mean, and the statistics of their duration."""

import functools
import math

import dask
import numpy as np
import scipy
import xarray as xr
from scipy import special

from innovcore._support.checks import Floats, InputError, number, probability

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.contents import is_swept
from .._dataset.flags import has_flag, share_of_runs
from .._dataset.run_summaries import apply_by_run, summary_of
from .._dataset.runs import as_ensemble, check_burn_in, require_series, runs_that_count
from .._dataset.shocks import warn_of_dropped_time
from .._dataset.sizes import by_duration, sample_times
from .._summaries.spells import SPELLS, SPELLS_BURN_IN, TAIL_START, find_spells

_LEAST_TAIL_SPELLS = 20  # With fewer, the likelihood's curvature is a poor guide to the error.


def flourishing_periods(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return every run's spells with L above that run's mean.

    A spell that is under way when the burn-in ends is left out, since a long spell is likelier to be
    caught under way. This function needs each run's series, while `survival` and `tail_exponent` do not.

    Parameters
    ----------
    ds
        Runs with L at evenly spaced times, as in `order_parameter`.
    burn_in
        The share to leave out of what follows each run's last shock.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes, ``replicate`` and ``spell``, lazy if `ds` is: `duration` in units of time,
        padded with NaN, and `censored`, which is True for a spell cut off by the run's end, so that it
        lasted this long or longer. `runaway` marks the runs that ran away.

    Examples
    --------
    >>> import analysis, xarray as xr
    >>> run = xr.Dataset({"L": ("time", [9, 1, 9, 9, 1, 9, 1, 9, 9, 9])})
    >>> periods = analysis.flourishing_periods(run, burn_in=0).squeeze()
    >>> periods.duration.values.tolist(), periods.censored.values.tolist()
    ([2.0, 1.0, 3.0], [False, False, True])
    """
    ds = as_ensemble(ds, "L")
    warn_of_dropped_time(ds)
    burn_in = check_burn_in(burn_in)
    interval = _sample_interval(ds)
    require_series(ds, "each spell (survival and tail_exponent do without)")
    if "L" not in ds:
        raise InputError("The summaries cannot give each spell. Keep L in the dataset.")

    def count_spells(L: Floats, times: Floats) -> int:
        durations, _ = find_spells(L, burn_in)
        return durations.size

    most = max(1, int(apply_by_run(ds, count_spells, ["L"], {}).max()))

    def padded_spells(L: Floats, times: Floats) -> Floats:
        spells = np.array(find_spells(L, burn_in), float)
        return np.pad(spells, ((0, 0), (0, most - spells.shape[1])), constant_values=np.nan)

    spells = apply_by_run(ds, padded_spells, ["L"], {"spell_field": 2, "spell": most})
    results = {
        "duration": (spells.isel(spell_field=0) * interval, "duration of the spell"),
        "censored": (spells.isel(spell_field=1) == 1, "whether the spell's end was not seen"),
        "runaway": (has_flag(ds["status"], "runaway"), "whether the run ran away"),
    }
    return labelled_dataset(results, ds)


def survival(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return the life-table estimate of the chance that a flourishing period outlasts a duration.

    Each cell pools the runs that `order_parameter` would. Arguments are as in `flourishing_periods`. Where
    durations are one sample apart, this is the Kaplan-Meier estimate.

    Returns
    -------
    xarray.Dataset
        `survival` over the sweep's axes and ``duration``, which is spaced logarithmically; it is NaN
        beyond the longest spell seen, if that was cut off. Also `spells`, `censored` (both counts),
        `steady` and `runaway_fraction`. If ``t_max`` differs between cells, ``duration`` joins their grids,
        and each cell is interpolated between its own durations.

    References
    ----------
    E. L. Kaplan and P. Meier, "Nonparametric estimation from incomplete observations", Journal of the
    American Statistical Association 53, 457-481 (1958).

    Examples
    --------
    >>> import analysis
    >>> curves = analysis.survival(analysis.open_sweep("results/critical.zarr").sel(r=[0.35, 0.399]))
    >>> far, near = curves.survival.sel(duration=100, method="nearest").values
    >>> bool(far < near)
    True
    """
    ds = as_ensemble(ds, "L")
    warn_of_dropped_time(ds)
    found = by_duration(functools.partial(_survival_curves, burn_in=burn_in), ds)
    if is_swept(ds, "t_max") and found.sizes["duration"] > 1:
        curves = found["survival"]
        # A line to 0 would plunge on a log scale.
        positive = curves.where(curves > 0).interpolate_na("duration")
        found["survival"] = positive.fillna(0).where(curves.interpolate_na("duration").notnull())
    return found


def _survival_curves(ds: xr.Dataset, burn_in: float) -> xr.Dataset:
    interval = _sample_interval(ds)
    table, about_runs = _life_table(ds, burn_in)
    seen = table["at_risk"] > 0
    chance = (1 - table["ended"] / table["at_risk"].where(seen, 1)).cumprod("samples")
    chance = chance.where(seen | (chance == 0)).rename(samples="duration")
    chance = chance.assign_coords(duration=table["samples"].values * interval)
    totals = table.sum("samples").astype(int)
    results = {
        "survival": (chance, "chance that a flourishing period lasts longer"),
        "spells": (totals["ended"] + totals["censored"], "spells seen"),
        "censored": (totals["censored"], "spells that were cut off"),
    }
    return labelled_dataset(results | about_runs, ds)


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
        The duration at which the tail starts. The default is 10 samples. The nearest duration of
        `survival` is taken, and ``attrs["shortest"]`` gives it, or a variable of that name if it differs by cell.
    confidence
        Of the interval, which comes from the likelihood's curvature and treats spells as independent.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `exponent`, positive for a falling curve, with `exponent_low` and
        `exponent_high`; `cutoff`, which is inf if none shows; `determined`, `steady` and `runaway_fraction`.
        The exponent is determined if two standard errors are less than it, and less than the larger of 0.5
        and half of it. Otherwise `exponent` and `cutoff` are NaN, and the interval says what is left open.

    Examples
    --------
    >>> import analysis
    >>> tail = analysis.tail_exponent(analysis.open_sweep("results/critical.zarr").sel(r=0.399))
    >>> bool(tail.determined), bool(0.3 < tail.exponent < 0.6)
    (True, True)
    """
    ds = as_ensemble(ds, "L")
    warn_of_dropped_time(ds)
    z = special.ndtri((1 + probability("confidence", confidence)) / 2)
    return by_duration(
        functools.partial(_fit_tails, shortest=shortest, burn_in=burn_in, z=z), ds, ["shortest"]
    )


def _fit_tails(ds: xr.Dataset, shortest: float | None, burn_in: float, z: float) -> xr.Dataset:
    interval = _sample_interval(ds)
    start = TAIL_START if shortest is None else number("shortest", shortest, strict=True) / interval
    table, about_runs = _life_table(ds, burn_in)
    first = int(np.abs(np.log(table["samples"].values / start)).argmin())
    edges = table["samples"].values[first:]
    tail = table.isel(samples=slice(first + 1, None))
    fit = apply_by_chunk(
        functools.partial(_fit_tail, edges=edges),
        {name: (tail[name], ["samples"]) for name in ("ended", "at_risk")},
        ["exponent", "error", "cutoff"],
        vectorize=True,
    )
    exponent, error = fit["exponent"], fit["error"]
    determined = 2 * error < np.minimum(exponent, np.maximum(0.5, exponent / 2))
    results = {
        "exponent": (exponent.where(determined), "tail exponent of flourishing periods"),
        "exponent_low": ((exponent - z * error).clip(min=0), "lower end of its interval"),
        "exponent_high": (exponent + z * error, "upper end of its interval"),
        "cutoff": (fit["cutoff"].where(determined) * interval, "duration at which the power law ends"),
        "determined": (determined, "whether the spells determine the exponent"),
    }
    return labelled_dataset(results | about_runs, ds, shortest=float(edges[0] * interval))


def _fit_tail(ended: Floats, at_risk: Floats, edges: Floats) -> dict[str, float]:
    """Return one cell's exponent, its standard error, and the cutoff in samples, from the bins between `edges`."""
    survived = at_risk - ended
    if ended.sum() < _LEAST_TAIL_SPELLS or not survived.any() or np.count_nonzero(ended) < 2:
        return dict.fromkeys(["exponent", "error", "cutoff"], math.nan)
    # A spell outlasts a bin with the chance exp(-hazard), and hazard = design @ (exponent, unit / cutoff).
    widths = np.diff(edges)
    unit = at_risk @ widths / ended.sum()  # A typical duration, so that both unknowns are of order 1.
    design = np.stack([np.diff(np.log(edges)), widths / unit], axis=1)
    exposure = survived @ design
    design, counts = design[ended > 0], ended[ended > 0]

    def cost(unknowns: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood per spell, and its gradient."""
        hazard = design @ unknowns
        value = exposure @ unknowns - counts @ np.log(-np.expm1(-hazard))
        gradient = exposure - (counts / np.expm1(hazard)) @ design
        return value / counts.sum(), gradient / counts.sum()

    with np.errstate(over="ignore"):
        bounds = [(0, 100), (1e-9, 20)]
        best = scipy.optimize.minimize(cost, [0.5, 0.5], method="TNC", jac=True, bounds=bounds, tol=1e-12).x
        curvature = counts / (2 * np.sinh(design @ best / 2)) ** 2
    hessian = (design.T * curvature) @ design
    # The information about the exponent, with the cutoff left free.
    information = hessian[0, 0] - hessian[0, 1] ** 2 / hessian[1, 1]
    exponent, inverse_cutoff = best
    return {
        "exponent": exponent,
        "error": information**-0.5 if information > 0 else math.inf,
        "cutoff": unit / inverse_cutoff if inverse_cutoff > 1e-8 else math.inf,
    }


def _life_table(ds: xr.Dataset, burn_in: float) -> tuple[xr.Dataset, dict[str, tuple[xr.DataArray, str]]]:
    """Return each cell's life table, and the results `steady` and `runaway_fraction` with their long names.

    The table counts the spells that `ended`, were `censored` and were `at_risk` in each bin of durations. Its
    coordinate ``samples`` is the upper edge of the bin.
    """
    if check_burn_in(burn_in) == SPELLS_BURN_IN:
        counts = summary_of(ds, SPELLS)
    else:
        question = f"spells for burn_in={burn_in:g} (they serve {SPELLS_BURN_IN})"
        counts = summary_of(ds, SPELLS, question=question, burn_in=burn_in)
    used, steady = runs_that_count(ds["status"])
    counts, steady, runaway_share = dask.compute(
        counts.where(used, 0).sum("replicate"), steady, share_of_runs(ds["status"], "runaway")
    )
    table = counts.to_dataset("summary_ending").rename(summary_duration="samples")
    backward = {"samples": slice(None, None, -1)}
    entered = (table["ended"] + table["censored"]).isel(backward).cumsum("samples").isel(backward)
    # A censored spell of k samples is known only to have outlasted k - 1.
    width = table["samples"].copy(data=np.diff(table["samples"], prepend=0))
    share_of_bin_seen = (width - 1) / (2 * width)
    table["at_risk"] = entered - table["censored"] * (1 - share_of_bin_seen)
    return table, {
        "steady": (steady, "whether the values come from runs that did not run away"),
        "runaway_fraction": (runaway_share, "share of runs that ran away"),
    }


def _sample_interval(ds: xr.Dataset) -> float:
    steps = np.diff(sample_times(ds))
    if not steps.size:
        raise InputError("Flourishing periods need two samples or more. Lower solver.sample_every.")
    if not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        raise InputError("Flourishing periods need evenly spaced times. Mask samples rather than drop them.")
    return float(steps[0])
