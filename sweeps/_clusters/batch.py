"""Each batch scheduler's commands: submitting a script, asking about jobs, and cancelling them."""

import getpass
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

_COMMAND_SECONDS = 120.0
_PASSING = re.compile(
    r"timed? ?out|temporar|try again|unable to (contact|send)|not responding|cannot connect|connection re"
    r"|(Max|Grp)Submit|would exceed .*limit|maximum number of jobs|jobs are allowed|threshold reached",
    re.IGNORECASE,
)
_ENDED_ALREADY = "(?i)already|has finished|does not exist|unknown job|invalid (job id|for state)|no matching"


class BatchError(Exception):
    """A command failed, and the message is what it said."""

    @property
    def passing(self) -> bool:
        """Whether it speaks of a busy controller or a limit on queued jobs."""
        return bool(_PASSING.search(str(self)))


class JobId(NamedTuple):
    """A job's id, and the Slurm cluster that holds it if that is not the default one."""

    id: str
    cluster: str = ""


class Standing(NamedTuple):
    """Whether a job will run no more, and the scheduler's word on why it ended or waits."""

    ended: bool
    reason: str = ""


GONE = Standing(True, "no longer in the queue")


class Batch:
    submit_command: ClassVar[str]
    cancel_command: ClassVar[str]
    # What the scheduler says of a new job. Login banners and filters print other lines around it.
    accepted: ClassVar[tuple[str, ...]]

    def __init__(self, directives: Sequence[str]) -> None:
        self.directives = directives

    def submit(self, script: Path) -> JobId:
        printed = self._send(script)
        for pattern in self.accepted:
            if found := list(re.finditer(pattern, printed, re.MULTILINE)):
                return JobId(*found[-1].groups(""))
        raise BatchError(f"It gave no job id, but said: {_squeezed(printed)}")

    def cancel(self, jobs: Iterable[JobId]) -> None:
        """Cancel jobs in one call. A job that has ended already is no fault."""
        for where, ids in _by_cluster(jobs):
            _call([self.cancel_command, *where, *ids], harmless=_ENDED_ALREADY)

    def standings(self, jobs: Sequence[JobId]) -> dict[JobId, Standing]:
        """Return what is known of some jobs."""
        raise NotImplementedError

    def strays(self, folder: Path) -> list[JobId]:
        """Return the queued jobs whose scripts lie in a folder, if the scheduler can tell."""
        return []

    def _send(self, script: Path) -> str:
        return _call([self.submit_command, str(script)])


class Slurm(Batch):
    submit_command, cancel_command = "sbatch", "scancel"
    accepted = (r"Submitted batch job (\d+)(?: on cluster (\S+))?", r"^(\d+)(?:;(\S+))?$")
    _ENDED = (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"),
        *("PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"),
    )

    def submit(self, script: Path) -> JobId:
        job = super().submit(script)
        return job._replace(cluster=job.cluster or self._clusters())

    def standings(self, jobs: Sequence[JobId]) -> dict[JobId, Standing]:
        rows = {}
        for where, ids in _by_cluster(jobs):
            command = ["squeue", *where, "--noheader", "--states=all", "--format=%i %T %r"]
            listing = _call([*command, f"--jobs={','.join(ids)}"], harmless="Invalid job id")
            for id_, state, reason in re.findall(r"^ *(\d+) +(\w+) *(.*)$", listing, re.MULTILINE):
                waiting = reason if state == "PENDING" and reason != "None" else ""
                ended = state in self._ENDED
                rows[JobId(id_, *where[1:])] = Standing(ended, state if ended else waiting)
        return {job: rows.get(job, GONE) for job in jobs}

    def strays(self, folder: Path) -> list[JobId]:
        cluster, found = self._clusters(), []
        command = ["squeue", *(["-M", cluster] if cluster else []), "--noheader", "--format=%i %o"]
        for line in _call([*command, f"--user={getpass.getuser()}"]).splitlines():
            first, _, rest = line.strip().partition(" ")
            if first == "CLUSTER:":
                cluster = rest
            elif rest.startswith(f"{folder}/"):
                found.append(JobId(first, cluster))
        return found

    def _clusters(self) -> str:
        named = re.findall(r"(?:^|\s)(?:-M\s*|--clusters?[=\s]+)['\"]?([\w.,-]+)", " ".join(self.directives))
        return named[-1] if named else ""


