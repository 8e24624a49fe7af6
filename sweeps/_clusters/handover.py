"""How a worker in one of our batch jobs ends: its task saves and stops before another worker gets it."""

import asyncio
import functools
import os
import signal
import threading
import time

from distributed import Worker, WorkerPlugin, get_worker

_NAME = "idea-engines-handover"
_SAVE_SECONDS = 7.0  # A nanny that gets SIGTERM kills its worker after 8 s.


def arrange_handover() -> None:
    """Set up the worker that runs this task, unless an earlier task has."""
    worker = get_worker()
    if _NAME not in worker.plugins:
        worker.loop.add_callback(worker.plugin_add, Handover(), name=_NAME)


class Handover(WorkerPlugin):
    """Dask tears a plugin down after marking the worker as closing, and before it leaves the scheduler."""

    def setup(self, worker: Worker) -> None:
        # A task's arrays cannot be spilled, so a worker that paused for its memory would never go on.
        worker.memory_manager.memory_pause_fraction = False
        if threading.current_thread() is threading.main_thread():
            # Schedulers signal every process of a job. So the nanny is closing too, and cannot be told.
            close = functools.partial(worker.loop.add_callback, worker.close, nanny=False, reason="signal")
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, close)

    async def teardown(self, worker: Worker) -> None:
        deadline = time.monotonic() + _SAVE_SECONDS
        while worker.active_threads:
            if time.monotonic() > deadline:
                os._exit(0)  # Still inside one long cell. It must not write once the task has moved on.
            await asyncio.sleep(0.05)
