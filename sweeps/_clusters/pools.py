"""What the driver needs of a cluster, and the choice of one."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol

from .._config import Cluster, Existing, JobQueue, Local
from .._worker import Outcome, Task, run_task

if TYPE_CHECKING:
    from distributed import Client


class Pool(Protocol):
    where: str

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        """Yield each of `count` tasks as it ends, and call `tick` now and then while waiting."""


class Serial:
    """Runs tasks in the driver."""

    where = "in this process"

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        return ((task, run_task(task)) for task in tasks)


def start_pool(
    cluster: Cluster, client: "Client | None", most_tasks: int | None
) -> contextlib.AbstractContextManager[Pool]:
    """Return a context that starts the cluster, and stops what it started. Dask is imported only if needed."""
    if client is not None:
        from .dask_pool import DaskPool

        return contextlib.nullcontext(DaskPool(client, "on your Dask client"))
    if isinstance(cluster, Local):
        from .local import local_pool

        return local_pool(cluster, most_tasks)
    if isinstance(cluster, Existing):
        from .existing import existing_pool

        return existing_pool(cluster)
    if isinstance(cluster, JobQueue):
        from .jobqueue import jobqueue_pool

        return jobqueue_pool(cluster)
    return contextlib.nullcontext(Serial())