class GridEngine(Batch):
    submit_command, cancel_command = "qsub", "qdel"
    accepted = (r"Your job (\d+) ", r"^(\d+)$")

    def standings(self, jobs: Sequence[JobId]) -> dict[JobId, Standing]:
        listing = _call(["qstat", "-u", getpass.getuser()])
        states = dict(re.findall(r"^ *(\d+) +\S+ +\S+ +\S+ +(\w+) ", listing, re.MULTILINE))
        found, reasons = {}, {}
        for job in jobs:
            if (state := states.get(job.id)) is None:
                found[job] = GONE
                continue
            if state not in reasons:  # Our jobs are alike, so one answers for all in its state.
                reasons[state] = self._reason(job, state)
            found[job] = Standing("E" in state, reasons[state])
        return found

    def _reason(self, job: JobId, state: str) -> str:
        if "E" in state:
            found = re.search(r"^error reason.*?\]: (.*)", _call(["qstat", "-j", job.id]), re.MULTILINE)
            return found[1] if found else state
        if "q" not in state:
            return ""
        verdict = _call(["qalter", "-w", "p", job.id], harmless="verification")
        found = re.search(rf"^Job {job.id} (.*)", verdict, re.MULTILINE)
        return found[1] if found and "no suitable" in verdict else ""


class Pbs(Batch):
    submit_command, cancel_command = "qsub", "qdel"
    accepted = (r"^(\d+\.[A-Za-z][\w.-]*)$", r"^(\d+)$")

    def standings(self, jobs: Sequence[JobId]) -> dict[JobId, Standing]:
        listing = _call(["qstat", "-f", *(job.id for job in jobs)], harmless="Unknown Job|has finished")
        by_number, found = {job.id.partition(".")[0]: job for job in jobs}, {}
        for gone in re.findall(
            r"^qstat: (?:Unknown Job Id\D*(\d+)|(\d+)\S* Job has fin)", listing, re.MULTILINE
        ):
            found["".join(gone)] = GONE
        for record in listing.replace("\n\t", "").split("Job Id: ")[1:]:
            fields = dict(re.findall(r"^ +(\w+) = (.*)$", record, re.MULTILINE))
            state = fields.get("job_state")
            reason = "" if state == "R" else fields.get("comment", "")
            found[re.split(r"\D", record)[0]] = Standing(state in ("C", "F"), reason)
        return {by_number[number]: standing for number, standing in found.items() if number in by_number}


class Lsf(Batch):
    submit_command, cancel_command = "bsub", "bkill"
    accepted = (r"Job <(\d+)> is submitted",)

    def standings(self, jobs: Sequence[JobId]) -> dict[JobId, Standing]:
        command = ["bjobs", "-noheader", "-o", "jobid stat pend_reason", *(job.id for job in jobs)]
        listing = _call(command, harmless="is not found")
        found = dict.fromkeys(re.findall(r"Job <(\d+)> is not found", listing), GONE)
        for id_, state, reason in re.findall(r"^(\d+) +([A-Z]+) *(.*)$", listing, re.MULTILINE):
            ended = state in ("DONE", "EXIT")
            found[id_] = Standing(ended, state if ended else reason.strip("-; "))
        return {job: found[job.id] for job in jobs if job.id in found}

    def _send(self, script: Path) -> str:
        return _call([self.submit_command], stdin=script.read_text())  # Only so does bsub read directives.


BATCHES: dict[str, type[Batch]] = {"slurm": Slurm, "sge": GridEngine, "pbs": Pbs, "lsf": Lsf}


def _by_cluster(jobs: Iterable[JobId]) -> list[tuple[list[str], list[str]]]:
    """Return the arguments that name each cluster, with the ids of its jobs."""
    groups = defaultdict(list)
    for job in jobs:
        groups[job.cluster].append(job.id)
    return [(["-M", cluster] if cluster else [], ids) for cluster, ids in groups.items()]


def _call(command: list[str], *, stdin: str = "", harmless: str | None = None) -> str:
    """Return all that a command prints. It may fail with words that match `harmless`."""
    try:
        # In a session of its own, so that Ctrl-C cannot cut it off between queueing a job and naming it.
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise BatchError(f"It timed out after {_COMMAND_SECONDS:g} s.") from None
    except OSError as error:
        raise BatchError(str(error)) from None
    printed = f"{done.stderr}\n{done.stdout}"
    if done.returncode and (not harmless or not re.search(harmless, printed) or _PASSING.search(done.stderr)):
        # Some sites' filters give their reason on standard output, after a banner.
        raise BatchError(f"{_squeezed(done.stderr)} {_squeezed(done.stdout)}".strip() or "It gave no reason.")
    return printed


def _squeezed(text: str) -> str:
    return " ".join(text.split())[-400:]
