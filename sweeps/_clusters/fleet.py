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

from innovcore._support import counted

from .._common import SweepError, one_line, say
from .._config import JobQueue
from .backlog import Backlog
from .batch import Batch, BatchError, JobId
from .submitter import Submitter

_ROUND_SECONDS = 1.0
_GRACE_SECONDS = 10.0  # For a job to restart a worker that died, or for new tasks to reach an idle one.
_QUEUE_SECONDS = 15.0
_MOST_ASKED = 5000  # Their ids must fit in one argument.


@dataclass
class _Job:
    id: JobId
    epoch: int  # The fleet's when this was submitted.
    submitted: float
    present: float | None = None  # When it last had a worker.
    busy: float = -math.inf  # When it last had a task.


class Fleet:
    """Submits, replaces and cancels jobs in a thread of its own, so that a slow controller holds up no result.

    `script` gives the script of a job by its name. `census` gives the names of the jobs that have workers,
    and whether each has a task.
    """

    def __init__(
        self,
        settings: JobQueue,
        batch: Batch,
        script: Callable[[str], str],
        census: Callable[[], dict[str, bool]],
    ) -> None:
        self.settings, self.batch, self.script, self.census = settings, batch, script, census
        self.jobs: dict[str, _Job] = {}
        self.names = (f"job{number}" for number in itertools.count())
        self.backlog: Backlog | None = None
        self.epoch = self.fruitless = 0  # The epoch rises whenever work is seen to be saved.
        self.missing: int | None = None
        self.queue_asked = -math.inf
        self.reasons: set[str] = set()
        self.error: Exception | None = None
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name="fleet")

    def supervise(self, backlog: Backlog) -> None:
        """Take note of the work, and raise what has gone wrong."""
        self.backlog = backlog
        if self.thread.ident is None:
            self.thread.start()
        if self.error is not None:
            raise self.error

    def close(self) -> None:
        """Cancel every job. The thread does that, so a second Ctrl-C cannot prevent it."""
        self.stopping.set()
        if self.thread.ident is not None:
            self.thread.join()

    def _run(self) -> None:
        try:
            with (
                tempfile.TemporaryDirectory(prefix="idea-engines-") as folder,
                contextlib.closing(Submitter(self.batch, Path(folder))) as self.submitter,
            ):
                seen = None
                while not self.stopping.is_set() and (backlog := self.backlog):
                    if seen != (seen := (backlog, backlog.left)):
                        self._note_progress(None)
                    self._round(backlog)
        except SweepError as error:
            self.error = error
        except Exception as error:
            self.error = SweepError(f"The jobs could not be managed ({one_line(error)}).")

    def _round(self, backlog: Backlog) -> None:
        settings, now = self.settings, time.monotonic()
        for name, busy in self.census().items():
            if job := self.jobs.get(name):
                job.present, job.busy = now, now if busy else job.busy
        needed = min(settings.jobs, max(1, settings.min_jobs, math.ceil(backlog.left / settings.cores)))

        ended = {name: "" for name, job in self.jobs.items() if now - (job.present or now) > _GRACE_SECONDS}
        if ended := ended | self._ended_in_queue(now):
            self._take_losses(ended, backlog, needed)
        if settings.adaptive:
            idle = [name for name, job in self.jobs.items() if now - job.busy > _GRACE_SECONDS]
            idle.sort(key=lambda name: self.jobs[name].present is not None)
            if spare := idle[: max(0, len(self.jobs) - needed)]:
                self.submitter.cancel([self.jobs.pop(name).id for name in spare])

        end = time.monotonic() + _ROUND_SECONDS
        while len(self.jobs) < needed and self.submitter.is_ready() and not self.stopping.is_set():
            name = next(self.names)
            if job_id := self.submitter.submit(self.script(name)):
                self.jobs[name] = _Job(job_id, self.epoch, time.monotonic())
            if time.monotonic() > end:
                break
        self.stopping.wait(max(0.0, end - time.monotonic()))

    def _ended_in_queue(self, now: float) -> dict[str, str]:
        """Ask about the jobs that have sent no worker. Tell why they wait, and return why some have ended."""
        silent = {
            job.id: name
            for name, job in self.jobs.items()
            if job.present is None and now - job.submitted > _QUEUE_SECONDS / 3
        }
        if not silent or now - self.queue_asked < _QUEUE_SECONDS:
            return {}
        try:
            standings = self.batch.standings(list(silent)[:_MOST_ASKED])
        except BatchError:
            return {}
        finally:
            self.queue_asked = time.monotonic()
        for job, (ended, reason) in standings.items():
            if reason and not ended and reason not in self.reasons and len(self.reasons) < 20:
                self.reasons.add(reason)
                say(f"Job {job.id} is waiting in the queue. The scheduler's reason: {reason}")
        return {silent[job]: reason for job, (ended, reason) in standings.items() if ended}

    def _take_losses(self, ended: dict[str, str], backlog: Backlog, needed: int) -> None:
        """Drop the jobs that have ended. Give up if job after job lives and dies while nothing is saved."""
        lost = [self.jobs.pop(name) for name in ended]
        which = f"Job {lost[0].id.id} has" if len(lost) == 1 else f"{len(lost):,} jobs have"
        reasons = "; ".join(sorted(set(filter(None, ended.values())))[:3])
        say(f"{which} ended ({reasons})." if reasons else f"{which} ended.")
        self.submitter.cancel([job.id for job in lost])
        if not (barren := sum(job.epoch == self.epoch for job in lost)):
            return
        missing = backlog.cells_missing()
        if missing is not None and missing < (self.missing or 0):
            self._note_progress(missing)
            return
        self.missing, self.fruitless = missing, self.fruitless + barren
        if self.fruitless > 2 * needed:
            raise SweepError(
                f"{counted(self.fruitless, 'job')} ended without finishing a task or saving a cell. See "
                f"{self.settings.log_directory}/, which the nodes must share, and check cluster.prologue, "
                "cluster.interface, cluster.memory and cluster.walltime."
            )

    def _note_progress(self, missing: int | None) -> None:
        self.epoch, self.fruitless, self.missing = self.epoch + 1, 0, missing
