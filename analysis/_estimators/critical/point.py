"""`critical_point`: gathering what is known of each run, and treating one line of cells at a time."""

import functools
import math

import dask
import numpy as np
import xarray as xr

from innovcore._support.checks import Floats, InputError, probability, whole

from ..._dataset.axes import along_axis
from ..._dataset.chunkwise import Inputs, apply_by_chunk, labelled_dataset
from ..._dataset.contents import holds_graph_runs, is_swept, series_names, size_by_cell
from ..._dataset.flags import flag_attrs, has_flag
from ..._dataset.run_summaries import run_moments, summary_of
from ..._summaries.growth import POPULATION, Growth, Population
from ..._summaries.moments import MOMENTS
from ..growth_rates import as_lattice_runs, graph_field, growth_inputs, split_fields, summary_input
from ..regime import BALANCED, regimes_of_runs
from ..theory.front_theory import Mask
from .caveats import CAVEATS, caveat_of_crossing, caveat_without_crossing
from .crossing import Line
from .long_start import find_crossing_from_long_start
from .short_start import find_crossing_from_short_start


def critical_point(
    ds: xr.Dataset, along: str = "r", *, burn_in: float = 0.2, confidence: float = 0.95, seed: int = 0
) -> xr.Dataset:
    """Return where runaway begins along an axis, with an interval, or say why the runs cannot tell.

    From a long start (``solver.start=long``) the value is where the lattice and its population both begin
    to grow. The ends of the interval are the nearest cells that are sure to lie on either side. This finds
    both continuous and abrupt transitions.

    From a short start the value lies where runs begin to reach ``max_length``, and the interval comes from a
    bootstrap over the runs. This finds a continuous transition, but not an abrupt one.

    Only finished runs count. For the automaton, the closed form corrects the rates from a long start and
    checks every result. A variant of the model is judged by its runs alone, and its population may saturate.
    docs/boundary.md has the details.

    Parameters
    ----------
    ds
        Runs with `L` over time, and `N` if there is one, such as an automaton sweep.
    along
        The parameter or free axis to look along. Runaway may lie on either side. The cells along it may differ
        in ``t_max``, but not in ``max_length``.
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
    ds = along_axis(as_lattice_runs(ds), along)
    if is_swept(ds, along):
        raise InputError(
            f"{along} is no parameter of the model, so it has no critical value. Choose another axis."
        )
    caps = size_by_cell(ds, "max_length")
    if along in caps.dims and caps.diff(along).any():
        raise InputError(
            f"For a critical point, the cells along {along} must share max_length. Give it one value."
        )
    locate = functools.partial(
        _locate_on_line,
        axis=ds[along].values,
        confidence=probability("confidence", confidence),
        seed=whole("seed", seed),
    )
    (inputs,) = dask.compute(_cell_inputs(ds, burn_in))  # Together, so that each series is read once.
    # Every input gets the dimension `along`, and is passed whole along it.
    lines = {
        name: (array if along in array.dims else array.expand_dims({along: ds.sizes[along]}), [along, *dims])
        for name, (array, dims) in inputs.items()
    }
    found = apply_by_chunk(locate, lines, ["value", "low", "high", "caveat"], vectorize=True)
    results = {
        "value": (found["value"], f"critical {along}"),
        "low": (found["low"], "lower end of its interval"),
        "high": (found["high"], "upper end of its interval"),
        "caveat": (found["caveat"].astype(np.uint8), "why the value is not the model's boundary"),
    }
    dataset = labelled_dataset(results, ds, along=along, confidence=confidence)
    dataset["caveat"].attrs |= flag_attrs(list(CAVEATS))
    return dataset


def _cell_inputs(ds: xr.Dataset, burn_in: float) -> Inputs:
    """Return the arrays that `_locate_on_line` takes."""
    lengths = run_moments(ds, "L", burn_in)
    width = graph_field(ds, "width") if holds_graph_runs(ds) else 1  # As the growth is, in generations.
    L_by_tenth = _means_by_tenth(ds, "L") / width
    N_by_tenth = xr.full_like(L_by_tenth, np.nan)
    if "N" in series_names(ds):
        N_by_tenth = _means_by_tenth(ds, "N")
        population = summary_input(ds, POPULATION)
    else:
        dims = ["replicate", "summary_population_field"]
        unknown = np.full((ds.sizes["replicate"], len(Population._fields)), np.nan)
        population = xr.DataArray(unknown, dims=dims), dims
    return {
        "fixed_step": (ds["engine"] == "fixed_step" if "engine" in ds.coords else xr.DataArray(False), []),
        "done": (has_flag(ds["status"], "done"), ["replicate"]),
        "extinct": (has_flag(ds["status"], "extinct"), ["replicate"]),
        "steady": (regimes_of_runs(ds) <= BALANCED, []),
        "samples": (lengths.samples, ["replicate"]),
        "mean_length": (lengths.mean / width, ["replicate"]),
        "L_by_tenth": (L_by_tenth, ["replicate", "summary_tenth"]),
        "N_by_tenth": (N_by_tenth, ["replicate", "summary_tenth"]),
        "population": population,
        **growth_inputs(ds),
    }


def _means_by_tenth(ds: xr.Dataset, name: str) -> xr.DataArray:
    return summary_of(ds, MOMENTS, name).sel(summary_moment="mean", drop=True)


def _locate_on_line(
    *,
    fixed_step: Mask,
    done: Mask,
    escaped: Mask,
    extinct: Mask,
    steady: Mask,
    samples: Floats,
    mean_length: Floats,
    L_by_tenth: Floats,
    N_by_tenth: Floats,
    growth: Floats,
    population: Floats,
    axis: Floats,
    confidence: float,
    seed: int,
    **model: Floats,
) -> dict[str, float]:
    """Return the results for one line of cells. `Line` describes the arrays."""
    runs = Growth(*split_fields(growth))
    used = (done | escaped | extinct) & runs.followed
    line = Line(
        axis=axis,
        used=used,
        escaped=escaped & used,
        extinct=extinct,
        steady=steady,
        samples=samples,
        mean_length=mean_length,
        L_by_tenth=L_by_tenth,
        N_by_tenth=N_by_tenth,
        growth=runs,
        population=Population(*split_fields(population)),
        model=model,
    )
    long_start = line.has_long_start()
    if long_start:  # A run that met a limit still has a rate of growth.
        line = line._replace(used=runs.span > 0)

    measured = line.select(np.flatnonzero(line.used.any(axis=-1)))
    if measured.axis.size < 2:
        crossing = None
    elif long_start:
        crossing = find_crossing_from_long_start(measured, confidence)
    else:
        crossing = find_crossing_from_short_start(measured, confidence, seed)

    if crossing is None:
        value = low = high = math.nan
        caveat = caveat_without_crossing(line, long_start)
    else:
        value = crossing.value
        low, high = sorted(crossing.line.axis[[crossing.low, crossing.high]])
        caveat = caveat_of_crossing(crossing, long_start, bool(fixed_step[0]))
    return {"value": value, "low": low, "high": high, "caveat": list(CAVEATS).index(caveat)}
