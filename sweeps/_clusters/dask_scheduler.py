"""The Dask scheduler that runs inside the driver, for local workers and for batch jobs."""

import asyncio
import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, SpecCluster

from innovcore._support.checks import InputError
from innovcore._support.words import counted

from .._config.clusters import dashboard_options

_DASK_CONFIG = {
    # Report every death of a worker to the driver, where `Backlog` decides whether to try again.
    "distributed.scheduler.allowed-failures": 0,
    # A task goes only to a free thread. So it never waits behind a long task, nor dies with one that crashes.
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    # Dask would keep the last thousand messages to each worker, with the tasks in them.
    "distributed.admin.low-level-log-length": 0,
    "distributed.worker.profile.enabled": False,
}
_FILES_PER_WORKER, _SPARE_FILES = 4, 64


class SweepScheduler(Scheduler):
    """Three changes to Dask's policies, for which it has no settings.

    If a later Dask stops calling one of these methods, sweeps still run, under its own policy.
    """

    def is_rootish(self, ts: Any) -> bool:
        """Queue every task until a thread is free. Dask does so only while tasks far outnumber threads."""
        return True

    async def retire_workers(self, *arguments: Any, **options: Any) -> Any:
        """Let a worker whose lifetime is over close by itself.

        Dask would give its task to another worker at once, while this one is still saving the same chunk.
        """
        return {}

    async def check_worker_ttl(self) -> None:
        """Drop a worker that has been silent for Dask's ``worker-ttl`` only if its nanny is silent too.

        A solver that holds the GIL silences a healthy worker. The nanny is a separate process on the same
        node, so it falls silent only with the node. Local workers have none, and the driver watches them.
        """
        patience = self.worker_ttl or 0.0

        async def drop_if_dead(worker: Any) -> None:
            try:
                await asyncio.wait_for(self.rpc(worker.nanny).identity(), patience)
            except OSError:  # Which includes the time-out.
                await self.remove_worker(worker.address, stimulus_id=f"node-silent-{time.time()}")

        silent = [each for each in self.workers.values() if time.time() - each.last_seen > patience]
        await asyncio.gather(*(drop_if_dead(worker) for worker in silent if worker.nanny))


@contextlib.contextmanager
def own_scheduler(
    dashboard: str | None, security: Any, **options: Any
) -> Iterator[tuple[SpecCluster, Client]]:
    """Start a scheduler, with Dask's `options`, and a client. Without `security` they do not use TLS."""
    options |= dashboard_options(dashboard)
    options |= {"security": security, "protocol": "tls" if security else "tcp", "port": 0}
    # Dask serves HTTP without TLS, and other users of a login node can reach loopback.
    routes: dict[str, Any] = {} if dashboard else {"distributed.scheduler.http.routes": []}
    with (
        silence_dask(),
        dask.config.set(_DASK_CONFIG | routes),
        SpecCluster(scheduler={"cls": SweepScheduler, "options": options}, security=security) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@contextlib.contextmanager
def silence_dask() -> Iterator[None]:
    """Turn Dask's logs and tracebacks off, since we report what goes wrong."""
    with contextlib.ExitStack() as stack:
        for name in ("distributed", "tornado", "asyncio", "dask_jobqueue"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def allow_open_files(workers: int) -> None:
    """Raise the soft limit on open files for so many workers. Refuse them if the hard limit is too low."""
    if sys.platform == "win32":
        return
    import resource

    needed = workers * _FILES_PER_WORKER + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    ample = 2 * needed + 1024
    wanted = ample if hard == resource.RLIM_INFINITY else min(ample, hard)
    if wanted > soft:
        with contextlib.suppress(ValueError, OSError):  # macOS has a further limit of its own.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    if soft < needed:
        raise InputError(
            f"{counted(workers, 'worker')} would need {needed:,} open files here, and the limit is {soft:,}. "
            "Raise it with ulimit -n, or ask for fewer workers."
        )
