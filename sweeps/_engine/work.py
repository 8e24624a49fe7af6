"""Which chunks have cells to compute. A million of them are held in arrays, and found in seconds."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis._store import Index

from .._common import say
from .._worker import todo
from .plan import Plan, guess_seconds

_BATCH = 2**12
_READERS = 16  # A network file system answers each read slowly, but many at once.


@dataclass(frozen=True)
class Work:
    """Chunks, the costliest first, so that no worker is left running alone.

    Attributes
    ----------
    indices : ndarray, shape (chunks, axes)
    cells, seconds : ndarray, shape (chunks,)
        The cells that each chunk lacks, and a guess of how long one of them takes.
    """

    indices: NDArray[np.intp]
    cells: NDArray[np.int64]
    seconds: NDArray[np.float64]

    @classmethod
    def of(cls, indices: NDArray[np.intp], cells: NDArray[np.int64], seconds: NDArray[np.float64]) -> "Work":
        order = np.argsort(-cells * seconds, kind="stable")[: np.count_nonzero(cells)]
        return cls(indices[order], cells[order], seconds[order])

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Index]:
        return (tuple(row.tolist()) for row in self.indices)

    def of_chunk(self, index: Index) -> tuple[int, float]:
        """Return one chunk's entries in `cells` and `seconds`."""
        place = self._places[index]
        return int(self.cells[place]), float(self.seconds[place])

    @functools.cached_property
    def _places(self) -> NDArray[np.intp]:
        places = np.zeros(self.indices.max(axis=0) + 1, np.intp)
        if places.ndim:
            places[tuple(self.indices.T)] = np.arange(len(self))
        return places

    @property
    def total_cells(self) -> int:
        return int(self.cells.sum())

    @property
    def total_seconds(self) -> float:
        return float(self.cells @ self.seconds)


def find_work(plan: Plan) -> Work:
    """Return the chunks that lack cells of the request."""
    rows = [along.reshape(-1, size) for along, size in zip(plan.wanted, plan.chunks.shape, strict=True)]
    lacking = functools.reduce(np.multiply.outer, (each.sum(axis=1) for each in rows), np.ones((), np.int64))
    lacking = np.array(lacking)
    for index, count in _counts(plan, rows, lacking):
        lacking[index] = count
    indices = np.argwhere(lacking)
    seconds = np.empty(len(indices))
    # A chunk's guess is the mean over its first, middle and last wanted cell.
    ranks = [each.cumsum(axis=1) for each in rows]
    picks = [
        [(rank >= np.maximum(1, share * rank[:, -1:])).argmax(axis=1) for rank in ranks]
        for share in (0, 0.5, 1)
    ]
    for start in range(0, len(indices), _BATCH):
        part = indices[start : start + _BATCH]
        guesses = []
        for within in picks:
            at = [
                along * size + first[along]
                for along, size, first in zip(part.T, plan.chunks.shape, within, strict=True)
            ]
            positions = np.ravel_multi_index(at, plan.grid.shape) if at else np.zeros(1, np.intp)
            guesses.append(guess_seconds(plan.request, plan.grid, np.asarray(positions)))
        seconds[start : start + _BATCH] = np.mean(guesses, axis=0)
    return Work.of(indices, lacking[lacking > 0], seconds)


def missing(plan: Plan, index: Index) -> NDArray[np.intp]:
    """Return the positions of the cells that a chunk lacks."""
    status = plan.chunks.status(index) if index in plan.started else np.zeros(plan.chunks.shape, np.uint8)
    return todo(status, plan.chunk(index)[1])


def _counts(
    plan: Plan, rows: list[NDArray[np.bool_]], wanted: NDArray[np.int64]
) -> Iterator[tuple[Index, int]]:
    """Yield how many wanted cells each chunk that has a status still lacks."""
    chunks, started = plan.chunks, [index for index in plan.started if wanted[index]]
    if len(started) > 4 * _BATCH:
        say(f"Reading the status of {len(started):,} chunks.")
    # Most chunks have the same status and are wanted whole, so few need decoding.
    patterns = [np.unique(each, axis=0, return_inverse=True)[1].ravel().tolist() for each in rows]
    known: dict[tuple[bytes, Index], int] = {}

    def read(indices: list[Index]) -> list[bytes]:
        return [chunks.file("status", index).read_bytes() for index in indices]

    with ThreadPoolExecutor(_READERS) as readers:
        for start in range(0, len(started), _BATCH):
            batch, size = started[start : start + _BATCH], math.ceil(_BATCH / _READERS)
            parts = readers.map(read, (batch[first : first + size] for first in range(0, len(batch), size)))
            for index, content in zip(batch, (each for part in parts for each in part), strict=True):
                key = content, tuple(map(list.__getitem__, patterns, index))
                if key not in known:
                    known[key] = todo(chunks.decode("status", index, content), plan.chunk(index)[1]).size
                yield index, known[key]
