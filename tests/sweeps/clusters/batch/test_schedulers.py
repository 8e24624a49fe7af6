"""What we say to each scheduler and read from it, with stand-ins for its commands."""

import pytest

from sweeps._clusters.batch.schedulers import GONE, SCHEDULERS, BatchError, JobId, JobState

BANNER = "echo 'Welcome to Stampede3'; echo '2026'; echo '--> 12 SUs left' >&2"


@pytest.fixture
def script(tmp_path):
    (tmp_path / "job.sh").write_text("#BSUB -n 1\n")
    return tmp_path / "job.sh"


@pytest.mark.parametrize(
    ("name", "answer", "expected"),
    [
        ("slurm", "Submitted batch job 41", JobId("41")),
        ("slurm", "Submitted batch job 41 on cluster c2", JobId("41", "c2")),
        ("slurm", "41;c2", JobId("41", "c2")),
        ("sge", 'Your job 41 ("idea-engines") has been submitted', JobId("41")),
        ("sge", "41", JobId("41")),
        ("pbs", "41.pbs01.example", JobId("41.pbs01.example")),
        ("lsf", "Job <41> is submitted to queue <q2>.", JobId("41")),
    ],
)
def test_a_banner_is_not_taken_for_the_job_id(commands, script, name, answer, expected):
    batch = SCHEDULERS[name]([])
    commands.define(**{batch.submit_command: f"{BANNER}; echo '{answer}'; echo 'Goodbye from login2'"})
    assert batch.submit(script) == expected
    commands.define(**{batch.submit_command: "echo 'Welcome to Stampede3'"})
    with pytest.raises(BatchError, match="no job id, but said: Welcome"):
        batch.submit(script)


def test_lsf_reads_the_script_and_its_refusal_keeps_its_reason(commands, script):
    commands.define(bsub='echo "$(cat): No such queue. Job not submitted." >&2; exit 255')
    with pytest.raises(BatchError, match="#BSUB -n 1: No such queue") as caught:
        SCHEDULERS["lsf"]([]).submit(script)
    assert not caught.value.is_transient


@pytest.mark.parametrize("directive", ["-M c2", "-Mc2", "--clusters=c2", "--qos=x --cluster c2"])
def test_slurms_cluster_is_passed_on(commands, script, directive):
    commands.define(
        sbatch="echo Submitted batch job 7", squeue="echo 'CLUSTER: c2'; echo '7 PENDING Priority'"
    )
    batch = SCHEDULERS["slurm"](["--mail-user=a-Mb", directive])
    job = batch.submit(script)
    assert batch.states([job]) == {job: JobState(False, "Priority")}
    batch.cancel([job])
    assert commands.calls("squeue")[0][:2] == ["-M", "c2"]
    assert commands.calls("scancel") == [["-M", "c2", "7"]]


LISTINGS = {
    "slurm": {"squeue": "echo '1 PENDING no room'; echo '2 RUNNING None'; echo '3 PREEMPTED None'"},
    "sge": {
        "qstat": """[ $1 = -j ] && echo 'error reason 1:  01/01 [0:9]: PREEMPTED' && exit
            echo 'job-ID prior name user state submit/start at'
            printf '  %s 0.5 idea-engin me %s 01/01/2026\\n' 1 qw 2 r 3 Eqw""",
        "qalter": "echo 'Job 1 no room'; echo 'verification: no suitable queues'; exit 1",
    },
    "pbs": {
        "qstat": """echo 'qstat: Unknown Job Id 4.server' >&2
            printf 'Job Id: %s.server\\n    job_state = %s\\n    comment = %b\\n\\n' \\
                1 Q 'no ro\\n\\tom' 2 R 'Job run' 3 F PREEMPTED; exit 153"""
    },
    "lsf": {
        "bjobs": "echo '1 PEND no room;'; echo '2 RUN -'; echo '3 EXIT -'; echo 'Job <4> is not found' >&2"
    },
}


@pytest.mark.parametrize("name", LISTINGS)
def test_waiting_running_ended_and_vanished_jobs_are_told_apart(commands, name):
    commands.define(**LISTINGS[name])
    found = SCHEDULERS[name]([]).states([JobId(each) for each in "1234"])
    ended = JobState(True, "EXIT" if name == "lsf" else "PREEMPTED")
    assert [found[JobId(each)] for each in "1234"] == [
        JobState(False, "no room"),
        JobState(False),
        ended,
        GONE,
    ]


def test_only_a_job_that_has_ended_excuses_a_failure_to_cancel(commands):
    commands.define(qdel="echo 'denied: job 1 does not exist'; exit 1")
    SCHEDULERS["sge"]([]).cancel([JobId("1"), JobId("2")])
    commands.define(qdel="echo 'something new' >&2; exit 1")
    with pytest.raises(BatchError, match="something new"):
        SCHEDULERS["sge"]([]).cancel([JobId("2")])


def test_a_silent_controller_is_not_taken_for_an_empty_queue(commands):
    batch = SCHEDULERS["slurm"]([])
    commands.define(squeue="echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1")
    assert batch.states([JobId("1")]) == {JobId("1"): GONE}
    commands.define(squeue="echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1")
    with pytest.raises(BatchError):
        batch.states([JobId("1")])


def test_slurms_variables_give_way_to_the_script_and_hide_no_job(commands, script, monkeypatch):
    overriding = ["SBATCH_PARTITION", "SBATCH_TIMELIMIT", "SBATCH_MEM_PER_CPU", "SBATCH_QOS", "SBATCH_WAIT"]
    for name in [*overriding, "SBATCH_ACCOUNT", "SQUEUE_PARTITION", "SCANCEL_STATE"]:
        monkeypatch.setenv(name, "other")
    show = f"env | grep =other >> '{commands.folder}/seen'"
    commands.define(sbatch=f"{show}; echo 7", squeue=f"{show}; :", scancel=f"{show}; :")
    seen = commands.folder / "seen"
    script.write_text("#SBATCH -p long\n#SBATCH -t 01:00:00\n#SBATCH --mem=2G\n#SBATCH --qos=high\n")
    slurm = SCHEDULERS["slurm"]([])
    job = slurm.submit(script)
    assert seen.read_text() == "SBATCH_ACCOUNT=other\n"  # The script names no account.
    slurm.states([job])
    slurm.cancel([job])
    assert "SQUEUE" not in seen.read_text()
    assert "SCANCEL" not in seen.read_text()
