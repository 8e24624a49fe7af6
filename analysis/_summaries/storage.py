"""All the summaries of a solver's runs, as a store holds them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._support.checks import Floats

from .growth import GRAPH_GROWTH, GROWTH, POPULATION
from .moments import MOMENTS
from .spells import SPELLS
from .summary import Coordinates, Summary, after_shock

PREFIX = "summary_"
"""Starts the name of every array and dimension of the summaries."""
SERIES = "summary_series"
"""The dimension that names the series, for a summary that is made from each."""
GRID = "summary_grid"
"""The coordinate that records the sample times. See `grid_labels`."""
GRID_FIELDS = ("first", "last", "samples")


def summary_layout(
    series: Sequence[str], times: ArrayLike
) -> tuple[dict[str, tuple[str, tuple[str, ...]]], Coordinates]:
    """Return the long name and the dimensions of each summary of the named series, and the coordinates."""
    if not series:
        return {}, {}
    times = np.asarray(times, float)
    variables = {}
    coordinates: Coordinates = {
        GRID: ("the sample times that were summarised", grid_labels(times)),
        SERIES: ("the series that is summarised", np.array(sorted(series))),
    }
    for summary in _summaries_from(series):
        own = summary.coordinates(times)
        variables[summary.name] = (summary.long_name, tuple(own) if summary.needs else (SERIES, *own))
        coordinates |= own
    return variables, coordinates


def summarise_run(
    series: Mapping[str, ArrayLike], times: ArrayLike, settings: Mapping[str, Any]
) -> dict[str, Floats]:
    """Return one run's summaries, in the shapes that `summary_layout` gives.

    Each series has the shape of `times`, with NaN after the run's end. `settings` are those of the run's
    cell, with numbers in place of formulas. Only ``shocks`` and ``t_max`` are read, and either may be absent.
    """
    times = np.asarray(times, float)
    end = settings.get("t_max") or times[-1]
    last_shock = max(
        (shock["t"] for shock in settings.get("shocks") or () if shock["t"] < end), default=-np.inf
    )
    arrays = {name: after_shock(series[name], times, last_shock) for name in sorted(series)}
    found = {}
    for summary in _summaries_from(arrays):
        if summary.needs:
            found[summary.name] = summary.compute(*(arrays[name] for name in summary.needs), times)
        else:
            found[summary.name] = np.stack([summary.compute(array, times) for array in arrays.values()])
    return found


def grid_labels(times: Floats) -> NDArray[np.str_]:
    """Return a short record of the sample times. It no longer matches once a user selects some of the times."""
    values = (float(times[0]), float(times[-1]), times.size)
    return np.array([f"{field}={value}" for field, value in zip(GRID_FIELDS, values, strict=True)])


def grid_times(labels: Iterable[str]) -> Floats:
    """Return evenly spaced times that have these `grid_labels`."""
    first, last, samples = (float(label.partition("=")[2]) for label in labels)
    return np.linspace(first, last, int(samples))


def _summaries_from(series: Collection[str]) -> list[Summary]:
    """Return the summaries that can be made from the named series."""
    summaries = (MOMENTS, SPELLS, GROWTH, POPULATION, GRAPH_GROWTH) if series else ()
    return [summary for summary in summaries if all(name in series for name in summary.needs)]
