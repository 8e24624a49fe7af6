"""The times of a sample of a user's runs. They are kept in the record, since chunks must not depend on the machine."""

import contextlib
import time
from collections.abc import Mapping
from typing import Any

from analysis._store.format import Index

from .._config.request import Request
from .creation import update_record
from .saving import TIMED_RUNS

_SAVE_SECONDS = 30.0


class Timings:
    """Keeps the times of a sample of runs in a request's record, so that a later recheck can pick cheap ones."""

    def __init__(self, request: Request, record: dict[str, Any]) -> None:
        self._request, self._record = request, record
        self._seconds = {tuple(place): seconds for seconds, *place in record.get("timings", ())}
        self._due = time.monotonic()

    def __enter__(self) -> "Timings":
        return self

    def __exit__(self, *exception: object) -> None:
        self._save()

    def add(self, timings: Mapping[Index, float]) -> None:
        """Take the times of more runs. The places with the lowest hashes are kept, as a random sample."""
        merged = self._seconds | dict(timings)
        self._seconds = {place: merged[place] for place in sorted(merged, key=hash)[:TIMED_RUNS]}
        if time.monotonic() >= self._due:
            self._save()

    def _save(self) -> None:
        rows = [[float(f"{seconds:.2g}"), *place] for place, seconds in self._seconds.items()]
        if rows != self._record.get("timings", []):
            self._record["timings"] = rows
            with contextlib.suppress(OSError):  # Times are only a hint, and must not stop or delay a sweep.
                update_record(self._request.store, self._record)
            self._due = time.monotonic() + _SAVE_SECONDS
