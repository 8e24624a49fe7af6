"""Flourishing periods: spells with the lattice longer than its mean."""

import dask
import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError

from .._dataset import (
    as_ensemble,
    by_run,
    check_burn_in,
    has_flag,
    labelled,
    require_series,
    runs_that_count,
    sample_times,
    share_of_runs,
    summary_of,
)
from .._summaries import SPELLS, SPELLS_BURN_IN, Settings, find_spells


def flourishing_periods(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return every run's spells with L above that run's mean.

    A spell that is under way when the burn-in ends is left out, since long spells are likelier to be
    caught so. The list needs each run's series, which `survival` and `tail_exponent` do not.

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
    ds, burn_in = as_ensemble(ds, "L"), check_burn_in(burn_in)
    interval = sample_interval(ds)
    require_series(ds, "each spell (survival and tail_exponent do without)")
    if "L" not in ds:
        raise InputError("The summaries cannot give each spell. Keep L in the dataset.")
    most = max(1, int(by_run(ds, lambda *run: find_spells(*run, burn_in=burn_in)[0].size, ["L"], {}).max()))

    def padded(L: Floats, times: Floats, settings: Settings) -> Floats:
        spells = np.array(find_spells(L, times, settings, burn_in=burn_in), float)
        return np.pad(spells, ((0, 0), (0, most - spells.shape[1])), constant_values=np.nan)

    samples, censored = by_run(ds, padded, ["L"], {"fact": 2, "spell": most}).transpose("fact", ...)
    return xr.Dataset(
        {
            "duration": labelled(samples * interval, ds, long_name="duration of the spell"),
            "censored": labelled(censored == 1, ds, long_name="whether the spell's end was not seen"),
            "runaway": labelled(has_flag(ds["status"], "runaway"), ds, long_name="whether the run ran away"),
        }
    )


def survival(ds: xr.Dataset, *, burn_in: float = 0.2) -> xr.Dataset:
    """Return the life-table estimate of the chance that a flourishing period outlasts a duration.

    Each cell pools the runs that `order_parameter` would. Arguments are as in `flourishing_periods`. Where
    durations are one sample apart, this is the Kaplan-Meier estimate.

    Returns
    -------
    xarray.Dataset
        `survival` over the sweep's axes and ``duration``, which is spaced logarithmically; it is NaN
        beyond the longest spell seen, if that was cut off. Also `spells`, `censored` (both counts),
        `steady` and `runaway_fraction`.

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
    table, marks = life_table(ds, burn_in)
    seen = table["at_risk"] > 0
    chance = (1 - table["ended"] / table["at_risk"].where(seen, 1)).cumprod("samples")
    chance = chance.where(seen | (chance == 0)).rename(samples="duration")
    chance = chance.assign_coords(duration=table["samples"].values * sample_interval(ds))
    total = table.sum("samples").astype(int)
    variables = {
        "survival": labelled(chance, ds, long_name="chance that a flourishing period lasts longer"),
        "spells": labelled(total["ended"] + total["censored"], ds, long_name="spells seen"),
        "censored": labelled(total["censored"], ds, long_name="spells that were cut off"),
    }
    return xr.Dataset(variables | marks)


def life_table(ds: xr.Dataset, burn_in: float) -> tuple[xr.Dataset, dict[str, xr.DataArray]]:
    """Return each cell's spells that `ended`, were `censored` and were `at_risk`, and the cell's marks.

    The coordinate ``samples`` is the upper edge of each bin of durations.
    """
    sample_interval(ds)
    if check_burn_in(burn_in) == SPELLS_BURN_IN:
        counts = summary_of(ds, SPELLS)
    else:
        question = f"spells for burn_in={burn_in:g} (they serve {SPELLS_BURN_IN})"
        counts = summary_of(ds, SPELLS, question=question, burn_in=burn_in)
    used, steady = runs_that_count(ds["status"])
    counts, steady, away = dask.compute(
        counts.where(used, 0).sum("replicate"), steady, share_of_runs(ds["status"], "runaway")
    )
    table = counts.to_dataset("summary_ending").rename(summary_duration="samples")
    backward = {"samples": slice(None, None, -1)}
    entered = (table["ended"] + table["censored"]).isel(backward).cumsum("samples").isel(backward)
    # A censored spell of k samples is known only to have outlasted k - 1. On average it saw this much of its bin.
    width = table["samples"].copy(data=np.diff(table["samples"], prepend=0))
    table["at_risk"] = entered - table["censored"] * (1 - (width - 1) / (2 * width))
    return table, {
        "steady": labelled(steady, ds, long_name="whether the values come from runs that did not run away"),
        "runaway_fraction": labelled(away, ds, long_name="share of runs that ran away"),
    }


def sample_interval(ds: xr.Dataset) -> float:
    """Return the time between samples."""
    steps = np.diff(sample_times(ds))
    if not steps.size:
        raise InputError("Flourishing periods need two samples or more. Lower solver.sample_every.")
    if not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        raise InputError("Flourishing periods need evenly spaced times. Mask samples rather than drop them.")
    return float(steps[0])
