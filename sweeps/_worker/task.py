"""A task: compute the missing runs of one chunk, or of a part of it."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis._store.format import Index, unfinished

from .._design.grid import Grid
from .._store.retries import with_retries
from .._store.saving import TIMED_RUNS, Results, join_results, save_results
from .autosave import Autosave
from .solving import Job, failed_results, solve
from .threads import blas_limit


@dataclass(frozen=True)
class Task:
    """Runs of the chunk `index`, whose part of the grid is `grid`.

    A chunk must have only one writer. So a task that shares its chunk with other workers returns its results
    to the driver.

    Attributes
    ----------
    wanted
        For each dimension of the chunk, which of its values the request asks for.
    runs_in_chunk, seconds_per_run
        How many runs the chunk lacked at the start, and a guess of how long one takes.
    part
        The positions of the runs to compute, or None for all that the chunk lacks.
    saves
        Whether the task saves its own results.
    most_seconds
        After this time a part starts no further run, and returns.
    """

    job: Job
    index: Index
    grid: Grid
    wanted: tuple[NDArray[np.bool_], ...]
    runs_in_chunk: int
    seconds_per_run: float
    part: NDArray[np.intp] | None = None
    saves: bool = True
    most_seconds: float = math.inf


@dataclass
class Outcome:
    """What a task tells the driver.

    Attributes
    ----------
    runs
        How many it has finished or failed.
    errors
        The error of each failed run, by the run's label.
    seconds
        The time spent computing.
    timings
        For a sample of the finished runs of a user's solver: the seconds of each, by its place in the store's grid.
    notices
        Lines for the user.
    unsaved
        Its results, if it does not save them itself.
    rest
        The positions of a part's other runs, if it returned before it had done all.
    """

    runs: int = 0
    errors: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    timings: dict[Index, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    unsaved: list[Results] = field(default_factory=list)
    rest: NDArray[np.intp] | None = None


class WorkerClosing(Exception):
    """A task stopped because its worker is closing. One that `saves` has saved its finished runs."""


def missing_positions(status: NDArray[np.uint8], wanted: tuple[NDArray[np.bool_], ...]) -> NDArray[np.intp]:
    """Return the positions of a chunk's runs that are asked for and not finished."""
    is_wanted = np.zeros(status.shape, bool)
    is_wanted[np.ix_(*wanted)] = True
    return np.flatnonzero(is_wanted & unfinished(status))


def count_unsaved(task: Task) -> int:
    """Return how many of a task's runs the store lacks."""
    return _positions_to_compute(task).size


def run_task(task: Task, is_closing: Callable[[], bool] = lambda: False) -> Outcome:
    """Compute a task's missing runs. Raise `WorkerClosing` once `is_closing` returns true."""

    def compute(positions: NDArray[np.intp]) -> Iterator[Results]:
        for results in solve(task.job, task.index, task.grid, positions):
            # The signal that closes a worker may also have ended a program that this run had started.
            if is_closing():
                raise WorkerClosing
            yield results

    with blas_limit:
        task.job.solver.warm_up_once()
        return _carry_out(task, compute, is_closing)


def record_failure(task: Task, reason: str) -> Outcome:
    """Mark the runs that a task still lacks as failed. The driver does this when no worker survives it."""
    return _carry_out(
        task, lambda positions: [failed_results(task.job, task.grid, positions, reason)], lambda: False
    )


def _positions_to_compute(task: Task) -> NDArray[np.intp]:
    if task.part is not None:
        return task.part
    return missing_positions(task.job.chunks.status(task.index), task.wanted)


def _carry_out(
    task: Task, compute: Callable[[NDArray[np.intp]], Iterable[Results]], is_closing: Callable[[], bool]
) -> Outcome:
    """Get the results of a task's missing runs from `compute`, and save or return them."""
    job, outcome = task.job, Outcome()
    positions = with_retries(lambda: _positions_to_compute(task), outcome.notices.append)

    def save(results: list[Results]) -> None:
        with_retries(
            lambda: save_results(job.chunks, task.index, task.grid, results, job.writer),
            outcome.notices.append,
        )

    start = time.perf_counter()
    finished = []
    with Autosave(save, is_closing) if task.saves else contextlib.nullcontext() as autosave:
        for results in compute(positions):  # They come in the order of the positions.
            finished.append(results)
            if autosave is not None:
                autosave.add(results)
            outcome.runs += results.positions.size
            if time.perf_counter() - start > task.most_seconds and outcome.runs < positions.size:
                outcome.rest = positions[outcome.runs :]
                break
        outcome.seconds = time.perf_counter() - start
    if task.part is None:
        outcome.runs = task.runs_in_chunk  # With those that it saved before it lost a worker.
    if not task.saves:
        outcome.unsaved = join_results(finished)
    if job.solver.is_users:
        outcome.timings = _sample_timings(task, finished)
    outcome.errors = {run: error for each in finished for run, error in each.errors.items()}
    return outcome


def _sample_timings(task: Task, finished: list[Results]) -> dict[Index, float]:
    """Return the times of some runs that did not fail, spread over the task."""
    shape = task.job.chunks.shape
    timed = [each for each in finished if not each.errors]
    timings = {}
    for each in timed[:: 1 + len(timed) // TIMED_RUNS]:
        for position in each.positions[:: 1 + each.positions.size * len(timed) // TIMED_RUNS]:
            within = np.unravel_index(position, shape) if shape else ()
            place = (
                int(chunk * size + at) for chunk, size, at in zip(task.index, shape, within, strict=True)
            )
            timings[tuple(place)] = each.seconds / each.positions.size
    return timings
