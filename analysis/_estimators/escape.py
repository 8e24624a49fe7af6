"""The time that runs take to run away."""

import functools

import numpy as np
import xarray as xr
from scipy import special

from innovcore._support.checks import Floats, probability

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.flags import flag_attrs, has_flag, is_finished
from .._dataset.shocks import last_shock_time
from .._dataset.sizes import sample_times
from .._summaries.growth import Growth
from .growth_rates import as_lattice_runs, growth_inputs, mean_over_runs, split_fields, sum_over_runs
from .theory.front_theory import Mask, may_run_away

_LONG_NAMES = {
    "time": "mean time to runaway",
    "time_low": "lower end of the interval of time",
    "time_high": "upper end of the interval of time",
    "escaped": "runs that ran away",
    "runs": "runs that were followed",
    "caveat": "why the time is not that of a true runaway",
}


def escape_time(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Return the mean time until a run reaches ``max_length``, with an interval.

    That time has two parts: a wait on a short lattice, which is taken to be exponential, and the growth to
    ``max_length``, which varies little. A run that ends in another way is censored: it adds to the time waited,
    but not to the escapes. If every run escapes, the result is their mean time. Times count from the last shock.

    Parameters
    ----------
    ds
        Runs with `L` over time, such as an automaton sweep.
    confidence
        Of the interval, which joins a chi-squared one for the wait and Student's t for the growth.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `time`, `time_low` and `time_high`; and the numbers of `runs` and of those that
        `escaped`. If none did, `time` and `time_high` are inf, and `time_low` is all that is known.
        `caveat` (see `has_flag`) is "cap" where runs reached ``max_length`` though the closed form rules
        out runaway; "extinct" where some died out, and so are censored though they will never escape; and
        otherwise "none".

    Examples
    --------
    >>> import analysis
    >>> found = analysis.escape_time(analysis.open_sweep("results/critical.zarr").sel(r=[0.35, 0.47]))
    >>> found.escaped.values.tolist(), float(found.time[0])
    ([0, 8], inf)
    """
    ds = as_lattice_runs(ds)
    inputs = growth_inputs(ds)
    growth, _ = inputs["growth"]
    ends = ds["t_end"] if "t_end" in ds else growth.sel(summary_growth_field="last", drop=True)
    durations = ends - last_shock_time(ds).clip(min=min(0, sample_times(ds)[0]))
    inputs["durations"] = (durations.where(is_finished(ds["status"])), ["replicate"])
    inputs["extinct"] = (has_flag(ds["status"], "extinct"), ["replicate"])
    estimate = functools.partial(_estimate_escape, confidence=probability("confidence", confidence))
    found = apply_by_chunk(estimate, inputs, _LONG_NAMES)
    found |= {name: found[name].astype(int) for name in ("escaped", "runs", "caveat")}
    results = {name: (found[name], text) for name, text in _LONG_NAMES.items()}
    dataset = labelled_dataset(results, ds, confidence=confidence)
    dataset["caveat"].attrs |= flag_attrs(["none", "cap", "extinct"])
    return dataset.compute()


def _estimate_escape(
    growth: Floats, durations: Floats, escaped: Mask, extinct: Mask, confidence: float, **p: Floats
) -> dict[str, Floats]:
    used = durations > 0  # A run that ended before the last shock says nothing of what follows.
    escaped = escaped & used
    runs = used.sum(axis=-1).astype(float)
    escapes = escaped.sum(axis=-1).astype(float)
    escapes_or_nan = np.where(escapes > 0, escapes, np.nan)
    tail = (1 - confidence) / 2

    # The time to grow, and its interval.
    times_to_grow = np.minimum(np.nan_to_num(Growth(*split_fields(growth)).travel), durations)
    growth_time = np.nan_to_num(mean_over_runs(times_to_grow, escaped))
    freedom = np.where(escapes > 1, escapes - 1, np.nan)
    scatter = sum_over_runs((times_to_grow - growth_time[..., None]) ** 2, escaped) / freedom
    half_width = special.stdtrit(freedom, 1 - tail) * np.sqrt(scatter / escapes_or_nan)
    # One escape shows no scatter, so its growth gets the interval of a single exponential wait.
    growth_below = np.where(escapes > 1, half_width, growth_time * abs(1 + 1 / np.log(tail)))
    growth_above = np.where(escapes > 1, half_width, growth_time * abs(1 + 1 / np.log(1 - tail)))

    # The wait. In a run that did not escape, an escape that began too late to reach max_length went unseen.
    waits = np.where(escaped, durations - times_to_grow, np.maximum(durations - growth_time[..., None], 0))
    total_wait = sum_over_runs(waits, used)
    wait = total_wait / escapes_or_nan
    # The total wait over the mean wait has a gamma distribution. This shape is exact if no run is censored.
    # If most are, the escapes are Poisson, and the added half is their mid-p rule.
    shape = np.where(escapes > 0, escapes + (1 - escapes / np.maximum(runs, 1)) / 2, 1.0)
    wait_low = total_wait / special.gammaincinv(shape, 1 - tail)
    wait_high = total_wait / special.gammaincinv(shape, tail)

    time = growth_time + wait
    low = np.maximum(time - np.hypot(wait - wait_low, growth_below), 0)
    high = time + np.hypot(wait_high - wait, growth_above)
    cases = [escapes > 0, runs > 0]
    is_finite = ~may_run_away(p) if p else False
    return {
        "time": np.select(cases, [time, np.inf], np.nan),
        "time_low": np.select(cases, [low, wait_low], np.nan),
        "time_high": np.select(cases, [high, np.inf], np.nan),
        "escaped": escapes,
        "runs": runs,
        "caveat": np.select([(escapes > 0) & is_finite, extinct.any(axis=-1)], [1.0, 2.0], 0.0),
    }
