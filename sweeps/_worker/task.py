"""What a worker does: compute the missing cells of one chunk, and write it."""

import functools
import hashlib
import json
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._model import PARAMETERS

from .._common import SweepError, one_line
from .._contract import Cells, Solver
from .._design import Grid, Index
from .._store import FAILED, Chunks, status_meanings, unfinished


@dataclass(frozen=True)
class Task:
    """One chunk. `wanted` marks, along each of its axes, the values that the request holds."""

    store: Path
    writer: str
    store_shape: Index
    solver: Solver
    seed: int
    pinned: dict[str, Any]
    index: Index
    grid: Grid
    wanted: tuple[NDArray[np.bool_], ...]


@dataclass(frozen=True)
class Outcome:
    """The error of each cell that failed, by the cell's label, and the seconds spent in the solver."""

    errors: dict[str, str]
    seconds: float


def cell_seed(root: int, cell: dict[str, Any]) -> np.random.SeedSequence:
    """Return a stream that depends on the root seed, the parameters' values and the replicate's number alone."""
    values = json.dumps({name: float(cell[name]).hex() for name in PARAMETERS}, sort_keys=True)
    words = np.frombuffer(hashlib.sha256(values.encode()).digest(), "<u4")
    return np.random.SeedSequence(root, spawn_key=(*words.tolist(), int(cell["replicate"])))


def todo(status: NDArray[np.uint8], wanted: tuple[NDArray[np.bool_], ...]) -> NDArray[np.intp]:
    """Return the flat positions of a chunk's cells that are requested and not finished."""
    requested = np.zeros(status.shape, bool)
    requested[np.ix_(*wanted)] = True
    return np.flatnonzero(requested & unfinished(status))


def run_remotely(task: Task) -> Outcome:
    """Run a task on a worker, once it is clear that the worker sees the driver's store."""
    # A network file system may take some seconds to show what the driver has just written.
    for pause in (0, 1, 2, 3):
        time.sleep(pause)
        try:
            _open(task).check_writer(task.writer)
        except (OSError, ValueError, SweepError):
            _open_chunks.cache_clear()
        else:
            return run_task(task)
    raise SweepError(
        f"A worker on {socket.gethostname()} cannot see the store {task.store}. "
        "Put store= on a file system that all nodes share."
    )


def run_task(task: Task) -> Outcome:
    """Compute and write a chunk. A cell that raises is recorded as failed, and the others go on."""
    return _fill(task, task.solver.compute)


def record_failure(task: Task, reason: str) -> Outcome:
    """Mark a task's cells as failed, when no worker survived it."""

    def fail(cells: Cells, seeds: Any) -> Any:
        raise SweepError(reason)

    return _fill(task, fail)


def _fill(task: Task, compute: Callable[[Cells, list[np.random.SeedSequence]], Any]) -> Outcome:
    chunks, solver, grid = _open(task), task.solver, task.grid
    status = chunks.status(task.index, grid.shape)
    positions = todo(status, task.wanted)
    values = {"status": status}
    for name in chunks.variables:
        shape = grid.shape + chunks.arrays[name].shape[len(grid.shape) :]
        values[name] = np.full(shape, np.nan) if unfinished(status).all() else chunks.read(name, task.index)
    flat = {name: array.reshape(grid.size, *array.shape[len(grid.shape) :]) for name, array in values.items()}
    codes = np.array([status_meanings(solver).index(meaning) for meaning in solver.statuses])

    errors = {}
    start = time.perf_counter()
    blocks = [positions] if solver.vectorised else list(positions[::-1, np.newaxis])
    while blocks and positions.size:
        block = blocks.pop()
        cells = grid.cells(block, task.pinned)
        rows = range(block.size) if "replicate" in cells else ()
        seeds = [cell_seed(task.seed, {name: each[row] for name, each in cells.items()}) for row in rows]
        try:
            result = compute(cells, seeds)
            for name, array in flat.items():
                array[block] = codes[np.asarray(result[name], int)] if name == "status" else result[name]
        except Exception as error:
            if block.size > 1:
                # Halve the block until the failing cells stand alone.
                blocks += np.array_split(block, 2)[::-1]
                continue
            for name, array in flat.items():
                array[block] = FAILED if name == "status" else np.nan
            errors[grid.label(block[0])] = one_line(error)
    seconds = time.perf_counter() - start
    chunks.write(task.index, values, errors, task.writer)
    return Outcome(errors, seconds)


def _open(task: Task) -> Chunks:
    return _open_chunks(task.store, tuple(task.solver.variables()), task.writer, task.store_shape)


@functools.lru_cache(maxsize=4)
def _open_chunks(store: Path, variables: tuple[str, ...], writer: str, shape: Index) -> Chunks:
    chunks = Chunks(store, variables)
    if any(array.shape[: len(shape)] != shape for array in chunks.arrays.values()):
        raise SweepError(f"Another run has changed {store}.")
    return chunks
