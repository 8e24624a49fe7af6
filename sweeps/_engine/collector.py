"""The driver as the one writer of those chunks that are shared among several tasks."""

import time
from collections import Counter, defaultdict

from analysis._store.format import Index

from .._store.retries import with_retries
from .._store.saving import Results, save_results
from .._worker.task import Task

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 2.0, 30.0  # Seconds between two saves of incomplete chunks.


class Collector:
    """Saves a chunk once it is complete, the incomplete ones every few seconds, and the rest on the way out."""

    def __init__(self) -> None:
        self._arrived: Counter[Index] = Counter()
        self._unsaved: dict[Index, list[Results]] = defaultdict(list)
        self._tasks: dict[Index, Task] = {}
        self._due = time.monotonic() + _SHORTEST_INTERVAL

    def __enter__(self) -> "Collector":
        return self

    def __exit__(self, *exception: object) -> None:
        self._save_all()

    def add(self, task: Task, results: list[Results]) -> None:
        """Take the results that a task has returned."""
        self._tasks[task.index] = task
        self._unsaved[task.index] += results
        self._arrived[task.index] += sum(each.positions.size for each in results)
        if self._arrived[task.index] == task.runs_in_chunk:
            self._save(task.index)
        self.save_if_due()

    def save_if_due(self) -> None:
        """Save the incomplete chunks, but so rarely that it takes a tenth of the driver's time at most."""
        start = time.monotonic()
        if self._unsaved and start >= self._due:
            self._save_all()
            interval = min(max(10 * (time.monotonic() - start), _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
            self._due = time.monotonic() + interval

    def _save_all(self) -> None:
        for index in list(self._unsaved):
            self._save(index)

    def _save(self, index: Index) -> None:
        task, results = self._tasks[index], self._unsaved[index]
        try:
            with_retries(lambda: save_results(task.job.chunks, index, task.grid, results, task.job.writer))
        except OSError:
            self._unsaved.clear()  # The sweep stops now, and must not wait out the retries again on its way.
            raise
        del self._unsaved[index], self._tasks[index]
