"""What the driver needs of a cluster, and the choice of one."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol

from .._config import Cluster, Existing, JobQueue, Local
from .._worker import Outcome, Task, run_task
from .backlog import Backlog
from .capacity import warn_if_idle
from .early import forks
from .forked import forked_pool

if TYPE_CHECKING:
    from distributed import Client


class Pool(Protocol):
    where: str

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        """Yield each of `count` tasks, and each `Outcome.rest`, as it ends. Call `tick` about once a second."""


class Serial:
    """Runs tasks in the driver."""

    where = "in this process"

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        backlog = Backlog(tasks, count)
        while backlog.left:
            tick()
            if (ticket := backlog.take()) is None:
                time.sleep(0.1)
                continue
            try:
                result: Outcome | OSError = run_task(ticket.task)
            except OSError as error:
                result = error
            yield from backlog.settle(ticket, result)


def start_pool(
    cluster: Cluster, client: "Client | None", most_tasks: int | None
) -> contextlib.AbstractContextManager[Pool]:
    """Return a context that starts the cluster, and stops what it started. `distributed` is imported if needed."""
    if client is not None:
        from .dask_pool import DaskPool

        return contextlib.nullcontext(DaskPool(client, "on your Dask client"))
    if isinstance(cluster, Local):
        from dask.system import CPU_COUNT

        workers = cluster.workers or min(CPU_COUNT, most_tasks or CPU_COUNT)
        if forks(cluster):
            warn_if_idle(workers, most_tasks or workers)
            return forked_pool(workers)
        from .local import local_pool

        return local_pool(workers, cluster.dashboard)
    if isinstance(cluster, Existing):
        from .existing import existing_pool

        return existing_pool(cluster)
    if isinstance(cluster, JobQueue):
        from .jobqueue import jobqueue_pool

        return jobqueue_pool(cluster)
    return contextlib.nullcontext(Serial())
