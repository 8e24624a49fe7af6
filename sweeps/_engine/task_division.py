"""Dividing work into tasks: whole chunks, and parts of chunks where workers would otherwise be idle."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._config.clusters import Existing
from .._config.request import Request
from .._worker.solving import Job
from .._worker.task import Task
from .missing_runs import Work, missing_in_chunk
from .plan import Plan

if TYPE_CHECKING:
    from distributed import Client

_DRIVER_SECONDS_PER_TASK = 0.005  # What it costs to hand out a task and save its results.
_TASKS_PER_WORKER = 4  # With fewer, the workers would not finish at nearly the same time.


class TaskDivision:
    """How many tasks each chunk of `work` gets, and their total `count`.

    The costliest chunks run first, as one task each. The last chunk of each worker is split into parts, so
    that all workers finish together. If there are few chunks, all are split.
    """

    def __init__(self, request: Request, work: Work, client: "Client | None") -> None:
        if client is None:
            workers = request.cluster.worker_count()
        else:
            workers = sum(client.nthreads().values()) or Existing().worker_count()
        self.work = work
        self.parts = np.ones(len(work), np.int64)
        if workers > 1 and not request.solver.vectorised and request.config["cells_per_task"] is None:
            split = slice(None) if len(work) < _TASKS_PER_WORKER * workers else slice(-workers, None)
            runs = work.runs[split]
            part_size = _runs_per_part(int(runs.sum()), float(runs @ work.seconds[split]), workers)
            self.parts[split] = np.ceil(runs / part_size)
        self.count = int(self.parts.sum())

    def tasks(self, plan: Plan, job: Job) -> Iterator[Task]:
        """Yield the tasks in order."""
        for index, runs, seconds, parts in zip(
            self.work, self.work.runs, self.work.seconds, self.parts, strict=True
        ):
            grid, wanted = plan.grid_of(index), plan.wanted_in(index)
            task = Task(job, index, grid, wanted, int(runs), float(seconds))
            if parts == 1:
                yield task
            else:
                yield from (
                    replace(task, part=part) for part in np.array_split(missing_in_chunk(plan, index), parts)
                )


def _runs_per_part(runs: int, seconds: float, workers: int) -> int:
    """Return the size of a part: one run, or more if the driver could not keep up with so many tasks."""
    # The driver may spend half as long on these tasks as each worker does, and some seconds in any case.
    driver_seconds = max(0.5 * seconds / workers, min(0.5 * workers, 10.0))
    most_tasks = max(driver_seconds / _DRIVER_SECONDS_PER_TASK, _TASKS_PER_WORKER * workers)
    return max(1, math.ceil(runs / most_tasks))
