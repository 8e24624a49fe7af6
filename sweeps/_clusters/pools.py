"""What the driver needs of a cluster, and the choice of one."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from .._config.clusters import Cluster, Existing, JobQueue, Local
from .._worker.task import Outcome, Task, run_task

if TYPE_CHECKING:
    from distributed import Client


class Pool(Protocol):
    """Something that runs tasks. `where` ends the sentence "Computing 8 cells ..."."""

    where: str

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None], may_idle: bool = False
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """Run `count` tasks, and any `Outcome.rest` that they leave. Yield each with its outcome as it ends.

        `tick` is called in between, about once a second if the tasks run elsewhere. With `may_idle`, there is no
        warning if the workers outnumber the tasks.
        """


class SerialPool:
    """Runs tasks in the driver, one after another."""

    where = "in this process"

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None], may_idle: bool = False
    ) -> Generator[tuple[Task, Outcome], None, None]:
        for task in tasks:
            while True:
                tick()
                outcome = run_task(task)
                yield task, outcome
                if outcome.rest is None:
                    break
                task = replace(task, part=outcome.rest)


def start_pool(cluster: Cluster, client: "Client | None") -> contextlib.AbstractContextManager[Pool]:
    """Return a context that starts the cluster, and afterwards stops what it started.

    The imports are here because Dask's take a second, which a serial sweep need not wait for.
    """
    if client is not None:
        from .dask_pool import DaskPool

        return contextlib.nullcontext(DaskPool(client, "on your Dask client"))
    if isinstance(cluster, Local):
        from .local import local_pool

        return local_pool(cluster)
    if isinstance(cluster, Existing):
        from .existing import existing_pool

        return existing_pool(cluster)
    if isinstance(cluster, JobQueue):
        from .batch.batch_pool import batch_pool

        return batch_pool(cluster)
    return contextlib.nullcontext(SerialPool())
