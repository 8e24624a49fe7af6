"""Running a task on a Dask worker, and making the workers that we start stop in good order."""

import asyncio
import errno
import functools
import multiprocessing
import os
import signal
import socket
import threading
import time

import dask
from distributed import Reschedule, Worker, WorkerPlugin, get_worker

from .._common.messages import SweepError
from .._common.signals import handle_signals
from .._store.retries import with_retries
from .._store.saving import check_writer
from .task import Outcome, Task, WorkerClosing, run_task

_SAVE_SECONDS = 7.0  # For a closing worker's task to save. Dask's nanny kills the worker 8 s after SIGTERM.
_VALUABLE_SECONDS = 5.0  # Unsaved results that took longer than this are worth a short wait.
_FETCH_SECONDS = 5.0

_busy_threads: set[int] = set()
_this_thread = threading.local()


def run_on_worker(task: Task, is_our_worker: bool) -> Outcome:
    """Run a task in a thread of a Dask worker. `is_our_worker` says that the sweep started this worker."""
    worker = get_worker()
    if is_our_worker:
        _prepare_process(worker)
    _let_driver_fetch_last_outcome(worker)
    notices: list[str] = []
    if task.job.writer:
        _check_store_is_visible(task, notices)
    _busy_threads.add(threading.get_ident())
    try:
        outcome = run_task(task, is_closing=lambda: worker.status.name not in ("running", "paused"))
    except WorkerClosing:
        raise Reschedule from None
    finally:
        _busy_threads.discard(threading.get_ident())
    # Among many threads the wait would gain little, and their polling would fill a core.
    if outcome.unsaved and outcome.seconds > _VALUABLE_SECONDS and worker.state.nthreads == 1:
        _this_thread.valuable_key = worker.get_current_task()
    outcome.notices += notices
    return outcome


def _check_store_is_visible(task: Task, notices: list[str]) -> None:
    """Wait until this machine sees what the driver has just written, which a network file system may delay."""
    store = task.job.chunks.path

    def look() -> None:
        try:
            check_writer(store, task.job.writer)
        except SweepError as error:  # The record may still be the one from before this request.
            raise OSError(errno.ESTALE, str(error)) from None

    try:
        with_retries(look, notices.append)
    except OSError:
        raise SweepError(
            f"A worker on {socket.gethostname()} cannot see the store {store}. "
            "Put store= on a file system that all nodes share."
        ) from None


def _let_driver_fetch_last_outcome(worker: Worker) -> None:
    """Wait a moment if this thread's last task left results that the driver has not fetched yet.

    A solver that holds the GIL keeps the worker from sending them, and they would be lost if it died meanwhile.
    """
    key, _this_thread.valuable_key = getattr(_this_thread, "valuable_key", None), None
    deadline = time.monotonic() + _FETCH_SECONDS
    while key in worker.data and time.monotonic() < deadline:
        time.sleep(0.01)


@functools.cache
def _prepare_process(worker: Worker) -> None:
    """Set up one of our own workers, once. Solvers then behave in it as they do in the driver."""
    dask.config.set(scheduler="synchronous")  # Else a solver's dask arrays would queue behind our tasks.
    multiprocessing.set_start_method(None, force=True)  # Dask's nanny leaves it at "spawn".
    worker.loop.add_callback(worker.plugin_add, _SaveBeforeClosing(), name="idea-engines")


class _SaveBeforeClosing(WorkerPlugin):
    """Lets a closing worker's task save and stop before the scheduler gives that task to another worker.

    Dask calls `teardown` after it has marked the worker as closing, and before the worker leaves the scheduler.
    """

    def setup(self, worker: Worker) -> None:
        def close(number: int, frame: object) -> None:
            # A batch scheduler signals every process of a job, so the nanny is closing too and cannot be told.
            worker.loop.add_callback(worker.close, nanny=False, reason="signal")

        handle_signals((signal.SIGTERM, signal.SIGINT), close)

    async def teardown(self, worker: Worker) -> None:
        deadline = time.monotonic() + _SAVE_SECONDS
        while _busy_threads:
            if time.monotonic() > deadline:
                os._exit(0)  # Still inside one long run. It must not write once its task has moved on.
            await asyncio.sleep(0.05)
