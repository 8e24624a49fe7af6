"""The regime of each cell of a sweep."""

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._meanfield.settings import REGIMES
from innovcore._model.front import exceeds
from innovcore._support.checks import Floats

from .._dataset.chunkwise import apply_by_chunk, labelled_array
from .._dataset.contents import (
    holds_flow,
    holds_model,
    holds_steady_states,
    is_variant,
    provenance,
    series_names,
)
from .._dataset.flags import flag_attrs, has_flag, is_finished
from .._dataset.run_summaries import summary_of
from .._dataset.shocks import final_parameters, last_shock_time
from .._dataset.sizes import last_sample, last_sample_time, sample_times
from .._summaries.growth import Growth
from .._summaries.moments import MOMENTS, Moments
from .growth_rates import (
    as_lattice_runs,
    growth_inputs,
    lattice_rate,
    mean_over_runs,
    runs_to_time,
    split_fields,
)
from .theory.front_theory import Mask, Model, is_certain, may_run_away

REGIME_MEANINGS = (*REGIMES, "undecided")
COLLAPSED, BALANCED, RUNAWAY, UNDECIDED = 0.0, 1.0, 2.0, 3.0  # Floats, since an unfinished cell is NaN.

# The tests of whether runs are stationary look at their later tenths, and compare them with the earlier ones.
_EARLIER_TENTHS, _LATER_TENTHS = slice(2, 5), slice(5, None)
_LEAST_SAMPLES = 40  # In the later tenths, so that each has a variance worth comparing.
_LEAST_SITES_LOST = 10  # To obsolescence in that time. With fewer, L has had no chance to change.
# These limits are chosen. The loose ones are for cells in which the closed form rules out runaway.
# The share of the variance that lies between tenths is near 0 for a series that soon forgets its past, about
# 0.6 for L at the default parameters, 0.92 for four random walks, and 0.96 for a constant drift.
_MOST_BETWEEN_STRICT, _MOST_BETWEEN_LOOSE = 0.75, 0.87
# The slowest runaway, L ∝ √t, grows by a factor of 1.47 from the earlier tenths to the later ones.
_MOST_GROWTH_STRICT, _MOST_GROWTH_LOOSE = 1.25, 1.42

_COLLAPSED_SHARE = 0.1  # Of the time, with L = 1.
_REST_FROM = 0.75  # A flow is at rest if, from this share of its duration on,
_REST_TOLERANCE = 0.01  # it varies by no more than this share.


def regimes(ds: xr.Dataset) -> xr.DataArray:
    """Return the regime of each cell: collapsed, balanced, runaway or undecided.

    - Steady states: the solver's regime, or undecided if the method found no answer.
    - Runs, of which only the finished ones count: runaway if most reached ``max_length``. If all are done and
      stationary: collapsed if L is 1 for a tenth of the second half or more, and balanced if not. The runs are
      stationary if the second half of the time after the last shock is long enough, and neither L nor n0
      drifts in it. docs/analysis.md gives the limits. A cell is also collapsed if most of its runs went
      extinct and none ran away.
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
        codes = _regimes_of_flows(ds)
    else:
        ds = as_lattice_runs(ds)
        codes = regimes_of_runs(ds)
    if "status" in ds:
        finished = is_finished(ds["status"])
        codes = codes.where(finished.any("replicate") if "replicate" in finished.dims else finished)
    attrs = {"long_name": "regime", **flag_attrs(REGIME_MEANINGS), **provenance(ds)}
    return labelled_array(codes, ds, **attrs).rename("regime")


def is_at_rest(ds: xr.Dataset) -> xr.DataArray:
    """Return where a flow has come to rest."""
    if "time" not in ds.dims:
        raise InputError("This needs whole runs. Do not select a single time.")
    end = last_sample_time(ds)
    late = ds[["L", "n0"]].sel(time=slice(_REST_FROM * float(end.min()), float(end.max())))
    is_late = (late["time"] >= _REST_FROM * end) & (late["time"] <= end)
    late["L"] = late["L"] - 1  # So that a lattice that still creeps toward one site is not at rest.
    high = late.where(is_late, -np.inf).max("time", skipna=False)
    low = late.where(is_late, np.inf).min("time", skipna=False)
    # A quantity that decays to 0 never rests in relative terms.
    constant = (high - low <= _REST_TOLERANCE * high) | (high < 1e-9)
    undisturbed = (last_shock_time(ds) <= _REST_FROM * end) & (is_late.sum("time") > 1)
    return constant["L"] & constant["n0"] & has_flag(ds["status"], "done") & undisturbed


def _regimes_of_flows(ds: xr.Dataset) -> xr.DataArray:
    decided = is_at_rest(ds) & (ds["length"] == "free" if "length" in ds.coords else True)
    codes = xr.where(last_sample(ds, "L") == 1, COLLAPSED, BALANCED).where(decided, UNDECIDED)
    runaway = has_flag(ds["status"], "runaway")
    if holds_model(ds) and not is_variant(ds):
        # The mean field too is finite while death outpaces replication.
        p = final_parameters(ds)
        dies_out = xr.apply_ufunc(exceeds, p["r_d"], p["r"] / (p["Q"] - 1), dask="allowed")
        runaway &= (p["r_o"] == 0) | ~dies_out
    return codes.where(~runaway, RUNAWAY)


def regimes_of_runs(ds: xr.Dataset) -> xr.DataArray:
    """Return the code of each cell's regime, for the result of `as_lattice_runs`. Unfinished cells get one too."""
    status, times = ds["status"], sample_times(ds)
    lengths = summary_of(ds, MOMENTS, "L")
    fronts = summary_of(ds, MOMENTS, "n0") if "n0" in series_names(ds) else lengths
    inputs = {
        "finished": (is_finished(status), ["replicate"]),
        "done": (has_flag(status, "done"), ["replicate"]),
        "extinct": (has_flag(status, "extinct"), ["replicate"]),
        "L": (lengths, ["replicate", "summary_tenth", "summary_moment"]),
        "n0": (fronts, ["replicate", "summary_tenth", "summary_moment"]),
        "duration": (last_sample_time(ds) - last_shock_time(ds).clip(min=times[0]), []),
        **growth_inputs(ds),
    }
    return apply_by_chunk(_classify_runs, inputs, ["regime"])["regime"]


