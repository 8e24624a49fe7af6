"""Dividing work into tasks: whole chunks, and parts of chunks where workers would otherwise idle."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._config import Existing, JobQueue, Local, Request
from .._store import Result
from .._worker import Job, Task
from .plan import Plan
from .work import Work, missing

if TYPE_CHECKING:
    from distributed import Client

_QUICK_SECONDS = 3.0  # A sweep this short gains nothing from a local cluster.
_TASK_SECONDS = 0.005  # What handing out a task and saving its result costs the driver.
_UNKNOWN_WORKERS = 1024


def is_quick(request: Request, client: "Client | None", work: Work) -> bool:
    """Return whether to compute in the driver. Only a vectorised solver's cells take about equally long."""
    by_default = client is None and request.cluster == Local()
    return by_default and request.solver.vectorised and work.total_seconds < _QUICK_SECONDS


def expected_workers(request: Request, client: "Client | None") -> int:
    """Return how many tasks may run at once, without starting anything."""
    cluster = request.cluster
    if client is not None:
        return sum(client.nthreads().values()) or _UNKNOWN_WORKERS
    if isinstance(cluster, Local):
        from dask.system import CPU_COUNT

        return int(cluster.workers or CPU_COUNT)
    if isinstance(cluster, JobQueue):
        return cluster.jobs * cluster.cores
    return _UNKNOWN_WORKERS if isinstance(cluster, Existing) else 1


class Division:
    """The costliest chunks are a task each. The last wave of them is shared out in parts, so that all workers
    end together, and so are all if there are few. A part is one cell, or more if the driver could not keep up.
    """

    def __init__(self, request: Request, work: Work, workers: int) -> None:
        self.work, self.parts = work, np.ones(len(work), np.int64)
        if workers > 1 and not request.solver.vectorised and request.config["cells_per_task"] is None:
            last = slice(0 if len(work) < 4 * workers else -workers, None)
            cells = work.cells[last]
            # The driver may spend half as long on these tasks as the workers do, or some seconds in any case.
            spare = max(min(0.5 * workers, 10.0), 0.5 * float(cells @ work.seconds[last]) / workers)
            size = max(1, math.ceil(cells.sum() / max(spare / _TASK_SECONDS, 4 * workers)))
            self.parts[last] = -(-cells // size)
        self.count = int(self.parts.sum())

    def tasks(self, plan: Plan, job: Job, known: tuple[tuple[int, ...], Result] | None) -> Iterator[Task]:
        """Yield the tasks. `known` is a cell that has been computed already, and its chunk."""
        for index, parts in zip(self.work, self.parts, strict=True):
            tried = known[1] if known is not None and known[0] == index else None
            task = Task(job, index, *plan.chunk(index), known=tried)
            if parts == 1:
                yield task
                continue
            for part in np.array_split(missing(plan, index), parts):
                own = tried if tried is not None and tried.positions[0] in part else None
                yield replace(task, part=part, known=own)
