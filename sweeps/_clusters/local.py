"""Dask workers on this machine. They listen on loopback and use TLS, since a login node is shared.

We start them as plain subprocesses, not through `distributed.LocalCluster`. That would run the user's script
again in each worker, change the driver's environment, and leave behind the processes that a solver starts.
"""

import asyncio
import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import dask
from distributed import Security, Worker

from innovcore._support.words import counted

from .._common.messages import SweepError
from .._config.clusters import Local
from .._worker.threads import thread_variables
from .backlog import Backlog
from .dask_pool import DaskPool
from .dask_scheduler import allow_open_files, own_scheduler, silence_dask

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_STOP_SECONDS = 3.0  # For interrupted tasks to save their finished runs.
_MOST_FAILED_STARTS = 4  # For each worker.


@contextlib.contextmanager
def local_pool(settings: Local) -> Iterator[DaskPool]:
    """Start a scheduler here. Workers start as tasks need them, and are stopped on the way out."""
    count = settings.worker_count()
    allow_open_files(count)
    security = Security.temporary()
    with (
        own_scheduler(settings.dashboard, security, host="127.0.0.1") as (cluster, client),
        contextlib.closing(_LocalWorkers(count, cluster.scheduler_address, security)) as workers,
    ):
        link = f" (dashboard: {cluster.dashboard_link})" if settings.dashboard else ""
        where = f"on {counted(count, 'local worker')}{link}"
        user_chose_count = settings.workers is not None
        yield DaskPool(
            client, where, threads=count, warn_if_idle=user_chose_count, supervise=workers.supervise
        )


class _LocalWorkers:
    """Keeps up to `count` workers connected to the scheduler at `address`."""

    def __init__(self, count: int, address: str, security: Security) -> None:
        self._count = count
        self._connection = pickle.dumps((address, security))
        self._processes: list[_WorkerProcess] = []
        self._exits_without_report = 0
        self._reports_seen = 0

    def supervise(self, backlog: Backlog) -> None:
        """Start workers for the tasks that are left, in place of any that have died."""
        if backlog.reports != self._reports_seen:
            self._reports_seen = backlog.reports
            self._exits_without_report = 0
        for process in [each for each in self._processes if each.worker.poll() is not None]:
            process.kill()
            self._processes.remove(process)
            self._exits_without_report += 1
        if self._exits_without_report > _MOST_FAILED_STARTS * self._count:
            raise SweepError("Worker processes cannot start. Lower cluster.workers, or use cluster=serial.")
        while len(self._processes) < min(self._count, backlog.left):
            self._processes.append(_WorkerProcess(self._connection))

    def close(self) -> None:
        """Ask the workers to stop, give them a moment to save, and kill whatever is left."""
        try:
            for process in self._processes:
                process.worker.terminate()
            deadline = time.monotonic() + _STOP_SECONDS
            for process in self._processes:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.worker.wait(deadline - time.monotonic())
        finally:
            for process in self._processes:
                process.kill()


class _WorkerProcess:
    """A worker in a process group of its own, which also holds every process that its solver starts.

    So a terminal's Ctrl-C reaches the driver alone, and the driver can end the whole group. In case the driver
    is killed, the group has a watchdog: a shell that waits for its pipe from the driver to close.
    """

    def __init__(self, connection: bytes) -> None:
        self._watchdog = None
        if sys.platform != "win32":
            script = "read line; kill -KILL 0"  # The 0 stands for its own process group.
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", script], stdin=subprocess.PIPE, process_group=0
            )
        root = str(Path(__file__).parents[2])  # We may have been imported from a folder that was left since.
        path = sys.path if root in sys.path else [root, *sys.path]
        self.worker = subprocess.Popen(
            [sys.executable, "-u", "-c", _PROGRAM, *map(str, path)],
            stdin=subprocess.PIPE,
            env=os.environ | thread_variables(),
            process_group=self._watchdog.pid if self._watchdog else None,
        )
        assert self.worker.stdin is not None
        # Through a pipe, since other users could read the key on a command line.
        with contextlib.suppress(BrokenPipeError), self.worker.stdin as pipe:
            pipe.write(connection)

    def kill(self) -> None:
        """End the worker and all processes in its group."""
        if self._watchdog is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):  # They have all ended.
                os.killpg(self._watchdog.pid, signal.SIGKILL)
            self._watchdog.communicate()
        self.worker.kill()
        self.worker.wait()


def serve() -> None:
    """Be a worker, for the scheduler that standard input names, until it is closed."""
    address, security = pickle.load(sys.stdin.buffer)

    async def work() -> None:
        async with Worker(
            address,
            security=security,
            host="127.0.0.1",
            nthreads=1,
            memory_limit=0,  # A task's memory is its own arrays, which Dask cannot spill to disk.
            dashboard=False,
            dashboard_address="127.0.0.1:0",
        ) as worker:
            await worker.finished()

    settings = {"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False}
    with silence_dask(), dask.config.set(settings):
        asyncio.run(work())
    gc.freeze()  # The driver waits for this process, so spare it the search for garbage at exit.
