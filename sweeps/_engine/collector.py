"""The driver as the one writer of the chunks whose cells come back in parts."""

import time
from collections import Counter, defaultdict
from types import TracebackType

from analysis._store import Index

from .._store import Result, save
from .._worker import Job
from .plan import Plan


class Collector:
    """Saves a chunk when it is complete, all chunks every few seconds, and the rest on the way out."""

    def __init__(self, plan: Plan, job: Job) -> None:
        self.plan, self.job = plan, job
        self.arrived: Counter[Index] = Counter()
        self.unsaved: dict[Index, list[Result]] = defaultdict(list)
        self.due = time.monotonic() + 2

    def __enter__(self) -> "Collector":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._save(list(self.unsaved))

    def add(self, index: Index, result: Result, lacking: int) -> None:
        """Take a result for a chunk that lacked so many cells at the start."""
        self.unsaved[index].append(result)
        self.arrived[index] += result.positions.size
        if self.arrived[index] == lacking:
            self._try([index])
        self.tick()

    def tick(self) -> None:
        """Save if it is due. Saving takes a tenth of the driver's time at most, or comes twice a minute."""
        if self.unsaved and (start := time.monotonic()) >= self.due:
            self._try(list(self.unsaved))
            self.due = time.monotonic() + min(max(2, 10 * (time.monotonic() - start)), 30)

    def _try(self, indices: list[Index]) -> None:
        try:
            self._save(indices)
        except OSError:  # A network file system may fail for a moment.
            time.sleep(1)
            self._save([index for index in indices if index in self.unsaved])

    def _save(self, indices: list[Index]) -> None:
        for index in indices:
            save(self.job.chunks, index, self.plan.chunk(index)[0], self.unsaved[index], self.job.writer)
            del self.unsaved[index]
