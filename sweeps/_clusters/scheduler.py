"""A Dask scheduler of our own, inside the driver."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, SpecCluster

from .._config import dashboard_options

_CONFIG = {
    # Workers die for reasons that are not the task's, such as walltime. `Backlog` hears of each, and judges.
    "distributed.scheduler.allowed-failures": 0,
    # A task goes only to a free thread. So it never waits behind a long one, nor dies with a deadly one.
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    # Dask would close a nanny for good if its worker is restarting 15 s after a death, and leave us waiting.
    "distributed.deploy.lost-worker-timeout": "3650d",
    # Dask would keep the last thousand messages to each worker, with the tasks in them.
    "distributed.admin.low-level-log-length": 0,
    "distributed.worker.profile.enabled": False,
    # Dask's default hands memory back at once, so each task would pay to fault its arrays in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class SweepScheduler(Scheduler):
    def is_rootish(self, ts: Any) -> bool:
        """Queue every task until a thread is free. Dask does so only while tasks far outnumber threads."""
        return True

    async def retire_workers(self, *arguments: Any, **options: Any) -> Any:
        """Let a worker whose lifetime is over close by itself.

        Dask would give its task to another worker at once, while this one is still saving the same chunk.
        """
        return {}


@contextlib.contextmanager
def own_cluster(
    dashboard: str | None, workers: dict[int, Any] | None = None, security: Any = None, **options: Any
) -> Iterator[tuple[SpecCluster, Client]]:
    """Start a scheduler with the given options, the workers if any, and a client."""
    options |= dashboard_options(dashboard) | {"security": security, "port": 0}
    # Dask serves HTTP without TLS, and other users of a login node can reach loopback.
    routes: dict[str, Any] = {} if dashboard else {"distributed.scheduler.http.routes": []}
    scheduler = {"cls": SweepScheduler, "options": options}
    with (
        quiet_dask(),
        dask.config.set(_CONFIG | routes),
        SpecCluster(workers, scheduler, security=security, silence_logs=logging.CRITICAL + 1) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Turn Dask's tracebacks off, since we report what goes wrong."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio", "dask_jobqueue")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
