"""What a worker does: compute the missing cells of one chunk, and save them as it goes."""

import itertools
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis._store import Index, unfinished

from .._common import SweepError
from .._design import Grid
from .._store import Result, check_writer, save
from .cells import Job, failure, solve
from .saver import Saver

_PART_SECONDS = 10.0


@dataclass(frozen=True)
class Task:
    """Cells of one chunk, whose grid is `grid`.

    Attributes
    ----------
    wanted
        Along each axis of the chunk's full shape, the values that the request holds.
    part
        The positions of the cells to compute, if the chunk is shared among tasks. Their results then go
        back to the driver, which is the chunk's one writer.
    known
        A cell that the driver has computed already.
    """

    job: Job
    index: Index
    grid: Grid
    wanted: tuple[NDArray[np.bool_], ...]
    part: NDArray[np.intp] | None = None
    known: Result | None = None


@dataclass(frozen=True)
class Outcome:
    """The errors by cell, the seconds spent in the solver, and the results that are the driver's to save.

    A part that takes long comes back early, so that its cells are saved, and `rest` is the task that goes on.
    """

    errors: dict[str, str]
    seconds: float
    unsaved: tuple[Result, ...] = ()
    rest: Task | None = None


class Retiring(Exception):
    """The worker is closing. The task's finished cells are saved, and the rest are left."""


def todo(status: NDArray[np.uint8], wanted: tuple[NDArray[np.bool_], ...]) -> NDArray[np.intp]:
    """Return the flat positions of a chunk's cells that are requested and not finished."""
    requested = np.zeros(status.shape, bool)
    requested[np.ix_(*wanted)] = True
    return np.flatnonzero(requested & unfinished(status))


def cells_left(task: Task) -> int:
    """Return how many of a task's cells the store lacks."""
    return _missing(task).size


def warm_up(task: Task) -> None:
    """Load what the task's solver needs, without touching the store."""
    task.job.solver.open().warm_up()


def run_remotely(task: Task) -> Outcome:
    """Run a task on a Dask worker, once it is clear that the worker sees the driver's store."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    # A network file system may take some seconds to show what the driver has just written.
    for pause in (0, 1, 2, 3):
        time.sleep(pause)
        try:
            check_writer(task.job.chunks.path, task.job.writer)
        except (OSError, SweepError):
            continue
        try:
            return run_task(task, lambda: worker.status.name not in ("running", "paused"))
        except Retiring:
            raise Reschedule from None
    raise SweepError(
        f"A worker on {socket.gethostname()} cannot see the store {task.job.chunks.path}. "
        "Put store= on a file system that all nodes share."
    )


def run_task(task: Task, retiring: Callable[[], bool] = lambda: False) -> Outcome:
    """Compute a task's missing cells. Raises `Retiring` if it stops early because `retiring` says so."""

    def results(positions: NDArray[np.intp]) -> Iterator[Result]:
        left = positions.size
        for result in solve(task.job, task.index, task.grid, positions):
            yield result
            if (left := left - result.positions.size) and retiring():
                raise Retiring

    return _finish(task, results, retiring)


def record_failure(task: Task, reason: str) -> Outcome:
    """Mark the cells that a task still lacks as failed, when no worker survived it."""
    return _finish(
        task, lambda positions: iter([failure(task.job, task.grid, positions, reason)]), lambda: False
    )


def _missing(task: Task) -> NDArray[np.intp]:
    return todo(task.job.chunks.status(task.index), task.wanted) if task.part is None else task.part


def _finish(
    task: Task, compute: Callable[[NDArray[np.intp]], Iterator[Result]], urgent: Callable[[], bool]
) -> Outcome:
    job, positions, start = task.job, _missing(task), time.perf_counter()
    known = [task.known] if task.known is not None and task.known.positions[0] in positions else []
    fresh = compute(np.setdiff1d(positions, known[0].positions) if known else positions)
    rest = None
    if task.part is not None:
        results = list(known)
        for result in fresh:
            results.append(result)
            if time.perf_counter() - start > _PART_SECONDS:
                break
        seconds = time.perf_counter() - start
        if (left := np.setdiff1d(positions, np.concatenate([each.positions for each in results]))).size:
            rest = replace(task, part=left, known=None)
    else:
        with Saver(lambda done: save(job.chunks, task.index, task.grid, done, job.writer), urgent) as saver:
            for result in itertools.chain(known, fresh):
                saver.add(result)
            results, seconds = saver.results, time.perf_counter() - start
    errors = {label: why for result in results for label, why in result.errors.items()}
    return Outcome(errors, seconds, () if task.part is None else tuple(results), rest)
