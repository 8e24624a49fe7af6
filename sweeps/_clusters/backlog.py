"""Which task runs next, and what becomes of one that did not end well. Every pool follows these rules."""

import contextlib
import errno
import heapq
import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from .._common import one_line, say
from .._worker import Outcome, Task, cells_left, record_failure

_MOST_DEATHS = 6
_PAUSES = (0.5, 2.0, 8.0, 20.0, 40.0)  # Seconds. Together they outlast what NFS caches.
# Faults that a network file system gets over. A full disk or a refused permission is not among them.
_PASSING = {
    *("EAGAIN", "EBUSY", "ECONNABORTED", "ECONNRESET", "EHOSTDOWN", "EHOSTUNREACH", "EINTR", "EIO", "ENFILE"),
    *("ENOENT", "ENOLCK", "ENOTCONN", "EREMOTEIO", "ESHUTDOWN", "ESTALE", "ETIMEDOUT"),
}


@dataclass(frozen=True)
class Deaths:
    """What a task gives when it is cut off with its worker, `count` times over."""

    count: int = 1


@dataclass(order=True)
class Ticket:
    """A task that has been handed out, and its setbacks since it last saved a cell."""

    due: float
    number: int
    task: Task = field(compare=False)
    missing: int | None = None
    deaths: int = 0
    faults: int = 0


class Backlog:
    """The tasks that have not ended. Only those that were handed out are held in memory."""

    def __init__(self, tasks: Iterator[Task], count: int) -> None:
        self.left = count
        self._fresh = (
            Ticket(0.0, number, task) for number, task in enumerate(itertools.islice(tasks, count))
        )
        self._open: dict[int, Ticket] = {}
        self._again: list[Ticket] = []
        self._told: set[object] = set()

    def take(self) -> Ticket | None:
        """Return the next task to run, or None if all are running or wait for another try."""
        if self._again and self._again[0].due <= time.monotonic():
            return heapq.heappop(self._again)
        if (ticket := next(self._fresh, None)) is not None:
            self._open[ticket.number] = ticket
        return ticket

    def put_back(self, ticket: Ticket, pause: float = 0.0) -> None:
        ticket.due = time.monotonic() + pause
        heapq.heappush(self._again, ticket)

    def settle(self, ticket: Ticket, result: Outcome | Deaths | OSError) -> Iterator[tuple[Task, Outcome]]:
        """Yield the task and its outcome if it has one. Otherwise put it back, or raise a lasting fault."""
        try:
            if isinstance(result, OSError):
                raise result
            outcome = self._after_deaths(ticket, result.count) if isinstance(result, Deaths) else result
        except OSError as error:
            self._after_fault(ticket, error)
            return
        if outcome is None:
            return
        task = ticket.task
        if outcome.rest is None:
            del self._open[ticket.number]
            self.left -= 1
        else:
            ticket.task = outcome.rest
            self.put_back(ticket)
        yield task, outcome

    def cells_missing(self) -> int | None:
        """Return how many cells the tasks that were handed out have yet to save. Any thread may ask."""
        try:
            return sum(cells_left(ticket.task) for ticket in list(self._open.values()))
        except OSError:
            return None

    def _after_deaths(self, ticket: Ticket, count: int) -> Outcome | None:
        compared = ticket.missing is not None
        if not self._has_saved(ticket):
            ticket.deaths += count
        if ticket.deaths >= _MOST_DEATHS and compared:
            reason = "Workers died again and again in this task. It may need more memory or walltime."
            return record_failure(ticket.task, reason)
        if ticket.deaths >= _MOST_DEATHS // 2:
            self._tell_once(
                "deaths",
                f"A task has lost {ticket.deaths} workers without saving a cell, and is tried again. "
                "It may need more memory or walltime.",
            )
        self.put_back(ticket)
        return None

    def _after_fault(self, ticket: Ticket, error: OSError) -> None:
        if errno.errorcode.get(error.errno or 0) not in _PASSING:
            raise error
        with contextlib.suppress(OSError):  # The driver may have the same trouble.
            self._has_saved(ticket)
        if ticket.faults == len(_PAUSES):
            raise error
        self._tell_once(
            error.errno, f"A task could not reach the store, and is tried again: {one_line(error)}"
        )
        self.put_back(ticket, _PAUSES[ticket.faults])
        ticket.faults += 1

    def _has_saved(self, ticket: Ticket) -> bool:
        """Say whether a task has saved cells since its last setback. If so, its setbacks are forgotten."""
        before, ticket.missing = ticket.missing, cells_left(ticket.task)
        if before is None or ticket.missing >= before:
            return False
        ticket.deaths = ticket.faults = 0
        return True

    def _tell_once(self, topic: object, line: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            say(line)
