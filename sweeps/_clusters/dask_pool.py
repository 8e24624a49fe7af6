"""Feeding tasks to a Dask client, a bounded number at a time."""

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
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, Future, KilledWorker

from innovcore._support import InputError

from .._common import SweepError, fingerprint, one_line, say
from .._worker import Outcome, Task
from .backlog import Backlog, Deaths, Ticket
from .capacity import warn_if_idle

_POLL_SECONDS = 1.0
_LEAST_GRAPH = 6
_BURST = 128  # Tasks submitted before results are looked at again.


class DaskPool:
    """Runs tasks on a client.

    `threads` is how many are expected, so that a worker finds tasks waiting when it arrives. If the
    workers are in batch jobs of ours, `supervise` is called about once a second, and must not block.
    """

    def __init__(
        self,
        client: Client,
        where: str,
        *,
        threads: int = 1,
        timeout: float | None = None,
        supervise: Callable[[Backlog], None] | None = None,
    ) -> None:
        self.client, self.where = client, where
        self.threads, self.timeout, self.supervise = threads, timeout, supervise
        self._entry = _worker_entry(fingerprint(), in_our_job=supervise is not None)
        self._last_worker, self._next_notice = time.monotonic(), 10.0
        self._warned = False
        # Keys that differ only in a number form one group. The scheduler would keep a group a task for good.
        self._keys = zip(itertools.repeat(f"sweep_chunk-{uuid.uuid4().hex}"), itertools.count())

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        backlog = Backlog(tasks, count)
        ended: queue.SimpleQueue[tuple[Future, object]] = queue.SimpleQueue()
        flying: dict[Future, Ticket] = {}
        loop: Any = self.client.loop
        polled, window = -_POLL_SECONDS, 0
        try:
            while backlog.left:
                if time.monotonic() - polled >= _POLL_SECONDS:
                    threads = max(self.threads, self._threads_present())
                    self._warned = self._warned or warn_if_idle(threads, count)
                    if self.supervise is not None:
                        self.supervise(backlog)
                    polled, window = time.monotonic(), 2 * threads + 1
                    tick()
                room = min(_BURST, window - len(flying))
                tickets = [ticket for _ in range(room) if (ticket := backlog.take())]
                for future, ticket in zip(self._submit(tickets), tickets, strict=True):
                    flying[future] = ticket
                    loop.add_callback(_fetch, future, ended)
                for future, result in _drain(ended, 0 if len(tickets) == _BURST else _POLL_SECONDS):
                    yield from backlog.settle(flying.pop(future), _understood(future, result))
        finally:
            if flying and self.client.status == "running":
                with contextlib.suppress(OSError):
                    self.client.cancel(list(flying))

    def _submit(self, tickets: list[Ticket]) -> list[Future]:
        """Submit tasks. Many go as one graph, which is far cheaper, but is not run in their order."""
        pickles = [pickle.dumps(each.task) for each in tickets]
        keys: list[Any] = [next(self._keys) for _ in tickets]
        try:
            if len(tickets) >= _LEAST_GRAPH:
                return self.client.map(self._entry, pickles, key=keys, priority=-tickets[0].number)
            return [
                self.client.submit(self._entry, pickled, key=key, priority=-each.number)
                for each, pickled, key in zip(tickets, pickles, keys, strict=True)
            ]
        except Exception as error:
            if self.client.status == "running":
                raise
            raise _lost(error) from error

    def _threads_present(self) -> int:
        try:
            threads: int = sum(self.client.nthreads().values())
        except Exception as error:
            raise _lost(error) from error
        waited = time.monotonic() - self._last_worker
        if threads:
            self._last_worker, self._next_notice = time.monotonic(), 10.0
        elif self.timeout is not None and waited > self.timeout:
            raise SweepError(
                f"No worker came in {self.timeout:g} s. Check the job logs, or raise cluster.timeout."
            )
        elif waited > self._next_notice:
            say(f"Waiting for a worker ({waited:.0f} s so far).")
            self._next_notice *= 3
        return threads


def _worker_entry(expected: str, in_our_job: bool) -> Callable[[bytes], Outcome | str]:
    """Return the function that workers run. It returns text if the worker is unfit.

    Being nested, it travels by value and needs none of our modules: Dask kills a worker that cannot
    unpickle its task, and tells nobody why.
    """

    def sweep_chunk(pickled):  # type: ignore[no-untyped-def]
        worker = f"A worker on {socket.gethostname()}"
        if in_our_job and os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())  # Last, so that the user's files hide none of our packages.
        try:
            from .._common import fingerprint
            from .._worker import run_remotely
        except Exception as error:
            return f"{worker} cannot import idea-engines ({error})."
        if fingerprint() != expected:
            return (
                f"{worker} runs another version of the code ({fingerprint()}) than the driver ({expected})."
            )
        if in_our_job:
            from .handover import arrange_handover

            arrange_handover()
        return run_remotely(pickle.loads(pickled))

    return sweep_chunk


async def _fetch(future: Future, ended: "queue.SimpleQueue[tuple[Future, object]]") -> None:
    """Get a result on the client's loop. The driver must not wait for it, as it may be lost with its worker."""
    try:
        ended.put((future, await future))
    except (Exception, asyncio.CancelledError) as error:
        ended.put((future, error))


def _drain(ended: "queue.SimpleQueue[tuple[Future, object]]", seconds: float) -> list[tuple[Future, object]]:
    """Return all that has come, after waiting a while for the first."""
    try:
        return [ended.get(timeout=seconds), *(ended.get() for _ in range(ended.qsize()))]
    except queue.Empty:
        return []


def _understood(future: Future, result: object) -> Outcome | Deaths | OSError:
    """Return what a task gave, or raise what must stop the sweep."""
    raised_by_task = future.status == "error"
    future.release()
    if isinstance(result, Outcome) or (isinstance(result, OSError) and raised_by_task):
        return result
    if isinstance(result, KilledWorker):
        return Deaths(result.allowed_failures + 1)
    if isinstance(result, InputError | SweepError):
        raise result
    if isinstance(result, CancelledError | asyncio.CancelledError | OSError):
        raise _lost(result) from result
    if isinstance(result, Exception):
        raise SweepError(
            f"The cluster could not run a task ({one_line(result)}). Check that its scheduler and workers "
            "have the same idea-engines installed as the driver."
        ) from result
    raise SweepError(f"{result} Install the same everywhere, and restart the workers.")


def _lost(error: BaseException) -> SweepError:
    return SweepError(
        f"The scheduler was lost ({one_line(error)}). Finished cells are kept, and the same command computes the rest."
    )
