"""Keeping enough batch jobs alive for the tasks that are left.

Dask's own scaling does not replace a job that has ended, which a sweep longer than one walltime needs.
"""

import contextlib
import itertools
import math
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from innovcore._support.words import counted

from ..._common.messages import SweepError, one_line, say
from ..._config.clusters import JobQueue
from ..backlog import Backlog
from .schedulers import BatchError, BatchScheduler, JobId
from .submitter import Submitter

_ROUND_SECONDS = 1.0
_GRACE_SECONDS = 10.0  # For a job to restart a worker that died, or for new tasks to reach an idle one.
_QUEUE_SECONDS = 15.0  # Between two questions to the scheduler about waiting jobs.
_MOST_JOBS_ASKED = 5000  # Their ids must fit in one argument.
_MOST_REASONS_SHOWN = 20


@dataclass
class _Job:
    """A job, and when it was submitted, last had a worker and last had a task."""

    id: JobId
    submitted: float
    last_connected: float | None = None
    last_busy: float = -math.inf


class Fleet:
    """Submits, replaces and cancels jobs. It has its own thread, so a slow scheduler holds up no result.

    Parameters
    ----------
    script_for
        Returns the script of a job, given the job's name.
    connected_jobs
        Returns the names of the jobs that have workers, and whether each has a task.
    """

    def __init__(
        self,
        settings: JobQueue,
        scheduler: BatchScheduler,
        script_for: Callable[[str], str],
        connected_jobs: Callable[[], dict[str, bool]],
    ) -> None:
        self.settings = settings
        self.scheduler = scheduler
        self.script_for = script_for
        self.connected_jobs = connected_jobs
        self.jobs: dict[str, _Job] = {}
        self.backlog: Backlog | None = None
        self.error: Exception | None = None
        self._names = (f"job{number}" for number in itertools.count())
        self._queue_last_asked = -math.inf
        self._reasons_shown: set[str] = set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="fleet")
        self._last_progress = time.monotonic()
        self._useless_jobs = 0  # Jobs that began and ended since then.
        self._unsaved: int | None = None

    def supervise(self, backlog: Backlog) -> None:
        """Take note of the tasks that are left, and raise any error that the thread has met."""
        self.backlog = backlog
        if self._thread.ident is None:
            self._thread.start()
        if self.error is not None:
            raise self.error

    def close(self) -> None:
        """Cancel every job. The thread does that, so a second Ctrl-C cannot prevent it."""
        self._stopping.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _run(self) -> None:
        try:
            with (
                tempfile.TemporaryDirectory(prefix="idea-engines-") as folder,
                contextlib.closing(Submitter(self.scheduler, Path(folder))) as self._submitter,
            ):
                last_seen = None
                while not self._stopping.is_set() and (backlog := self.backlog):
                    if (backlog, backlog.left) != last_seen:  # A task has ended.
                        last_seen = (backlog, backlog.left)
                        self._note_progress(unsaved=None)
                    self._adjust_jobs(backlog)
        except SweepError as error:
            self.error = error
        except Exception as error:
            self.error = SweepError(f"The jobs could not be managed ({one_line(error)}).")

    def _adjust_jobs(self, backlog: Backlog) -> None:
        """Do one round: drop the jobs that have ended, release idle ones, and submit those that are lacking."""
        settings, now = self.settings, time.monotonic()
        for name, is_busy in self.connected_jobs().items():
            if job := self.jobs.get(name):
                job.last_connected = now
                if is_busy:
                    job.last_busy = now
        needed = min(settings.jobs, max(1, settings.min_jobs, math.ceil(backlog.left / settings.cores)))

        vanished = [
            name for name, job in self.jobs.items() if now - (job.last_connected or now) > _GRACE_SECONDS
        ]
        if ended := dict.fromkeys(vanished, "") | self._ended_before_connecting(now):
            self._drop_ended(ended, backlog, needed)
        if settings.adaptive:
            idle = [name for name, job in self.jobs.items() if now - job.last_busy > _GRACE_SECONDS]
            idle.sort(key=lambda name: self.jobs[name].last_connected is not None)  # Waiting jobs go first.
            if spare := idle[: max(0, len(self.jobs) - needed)]:
                self._submitter.cancel([self.jobs.pop(name).id for name in spare])

        round_end = time.monotonic() + _ROUND_SECONDS
        while len(self.jobs) < needed and self._submitter.is_ready() and not self._stopping.is_set():
            name = next(self._names)
            if job_id := self._submitter.submit(self.script_for(name)):
                self.jobs[name] = _Job(job_id, submitted=time.monotonic())
            if time.monotonic() > round_end:
                break
        self._stopping.wait(max(0.0, round_end - time.monotonic()))

    def _ended_before_connecting(self, now: float) -> dict[str, str]:
        """Ask about the jobs that have sent no worker yet. Show why they wait, and return why some have ended."""
        names = {
            job.id: name
            for name, job in self.jobs.items()
            if job.last_connected is None and now - job.submitted > _QUEUE_SECONDS / 3
        }
        if not names or now - self._queue_last_asked < _QUEUE_SECONDS:
            return {}
        try:
            states = self.scheduler.states(list(names)[:_MOST_JOBS_ASKED])
        except BatchError:
            return {}
        finally:
            self._queue_last_asked = time.monotonic()
        for job, state in states.items():
            is_news = (
                state.reason not in self._reasons_shown and len(self._reasons_shown) < _MOST_REASONS_SHOWN
            )
            if state.reason and not state.ended and is_news:
                self._reasons_shown.add(state.reason)
                say(f"Job {job.id} is waiting in the queue. The scheduler's reason: {state.reason}")
        return {names[job]: state.reason for job, state in states.items() if state.ended}

    def _drop_ended(self, reasons: dict[str, str], backlog: Backlog, needed: int) -> None:
        """Forget the jobs that `reasons` names. Give up if job after job starts and ends while nothing is saved."""
        ended = [self.jobs.pop(name) for name in reasons]
        subject = f"Job {ended[0].id.id} has" if len(ended) == 1 else f"{len(ended):,} jobs have"
        why = "; ".join(sorted(set(filter(None, reasons.values())))[:3])
        say(f"{subject} ended ({why})." if why else f"{subject} ended.")
        self._submitter.cancel([job.id for job in ended])

        useless = sum(job.submitted >= self._last_progress for job in ended)
        if not useless:
            return
        # No task has ended in their lifetime. But a long task may have saved some of its runs.
        unsaved = backlog.count_unsaved()
        if unsaved is not None and unsaved < (self._unsaved or 0):
            self._note_progress(unsaved)
            return
        self._unsaved = unsaved
        self._useless_jobs += useless
        if self._useless_jobs > 2 * needed:
            raise SweepError(
                f"{counted(self._useless_jobs, 'job')} ended without finishing a task or saving a run. See "
                f"{self.settings.log_directory}/, which the nodes must share, and check cluster.prologue, "
                "cluster.interface, cluster.memory and cluster.walltime."
            )

    def _note_progress(self, unsaved: int | None) -> None:
        """Start counting useless jobs afresh. `unsaved` is how many runs the open tasks lack, if known."""
        self._last_progress = time.monotonic()
        self._useless_jobs = 0
        self._unsaved = unsaved
