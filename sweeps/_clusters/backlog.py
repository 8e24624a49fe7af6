"""Which task runs next, and what becomes of a task whose worker dies."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._common.messages import say
from .._store.retries import with_retries
from .._worker.task import Outcome, Task, count_unsaved, record_failure

# Workers also die for reasons that are not the task's, such as walltime or preemption.
_MOST_DEATHS = 6
_MOST_GIVEN_UP = (
    32  # A part with more runs is halved if its worker dies, so that few fail with the one to blame.
)


@dataclass(eq=False)
class OpenTask:
    """A task that has been handed out and has not ended.

    Attributes
    ----------
    number
        Its place in the order of tasks. Lower numbers run first.
    deaths
        The workers that it has lost since it last saved a run.
    unsaved
        How many runs it lacked at the last of those deaths.
    """

    number: int
    task: Task
    deaths: int = 0
    unsaved: int | None = None


class Backlog:
    """The tasks that have not ended. Only those that were handed out are held in memory.

    `left` counts them, and `reports` counts how often a task has come back, with an outcome or without.
    """

    def __init__(self, tasks: Iterator[Task], count: int) -> None:
        self.left = self._count = count
        self.reports = 0
        self._fresh = itertools.starmap(OpenTask, enumerate(tasks))
        self._open: set[OpenTask] = set()
        self._to_repeat: deque[OpenTask] = deque()
        self._has_warned = False

    def take(self) -> OpenTask | None:
        """Return the next task to run, or None if all are running."""
        if self._to_repeat:
            return self._to_repeat.popleft()
        if (entry := next(self._fresh, None)) is not None:
            self._open.add(entry)
        return entry

    def finish(self, entry: OpenTask, outcome: Outcome) -> None:
        """Close a task that has returned, and queue any rest of it."""
        if outcome.rest is None:
            self._replace(entry, [], entry.number)
        elif self.left > len(self._open):
            self._replace(entry, [outcome.rest], entry.number)
        else:  # All tasks have been handed out. Small ones at the very end let the workers finish together.
            self._replace(entry, _halves(outcome.rest), self._count + entry.number)

    def note_deaths(self, entry: OpenTask, deaths: int) -> Outcome | None:
        """Queue a task again after its workers died. If it is hopeless, fail its runs and return that outcome."""
        part = entry.task.part
        if part is not None and part.size > _MOST_GIVEN_UP:
            self._replace(entry, _halves(part), entry.number)
            return None
        self.reports += 1
        before = entry.unsaved
        entry.unsaved = with_retries(lambda: count_unsaved(entry.task))
        has_saved = before is not None and entry.unsaved < before
        entry.deaths = 0 if has_saved else entry.deaths + deaths
        advice = "It may need more memory or walltime."
        if entry.deaths >= _MOST_DEATHS and before is not None:
            return record_failure(entry.task, f"Workers died again and again in this task. {advice}")
        if entry.deaths >= _MOST_DEATHS // 2 and not self._has_warned:
            self._has_warned = True
            say(f"A task has lost {entry.deaths} workers without saving a run, and is tried again. {advice}")
        self._to_repeat.append(entry)
        return None

    def count_unsaved(self) -> int | None:
        """Return how many runs the open tasks lack, or None if the store cannot be read. Any thread may ask."""
        try:
            return sum(count_unsaved(entry.task) for entry in list(self._open))
        except OSError:
            return None

    def _replace(self, entry: OpenTask, parts: list[NDArray[np.intp]], number: int) -> None:
        """Close a task, and queue these parts of it with a `OpenTask.number`."""
        following = [OpenTask(number, replace(entry.task, part=part)) for part in parts]
        self._open.update(following)
        self._open.remove(entry)
        self._to_repeat.extendleft(reversed(following))
        self.left += len(following) - 1
        self.reports += 1


def _halves(positions: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    return np.array_split(positions, min(2, positions.size))