def _classify_runs(
    finished: Mask,
    done: Mask,
    extinct: Mask,
    escaped: Mask,
    L: Floats,
    n0: Floats,
    growth: Floats,
    duration: Floats,
    **p: Floats,
) -> dict[str, Floats]:
    runs = Growth(*split_fields(growth))
    surely_finite = ~may_run_away(p) if p else np.array(False)
    stationary = (done == finished).all(axis=-1)
    stationary &= _is_stationary(Moments(*split_fields(L)), Moments(*split_fields(n0)), done, surely_finite)
    runaway = 2 * (escaped & runs.followed).sum(axis=-1) > runs.followed.sum(axis=-1)
    died_out = (2 * extinct.sum(axis=-1) > finished.sum(axis=-1)) & ~escaped.any(axis=-1)
    if p:
        # With no innovation the lattice cannot grow, however slow obsolescence is.
        stationary &= (p["r_o"] * duration / 2 >= _LEAST_SITES_LOST) | (p["I"] == 0)
        runaway &= ~surely_finite & (is_certain(p) | _grows_beyond_doubt(runs, escaped, p))
    collapsed = mean_over_runs(runs.single, done) >= _COLLAPSED_SHARE
    cases = [runaway, died_out, ~stationary, collapsed]
    return {"regime": np.select(cases, [RUNAWAY, COLLAPSED, UNDECIDED, COLLAPSED], BALANCED)}


def _is_stationary(L: Moments, n0: Moments, used: Mask, surely_finite: Mask) -> Mask:
    """Return where the later tenths have enough samples and no drift. Moments have the shape (..., runs, tenths)."""
    most_between = np.where(surely_finite, _MOST_BETWEEN_LOOSE, _MOST_BETWEEN_STRICT)
    most_growth = np.where(surely_finite, _MOST_GROWTH_LOOSE, _MOST_GROWTH_STRICT)
    samples = mean_over_runs(L.samples[..., _LATER_TENTHS].sum(axis=-1), used)
    earlier = mean_over_runs(L.mean[..., _EARLIER_TENTHS].mean(axis=-1), used)
    later = mean_over_runs(L.mean[..., _LATER_TENTHS].mean(axis=-1), used)
    level = (later <= most_growth * earlier) & (earlier <= most_growth * later)
    well_mixed = _is_well_mixed(L, used, most_between) & _is_well_mixed(n0, used, most_between)
    return (samples >= _LEAST_SAMPLES) & level & well_mixed


def _is_well_mixed(series: Moments, used: Mask, most_between: Floats) -> Mask:
    """Return where the later tenths of all runs differ little from each other, beside the variance within them."""
    means = np.minimum(series.mean[..., _LATER_TENTHS], 1e150)  # The limit keeps squares finite.
    spreads = np.minimum(series.spread[..., _LATER_TENTHS], 1e150)
    centre = mean_over_runs(means.mean(axis=-1), used)
    between = mean_over_runs(((means - centre[..., None, None]) ** 2).mean(axis=-1), used)
    within = mean_over_runs((spreads**2).mean(axis=-1), used)
    round_off = (1e-12 * centre) ** 2
    return between <= most_between * (between + within) + round_off


def _grows_beyond_doubt(runs: Growth, escaped: Mask, p: Model) -> Mask:
    """Return where the lattice grows faster than noise and entry can explain. This decides for a pushed front."""
    rate = lattice_rate(runs, runs_to_time(runs, escaped), p)
    return rate.mean - 2 * rate.error - rate.below > 0
