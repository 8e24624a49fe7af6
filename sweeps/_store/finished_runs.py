"""Choosing a few finished runs of a store that are cheap to compute again, and reading them.

A run's *place* is its index along each dimension of the store's grid.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis._store.chunks import DamagedChunk
from analysis._store.format import VERSIONS, Index, unfinished
from analysis._store.reading import Store

_USUAL_COUNT = 4
_NEGLIGIBLE_SECONDS = 1.0  # Runs up to this long are equally cheap, so the choice among them is spread out.
_MOST_SECONDS = 600.0  # For all runs but the first, unless the user sets their number.
_CHUNKS_SAMPLED = 16


class FinishedRun(NamedTuple):
    """A run, with its stored values. `is_timed` says whether `seconds` was measured or is a guess."""

    place: Index
    values: dict[str, NDArray[Any]]
    seconds: float
    is_timed: bool


def choose_runs(
    store: Store, version: int, count: int | None, guess: Callable[[NDArray[np.intp]], NDArray[np.float64]]
) -> list[FinishedRun]:
    """Return `count` cheap runs that this `version` of the solver computed, or for None a suitable number.

    Runs with different results come first, since the cheapest are often trivial: they give 0 whatever the
    code. `guess` gives the seconds of the runs at some positions of the grid.
    """
    wanted = _USUAL_COUNT if count is None else count
    distinct: dict[bytes, FinishedRun] = {}
    repeats = []
    for place, seconds, is_timed in _candidates(store, wanted, guess):
        if len(distinct) == wanted:
            break
        values = read_run(store, place)
        if values is not None and values.pop(VERSIONS, store.attrs["solver_version"]) == version:
            run = FinishedRun(place, values, seconds, is_timed)
            if distinct.setdefault(b"".join(each.tobytes() for each in values.values()), run) is not run:
                repeats.append(run)
    runs = list(distinct.values())
    limit = max([_NEGLIGIBLE_SECONDS, *(3 * each.seconds for each in runs[:2])])
    runs = sorted(runs + repeats, key=lambda each: max(each.seconds, limit))[:wanted]
    if count is not None:
        return runs
    cheap = [each for each in runs if each.seconds <= limit]
    totals = itertools.accumulate(each.seconds for each in cheap[1:])
    return cheap[: 1 + sum(total <= _MOST_SECONDS for total in totals)]


def read_run(store: Store, place: Index) -> dict[str, NDArray[Any]] | None:
    """Return what a store keeps of one run, or None if it is unfinished or damaged."""
    index, position = locate(store, place)
    with contextlib.suppress(DamagedChunk):
        status = store.chunks.status(index).reshape(-1)[position, ...]
        if not unfinished(status):
            rows = {name: store.chunks.rows(name, index)[position] for name in store.variables}
            kept = {
                name: store.chunks.read(name, index)[row, ...].copy()
                for name, row in rows.items()
                if row >= 0
            }
            return {"status": status} | kept
    return None


def locate(store: Store, place: Index) -> tuple[Index, int]:
    """Return the chunk that holds a run, and the run's position in it."""
    shape = store.chunks.shape
    index = tuple(at // size for at, size in zip(place, shape, strict=True))
    return index, int(np.ravel_multi_index(place, shape, mode="wrap")) if place else 0


def _candidates(
    store: Store, count: int, guess: Callable[[NDArray[np.intp]], NDArray[np.float64]]
) -> Iterator[tuple[Index, float, bool]]:
    """Yield places with their seconds, the cheapest first: those that the record has timed, then others."""
    timed = {
        tuple(place): seconds for each in store.attrs["runs"] for seconds, *place in each.get("timings", ())
    }
    for place in sorted(timed, key=lambda place: (max(timed[place], _NEGLIGIBLE_SECONDS), hash(place))):
        yield place, timed[place], True
    places = [place for place in _sample_finished(store, count + len(timed)) if place not in timed]
    positions = np.array(
        [np.ravel_multi_index(place, store.shape) if place else 0 for place in places], np.intp
    )
    guesses = guess(positions) if places else np.zeros(0)
    for at in np.argsort(np.maximum(guesses, _NEGLIGIBLE_SECONDS), kind="stable"):
        yield places[at], float(guesses[at]), False


def _sample_finished(store: Store, count: int) -> list[Index]:
    """Return the places of at least `count` finished runs if there are so many, from all over the store."""
    random = np.random.default_rng(0)
    started = store.started()
    places: list[Index] = []
    for number, at in enumerate(random.permutation(len(started))):
        if number >= _CHUNKS_SAMPLED and len(places) >= count:
            break
        with contextlib.suppress(DamagedChunk):
            within = random.permutation(np.argwhere(~unfinished(store.status(started[at]))))[: 2 * count]
            places += map(tuple, (np.multiply(started[at], store.chunks.shape).astype(int) + within).tolist())
    return sorted(places, key=hash)
