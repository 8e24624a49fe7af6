"""Each batch scheduler's commands: submitting a script, asking about jobs, and cancelling them."""

import getpass
import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

_COMMAND_SECONDS = 120.0
# How the schedulers word a busy controller, or a limit on queued jobs.
_TRANSIENT = re.compile(
    r"timed? ?out|temporar|try again|unable to (contact|send)|not responding|cannot connect|connection re"
    r"|(Max|Grp)Submit|would exceed .*limit|maximum number of jobs|jobs are allowed|threshold reached",
    re.IGNORECASE,
)
_ENDED_ALREADY = "(?i)already|has finished|does not exist|unknown job|invalid (job id|for state)|no matching"


class BatchError(Exception):
    """A command failed, and the message is what it said."""

    @property
    def is_transient(self) -> bool:
        """Whether the same command may well succeed later."""
        return bool(_TRANSIENT.search(str(self)))


class JobId(NamedTuple):
    """A job's id, and the Slurm cluster that holds it if that is not the default one."""

    id: str
    cluster: str = ""


class JobState(NamedTuple):
    """Whether a job will run no more, and the scheduler's word on why it ended or waits."""

    ended: bool
    reason: str = ""


GONE = JobState(True, "no longer in the queue")


class BatchScheduler:
    """The commands of one kind of scheduler. `directives` are the user's ``cluster.directives``."""

    submit_command: ClassVar[str]
    cancel_command: ClassVar[str]
    # Patterns for the line that names a new job. Login banners and filters print other lines around it.
    job_id_patterns: ClassVar[tuple[str, ...]]

    def __init__(self, directives: Sequence[str]) -> None:
        self.directives = directives

    def submit(self, script: Path) -> JobId:
        printed = self._run_submit(script)
        for pattern in self.job_id_patterns:
            if found := list(re.finditer(pattern, printed, re.MULTILINE)):
                return JobId(*found[-1].groups(""))
        raise BatchError(f"It gave no job id, but said: {_on_one_line(printed)}")

    def cancel(self, jobs: Iterable[JobId]) -> None:
        """Cancel jobs in one call. A job that has ended already is no fault."""
        for where, ids in _by_cluster(jobs):
            _call([self.cancel_command, *where, *ids], harmless=_ENDED_ALREADY)

    def states(self, jobs: Sequence[JobId]) -> dict[JobId, JobState]:
        """Return the state of each job, as far as the scheduler tells it."""
        raise NotImplementedError

    def jobs_with_scripts_in(self, folder: Path) -> list[JobId]:
        """Return the queued jobs whose scripts lie in a folder, if the scheduler can tell."""
        return []

    def _run_submit(self, script: Path) -> str:
        return _call([self.submit_command, str(script)])


class Slurm(BatchScheduler):
    submit_command, cancel_command = "sbatch", "scancel"
    job_id_patterns = (r"Submitted batch job (\d+)(?: on cluster (\S+))?", r"^(\d+)(?:;(\S+))?$")
    _ENDED = (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"),
        *("PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"),
    )

    # The variable for --some-option is SBATCH_SOME_OPTION. These are the exceptions, and the short options.
    _VARIABLES = {
        **dict.fromkeys(["--mem", "--mem-per-cpu"], "MEM_PER_NODE MEM_PER_CPU MEM_PER_GPU"),
        **dict.fromkeys(["-t", "--time"], "TIMELIMIT"),
        **dict.fromkeys(["-o", "--output"], "OUTPUT ERROR"),
        **dict.fromkeys(["-M", "--cluster"], "CLUSTERS"),
        **{
            "-p": "PARTITION",
            "-A": "ACCOUNT",
            "-J": "JOB_NAME",
            "-q": "QOS",
            "-C": "CONSTRAINT",
            "-G": "GPUS",
        },
        "--no-requeue": "REQUEUE",
    }

    def submit(self, script: Path) -> JobId:
        job = super().submit(script)
        return job._replace(cluster=job.cluster or self._named_cluster())

    def states(self, jobs: Sequence[JobId]) -> dict[JobId, JobState]:
        rows = {}
        for where, ids in _by_cluster(jobs):
            command = ["squeue", *where, "--noheader", "--states=all", "--format=%i %T %r"]
            listing = _call([*command, f"--jobs={','.join(ids)}"], harmless="Invalid job id")
            for id_, state, reason in re.findall(r"^ *(\d+) +(\w+) *(.*)$", listing, re.MULTILINE):
                waiting = reason if state == "PENDING" and reason != "None" else ""
                ended = state in self._ENDED
                rows[JobId(id_, *where[1:])] = JobState(ended, state if ended else waiting)
        return {job: rows.get(job, GONE) for job in jobs}

    def jobs_with_scripts_in(self, folder: Path) -> list[JobId]:
        cluster = self._named_cluster()
        found = []
        command = ["squeue", *(["-M", cluster] if cluster else []), "--noheader", "--format=%i %o"]
        for line in _call([*command, f"--user={getpass.getuser()}"]).splitlines():
            first, _, rest = line.strip().partition(" ")
            if first == "CLUSTER:":
                cluster = rest
            elif rest.startswith(f"{folder}/"):
                found.append(JobId(first, cluster))
        return found

    def _run_submit(self, script: Path) -> str:
        """Run sbatch without the environment variables that would override a directive of the script."""
        directives = " ".join(re.findall(r"^#SBATCH(.*)", script.read_text(), re.MULTILINE))
        ignored = {"SBATCH_WAIT", "SBATCH_ARRAY_INX"}  # These would block the driver, or multiply the job.
        for option in re.findall(r"\s(-\w|--[\w-]+)", directives):
            names = self._VARIABLES.get(option, option[2:].upper().replace("-", "_"))
            ignored.update(f"SBATCH_{name}" for name in names.split())
        return _call([self.submit_command, str(script)], ignored_variables=ignored)

    def _named_cluster(self) -> str:
        """Return the cluster that -M or --clusters names among the directives, if any."""
        named = re.findall(r"(?:^|\s)(?:-M\s*|--clusters?[=\s]+)['\"]?([\w.,-]+)", " ".join(self.directives))
        return named[-1] if named else ""


