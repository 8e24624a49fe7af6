"""Dask workers on this machine, listening on loopback only. They serve where ours cannot be forked."""

import asyncio
import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any
from unittest import mock

from distributed import Nanny

from innovcore._support import counted

from .capacity import allow_open_files
from .dask_pool import DaskPool
from .forker import signals_blocked
from .scheduler import own_cluster


@contextlib.contextmanager
def local_pool(workers: int, dashboard: str | None) -> Iterator[DaskPool]:
    """Start single-threaded workers under a scheduler, which may serve the dashboard."""
    allow_open_files(workers, each=16)
    options = {
        "nthreads": 1,
        "host": "127.0.0.1",
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        "memory_limit": 0,  # A task's memory is its own arrays, which Dask cannot spill.
        "silence_logs": logging.CRITICAL + 1,
    }
    nannies = {number: {"cls": Nanny, "options": options} for number in range(workers)}
    with contextlib.ExitStack() as stack:
        stack.enter_context(_main_script_not_rerun())
        _start_tracker()
        with signals_blocked("SIGINT", "SIGHUP"):
            cluster, client = stack.enter_context(own_cluster(dashboard, nannies, host="127.0.0.1"))
            stack.callback(cluster.sync, _stop_workers, cluster)
        link = f" (dashboard: {cluster.dashboard_link})" if dashboard else ""
        yield DaskPool(client, f"on {counted(workers, 'local worker')}{link}", threads=workers)


async def _stop_workers(cluster: Any) -> None:
    """Leave running tasks a moment to save their finished cells, and no more."""
    await asyncio.gather(
        *(nanny.close(timeout=3) for nanny in cluster.workers.values()), return_exceptions=True
    )


def _start_tracker() -> None:
    """Start multiprocessing's resource tracker now, since its first start unblocks SIGINT.

    It must outlive a hang-up. It also removes the semaphore that Blosc leaves in a stopped worker,
    which needs no warning.
    """
    if sys.platform != "win32":
        with mock.patch.dict(os.environ, PYTHONWARNINGS="ignore"), signals_blocked("SIGHUP"):
            resource_tracker.ensure_running()


@contextlib.contextmanager
def _main_script_not_rerun() -> Iterator[None]:
    """Keep workers from importing the user's script, so that it needs no ``if __name__`` guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
