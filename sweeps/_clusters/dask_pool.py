"""Feeding tasks to a Dask client. Only a few for each thread are submitted at a time, so memory stays flat."""

import asyncio
import contextlib
import itertools
import os
import pickle
import queue
import socket
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, Future, KilledWorker

from innovcore._support.checks import InputError
from innovcore._support.words import counted

from .._common.messages import SweepError, one_line, say
from .._common.provenance import fingerprint
from .._worker.task import Outcome, Task
from .backlog import Backlog, OpenTask

_POLL_SECONDS = 1.0
_FIRST_NOTICE_SECONDS = 10.0  # Without a worker. Each further notice comes three times as late.
_MOST_AT_ONCE = 128  # Tasks submitted before results are looked at again.
_LEAST_FOR_ONE_GRAPH = 6  # Fewer tasks are submitted one by one, which keeps their order.


class DaskPool:
    """Runs tasks on a client.

    Parameters
    ----------
    threads
        How many worker threads are expected, so that each finds a task waiting when it arrives.
    warn_if_idle
        Whether to tell the user if there are more threads than tasks.
    timeout
        The seconds without any worker after which to give up.
    supervise
        Given if the workers are our own. It is called about once a second to start and replace them.
    """

    def __init__(
        self,
        client: Client,
        where: str,
        *,
        threads: int = 1,
        warn_if_idle: bool = True,
        timeout: float | None = None,
        supervise: Callable[[Backlog], None] | None = None,
    ) -> None:
        self.client = client
        self.where = where
        self.threads = threads
        self.timeout = timeout
        self.supervise = supervise
        self._function = _make_worker_function(fingerprint(), is_our_worker=supervise is not None)
        self._last_worker_seen = time.monotonic()
        self._next_notice = _FIRST_NOTICE_SECONDS
        self._warn_if_idle = warn_if_idle
        # Dask groups tasks by the first part of their keys, and never forgets a group. So ours all share one.
        self._keys = zip(itertools.repeat(f"sweep_chunk-{uuid.uuid4().hex}"), itertools.count())

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None], may_idle: bool = False
    ) -> Generator[tuple[Task, Outcome], None, None]:
        backlog = Backlog(tasks, count)
        submitted: dict[Future, OpenTask] = {}
        returned: queue.SimpleQueue[tuple[Future, object]] = queue.SimpleQueue()
        loop: Any = self.client.loop
        next_poll, most_submitted = time.monotonic(), 0
        try:
            while backlog.left:
                if time.monotonic() >= next_poll:
                    # One task for each thread to run, and one waiting for it.
                    most_submitted = 2 * self._check_workers(backlog, count, may_idle) + 1
                    next_poll = time.monotonic() + _POLL_SECONDS
                    tick()
                room = min(_MOST_AT_ONCE, most_submitted - len(submitted))
                entries = [entry for _ in range(room) if (entry := backlog.take())]
                for future, entry in zip(self._submit(entries), entries, strict=True):
                    submitted[future] = entry
                    loop.add_callback(_fetch, future, returned)
                for future, result in _drain(returned, 0 if len(entries) == _MOST_AT_ONCE else _POLL_SECONDS):
                    entry = submitted.pop(future)
                    task, outcome = entry.task, _outcome(future, result, entry, backlog)
                    if outcome is not None:
                        backlog.finish(entry, outcome)
                        yield task, outcome
        finally:
            if submitted and self.client.status == "running":
                with contextlib.suppress(OSError):
                    self.client.cancel(list(submitted))

    def _submit(self, entries: list[OpenTask]) -> list[Future]:
        """Submit tasks. Many go as one graph, which is far cheaper but does not keep their order."""
        pickles = [pickle.dumps(each.task) for each in entries]
        keys: list[Any] = [next(self._keys) for _ in entries]
        try:
            if len(entries) >= _LEAST_FOR_ONE_GRAPH:
                return self.client.map(self._function, pickles, key=keys, priority=-entries[0].number)
            return [
                self.client.submit(self._function, pickled, key=key, priority=-each.number)
                for each, pickled, key in zip(entries, pickles, keys, strict=True)
            ]
        except Exception as error:
            if self.client.status == "running":
                raise
            raise _scheduler_lost(error) from error

    def _check_workers(self, backlog: Backlog, tasks: int, may_idle: bool) -> int:
        """Look after the workers, tell the user if they are missing or too many, and return their threads."""
        if self.supervise is not None:
            self.supervise(backlog)
        try:
            present: int = sum(self.client.nthreads().values())
        except Exception as error:
            raise _scheduler_lost(error) from error
        waited = time.monotonic() - self._last_worker_seen
        if present:
            self._last_worker_seen = time.monotonic()
            self._next_notice = _FIRST_NOTICE_SECONDS
        elif self.timeout is not None and waited > self.timeout:
            raise SweepError(
                f"No worker came in {self.timeout:g} s. Check the job logs, or raise cluster.timeout."
            )
        elif waited > self._next_notice:
            say(f"Waiting for a worker ({waited:.0f} s so far).")
            self._next_notice *= 3
        threads = max(self.threads, present)
        if threads > tasks and self._warn_if_idle and not may_idle:
            self._warn_if_idle = False
            say(
                f"Warning: {threads:,} workers outnumber the {counted(tasks, 'task')}, so some have nothing "
                "to do. Ask for fewer, or give a new store more tasks with a lower cells_per_task."
            )
        return threads


