"""Worker processes on this machine, listening on loopback only."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any
from unittest import mock

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from innovcore._support import counted

from .._config import Local, dashboard_options
from .dask_pool import DaskPool, quiet_dask


@contextlib.contextmanager
def local_pool(settings: Local, most_tasks: int | None) -> Iterator[DaskPool]:
    """Start one single-threaded worker a core, or as many as the settings say."""
    workers = settings.workers or min(CPU_COUNT, most_tasks or CPU_COUNT)
    with contextlib.ExitStack() as stack:
        stack.enter_context(quiet_dask())
        stack.enter_context(_main_script_not_rerun())
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_kwargs=dashboard_options(settings.dashboard),
                worker_dashboard_address="127.0.0.1:0",
                memory_limit=0,  # A task's memory is its own arrays, which Dask cannot spill.
                silence_logs=logging.CRITICAL + 1,
            )
            stack.enter_context(cluster)
            stack.callback(cluster.sync, _stop_workers, cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        dashboard = f" (dashboard: {cluster.dashboard_link})" if settings.dashboard else ""
        yield DaskPool(client, f"on {counted(workers, 'local worker')}{dashboard}", threads=workers)


async def _stop_workers(cluster: Any) -> None:
    """Stop the workers without waiting for their tasks, whose writes are safe to cut short."""
    await asyncio.gather(
        *(nanny.close(timeout=0.3) for nanny in cluster.workers.values()), return_exceptions=True
    )


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit the blocked signal, so a terminal's Ctrl-C reaches the driver alone."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # The tracker's first start would unblock the signal. It also removes the semaphore that Blosc leaves
    # in a stopped worker, which needs no warning.
    with mock.patch.dict(os.environ, PYTHONWARNINGS="ignore"):
        resource_tracker.ensure_running()
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


@contextlib.contextmanager
def _main_script_not_rerun() -> Iterator[None]:
    """Keep workers from importing the user's script, so that it needs no ``if __name__`` guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
