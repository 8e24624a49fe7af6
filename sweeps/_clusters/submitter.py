"""Submitting and cancelling jobs when the scheduler is slow, down, or at a limit."""

import contextlib
import time
from pathlib import Path

from innovcore._support import counted

from .._common import SweepError, say
from .batch import Batch, BatchError, JobId

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # Seconds. Each refusal doubles the pause.
# Refusals in a row that end a sweep which has no job. While it has one, none do.
_TRIES_IF_WRONG, _TRIES_IF_BUSY, _TRIES_ONCE_ACCEPTED = 3, 7, 30
_TRIES_TO_CANCEL = 4


class Submitter:
    """Answers for every job that it has submitted, until the scheduler has been told to cancel it."""

    def __init__(self, batch: Batch, folder: Path) -> None:
        self.batch, self.script = batch, folder / "job.sh"
        self.live: set[JobId] = set()
        self.unwanted: set[JobId] = set()
        self.accepted = self.doubtful = False
        self.refusals, self.due = 0, 0.0
        self.told: set[str] = set()

    def is_ready(self) -> bool:
        """Say whether the pause after a refusal is over."""
        return time.monotonic() >= self.due

    def submit(self, script: str) -> JobId | None:
        """Return the new job, or None after a refusal that may pass."""
        self.script.write_text(script)
        try:
            job = self.batch.submit(self.script)
        except BatchError as error:
            self._refused(error)
            return None
        self.live.add(job)
        if self.refusals:
            self._find_strays()
            self.cancel([])
        self.accepted, self.refusals = True, 0
        return job

    def cancel(self, jobs: list[JobId]) -> None:
        """Cancel some jobs, with those that could not be cancelled before."""
        self.due = 0.0  # This makes room under a limit.
        self.live.difference_update(jobs)
        self.unwanted.update(jobs)
        with contextlib.suppress(BatchError):
            self.batch.cancel(sorted(self.unwanted))
            self.unwanted.clear()

    def close(self) -> None:
        """Cancel every job, or tell the user which are left."""
        for attempt in range(_TRIES_TO_CANCEL):
            time.sleep(attempt * _FIRST_PAUSE)
            self._find_strays()
            self.cancel(list(self.live))
            if not self.unwanted:
                return
        ids = " ".join(job.id for job in sorted(self.unwanted))
        say(f"Some jobs could not be cancelled. Try: {self.batch.cancel_command} {ids}")

    def _refused(self, error: BatchError) -> None:
        self.refusals += 1
        self.doubtful = True
        command = self.batch.submit_command
        tries = (
            _TRIES_ONCE_ACCEPTED if self.accepted else _TRIES_IF_BUSY if error.passing else _TRIES_IF_WRONG
        )
        if not self.live and self.refusals >= tries:
            raise SweepError(f"{command} refused the job: {error} See its script with dry_run=true.")
        self.due = time.monotonic() + min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** min(self.refusals - 1, 20))
        if (self.accepted or error.passing) and str(error) not in self.told and len(self.told) < 20:
            self.told.add(str(error))
            say(
                f"{command} refused a job. We go on with {counted(len(self.live), 'job')}, and try again: {error}"
            )

    def _find_strays(self) -> None:
        """A submission that timed out may have been queued all the same."""
        if self.doubtful:
            with contextlib.suppress(BatchError):
                self.unwanted |= set(self.batch.strays(self.script.parent)) - self.live
