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

# The tasks into which the split chunks are cut. Workers finish more nearly together with many, but each costs the
# driver some milliseconds.
_LEAST_TASKS, _MOST_TASKS = 4, 32  # For each worker.
_AFFORDABLE_TASKS = 2000
# A part's time is longer on a large cluster, so that the driver keeps up with the parts that return.
_LEAST_PART_SECONDS, _MOST_PART_SECONDS = 2.0, 27.0
_PARTS_A_SECOND = 30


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
        self._part_seconds = min(max(workers / _PARTS_A_SECOND, _LEAST_PART_SECONDS), _MOST_PART_SECONDS)

        self._parts = np.ones(len(work), np.int64)
        if workers > 1 and may_split and work:
            split = slice(None) if len(work) < _LEAST_TASKS * workers else slice(-workers, None)
            runs = work.runs[split]
            tasks = min(max(_AFFORDABLE_TASKS, _LEAST_TASKS * workers), _MOST_TASKS * workers)
            self._parts[split] = np.ceil(runs / math.ceil(runs.sum() / tasks))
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
