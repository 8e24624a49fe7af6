"""Submitting and cancelling jobs, even when the batch scheduler is slow, down, or at a limit."""

import contextlib
import time
from pathlib import Path

from innovcore._support.words import counted

from ..._common.messages import SweepError, say
from .schedulers import BatchError, BatchScheduler, JobId

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # Seconds. Each refusal doubles the pause.
# How many refusals in a row end a sweep that has no job. While it has one, refusals never do.
_TRIES_IF_WRONG, _TRIES_IF_BUSY, _TRIES_ONCE_ACCEPTED = 3, 7, 30
_TRIES_TO_CANCEL = 4
_MOST_NOTICES = 20


class Submitter:
    """Keeps track of every job that it has submitted, until the scheduler has agreed to cancel it."""

    def __init__(self, scheduler: BatchScheduler, folder: Path) -> None:
        self.scheduler = scheduler
        self.next_try = 0.0
        self._script = folder / "job.sh"
        self._live: set[JobId] = set()
        self._to_cancel: set[JobId] = set()
        self._ever_accepted = False
        self._ever_refused = False
        self._refusals_in_a_row = 0
        self._reported: set[str] = set()

    def is_ready(self) -> bool:
        """Return whether the pause after a refusal is over."""
        return time.monotonic() >= self.next_try

    def submit(self, script: str) -> JobId | None:
        """Return the new job, or None if it was refused and should be tried again later."""
        self._script.write_text(script)
        try:
            job = self.scheduler.submit(self._script)
        except BatchError as error:
            self._handle_refusal(error)
            return None
        self._live.add(job)
        if self._refusals_in_a_row:
            self._find_untracked_jobs()
            self.cancel([])
        self._ever_accepted = True
        self._refusals_in_a_row = 0
        return job

    def cancel(self, jobs: list[JobId]) -> None:
        """Cancel some jobs, along with any that could not be cancelled before."""
        self.next_try = 0.0  # If a limit on jobs caused the pause, there is room now.
        self._live.difference_update(jobs)
        self._to_cancel.update(jobs)
        with contextlib.suppress(BatchError):
            self.scheduler.cancel(sorted(self._to_cancel))
            self._to_cancel.clear()

    def close(self) -> None:
        """Cancel every job, or tell the user which are left."""
        for attempt in range(_TRIES_TO_CANCEL):
            time.sleep(attempt * _FIRST_PAUSE)
            self._find_untracked_jobs()
            self.cancel(list(self._live))
            if not self._to_cancel:
                return
        ids = " ".join(job.id for job in sorted(self._to_cancel))
        say(f"Some jobs could not be cancelled. Try: {self.scheduler.cancel_command} {ids}")

    def _handle_refusal(self, error: BatchError) -> None:
        self._refusals_in_a_row += 1
        self._ever_refused = True
        command = self.scheduler.submit_command
        if self._ever_accepted:
            tries = _TRIES_ONCE_ACCEPTED
        else:
            tries = _TRIES_IF_BUSY if error.is_transient else _TRIES_IF_WRONG
        if not self._live and self._refusals_in_a_row >= tries:
            raise SweepError(f"{command} refused the job: {error} See its script with dry_run=true.")
        doublings = min(self._refusals_in_a_row - 1, 20)
        self.next_try = time.monotonic() + min(_LONGEST_PAUSE, _FIRST_PAUSE * 2**doublings)
        is_news = str(error) not in self._reported and len(self._reported) < _MOST_NOTICES
        if is_news and (self._ever_accepted or error.is_transient):
            self._reported.add(str(error))
            say(
                f"{command} refused a job. We go on with {counted(len(self._live), 'job')}, and try again: {error}"
            )

    def _find_untracked_jobs(self) -> None:
        """A submission that timed out may have been queued all the same. Mark such jobs for cancelling."""
        if self._ever_refused:
            with contextlib.suppress(BatchError):
                self._to_cancel |= set(self.scheduler.jobs_with_scripts_in(self._script.parent)) - self._live
