"""Dividing work into tasks: whole chunks, and single cells where workers would otherwise idle."""

from collections.abc import Iterator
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
_TASK_SECONDS = 0.004  # What handing out a task and saving its result costs the driver.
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
    """The costliest chunks are a task each. The last wave of them is shared out cell by cell, so that all
    workers end together, and so are all if there are few. That goes only as far as the driver can keep up.
    """

    def __init__(self, request: Request, work: Work, workers: int) -> None:
        self.work, shared = work, 0
        if workers > 1 and not request.solver.vectorised and request.config["cells_per_task"] is None:
            spare = max(min(0.5 * workers, 30.0), 0.5 * work.total_seconds / workers)
            affordable = np.searchsorted(work.cells[::-1].cumsum(), spare / _TASK_SECONDS, side="right")
            shared = min(len(work) if len(work) < 4 * workers else workers, int(affordable))
        self.whole = len(work) - shared
        self.count = self.whole + int(work.cells[self.whole :].sum())

    def tasks(self, plan: Plan, job: Job, known: tuple[tuple[int, ...], Result] | None) -> Iterator[Task]:
        """Yield the tasks. `known` is a cell that has been computed already, and its chunk."""
        for place, index in enumerate(self.work):
            tried = known[1] if known is not None and known[0] == index else None
            if place < self.whole:
                yield Task(job, index, *plan.chunk(index), known=tried)
                continue
            for position in missing(plan, index).tolist():
                own = tried if tried is not None and position in tried.positions else None
                yield Task(job, index, *plan.chunk(index), alone=position, known=own)
