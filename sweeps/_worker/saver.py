"""Saving a task's finished cells while it computes the next, however long that one takes."""

import threading
import time
from collections.abc import Callable
from types import TracebackType

from .._store import Result

_INTERVAL = 30.0  # Seconds. A kill loses the cells that finished within this time.
_LOOK = 1.5
# Each file operation queues for the GIL, and a hundred threads in that queue do little but wake each other.
_TURNS = threading.Semaphore(2)


class Saver:
    """Saves all results so far now and then, at once when `urgent` says so, and on the way out."""

    def __init__(self, save: Callable[[list[Result]], None], urgent: Callable[[], bool]) -> None:
        self.results: list[Result] = []
        self._save, self._urgent, self._saved = save, urgent, 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._error: Exception | None = None

    def __enter__(self) -> "Saver":
        self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stop.set()
        self._thread.join()
        self._flush()

    def add(self, result: Result) -> None:
        """Take a result. If the store can no longer be written, raise, so that no more is computed in vain."""
        self.results.append(result)
        if self._error is not None:
            raise self._error

    def _watch(self) -> None:
        due = time.monotonic() + _INTERVAL
        while not self._stop.wait(_LOOK):
            if len(self.results) > self._saved and (time.monotonic() >= due or self._urgent()):
                try:
                    self._flush()
                except Exception as error:
                    self._error = error
                    return
                due = time.monotonic() + _INTERVAL

    def _flush(self) -> None:
        if len(results := list(self.results)) > self._saved:
            with _TURNS:
                self._save(results)
            self._saved = len(results)
