"""The measured speed of the front."""

import functools

import numpy as np
import xarray as xr
from scipy import special

from innovcore._support.checks import Floats, probability

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.contents import holds_graph_runs, is_variant
from .._dataset.flags import has_flag
from .._dataset.shocks import final_parameters
from .._summaries.growth import GRAPH_FIELDS, Growth
from .growth_rates import (
    LAG_ERROR,
    as_lattice_runs,
    entry_allowance,
    front_lag,
    graph_field,
    growth_inputs,
    lag_correction,
    ratio_of_sums,
    runs_to_time,
    split_fields,
    sum_over_runs,
)
from .theory.front_theory import Mask, front_survives

_LONG_NAMES = {
    "speed": "speed of the front",
    "speed_low": "lower end of the interval of speed",
    "speed_high": "upper end of the interval of speed",
    "growth": "growth rate of the lattice, dL/dt",
    "growth_low": "lower end of the interval of growth",
    "growth_high": "upper end of the interval of growth",
    "runs": "runs that were timed",
}


def front_speed(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Return the speed of the front, dL/dt + r_o, as the runs measure it, with an interval.

    Runs that start long (``solver.start=long``) are timed while they are long, whether they grow or shrink.
    From a short start, the runs that ran away are timed over the last two thirds of their growth. In a cell
    where none did, all runs are timed, and a steady lattice gives a speed near r_o.

    For the automaton the result estimates the speed on an endless lattice, with help from the closed form V.
    A pulled front of age t is slower than V by 3 / (2 t ln(V / b)), where b = r / (Q - 1). That lag is added
    to the value, and its error to the interval. Entry speeds up the front in proportion to G / L, so the
    interval also reaches further down. A variant of the model gets neither correction.

    On a graph, `speed` is the rate at which ``depth`` rises, in generations. It too is not corrected for the lag.
    Runs that went extinct from a short start are left out, since they have no front.

    Parameters
    ----------
    ds
        Runs with `L` over time, such as an automaton sweep. Without the coordinate `r_o`, `speed` is NaN and
        only `growth` is measured.
    confidence
        Of the intervals, which use Student's t over the runs. They need two runs or more.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes, in sites per unit of time: `speed`, and `growth`, which is dL/dt, each with
        `_low` and `_high`; and `runs`, the number of runs that were timed.

    References
    ----------
    W. van Saarloos, "Front propagation into unstable states", Physics Reports 386, 29 (2003).

    Examples
    --------
    >>> import analysis
    >>> cell = analysis.open_sweep("results/critical.zarr").sel(r=0.44)
    >>> bool(abs(analysis.front_speed(cell).speed - 0.6405) < 0.03)  # The closed form.
    True
    """
    ds = as_lattice_runs(ds)
    measure = functools.partial(_measure_speed, confidence=probability("confidence", confidence))
    has_rate = "r_o" in ds.coords or not is_variant(ds)
    r_o = final_parameters(ds, ["r_o"])["r_o"] if has_rate else xr.DataArray(np.nan)
    inputs = {"obsolescence_rate": (r_o, []), **growth_inputs(ds)}
    if holds_graph_runs(ds):
        measure = functools.partial(_measure_on_graph, confidence=confidence)
        inputs = {name: (graph_field(ds, name), ["replicate"]) for name in GRAPH_FIELDS} | growth_inputs(ds)
        inputs["extinct"] = (has_flag(ds["status"], "extinct"), ["replicate"])
    found = apply_by_chunk(measure, inputs, _LONG_NAMES)
    found["runs"] = found["runs"].astype(int)
    results = {name: (found[name], text) for name, text in _LONG_NAMES.items()}
    return labelled_dataset(results, ds, confidence=confidence).compute()


def _measure_speed(
    growth: Floats, escaped: Mask, obsolescence_rate: Floats, confidence: float, **p: Floats
) -> dict[str, Floats]:
    runs = Growth(*split_fields(growth))
    used = runs_to_time(runs, escaped)
    count = used.sum(axis=-1).astype(float)
    level = (1 + confidence) / 2
    rate, half_width = _rate_with_interval(runs.change, runs.span, used, level)
    # A lattice of one site loses none, so obsolescence acts only for part of the time.
    obsolescence = obsolescence_rate * ratio_of_sums(runs.ageing * runs.span, runs.span, used)

    entry = np.zeros(())
    if p:
        # A short lattice that stays short has no lag, and entry is part of its true speed.
        is_long = runs.starts_long | escaped | (runs.change > runs.length / 2)
        all_long = (is_long | ~used).all(axis=-1)
        lag = np.where(all_long, lag_correction(front_lag(runs, used, p), rate + obsolescence, p), 0.0)
        rate = rate + lag
        half_width = np.hypot(half_width, special.ndtri(level) * LAG_ERROR * lag)
        entry = np.where(all_long & front_survives(p), entry_allowance(runs, used, p), 0.0)

    found = {"runs": count}
    values = {"": rate, "_low": rate - half_width - entry, "_high": rate + half_width}
    for suffix, value in values.items():
        # Our lattice shrinks no faster than obsolescence removes its sites. Of a variant that is not known.
        found[f"growth{suffix}"] = np.maximum(value, 0 - obsolescence_rate) if p else value
        found[f"speed{suffix}"] = np.maximum(value + obsolescence, 0)
    return found


def _measure_on_graph(
    growth: Floats, escaped: Mask, extinct: Mask, width: Floats, advance: Floats, confidence: float
) -> dict[str, Floats]:
    runs = Growth(*split_fields(growth))
    used = runs_to_time(runs, escaped) & (runs.starts_long | ~extinct)
    found = {"runs": used.sum(axis=-1).astype(float)}
    for name, change, least in (("growth", runs.change * width, -np.inf), ("speed", advance, 0.0)):
        rate, half_width = _rate_with_interval(change, runs.span, used, (1 + confidence) / 2)
        found |= {
            name: rate,
            f"{name}_low": np.maximum(rate - half_width, least),
            f"{name}_high": rate + half_width,
        }
    return found


def _rate_with_interval(change: Floats, span: Floats, used: Mask, level: float) -> tuple[Floats, Floats]:
    """Return the pooled rate of change, and half its interval. A change's variance is proportional to its span."""
    rate, count = ratio_of_sums(change, span, used), used.sum(axis=-1)
    spans = np.where(used, span, np.nan)
    freedom = np.where(count > 1, count - 1, np.nan)
    scatter = sum_over_runs((change - rate[..., None] * spans) ** 2 / spans, used) / freedom
    error = np.sqrt(scatter / np.maximum(sum_over_runs(spans, used), 1e-300))
    return rate, special.stdtrit(freedom, level) * error
