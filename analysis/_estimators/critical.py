"""The critical point, estimated from the runs."""

import functools
import math
from typing import Any

import dask
import numpy as np
import xarray as xr

from innovcore._support import Floats, probability, whole

from .._dataset import (
    along_axis,
    as_ensemble,
    by_chunk,
    flag_attrs,
    labelled,
    run_moments,
    series_names,
)
from .._summaries import POPULATION, Population
from .caveats import CAVEATS, caveat_of, missing_because
from .crossing import Cells, runaway_comes_first
from .from_long import from_long, growing, rates_of
from .from_short import from_short
from .law import as_point, law_inputs
from .lines import Mask
from .rates import as_growth, as_population, run_input
from .regime import BALANCED, decide, regime_inputs

_BLANK = ["replicate", "field"]


def critical_point(
    ds: xr.Dataset, along: str = "r", *, burn_in: float = 0.2, confidence: float = 0.95, seed: int = 0
) -> xr.Dataset:
    """Return where runaway begins along an axis, with an interval, or say why the runs cannot tell.

    From a long start (``solver.start=long``) the value is where the lattice and its population both begin
    to grow. The interval's ends are the nearest cells that are sure to lie on either side.

    From a short start the axis is cut where the fewest runs end on the wrong side, and the value lies in
    that gap: where the growth of the escaping populations, followed back, vanishes, or else at the pole of
    power laws in the mean length and the time to runaway. The interval holds the cells beside the cut in
    `confidence` of the bootstrap samples. It then reaches back to a steady cell, and on to one whose
    population grows exponentially. That finds a continuous transition, but not an abrupt one.

    Only finished runs count. The closed form is a check on the result, except for a variant of the model.

    Parameters
    ----------
    ds
        Runs with `L` over time, and `N` if there is one, such as an automaton sweep.
    along
        The parameter or free axis to look along. Runaway may lie on either side.
    burn_in, seed
        As in `order_parameter`. They matter only from a short start.
    confidence
        The least chance that the interval holds the boundary, where there is no caveat.

    Returns
    -------
    xarray.Dataset
        `value`, `low` and `high` over the other axes, NaN where the runs show no transition; and `caveat`
        (see `has_flag`). Unless that is "none", the value is not the model's boundary, and the flag says why:

        - "cap": ``max_length`` is too small, so that finite lattices reach it, or entry drives their front.
        - "metastable": past the boundary, short lattices wait longer to escape than the runs last.
        - "short_runs": the runs are too short or too few to tell the cells apart.
        - "no_transition": the axis does not cross the boundary.
        - "step": the time step of ``engine=fixed_step`` has moved the boundary.

    Examples
    --------
    >>> import analysis
    >>> found = analysis.critical_point(analysis.open_sweep("results/critical.zarr"), along="r")
    >>> bool(found.low <= 0.4 <= found.high), bool(analysis.has_flag(found.caveat, "none"))
    (True, True)
    """
    ds = along_axis(as_ensemble(ds, "L"), along)
    locate = functools.partial(
        _locate,
        axis=ds[along].values,
        confidence=probability("confidence", confidence),
        seed=whole("seed", seed),
    )
    stepped = ds["engine"] == "fixed_step" if "engine" in ds.coords else xr.DataArray(False)
    no_population = xr.DataArray(
        np.full((ds.sizes["replicate"], len(Population._fields)), np.nan), dims=_BLANK
    )
    inputs = [
        (stepped, []),
        *((moment, ["replicate"]) for moment in run_moments(ds, "L", burn_in)[:2]),
        run_input(ds, POPULATION) if "N" in series_names(ds) else (no_population, _BLANK),
        *regime_inputs(ds),
        *law_inputs(ds),
    ]
    arrays = dask.compute(*(array for array, _ in inputs))  # Together, so that each series is read once.
    lines = (
        (array if along in array.dims else array.expand_dims({along: ds.sizes[along]}), [along, *dims])
        for array, (_, dims) in zip(arrays, inputs, strict=True)
    )
    found = by_chunk(locate, *lines, outputs=4, vectorize=True)
    meanings = {
        "value": f"critical {along}",
        "low": "lower end of its interval",
        "high": "upper end of its interval",
        "caveat": "why the value is not the model's boundary",
    }
    variables = {
        name: labelled(each, ds, long_name=meanings[name]) for name, each in zip(meanings, found, strict=True)
    }
    variables["caveat"] = variables["caveat"].astype(np.uint8).assign_attrs(flag_attrs(CAVEATS))
    return xr.Dataset(variables, attrs={"along": along, "confidence": confidence})


def _locate(
    stepped: Mask,
    samples: Floats,
    lengths: Floats,
    population: Floats,
    *judged: Any,
    axis: Floats,
    confidence: float,
    seed: int,
) -> tuple[float, float, float, int]:
    """Return the value, its interval and its caveat on one line of cells. `judged` are the arguments of `decide`."""
    _, done, away, _, _, growth, _, *law = judged
    runs, steady = as_growth(growth), decide(*judged) <= BALANCED
    used = (done | away) & ~np.isnan(runs.last)  # Not the runs that ended before the last shock.
    cells = Cells(
        axis, used, away & used, steady, samples, lengths, runs, as_population(population), as_point(law)
    )
    long = bool(used.any()) and cells.start_long
    if long:  # A run that met a limit still has a rate.
        cells = cells._replace(used=runs.span > 0)
    line, crossing = cells.at(np.flatnonzero(cells.used.any(axis=-1))), None
    if line.axis.size > 1:
        past, count = (growing(rates_of(line))[:, None], 1) if long else (line.away, line.used.sum(axis=-1))
        if runaway_comes_first(past.sum(axis=-1), np.broadcast_to(count, line.axis.shape)):
            line = line.at(slice(None, None, -1))
        crossing = from_long(line, confidence) if long else from_short(line, confidence, seed)
    if crossing is None:
        return math.nan, math.nan, math.nan, CAVEATS.index(missing_because(cells, long))
    low, high = sorted(line.axis[[crossing.low, crossing.high]])
    return crossing.value, low, high, CAVEATS.index(caveat_of(crossing, line, long, bool(stepped[0])))
