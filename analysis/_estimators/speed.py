"""The measured speed of the front."""

import functools

import numpy as np
import xarray as xr
from scipy import special

from innovcore._support import Floats, probability

from .._dataset import as_ensemble, by_chunk, final_parameters, labelled
from .._summaries import GROWTH
from .law import as_point, law_inputs, survives
from .lines import Mask
from .rates import as_growth, escaped, lag, made_up, push, ratio, run_input, timed, total

_LAG_ERROR = 0.45  # The lag is a law of long times. This is its relative error over stretches of 100 to 1000.


def front_speed(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Return the speed of the front, dL/dt + r_o, as the runs measure it, with an interval.

    Runs that start long (``solver.start=long``) are timed while they are long, whether they grow or shrink.
    From a short start, the runs that ran away are timed over the last two thirds of their growth. In a cell
    with none, the speed is the mean over the runs, which a steady lattice holds near r_o.

    A pulled front nears its speed from below, by 3 / (2 t ln(V / b)) at the age t. That lag is added back,
    and its error is part of the interval. Entry speeds up the front in proportion to G / L, most of all
    where founders push it; the interval reaches down to allow for that. Neither is done for a variant of the model.

    Parameters
    ----------
    ds
        Runs with `L` over time and the coordinate `r_o`, such as an automaton sweep.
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
    ds = as_ensemble(ds, "L")
    found = by_chunk(
        functools.partial(_measure, confidence=probability("confidence", confidence)),
        run_input(ds, GROWTH),
        (escaped(ds["status"]), ["replicate"]),
        (final_parameters(ds, ["r_o"])["r_o"], []),
        *law_inputs(ds),
        outputs=7,
    )
    meanings: dict[str, str] = {}
    for name, meaning in (("speed", "speed of the front"), ("growth", "growth rate of the lattice, dL/dt")):
        meanings |= {name: meaning, f"{name}_low": f"lower end of the interval of {name}"}
        meanings |= {f"{name}_high": f"upper end of the interval of {name}"}
    meanings["runs"] = "runs that were timed"
    variables = {
        name: labelled(each, ds, long_name=meanings[name]) for name, each in zip(meanings, found, strict=True)
    }
    variables["runs"] = variables["runs"].astype(int)
    return xr.Dataset(variables, attrs={"confidence": confidence}).compute()


def _measure(summary: Floats, away: Mask, r_o: Floats, *law: Floats, confidence: float) -> tuple[Floats, ...]:
    runs, p = as_growth(summary), as_point(law)
    used = timed(runs, away)
    count = used.sum(axis=-1).astype(float)
    growth = ratio(runs.change, runs.span, used)
    obsolescence = r_o * ratio(runs.ageing * runs.span, runs.span, used)

    # Each run's change has a variance in proportion to its span.
    spans, freedom = np.where(used, runs.span, np.nan), np.where(count > 1, count - 1, np.nan)
    scatter = total((runs.change - growth[..., None] * spans) ** 2 / spans, used) / freedom
    level = (1 + confidence) / 2
    reach = special.stdtrit(freedom, level) * np.sqrt(scatter / np.maximum(total(spans, used), 1e-300))
    pushed = np.zeros(())
    if p is not None:
        # A short lattice that stays short has no lag, and entry is part of its speed.
        long = (used & ((runs.start > 0) | away | (runs.change > runs.length / 2))).sum(axis=-1) == count
        behind = np.where(long, made_up(lag(runs, used, p), growth + obsolescence, p), 0.0)
        growth, reach = growth + behind, np.hypot(reach, special.ndtri(level) * _LAG_ERROR * behind)
        pushed = np.where(long & survives(p), push(runs, used, p), 0.0)
    ends = growth, growth - reach - pushed, growth + reach
    return *(np.maximum(end + obsolescence, 0) for end in ends), *ends, count
