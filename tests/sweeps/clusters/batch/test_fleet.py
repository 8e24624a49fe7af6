"""Keeping jobs alive under a scheduler that misbehaves. Its commands are stand-ins, and no job runs."""

import contextlib
from types import SimpleNamespace

import pytest

from sweeps import SweepError
from sweeps._clusters.batch import fleet, submitter
from sweeps._clusters.batch.schedulers import Slurm
from sweeps._config.clusters import JobQueue
from tests.sweeps.support import wait_until

ACCEPT = "echo Submitted batch job $n"
TIME_OUT = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"
# Lists every job that it is asked about, in the state $1.
EVERY = 'for last; do :; done; for id in $(echo "${{last#--jobs=}}" | tr , " "); do echo "$id {}"; done'


@pytest.fixture(autouse=True)
def _hurry(monkeypatch, commands):
    for name in ("_ROUND_SECONDS", "_GRACE_SECONDS", "_QUEUE_SECONDS"):
        monkeypatch.setattr(fleet, name, 0.02)
    monkeypatch.setattr(submitter, "_FIRST_PAUSE", 0.002)
    commands.define(sbatch=ACCEPT, squeue=EVERY.format("PENDING Priority"))


@contextlib.contextmanager
def managed(jobs, missing=lambda: 5, connected=dict, **settings):
    made = fleet.Fleet(JobQueue("slurm", jobs=jobs, **settings), Slurm([]), str, connected)
    with contextlib.closing(made):
        made.supervise(SimpleNamespace(left=1000, count_unsaved=missing))
        yield made


def cancelled(commands):
    return sorted(int(each) for call in commands.calls("scancel") for each in call)


@pytest.mark.slow
def test_many_jobs_are_cancelled_in_one_call(commands):
    commands.define(squeue=TIME_OUT)
    with managed(200) as made:
        wait_until(lambda: len(made.jobs) == 200)
    assert len(commands.calls("scancel")) == 1
    assert cancelled(commands) == list(range(1, 201))


@pytest.mark.parametrize("failing", ["$n -le 4", "$n -ge 2 -a $n -le 5"], ids=["at first", "later"])
def test_time_outs_do_not_lower_the_number_of_jobs(commands, capsys, failing):
    commands.define(sbatch=f"if [ {failing} ]; then {TIME_OUT}; fi; {ACCEPT}")
    with managed(3) as made:
        wait_until(lambda: len(made.jobs) == 3)
    assert capsys.readouterr().err.count("Socket timed out") == 1
    assert len(cancelled(commands)) == 3


def test_refusals_are_retried_ever_more_rarely(commands, tmp_path, monkeypatch):
    monkeypatch.setattr(submitter, "_FIRST_PAUSE", 1.0)
    monkeypatch.setattr(submitter, "time", SimpleNamespace(monotonic=lambda: 0.0))
    commands.define(sbatch=f"[ $n = 1 ] && {ACCEPT} && exit; echo QOSMaxSubmitJobPerUserLimit >&2; exit 1")
    made, pauses = submitter.Submitter(Slurm([]), tmp_path), []
    job = made.submit("")
    for _ in range(8):
        assert made.submit("") is None
        pauses.append(made.next_try)
    assert pauses == [1, 2, 4, 8, 16, 32, 60, 60]
    assert not made.is_ready()
    made.cancel([job])
    assert made.is_ready()


def test_a_job_that_was_queued_though_its_submission_timed_out_is_cancelled(commands):
    listing = commands.folder / "listing"
    commands.define(
        sbatch=f"echo \"$n $1\" >> '{listing}'; if [ $n = 2 ]; then {TIME_OUT}; fi; {ACCEPT}",
        squeue=f"case \"$*\" in *%o*) cat '{listing}'; echo '99 /other/job.sh';; *) exit 1;; esac",
    )
    with managed(2) as made:
        wait_until(lambda: len(made.jobs) == 2)
    assert set(cancelled(commands)) == {1, 2, 3}


@pytest.mark.parametrize(("answer", "tries"), [("echo 'invalid partition' >&2; exit 1", 3), (TIME_OUT, 7)])
def test_a_scheduler_that_accepts_nothing_ends_the_sweep(commands, answer, tries):
    commands.define(sbatch=answer)
    with managed(3) as made:
        wait_until(lambda: made.error)
        with pytest.raises(SweepError, match=r"sbatch refused the job: .*(partition|timed out)"):
            made.supervise(made.backlog)
    assert len(commands.calls("sbatch")) == tries


def test_cancelling_is_retried_and_what_is_left_is_named(commands, capsys):
    commands.define(scancel=TIME_OUT)
    with managed(2) as made:
        wait_until(lambda: len(made.jobs) == 2)
    assert len(commands.calls("scancel")) == 4
    assert "scancel 1 2" in capsys.readouterr().err


def test_the_reason_for_waiting_is_told_once(commands, capsys):
    commands.define(squeue=EVERY.format("PENDING PartitionTimeLimit"))
    with managed(2):
        wait_until(lambda: len(commands.calls("squeue")) > 3)
    assert capsys.readouterr().err.count("reason: PartitionTimeLimit") == 1
    assert len(commands.calls("sbatch")) == 2


@pytest.mark.parametrize("first", ["echo '1 PREEMPTED None'", ""], ids=["preempted", "vanished"])
def test_a_lost_job_is_replaced(commands, capsys, first):
    commands.define(squeue=f"{first}\necho '2 PENDING None'; echo '3 PENDING None'")
    with managed(2) as made:
        wait_until(lambda: [job.id.id for job in list(made.jobs.values())] == ["2", "3"])
    assert "Job 1 has ended" in capsys.readouterr().err


def test_jobs_may_keep_ending_for_as_long_as_cells_are_saved(commands):
    commands.define(squeue=EVERY.format("TIMEOUT None"))
    missing = iter(range(10, 0, -1))
    with managed(1, lambda: next(missing, 1)) as made:
        wait_until(lambda: made.error)
    assert "3 jobs ended without finishing a task or saving a run" in str(made.error)
    assert len(commands.calls("sbatch")) == 13


def test_an_adaptive_fleet_releases_waiting_jobs_and_keeps_the_busy_one(commands):
    with managed(3, connected=lambda: {"job1": True}, adaptive=True) as made:
        wait_until(lambda: len(made.jobs) == 3)
        made.backlog.left = 1
        assert wait_until(lambda: commands.calls("scancel")) == [["1", "3"]]
