"""Workers in batch jobs. dask-jobqueue writes, submits and cancels the jobs, and `Fleet` decides when.

Dask's own scaling does not replace a job that has ended, which a sweep longer than one walltime needs.
"""

import asyncio
import contextlib
import dataclasses
import itertools
import logging
import math
import shutil
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Client, Scheduler, SpecCluster

from innovcore._support import counted

from .._common import SweepError, one_line, say
from .._config import JobQueue, dashboard_options
from .dask_pool import DaskPool, quiet_dask
from .scripts import job_class, job_options

_GRACE_SECONDS = 10.0  # For a job to restart a worker that died, or for new tasks to reach an idle one.
_SQUEUE_SECONDS = 15.0
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "TIMEOUT",
}


@contextlib.contextmanager
def jobqueue_pool(settings: JobQueue) -> Iterator[DaskPool]:
    """Start a scheduler here. Jobs are submitted as tasks need them, and cancelled on the way out."""
    submit = job_class(settings.name).submit_command
    if shutil.which(submit) is None:
        raise SweepError(
            f"cluster={settings.name} needs {submit}, which is not on the PATH. "
            "Run this on the cluster's login node, or see the job script with dry_run=true."
        )
    Path(settings.log_directory).mkdir(parents=True, exist_ok=True)
    security = settings.tls.security()
    options = dashboard_options(settings.dashboard) | {
        "interface": settings.scheduler_interface or settings.interface,
        "protocol": "tls" if security else "tcp",
        "security": security,
        "port": 0,
    }
    with quiet_dask(), contextlib.ExitStack() as stack:
        try:
            scheduler = {"cls": Scheduler, "options": options}
            cluster = stack.enter_context(
                SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL + 1)
            )
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            raise SweepError(
                f"Cannot start the scheduler ({one_line(error)}). Check cluster.interface and cluster.tls."
            ) from error
        fleet = Fleet(cluster, settings)
        stack.callback(cluster.sync, fleet.close)
        yield DaskPool(
            client,
            f"on up to {counted(settings.jobs, settings.name + ' job')}",
            threads=settings.jobs * settings.cores,
            timeout=settings.timeout,
            supervise=lambda left: cluster.sync(fleet.supervise, left),
        )


class Fleet:
    """Keeps enough jobs alive for the tasks that are left. Its methods run on the scheduler's event loop."""

    def __init__(self, cluster: Any, settings: JobQueue) -> None:
        self.scheduler, self.settings = cluster.scheduler, settings
        self.jobs: dict[str, Any] = {}
        self.present: dict[str, float] = {}  # When each job last had a worker.
        self.busy: dict[str, float] = {}  # When each job last had a task.
        self.names = (f"job{number}" for number in itertools.count())
        self.left = self.fruitless = 0
        self.queue_checked = time.monotonic()
        self.lock = asyncio.Lock()  # An interrupt must not cancel the jobs while one is being submitted.

    async def supervise(self, left: int) -> None:
        """Replace the jobs that have ended, and release those that an adaptive cluster no longer needs."""
        async with self.lock:
            settings, now = self.settings, time.monotonic()
            if left != self.left:
                self.left, self.fruitless = left, 0
            workers = defaultdict(list)
            for worker in self.scheduler.workers.values():
                workers[str(worker.name).partition("-")[0]].append(worker)
            self.present |= dict.fromkeys(workers, now)
            self.busy |= {
                name: now for name, some in workers.items() if any(each.processing for each in some)
            }

            gone = {name for name in self.jobs if now - self.present.get(name, now) > _GRACE_SECONDS}
            for name in gone | await self._ended_in_queue():
                say(f"Job {self.jobs[name].job_id} has ended.")
                await self._cancel(name)
                self.fruitless += 1
            if self.fruitless > 2 * settings.jobs:
                raise SweepError(
                    f"{self.fruitless} jobs ended without finishing a task. See {settings.log_directory}/, "
                    "and check cluster.prologue, cluster.interface, cluster.memory and cluster.walltime."
                )

            needed = min(settings.jobs, max(settings.min_jobs, math.ceil(left / settings.cores)))
            if settings.adaptive:
                idle = [name for name in self.jobs if now - self.busy.get(name, -math.inf) > _GRACE_SECONDS]
                for name in sorted(idle, key=lambda name: name in workers)[: max(0, len(self.jobs) - needed)]:
                    await self._cancel(name)
            # A long round of submissions would keep tasks from the workers that have come.
            while len(self.jobs) < min(needed, self.settings.jobs) and time.monotonic() - now < 2.0:
                await self._submit(next(self.names))

    async def close(self) -> None:
        """Cancel every job."""
        async with self.lock:
            await asyncio.gather(*(self._cancel(name) for name in list(self.jobs)))

    async def _submit(self, name: str) -> None:
        settings = self.settings
        job = job_class(settings.name)(self.scheduler.address, name=name, **job_options(settings))
        try:
            await job
        except (RuntimeError, ValueError, OSError) as error:
            reason = " ".join(str(error).rpartition("stderr:")[2].split())
            if self.jobs:  # Most likely a limit on queued jobs.
                say(
                    f"{job.submit_command} refused a further job, so we go on with {len(self.jobs)}: {reason}"
                )
                self.settings = dataclasses.replace(settings, jobs=len(self.jobs))
                return
            raise SweepError(
                f"{job.submit_command} refused the job: {reason} See its script with dry_run=true."
            ) from error
        self.jobs[name] = job

    async def _cancel(self, name: str) -> None:
        await self.jobs.pop(name).close()

    async def _ended_in_queue(self) -> set[str]:
        """Ask Slurm about the jobs that never sent a worker. Other schedulers rely on ``cluster.timeout``."""
        silent = {job.job_id: name for name, job in self.jobs.items() if name not in self.present}
        if (
            self.settings.name != "slurm"
            or not silent
            or time.monotonic() - self.queue_checked < _SQUEUE_SECONDS
        ):
            return set()
        self.queue_checked = time.monotonic()
        command = ["squeue", "--noheader", "--states=all", "--format=%i %T", f"--jobs={','.join(silent)}"]
        try:
            listing = await asyncio.to_thread(
                subprocess.run, command, capture_output=True, text=True, timeout=20
            )
        except (OSError, subprocess.TimeoutExpired):
            return set()
        states = dict(line.partition(" ")[::2] for line in listing.stdout.splitlines())
        return {name for job_id, name in silent.items() if states.get(job_id) in _ENDED}
