"""All the summaries of a solver's runs, as a store holds them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._model.timeline import sample_times
from innovcore._support.checks import Floats

from .growth import GRAPH_GROWTH, GROWTH, POPULATION
from .moments import MOMENTS
from .sampling import LARGEST
from .spells import MOST_BINS, SPELLS
from .summary import Coordinates, Summary, after_shock

PREFIX = "summary_"
"""Starts the name of every array and dimension of the summaries."""
SERIES = "summary_series"
"""The dimension that names the series, for a summary that is made from each."""
GRID = "summary_grid"
"""The coordinate that records the sample times. See `grid_labels`."""
GRID_FIELDS = ("first", "last", "samples")


def summary_layout(
    series: Sequence[str], times: ArrayLike, *, durations_differ: bool = False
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
    if durations_differ and SPELLS.name in variables:
        coordinates["summary_duration"] = (
            "number of the bin, whose edges depend on t_max",
            np.arange(MOST_BINS),
        )
    return variables, coordinates


def summarise_run(
    series: Mapping[str, ArrayLike], times: ArrayLike, settings: Mapping[str, Any]
) -> dict[str, Floats]:
    """Return one run's summaries, in the shapes that `summary_layout` gives.

    Each series has the shape of `times`, with NaN after the run's end. `settings` are those of the run's
    cell, with numbers in place of formulas. They may lack ``shocks`` and ``t_max``.
    """
    durations_differ = "t_max" in settings.get(LARGEST, ())
    times = np.asarray(times, float)
    if durations_differ:
        times = sample_times(settings["t_max"], settings["sample_every"])
        series = {name: np.asarray(values)[: times.size] for name, values in series.items()}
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
    if durations_differ and SPELLS.name in found:
        unused_bins = MOST_BINS - found[SPELLS.name].shape[1]
        found[SPELLS.name] = np.pad(found[SPELLS.name], ((0, 0), (0, unused_bins)), constant_values=np.nan)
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