def _make_worker_function(driver_code: str, is_our_worker: bool) -> Callable[[bytes], Outcome | str]:
    """Return the function that workers call on a pickled task. If a worker is unfit, it returns the reason.

    A nested function is pickled by value, so it runs even where our packages are missing. Otherwise Dask
    would fail to unpickle it, and kill the worker without telling anybody why.
    """

    def sweep_chunk(pickled):  # type: ignore[no-untyped-def]
        worker = f"A worker on {socket.gethostname()}"
        if is_our_worker and os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())  # Last, so that the user's files hide none of our packages.
        try:
            from .._common.provenance import fingerprint
            from .._worker.dask_worker import run_on_worker
        except Exception as error:
            return f"{worker} cannot import idea-engines ({error})."
        if fingerprint() != driver_code:
            return f"{worker} runs another version of the code ({fingerprint()}) than the driver ({driver_code})."
        return run_on_worker(pickle.loads(pickled), is_our_worker)

    return sweep_chunk


async def _fetch(future: Future, returned: "queue.SimpleQueue[tuple[Future, object]]") -> None:
    """Get a result in the client's own thread. The driver must not wait, since it may be lost with its worker."""
    try:
        returned.put((future, await future))
    except (Exception, asyncio.CancelledError) as error:
        returned.put((future, error))


def _drain(
    returned: "queue.SimpleQueue[tuple[Future, object]]", seconds: float
) -> list[tuple[Future, object]]:
    """Return all that is in the queue, after waiting up to `seconds` for the first."""
    try:
        return [returned.get(timeout=seconds), *(returned.get() for _ in range(returned.qsize()))]
    except queue.Empty:
        return []


def _outcome(future: Future, result: object, entry: OpenTask, backlog: Backlog) -> Outcome | None:
    """Return a task's outcome, or None if it was queued again. Raise whatever must stop the sweep."""
    raised_by_task = future.status == "error"
    future.release()
    if isinstance(result, Outcome):
        return result
    if isinstance(result, KilledWorker):
        # A user's own scheduler has already tried the task on several workers.
        return backlog.note_deaths(entry, getattr(result, "allowed_failures", 0) + 1)
    if isinstance(result, InputError | SweepError) or (isinstance(result, OSError) and raised_by_task):
        raise result
    if isinstance(result, CancelledError | asyncio.CancelledError | OSError):
        raise _scheduler_lost(result) from result
    if isinstance(result, Exception):
        raise SweepError(
            f"The cluster could not run a task ({one_line(result)}). Check that its scheduler and workers "
            "have the same idea-engines installed as the driver."
        ) from result
    raise SweepError(f"{result} Install the same everywhere, and restart the workers and the driver.")


def _scheduler_lost(error: BaseException) -> SweepError:
    return SweepError(
        f"The scheduler was lost ({one_line(error)}). Finished runs are kept, and the same command computes "
        "the rest."
    )
