"""Which runs of a request the store lacks, chunk by chunk. There may be a million chunks, so they are arrays."""

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis._store.format import PENDING, Index

from .._common.messages import say
from .._store.retries import with_retries
from .._worker.task import missing_positions
from .plan import Plan, guess_seconds

_BATCH = 4096  # Chunks handled at a time, which bounds the memory.
_READERS = 16  # Threads. A network file system answers each read slowly, but many at once.


@dataclass(frozen=True)
class Work:
    """The chunks that lack runs. The costliest come first, so that no worker is left running alone at the end.

    Attributes
    ----------
    indices : ndarray, shape (chunks, dimensions)
    runs : ndarray, shape (chunks,)
        How many runs each chunk lacks.
    seconds : ndarray, shape (chunks,)
        A guess of how long one of those runs takes.
    """

    indices: NDArray[np.intp]
    runs: NDArray[np.int64]
    seconds: NDArray[np.float64]

    @classmethod
    def sorted(
        cls, indices: NDArray[np.intp], runs: NDArray[np.int64], seconds: NDArray[np.float64]
    ) -> "Work":
        """Order some chunks by their cost, and leave out those that lack nothing."""
        order = np.argsort(-runs * seconds, kind="stable")[: np.count_nonzero(runs)]
        return cls(indices[order], runs[order], seconds[order])

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[Index]:
        return (tuple(row.tolist()) for row in self.indices)

    @property
    def total_runs(self) -> int:
        return int(self.runs.sum())

    @property
    def total_seconds(self) -> float:
        return float(self.runs @ self.seconds)


def find_work(plan: Plan) -> Work:
    """Return the chunks that lack runs of the request."""
    # For each dimension, an array of shape (chunks along it, values in a chunk).
    wanted = [along.reshape(-1, size) for along, size in zip(plan.wanted, plan.chunks.shape, strict=True)]
    counts = (each.sum(axis=1) for each in wanted)
    lacking = np.array(functools.reduce(np.multiply.outer, counts, np.ones((), np.int64)))

    started = [index for index in plan.started_chunks if lacking[index]]
    if len(started) > 4 * _BATCH:
        say(f"Reading the status of {len(started):,} chunks.")
    with ThreadPoolExecutor(_READERS) as readers:
        for start in range(0, len(started), _BATCH):
            batch = started[start : start + _BATCH]
            for index, missing in zip(
                batch, readers.map(functools.partial(missing_in_chunk, plan), batch), strict=True
            ):
                lacking[index] = missing.size

    indices = np.argwhere(lacking)
    seconds = np.empty(len(indices))
    for start in range(0, len(indices), _BATCH):
        seconds[start : start + _BATCH] = _guess_seconds_per_run(
            plan, wanted, indices[start : start + _BATCH]
        )
    return Work.sorted(indices, lacking[lacking > 0], seconds)


def missing_in_chunk(plan: Plan, index: Index) -> NDArray[np.intp]:
    """Return the positions of the runs that the request asks for and a chunk lacks."""
    if index in plan.started_chunks:
        status = with_retries(lambda: plan.chunks.status(index))
    else:
        status = np.full(plan.chunks.shape, PENDING, np.uint8)
    return missing_positions(status, plan.wanted_in(index))


def _guess_seconds_per_run(
    plan: Plan, wanted: list[NDArray[np.bool_]], indices: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Return, for each chunk, the mean of the solver's guesses for its first, middle and last wanted run."""
    guesses = []
    for fraction in (0, 0.5, 1):
        position = np.zeros(len(indices), np.intp)
        for chunk, along, size in zip(indices.T, wanted, plan.grid.shape, strict=True):
            rank = along[chunk].cumsum(axis=1)
            within = (rank >= np.maximum(1, fraction * rank[:, -1:])).argmax(axis=1)
            position = position * size + chunk * along.shape[1] + within
        guesses.append(guess_seconds(plan.request, plan.grid, position))
    return np.asarray(np.mean(guesses, axis=0))
