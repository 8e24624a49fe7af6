"""What a request needs of a store: which chunks to compute, and whether that fits."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dask.utils import format_bytes
from numpy.typing import NDArray

from innovcore._support import InputError

from .._config import Request
from .._design import MAX_CELLS, MAX_TASKS, Grid, Index, choose_chunks, region
from .._store import PENDING, Chunks, Layout, check_can_share, read_attrs, read_layout
from .._worker import Task, todo

_TASK_BYTES = 32 * 2**20
_MAX_CELL_BYTES = 2**30
_FILE_BYTES = 4096


class Work(NamedTuple):
    """A chunk with cells to compute, and a guess of how long they take."""

    chunk: Index
    cells: int
    seconds: float


@dataclass(frozen=True)
class Plan:
    """A store's grid before and after a request. `old` is None if the store is yet to be made."""

    request: Request
    store: Path
    old: Grid | None
    layout: Layout
    wanted: tuple[NDArray[np.bool_], ...]
    cell_bytes: int

    def work(self) -> list[Work]:
        """Return the chunks to compute, the costliest first, so that no worker is left running alone."""
        solver, pinned = self.request.solver, self.request.pinned
        chunks = None if self.old is None else Chunks(self.store, solver.variables())
        found = []
        for index in self.layout.grid.chunk_indices(self.layout.chunks):
            grid, wanted = self._chunk(index)
            if all(along.any() for along in wanted):
                status = (
                    chunks.status(index, grid.shape) if chunks else np.full(grid.shape, PENDING, np.uint8)
                )
                if (positions := todo(status, wanted)).size:
                    sample = positions[:: 1 + positions.size // 61]
                    seconds = float(np.mean(solver.seconds(grid.cells(sample, pinned)))) * positions.size
                    found.append(Work(index, positions.size, seconds))
        return sorted(found, key=lambda work: -work.seconds)

    def task(self, index: Index, writer: str) -> Task:
        request, shape = self.request, self.layout.grid.shape
        return Task(
            self.store,
            writer,
            shape,
            request.solver,
            request.config["seed"],
            request.pinned,
            index,
            *self._chunk(index),
        )

    def files(self, tasks: int) -> int:
        """Return how many chunk files some tasks write."""
        return tasks * (len(self.request.solver.variables()) + 1)

    def bytes(self, cells: int, tasks: int) -> int:
        """Return the most disk that some cells can take."""
        return cells * self.cell_bytes + self.files(tasks) * _FILE_BYTES

    def check_disk(self, cells: int, tasks: int) -> None:
        needed = self.bytes(cells, tasks)
        free = shutil.disk_usage(
            next(path for path in (self.store, *self.store.parents) if path.exists())
        ).free
        if self.request.config["check_disk"] and needed > free:
            raise InputError(
                f"The sweep needs up to {format_bytes(needed)} before compression, and {format_bytes(free)} are free. "
                "Make it smaller, choose a store= on another disk, or take the risk with check_disk=false."
            )

    def _chunk(self, index: Index) -> tuple[Grid, tuple[NDArray[np.bool_], ...]]:
        parts = zip(self.wanted, region(self.layout.chunks, index), strict=True)
        return self.layout.grid.chunk(self.layout.chunks, index), tuple(along[part] for along, part in parts)


def make_plan(request: Request, grid: Grid) -> Plan:
    """Plan the cells of `grid`, or refuse them. This only reads, and takes no longer for a larger grid."""
    store, solver = request.store.resolve(), request.solver
    sizes = {name: coordinate.values.size for name, coordinate in solver.coordinates().items()}
    cell_bytes = 1 + 8 * sum(
        math.prod(sizes[dim] for dim in each.dims) for each in solver.variables().values()
    )
    if cell_bytes > _MAX_CELL_BYTES:
        raise InputError(
            f"One cell would hold {format_bytes(cell_bytes)}, and the limit is {format_bytes(_MAX_CELL_BYTES)}. "
            "Raise solver.sample_every, or lower solver.max_length."
        )
    old, attrs = None, read_attrs(request.store)
    if attrs is None:
        _check_limit(grid.size, MAX_CELLS, "cells")
        least, most = solver.cells_per_task()
        layout = Layout(grid, choose_chunks(grid, least, max(1, min(most, _TASK_BYTES // cell_bytes))))
    else:
        check_can_share(request, attrs)
        stored = read_layout(store, attrs)
        old, layout = stored.grid, Layout(stored.grid.extended(grid.axes), stored.chunks)
        _check_limit(layout.grid.size, MAX_CELLS, "cells")
    _check_limit(math.prod(layout.grid.chunk_counts(layout.chunks)), MAX_TASKS, "tasks")
    wanted = tuple(np.isin(values, grid.axes[name]) for name, values in layout.grid.axes.items())
    plan = Plan(request, store, old, layout, wanted, cell_bytes)
    added = max(0, grid.size - (old.size if old else 0))
    plan.check_disk(added, added // math.prod(layout.chunks))
    return plan


def _check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The store would have {count:,} {what}, and the limit is {limit:,}. "
            "Use a coarser grid with refine.rounds, or split the sweep over several stores."
        )
