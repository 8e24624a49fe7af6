"""Dividing work into tasks: whole chunks, and parts of chunks where workers would otherwise be idle."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._config.clusters import Existing, Serial
from .._worker.solving import Job
from .._worker.task import Task
from .missing_runs import Work, missing_in_chunk
from .plan import Plan

if TYPE_CHECKING:
    from distributed import Client

_DRIVER_SECONDS_PER_TASK = 0.005  # What it costs to hand out a task and save its results.
_DRIVER_SHARE = 0.25  # Of its time, which the driver may spend on that.
# For each worker. With fewer they would not finish at nearly the same time, and more would gain little.
_LEAST_TASKS, _MOST_TASKS = 4, 32
_LEAST_PART_SECONDS, _MOST_PART_SECONDS = 2.0, 20.0


class TaskDivision:
    """How many tasks each chunk of `work` gets at first, and their total `count`.

    The costliest chunks run first, as one task each. The last chunk of each worker is split into parts, so
    that all workers finish together. If there are few chunks, all are split.

    A part returns after some seconds with the runs that it has done, and its rest becomes new tasks. A chunk
    of very many runs is always computed as parts, since nobody knows how long it would take.
    """

    def __init__(self, plan: Plan, work: Work, client: "Client | None") -> None:
        request = plan.request
        if client is None:
            workers = request.cluster.worker_count()
        else:
            workers = sum(client.nthreads().values()) or Existing().worker_count()
        self._plan, self._work = plan, work
        self._is_serial = client is None and isinstance(request.cluster, Serial)
        may_split = not request.solver.vectorised and request.config["cells_per_task"] is None
        self._only_parts = may_split and plan.has_crowded_chunks
        bearable_seconds = workers * _DRIVER_SECONDS_PER_TASK / _DRIVER_SHARE
        self._part_seconds = min(max(bearable_seconds, _LEAST_PART_SECONDS), _MOST_PART_SECONDS)

        self._parts = np.ones(len(work), np.int64)
        if workers > 1 and may_split:
            split = slice(None) if len(work) < _LEAST_TASKS * workers else slice(-workers, None)
            runs = work.runs[split]
            part_size = _runs_per_part(int(runs.sum()), float(runs @ work.seconds[split]), workers)
            self._parts[split] = np.ceil(runs / part_size)
        self.count = int(self._parts.sum())

    def tasks(self, job: Job) -> Iterator[Task]:
        """Yield the tasks in order."""
        plan, work = self._plan, self._work
        for index, runs, seconds, parts in zip(work, work.runs, work.seconds, self._parts, strict=True):
            task = Task(job, index, plan.grid_of(index), plan.wanted_in(index), int(runs), float(seconds))
            if parts == 1 and not self._only_parts:
                yield task
                continue
            for part in np.array_split(missing_in_chunk(plan, index), parts):
                yield replace(task, part=part, saves=self._is_serial, most_seconds=self._part_seconds)


def _runs_per_part(runs: int, seconds: float, workers: int) -> int:
    """Return the size of a part: as few runs as the driver can keep up with."""
    # However short the work, the driver may take some seconds, since the guess of its time may be far too low.
    driver_seconds = max(_DRIVER_SHARE * seconds / workers, min(0.5 * workers, 10.0))
    tasks = np.clip(driver_seconds / _DRIVER_SECONDS_PER_TASK, _LEAST_TASKS * workers, _MOST_TASKS * workers)
    return max(1, math.ceil(runs / tasks))
