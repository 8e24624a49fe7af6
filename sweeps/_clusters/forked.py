"""Local workers without Dask: plain processes, each given one task at a time."""

import contextlib
import functools
import os
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from innovcore._support import InputError, counted

from .._common import SweepError, fingerprint, one_line
from .._worker import Outcome, Task, warm_up
from .backlog import Backlog, Deaths, Ticket
from .capacity import allow_open_files
from .forker import Forker, early

_TICK_SECONDS = 0.5
_SAVE_SECONDS = 2.0  # For interrupted tasks to save their finished cells.


@contextlib.contextmanager
def forked_pool(workers: int) -> Iterator["ForkedPool"]:
    """Fork workers as tasks need them, and end them on the way out."""
    allow_open_files(workers, each=1)
    pool = ForkedPool(early.get() or Forker(), workers)
    try:
        yield pool
    finally:
        pool.close()


@dataclass
class _Seat:
    """A worker, which has no `pid` until it is ready, and the task that it runs."""

    pid: int | None = None
    ticket: Ticket | None = None


class ForkedPool:
    def __init__(self, forker: Forker, workers: int) -> None:
        self.where = f"on {counted(workers, 'local worker')}"
        self._forker, self._workers = forker, workers
        self._seats: dict[Any, _Seat] = {}
        self._stillborn = 0

    def run(
        self, tasks: Iterator[Task], count: int, tick: Callable[[], None]
    ) -> Iterator[tuple[Task, Outcome]]:
        backlog = Backlog(tasks, count)
        if not self._seats and (first := backlog.take()):
            self._forker.prepare(functools.partial(warm_up, first.task))
            backlog.put_back(first)
        while backlog.left:
            while len(self._seats) < min(self._workers, backlog.left):
                self._seats[self._forker.fork()] = _Seat()
            self._hand_out(backlog)
            ended = [self._hear(line) for line in wait(list(self._seats), _TICK_SECONDS)]
            self._hand_out(backlog)  # Before the driver's own work, so that no worker waits for it.
            for ticket, result in filter(None, ended):
                yield from backlog.settle(ticket, result)
            tick()

    def close(self) -> None:
        try:
            busy = {line: s.pid for line, s in self._seats.items() if s.pid and s.ticket and not line.poll()}
            for pid in busy.values():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGTERM)
            deadline = time.monotonic() + _SAVE_SECONDS
            for line in busy:
                line.poll(max(0.0, deadline - time.monotonic()))
        finally:
            self._forker.close(patience=2.0 * any(seat.pid for seat in self._seats.values()))
            for line in self._seats:
                line.close()

    def _hand_out(self, backlog: Backlog) -> None:
        for line, seat in self._seats.items():
            if seat.pid and seat.ticket is None:
                if (ticket := backlog.take()) is None:
                    return
                seat.ticket = ticket
                with contextlib.suppress(OSError):  # The worker has died, which we hear next.
                    line.send(ticket.task)

    def _hear(self, line: Any) -> tuple[Ticket, Outcome | Deaths | OSError] | None:
        """Take a worker's message, or its death. Return its task and the result, if it had one."""
        seat = self._seats[line]
        try:
            message = line.recv()
        except (EOFError, OSError):
            del self._seats[line]
            line.close()
            message = Deaths()
            self._stillborn += seat.pid is None
            if self._stillborn > 4 * self._workers:
                raise SweepError(
                    "Worker processes cannot start. Lower cluster.workers, or use cluster=serial."
                ) from None
        else:
            if seat.pid is None:
                seat.pid, code = message
                self._stillborn = 0
                if code != fingerprint():
                    raise SweepError(
                        f"The workers run another version of the code ({code}) than the driver "
                        f"({fingerprint()}). It has changed on disk, so restart Python."
                    )
        ticket, seat.ticket = seat.ticket, None
        if isinstance(message, InputError | SweepError):
            raise message
        if isinstance(message, Exception) and not isinstance(message, OSError):
            raise SweepError(f"A worker could not run a task ({one_line(message)}).") from message
        return None if ticket is None else (ticket, message)
