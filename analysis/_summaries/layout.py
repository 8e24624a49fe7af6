"""The summaries of a solver's runs, as a store holds them. docs/summaries.md describes the format."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._support import Floats

from .growth import GROWTH, POPULATION
from .moments import MOMENTS
from .spells import SPELLS
from .summary import Coordinates, Settings, Summary

SUMMARIES = (MOMENTS, SPELLS, GROWTH, POPULATION)

PREFIX = "summary_"
"""Starts the name of every array and dimension here."""
SERIES = "summary_series"
GRID = "summary_grid"


def summary_layout(
    series: Sequence[str], times: ArrayLike
) -> tuple[dict[str, tuple[str, tuple[str, ...]]], Coordinates]:
    """Return the long name and dimensions of each summary of these series, and the coordinates."""
    if not series:
        return {}, {}
    times, variables = np.asarray(times, float), {}
    coordinates: Coordinates = {
        GRID: ("the sample times that were summarised", grid_labels(times)),
        SERIES: ("the series that is summarised", np.array(sorted(series))),
    }
    for summary in _possible(series):
        own = summary.coordinates(times)
        variables[summary.name] = (summary.long_name, tuple(own) if summary.needs else (SERIES, *own))
        coordinates |= own
    return variables, coordinates


def summarise_run(series: Mapping[str, ArrayLike], times: ArrayLike, settings: Settings) -> dict[str, Floats]:
    """Return one run's summaries, as `summary_layout` lays them out.

    Each series has the shape of `times`, with NaN after the run's end. `settings` are those of the run's
    cell, with numbers in place of formulas. Any may be absent.
    """
    times, found = np.asarray(times, float), {}
    arrays = {name: np.asarray(series[name], float) for name in sorted(series)}
    for summary in _possible(arrays):
        if summary.needs:
            found[summary.name] = summary.compute(*(arrays[name] for name in summary.needs), times, settings)
        else:
            found[summary.name] = np.stack(
                [summary.compute(each, times, settings) for each in arrays.values()]
            )
    return found


def grid_labels(times: Floats) -> NDArray[np.str_]:
    """Return a record of the sample times, by which a selection of them can be told."""
    return np.array([f"first={float(times[0])}", f"last={float(times[-1])}", f"samples={times.size}"])


def _possible(series: Collection[str]) -> list[Summary]:
    return [summary for summary in SUMMARIES if series and all(name in series for name in summary.needs)]
