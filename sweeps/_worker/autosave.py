"""Saving a task's finished runs while it computes the next, however long that one takes."""

import threading
import time
from collections.abc import Callable

from .._store.saving import Results

_SAVE_SECONDS = 30.0  # A kill loses the runs that finished within this time.
_POLL_SECONDS = 1.0
# In a worker with a hundred threads, savers that all queue for the GIL do little but wake each other.
_SAVING_AT_ONCE = threading.Semaphore(2)


class Autosave:
    """Collects results, and passes all of them to `save` twice a minute and on the way out.

    It also saves at once when `is_urgent` returns true.
    """

    def __init__(self, save: Callable[[list[Results]], None], is_urgent: Callable[[], bool]) -> None:
        self._results: list[Results] = []
        self._save = save
        self._is_urgent = is_urgent
        self._saved_count = 0
        self._due = time.monotonic() + _SAVE_SECONDS
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Autosave":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._flush()
        if self._error is not None:
            raise self._error

    def add(self, results: Results) -> None:
        """Take results. Raise if the store can no longer be written, so that nothing is computed in vain."""
        self._results.append(results)
        if time.monotonic() >= self._due:
            self._flush()  # Here, because the next run may hold the GIL and so starve the thread.
        if self._error is not None:
            raise self._error

    def _watch(self) -> None:
        while not self._stop.wait(_POLL_SECONDS):
            if time.monotonic() >= self._due or self._is_urgent():
                self._flush()

    def _flush(self) -> None:
        with self._lock:
            results = list(self._results)
            if len(results) == self._saved_count or self._error is not None:
                return
            try:
                with _SAVING_AT_ONCE:
                    self._save(results)
            except Exception as error:
                self._error = error
            self._saved_count = len(results)
            self._due = time.monotonic() + _SAVE_SECONDS
