"""The wait for runaway."""

import functools

import numpy as np
import xarray as xr
from scipy import special

from innovcore._support import Floats, probability

from .._dataset import as_ensemble, by_chunk, flag_attrs, is_finished, labelled, last_shock_time, sample_times
from .._summaries import GROWTH
from .law import as_point, law_inputs, may_run_away
from .lines import Mask
from .rates import as_growth, average, escaped, run_input, total

_MEANINGS = {
    "time": "mean time to runaway",
    "time_low": "lower end of the interval of time",
    "time_high": "upper end of the interval of time",
    "escaped": "runs that ran away",
    "runs": "runs that were followed",
    "caveat": "why the time is not that of a true runaway",
}


def escape_time(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Return the mean time until a run reaches ``max_length``, with an interval.

    That time is a wait on a short lattice, taken to be exponential, and then the growth to ``max_length``,
    which varies little. A run that ends in another way is censored: it adds to the time waited, and not to
    the escapes. If every run escapes, the result is their mean time. Times count from the last shock.

    Parameters
    ----------
    ds
        Runs with `L` over time and a status, such as an automaton sweep.
    confidence
        Of the interval, which joins a chi-squared one for the wait and Student's t for the growth.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `time`, `time_low` and `time_high`; and the numbers of `runs` and of those that
        `escaped`. If none did, `time` and `time_high` are inf, and `time_low` is all that is known.
        `caveat` (see `has_flag`) is "cap" where runs reached ``max_length`` though the lattice is finite in
        the end, and otherwise "none".

    Examples
    --------
    >>> import analysis
    >>> found = analysis.escape_time(analysis.open_sweep("results/critical.zarr").sel(r=[0.35, 0.47]))
    >>> found.escaped.values.tolist(), float(found.time[0])
    ([0, 8], inf)
    """
    ds = as_ensemble(ds, "L")
    growth = run_input(ds, GROWTH)
    ends = ds["t_end"] if "t_end" in ds else growth[0].sel(summary_growth_field="last", drop=True)
    followed = ends - last_shock_time(ds).clip(min=min(0, sample_times(ds)[0]))
    found = by_chunk(
        functools.partial(_estimate, confidence=probability("confidence", confidence)),
        growth,
        (followed.where(is_finished(ds["status"])), ["replicate"]),
        (escaped(ds["status"]), ["replicate"]),
        *law_inputs(ds),
        outputs=len(_MEANINGS),
    )
    variables = {
        name: labelled(each if name.startswith("time") else each.astype(int), ds, long_name=meaning)
        for (name, meaning), each in zip(_MEANINGS.items(), found, strict=True)
    }
    variables["caveat"].attrs |= flag_attrs(["none", "cap"])
    return xr.Dataset(variables, attrs={"confidence": confidence}).compute()


def _estimate(
    summary: Floats, ends: Floats, away: Mask, *law: Floats, confidence: float
) -> tuple[Floats, ...]:
    used = ends > 0  # A run that ended before the last shock says nothing of what follows.
    away = away & used
    runs, escapes = used.sum(axis=-1).astype(float), away.sum(axis=-1).astype(float)
    travels = np.minimum(np.nan_to_num(as_growth(summary).travel), ends)
    travel = np.nan_to_num(average(travels, away))
    # An escape that began too late to reach max_length went unseen.
    waited = total(np.where(away, ends - travels, np.maximum(ends - travel[..., None], 0)), used)

    tail, some = (1 - confidence) / 2, np.where(escapes > 0, escapes, np.nan)
    # The shape is exact if no run is censored. If most are, escapes are Poisson, and this is their mid-p rule.
    shape = np.where(escapes > 0, escapes + (1 - escapes / np.maximum(runs, 1)) / 2, 1.0)
    least, most = (waited / special.gammaincinv(shape, level) for level in (1 - tail, tail))
    wait, freedom = waited / some, np.where(escapes > 1, escapes - 1, np.nan)
    scatter = total((travels - travel[..., None]) ** 2, away) / freedom
    # One run shows no scatter, so its growth is given the doubt of a wait.
    reach = special.stdtrit(freedom, 1 - tail) * np.sqrt(scatter / some)
    down, up = (
        np.where(escapes > 1, reach, travel * abs(1 + 1 / np.log(level))) for level in (tail, 1 - tail)
    )
    time = travel + wait
    low, high = np.maximum(time - np.hypot(wait - least, down), 0), time + np.hypot(most - wait, up)

    p = as_point(law)
    capped = np.zeros(runs.shape) + ((escapes > 0) & (p is not None and ~may_run_away(p)))
    endless = np.where(runs > 0, np.inf, np.nan)
    low = np.where(escapes > 0, low, np.where(runs > 0, least, np.nan))
    time, high = (np.where(escapes > 0, each, endless) for each in (time, high))
    return time, low, high, escapes, runs, capped
