"""The regime of each cell of a sweep."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._meanfield import REGIMES
from innovcore._model import exceeds
from innovcore._support import Floats

from .._dataset import (
    as_ensemble,
    by_chunk,
    final_parameters,
    flag_attrs,
    has_flag,
    holds_flow,
    holds_model,
    holds_steady_states,
    is_finished,
    labelled,
    last_shock_time,
    provenance,
    sample_times,
    series_names,
    tenths,
)
from .._summaries import GROWTH, Growth
from .law import as_point, is_certain, law_inputs, may_run_away
from .lines import Mask, Point
from .rates import as_growth, average, escaped, lattice_rate, run_input, timed

REGIME_MEANINGS = (*REGIMES, "undecided")
COLLAPSED, BALANCED, RUNAWAY, UNDECIDED = map(float, range(4))

# Each pair of limits is for a cell that may be running away unseen, and for one that cannot be.
# The share of variance between batches is near 0 for a series that forgets its past within a batch, 0.6 for
# L at the default parameters, 0.92 for four random walks, and 0.96 for a steady drift.
_MOST_BETWEEN = 0.75, 0.87
# The slowest runaway, L ∝ √t, grows by a factor of 1.47 from the earlier tenths to the later ones.
_MOST_GROWTH = 1.25, 1.42
_EARLIER, _LATER = slice(2, 5), slice(5, None)
_LEAST_SAMPLES = 40
_LEAST_TURNOVERS = 10
_COLLAPSED_SHARE = 0.1
_SETTLED = 0.01


def regimes(ds: xr.Dataset) -> xr.DataArray:
    """Return the regime of each cell: collapsed, balanced, runaway or undecided.

    - Steady states: the solver's regime, or undecided if the method found no answer.
    - Runs, of which only the finished ones count: runaway if most reached ``max_length``. If instead all
      are done, and steady in the second half of the time after the last shock: collapsed if L is 1 for a
      tenth of it or more, and balanced if not. That half is steady if it holds 40 samples and lasts 10 / r_o,
      if its mean L is within a factor of 1.25 of that of the three tenths before, and if the means of five
      batches a run hold at most 75% of the variance of L, and of n0. Where the automaton cannot run away,
      these limits are 1.42 and 87%.
    - Flow: runaway if L reached ``max_length``. If L is free, and L - 1 and n0 vary by 1% at most in the
      last quarter of the run, which has no shock: collapsed if L is 1, and balanced if not.

    Every other cell is undecided. So is one that reached ``max_length`` but cannot run away (see
    `runaway_boundary`): its lattice is finite, and longer than that. A variant of the model is judged by its
    runs alone. A metastable lattice that has not escaped counts as collapsed or balanced.

    Parameters
    ----------
    ds
        A sweep, from `open_sweep`, or any runs with `L` over time.

    Returns
    -------
    xarray.DataArray
        Codes with CF flags (see `has_flag`) over the sweep's axes, lazy if `ds` is. NaN if nothing finished.

    Examples
    --------
    >>> import analysis
    >>> regime = analysis.regimes(analysis.open_sweep("results/critical.zarr").sel(r=[0.35, 0.47]))
    >>> analysis.has_flag(regime, "runaway").values.tolist()
    [False, True]
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError("Pass the dataset that analysis.open_sweep returns, or a selection from it.")
    if holds_steady_states(ds):
        codes = ds["regime"].fillna(UNDECIDED)
    elif holds_flow(ds):
        codes = _of_flow(ds)
    else:
        ds = as_ensemble(ds, "L")
        codes = by_chunk(decide, *regime_inputs(ds), *law_inputs(ds))
    if "status" in ds:
        ended = is_finished(ds["status"])
        codes = codes.where(ended.any("replicate") if "replicate" in ended.dims else ended)
    return labelled(codes, ds, long_name="regime", **flag_attrs(REGIME_MEANINGS), **provenance(ds)).rename(
        "regime"
    )


def stretch(ds: xr.Dataset, start: float, end: float = 1.0) -> xr.Dataset:
    """Return L and n0 between two shares of the full duration. Runs that stopped early hold NaN."""
    if "time" not in ds.dims:
        raise InputError("This needs whole runs. Do not select a single time.")
    duration = float(ds["time"][-1])
    return ds[["L", "n0"]].sel(time=slice(start * duration, end * duration))


