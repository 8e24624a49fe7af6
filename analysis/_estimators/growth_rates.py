"""Each cell's rates of growth, pooled over its runs, and how far they may be from those of an endless lattice.

Arrays over runs have the shape (..., runs), and `used` says which runs to pool. The results have the shape (...).

A run's front is slower than its final speed while it is young (`front_lag`), and entry makes it faster while
the lattice is finite (`entry_allowance`). docs/boundary.md explains both.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from innovcore._model.front import pulled_speed
from innovcore._support.checks import Floats

from .._dataset.chunkwise import Inputs
from .._dataset.contents import has_closed_form, holds_graph_runs, is_variant
from .._dataset.flags import flag_codes, has_flag, is_finished
from .._dataset.run_summaries import summary_of
from .._dataset.runs import as_ensemble
from .._dataset.shocks import warn_of_dropped_time
from .._dataset.sizes import stops_early
from .._summaries.growth import GRAPH_FIELDS, GRAPH_GROWTH, GROWTH, Growth, Population
from .._summaries.summary import Summary
from .theory.front_theory import (
    Mask,
    Model,
    birth_rate,
    closed_form_speed,
    front_survives,
    is_pulled,
    model_arrays,
)

# These are the output of ``python -m benchmarks.calibration``, which measures them in simulations.
# Before rounding they were 0.459, 22.9, 3.21, 3.46 and 1.05.
LAG_ERROR = 0.45  # The relative error of `front_lag`, whose formula is exact only for long times.
LAG_DELAY_SITES = 25  # Where founders almost push the front, it lags as if it had already moved so far.
ENTRY_DIVISOR = 3  # Sets the size of `entry_share`.
MOST_STRENGTH_WITH_FOUNDERS = 3.5  # Where `entry_strength` stops rising.
MOST_STRENGTH_WITHOUT_FOUNDERS = 1.5

# These are chosen.
TRANSIENT_SITES = 10  # A variant's transient is unknown. It is allowed to move the front by so many sites.
_MOST_SHARE_LOST = 0.97  # Of the first agents, to obsolescence. They spread out, so some are always left.


class Rate(NamedTuple):
    """A rate in each cell. Noise apart, an endless lattice's lies between mean - below and mean + above."""

    mean: Floats
    error: Floats  # The standard error, from the noise within runs.
    below: Floats
    above: Floats


def as_lattice_runs(ds: xr.Dataset) -> xr.Dataset:
    """Return the `as_ensemble` of L. A variant's run that grew and then stopped early becomes runaway.

    So a function that stops at its cap need not return a status.
    """
    ds = as_ensemble(ds, "L")
    warn_of_dropped_time(ds)
    if not is_variant(ds):
        return ds
    status, runs = ds["status"], growth_of_runs(ds)
    reached_cap = has_flag(status, "done") & runs.surely_grew & stops_early(ds, runs.last)
    codes = flag_codes(status)
    codes.setdefault("runaway", max(codes.values()) + 1)
    flags = {"flag_values": list(codes.values()), "flag_meanings": " ".join(codes)}
    return ds.assign(status=status.where(~reached_cap, codes["runaway"]).assign_attrs(flags))


def growth_of_runs(ds: xr.Dataset) -> Any:
    """Return the `Growth` of the runs with labelled arrays as its fields, and NaN for unfinished runs."""
    summary, _ = _growth_input(ds)
    return Growth._make(summary.sel(summary_growth_field=name, drop=True) for name in Growth._fields)


def growth_inputs(ds: xr.Dataset) -> Inputs:
    """Return the inputs of `apply_by_chunk` that every estimator of runaway needs.

    ``growth`` is each run's summary of that name. ``escaped`` marks the runs that ended at ``max_length``, or before
    it with a population that no float can hold. The others are the `Model`, for a function that collects them with
    ``**p``. This is the only way by which the closed form reaches a measured value.
    """
    model = model_arrays(ds) if has_closed_form(ds) else {}
    return {
        "growth": _growth_input(ds),
        "escaped": (has_flag(ds["status"], "runaway", "overflow"), ["replicate"]),
        **{name: (array, []) for name, array in model.items()},
    }