class GridEngine(BatchScheduler):
    submit_command, cancel_command = "qsub", "qdel"
    job_id_patterns = (r"Your job (\d+) ", r"^(\d+)$")

    def states(self, jobs: Sequence[JobId]) -> dict[JobId, JobState]:
        listing = _call(["qstat", "-u", getpass.getuser()])
        letters = dict(re.findall(r"^ *(\d+) +\S+ +\S+ +\S+ +(\w+) ", listing, re.MULTILINE))
        found, reasons = {}, {}
        for job in jobs:
            if (state := letters.get(job.id)) is None:
                found[job] = GONE
                continue
            if state not in reasons:  # Our jobs are alike, so one answers for all in its state.
                reasons[state] = self._reason(job, state)
            found[job] = JobState("E" in state, reasons[state])
        return found

    def _reason(self, job: JobId, state: str) -> str:
        """Return why a job is in the error state (E), or why a queued one (q) can never start."""
        if "E" in state:
            found = re.search(r"^error reason.*?\]: (.*)", _call(["qstat", "-j", job.id]), re.MULTILINE)
            return found[1] if found else state
        if "q" not in state:
            return ""
        verdict = _call(["qalter", "-w", "p", job.id], harmless="verification")
        found = re.search(rf"^Job {job.id} (.*)", verdict, re.MULTILINE)
        return found[1] if found and "no suitable" in verdict else ""


class Pbs(BatchScheduler):
    submit_command, cancel_command = "qsub", "qdel"
    job_id_patterns = (r"^(\d+\.[A-Za-z][\w.-]*)$", r"^(\d+)$")

    def states(self, jobs: Sequence[JobId]) -> dict[JobId, JobState]:
        listing = _call(["qstat", "-f", *(job.id for job in jobs)], harmless="Unknown Job|has finished")
        by_number = {job.id.partition(".")[0]: job for job in jobs}
        found = {}
        for gone in re.findall(
            r"^qstat: (?:Unknown Job Id\D*(\d+)|(\d+)\S* Job has fin)", listing, re.MULTILINE
        ):
            found["".join(gone)] = GONE
        for record in listing.replace("\n\t", "").split("Job Id: ")[1:]:
            fields = dict(re.findall(r"^ +(\w+) = (.*)$", record, re.MULTILINE))
            state = fields.get("job_state")
            reason = "" if state == "R" else fields.get("comment", "")
            found[re.split(r"\D", record)[0]] = JobState(state in ("C", "F"), reason)
        return {by_number[number]: standing for number, standing in found.items() if number in by_number}


class Lsf(BatchScheduler):
    submit_command, cancel_command = "bsub", "bkill"
    job_id_patterns = (r"Job <(\d+)> is submitted",)

    def states(self, jobs: Sequence[JobId]) -> dict[JobId, JobState]:
        command = ["bjobs", "-noheader", "-o", "jobid stat pend_reason", *(job.id for job in jobs)]
        listing = _call(command, harmless="is not found")
        found = dict.fromkeys(re.findall(r"Job <(\d+)> is not found", listing), GONE)
        for id_, state, reason in re.findall(r"^(\d+) +([A-Z]+) *(.*)$", listing, re.MULTILINE):
            ended = state in ("DONE", "EXIT")
            found[id_] = JobState(ended, state if ended else reason.strip("-; "))
        return {job: found[job.id] for job in jobs if job.id in found}

    def _run_submit(self, script: Path) -> str:
        # bsub reads directives only from stdin.
        return _call([self.submit_command], stdin=script.read_text())


SCHEDULERS: dict[str, type[BatchScheduler]] = {"slurm": Slurm, "sge": GridEngine, "pbs": Pbs, "lsf": Lsf}


def _by_cluster(jobs: Iterable[JobId]) -> list[tuple[list[str], list[str]]]:
    """Return the arguments that name each cluster, with the ids of its jobs."""
    groups = defaultdict(list)
    for job in jobs:
        groups[job.cluster].append(job.id)
    return [(["-M", cluster] if cluster else [], ids) for cluster, ids in groups.items()]


def _call(
    command: list[str],
    *,
    stdin: str = "",
    harmless: str | None = None,
    ignored_variables: Collection[str] = (),
) -> str:
    """Return all that a command prints. Raise `BatchError` if it fails, unless its words match `harmless`."""
    # Users set SQUEUE_* and SCANCEL_* to filter what they see, and that would hide our jobs from us.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ignored_variables and not name.startswith(("SQUEUE_", "SCANCEL_"))
    }
    try:
        # In a session of its own, so that Ctrl-C cannot cut it off between queueing a job and naming it.
        done = subprocess.run(
            command,
            input=stdin,
            env=environment,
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
    is_harmless = harmless and re.search(harmless, printed) and not _TRANSIENT.search(done.stderr)
    if done.returncode and not is_harmless:
        # Some sites' filters give their reason on standard output, after a banner.
        raise BatchError(
            f"{_on_one_line(done.stderr)} {_on_one_line(done.stdout)}".strip() or "It gave no reason."
        )
    return printed


def _on_one_line(text: str) -> str:
    return " ".join(text.split())[-400:]