def is_at_rest(ds: xr.Dataset) -> xr.DataArray:
    """Return where a flow has come to rest."""
    last = stretch(ds, 0.75)
    last["L"] = last["L"] - 1
    high, low = last.max("time", skipna=False), last.min("time", skipna=False)
    # A front that empties for good never rests in relative terms.
    still = (high - low <= _SETTLED * high) | (high < 1e-9)
    calm = (last_shock_time(ds) <= 0.75 * float(ds["time"][-1])) & (last.sizes["time"] > 1)
    return still["L"] & still["n0"] & has_flag(ds["status"], "done") & calm


def _of_flow(ds: xr.Dataset) -> xr.DataArray:
    settled = is_at_rest(ds) & (ds["length"] == "free" if "length" in ds.coords else True)
    codes = xr.where(ds["L"].isel(time=-1, drop=True) == 1, COLLAPSED, BALANCED).where(settled, UNDECIDED)
    away = has_flag(ds["status"], "runaway")
    if holds_model(ds):  # The mean field too is finite while death outpaces replication.
        p = final_parameters(ds)
        away &= (p["r_o"] == 0) | ~xr.apply_ufunc(exceeds, p["r_d"], p["r"] / (p["Q"] - 1), dask="allowed")
    return codes.where(~away, RUNAWAY)


class _Batches(NamedTuple):
    """The tenths of a series, each of shape (..., runs, tenths)."""

    samples: Floats
    mean: Floats
    spread: Floats


def regime_inputs(ds: xr.Dataset) -> list[tuple[xr.DataArray, list[str]]]:
    """Return the inputs of `by_chunk` for `decide`, without those of the law."""
    status, times = ds["status"], sample_times(ds)
    lengths = tenths(ds, "L")
    fronts = tenths(ds, "n0") if "n0" in series_names(ds) else lengths
    return [
        *((each, ["replicate"]) for each in (is_finished(status), has_flag(status, "done"), escaped(status))),
        *((each, ["replicate", "summary_tenth", "summary_moment"]) for each in (lengths, fronts)),
        run_input(ds, GROWTH),
        ((times[-1] - last_shock_time(ds).clip(min=times[0])) / 2, []),
    ]


def decide(
    ended: Mask, done: Mask, away: Mask, L: Floats, n0: Floats, summary: Floats, half: Floats, *law: Floats
) -> Floats:
    """Return the regimes of cells from their runs. `half` is half of the time after the last shock."""
    runs, p = as_growth(summary), as_point(law)
    lengths, fronts = (_Batches(*np.moveaxis(each, -1, 0)) for each in (L, n0))
    finite = np.array(False) if p is None else ~may_run_away(p)
    most_between, most_growth = (np.where(finite, *limits[::-1]) for limits in (_MOST_BETWEEN, _MOST_GROWTH))

    steady = (done == ended).all(axis=-1)
    steady &= average(lengths.samples[..., _LATER].sum(axis=-1), done) >= _LEAST_SAMPLES
    steady &= _is_mixed(lengths, done, most_between) & _is_mixed(fronts, done, most_between)
    earlier, later = (average(lengths.mean[..., part].mean(axis=-1), done) for part in (_EARLIER, _LATER))
    steady &= (later <= most_growth * earlier) & (earlier <= most_growth * later)
    followed = ended & ~np.isnan(runs.last)  # Not those that ended before the last shock.
    runaway = 2 * (away & followed).sum(axis=-1) > followed.sum(axis=-1)
    if p is not None:
        # With no innovation the lattice cannot grow, however slow obsolescence is.
        steady &= (p["r_o"] * half >= _LEAST_TURNOVERS) | (p["I"] == 0)
        runaway &= ~finite & (is_certain(p) | _is_pushed_ahead(runs, away, p))
    collapsed = average(runs.single, done) >= _COLLAPSED_SHARE
    return np.select([runaway, ~steady, collapsed], [RUNAWAY, UNDECIDED, COLLAPSED], BALANCED)


def _is_mixed(series: _Batches, used: Mask, most_between: Floats) -> Mask:
    """Return where the later batches of all runs differ little, beside the variance within them."""
    # The cap keeps squares finite.
    means, spreads = (np.minimum(each[..., _LATER], 1e150) for each in (series.mean, series.spread))
    centre = average(means.mean(axis=-1), used)
    between = average(((means - centre[..., None, None]) ** 2).mean(axis=-1), used)
    within = average((spreads**2).mean(axis=-1), used)
    return between <= most_between * (between + within) + (1e-12 * centre) ** 2


def _is_pushed_ahead(runs: Growth, away: Mask, p: Point) -> Mask:
    """Return where the lattice grows faster than noise and entry can explain, as only the runs can tell."""
    rate = lattice_rate(runs, timed(runs, away), p)
    return rate.mean - 2 * rate.error - rate.below > 0