def _growth_input(ds: xr.Dataset) -> tuple[xr.DataArray, list[str]]:
    """Return the runs' `Growth`. A graph's lengths are in generations, so that its thresholds are the line's."""
    if not holds_graph_runs(ds):
        return summary_input(ds, GROWTH)
    growth = summary_input(ds, GRAPH_GROWTH)[0].drop_sel(summary_graph_field=list(GRAPH_FIELDS))
    return growth.rename(summary_graph_field="summary_growth_field"), ["replicate", "summary_growth_field"]


def graph_field(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return one of the `GRAPH_FIELDS` of each run on a graph."""
    return summary_input(ds, GRAPH_GROWTH)[0].sel(summary_graph_field=name, drop=True)


def summary_input(ds: xr.Dataset, summary: Summary) -> tuple[xr.DataArray, list[str]]:
    """Return a summary as an input of `apply_by_chunk`, with NaN for unfinished runs."""
    values = summary_of(ds, summary).where(is_finished(ds["status"]))
    return values, ["replicate", *summary.coordinates(np.empty(0))]


def split_fields(summary: Floats) -> Floats:
    """Move the fields of a summary from the last dimension to the first, as in ``Growth(*split_fields(x))``."""
    return np.moveaxis(summary, -1, 0)


def sum_over_runs(values: Floats, used: Mask) -> Floats:
    """Return the sum over the runs that are used."""
    return np.where(used, values, 0.0).sum(axis=-1)


def ratio_of_sums(top: Floats, bottom: Floats, used: Mask) -> Floats:
    """Return the ratio of two sums over runs, or NaN. A mean of ratios is biased where runs stop at a length."""
    denominator = sum_over_runs(bottom, used)
    return sum_over_runs(top, used) / np.where(denominator > 0, denominator, np.nan)


def mean_over_runs(values: Floats, used: Mask) -> Floats:
    """Return the mean over the runs that are used, or NaN."""
    return ratio_of_sums(values, np.ones_like(values), used)


def runs_to_time(runs: Growth, escaped: Mask) -> Mask:
    """Return the runs that measure the front's speed. From a short start they are those that escaped, if any did."""
    measured = runs.span > 0
    none_escaped = ~(escaped & measured).any(axis=-1, keepdims=True)
    return measured & (runs.starts_long | escaped | none_escaped)


def lattice_rate(runs: Growth, used: Mask, p: Model) -> Rate:
    """Return dL/dt, corrected for the slow approach of a pulled front to its final speed."""
    mean, error = _pooled_rate(runs, used)
    if not p:
        allowance = TRANSIENT_SITES / mean_over_runs(runs.span, used)
        return Rate(mean, error, below=allowance, above=allowance)
    lag = front_lag(runs, used, p)
    corrected = mean + lag_correction(lag, mean + p["r_o"], p)
    return Rate(corrected, error, below=lag + entry_allowance(runs, used, p), above=lag)


def population_rate(runs: Population, lattice: Growth, used: Mask, p: Model) -> Rate:
    """Return d ln N / dt from a long start, corrected for known losses so that it is births less deaths."""
    mean, error = _pooled_rate(runs, used)
    span = mean_over_runs(runs.span, used)
    allowance = 1 / span  # The ends of the lattice are allowed to change N by a factor of e.
    if not p:
        return Rate(mean, error, below=allowance, above=allowance)
    # The first agents' offspring move forward at the speed b. Obsolescence removes them from behind if it is
    # faster. For d > 1 they are also thinned, less and less as they leave the origin.
    time_per_site = span / mean_over_runs(lattice.start, used)
    share_lost = np.clip((p["r_o"] - birth_rate(p)) * time_per_site, 0, _MOST_SHARE_LOST)
    thinning = (p["d"] - 1) * np.log1p(2 * birth_rate(p) * time_per_site)
    losses = (thinning - np.log1p(-share_lost)) / span
    allowance = allowance + losses / 3  # The losses are a rough estimate, so a third of them is left open.
    entry = p["G"] / np.maximum(mean_over_runs(runs.start, used), 1)
    return Rate(mean + losses, error, below=allowance + entry, above=allowance)


def _pooled_rate(runs: Growth | Population, used: Mask) -> tuple[Floats, Floats]:
    """Return the total change over the total time, and its standard error."""
    noise = ratio_of_sums(runs.noise * runs.span, runs.span, used)
    variance = noise / np.maximum(sum_over_runs(runs.span, used), 1e-300)
    return ratio_of_sums(runs.change, runs.span, used), np.sqrt(variance)


def front_lag(runs: Growth, used: Mask, p: Model, delay_sites: float = LAG_DELAY_SITES) -> Floats:
    """Return how much slower than V a pulled front is expected to be during the runs' windows.

    By the age t it has fallen 3 ln(t) / (2 λ) sites behind, where λ is its `_steepness`. That is the universal
    result for pulled fronts. For d > 1, thinning costs it another (d - 1) ln(y) / λ sites by the y-th site.
    """
    V = np.asarray(pulled_speed(birth_rate(p), p["r_d"]))[..., None]
    head_start = 1 + delay_sites * p["founder"] * np.minimum(_innovation_strength(p), 1) ** 2
    sites_before = V * runs.age + np.asarray(head_start)[..., None]
    sites_during = V * runs.span
    thinning = np.asarray(p["d"] - 1)[..., None] * np.log1p(sites_during / (runs.start + sites_before))
    lost = 1.5 * np.log1p(sites_during / sites_before) + thinning
    lag = ratio_of_sums(lost, runs.span, used) / _steepness(runs, used, p)
    return np.where(front_survives(p), lag, 0.0)


def lag_correction(lag: Floats, measured_speed: Floats, p: Model) -> Floats:
    """Return how much of the `front_lag` to add to a measured speed.

    Nothing is added for a front that founders push beyond V, or one that is too slow to have set off. Near
    b = r_d the formula for the lag fails, so the correction is limited to half of V - b.
    """
    V, b = closed_form_speed(p), birth_rate(p)
    pulled = (is_pulled(p) | (measured_speed < V)) & (measured_speed > b)
    return np.where(pulled, np.minimum(lag, np.maximum(V - b, 0) / 2), 0.0)


def entry_allowance(runs: Growth, used: Mask, p: Model) -> Floats:
    """Return the most by which entry may have sped up the front. It widens intervals, and moves no value."""
    speed = np.maximum(ratio_of_sums(runs.change, runs.span, used) + p["r_o"], 0)
    # A small relative rise in b raises V by the same share of V / λ.
    return entry_share(mean_over_runs(runs.length, used), p) * speed / _steepness(runs, used, p)


def entry_share(length: Floats, p: Model) -> Floats:
    """Return a bound on the effect of entry on the front's speed, as the relative rise in b that would do as much.

    Each site gets G / L entrants in a unit of time. They count for more, the fewer agents the front needs.
    """
    return (entry_strength(p) / ENTRY_DIVISOR) ** 2 * p["G"] / length / birth_rate(p)


def entry_strength(p: Model) -> Floats:
    """Return the `_innovation_strength`, up to the level beyond which entry has no greater effect."""
    most = np.where(p["founder"] > 0, MOST_STRENGTH_WITH_FOUNDERS, MOST_STRENGTH_WITHOUT_FOUNDERS)
    return np.minimum(_innovation_strength(p), most)


def _innovation_strength(p: Model) -> Floats:
    """Return the rate of innovation of one agent, in units of b.

    If that is below 1, return instead the inverse of the number of agents that the front needs for the speed b.
    """
    strength = p["I"] * (p["Q"] - 1)
    return np.where(strength < 1, np.minimum(strength, 1) ** (1 / p["alpha"]), strength)


def _steepness(runs: Growth, used: Mask, p: Model) -> Floats:
    """Return λ = ln(V / b), the rate per site at which the agents thin out toward the tip of the front.

    It vanishes at b = r_d, but in the time t a front spreads only over about √(b t) sites. So 2 / √(b t) is
    added in quadrature, which is a chosen way to join the two limits.
    """
    b = birth_rate(p)
    return np.sqrt(np.log(pulled_speed(b, p["r_d"]) / b) ** 2 + 4 / (b * mean_over_runs(runs.span, used)))
