"""`make test-slurm`: a real one-node Slurm, as root, inside a network namespace of its own."""

import contextlib
import os
import shutil
import signal
import subprocess

import pytest

from tests.sweeps.support import SLOW, files, finished_tasks, serial, started, wait_until

pytestmark = pytest.mark.slurm

SLURM = ["cluster=slurm", "cluster.interface=lo", "cluster.memory=1GB"]
CONFIG = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


def jobs(state="pending,running"):
    return output("squeue", "--noheader", "--format=%i", f"--states={state}").split()


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    missing = [tool for tool in ("slurmctld", "slurmd", "sbatch", "munged", "ip") if not shutil.which(tool)]
    assert not missing, "Install Slurm first: apt-get install slurmctld slurmd slurm-client munge iproute2"
    assert not output("ip", "-o", "address"), "Run `make test-slurm`, which makes an empty network namespace."
    # Slurm resolves names only on a host that has an address besides loopback.
    for command in (
        "link set lo up",
        "link add near type veth peer name far",
        "address add 192.0.2.1/24 dev near",
        "link set near up",
        "link set far up",
    ):
        subprocess.run(["ip", *command.split()], check=True)
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    munge = [
        f"--{name}={folder}/munge.{name.removesuffix('-file')}"
        for name in ("socket", "key-file", "pid-file", "seed-file")
    ]
    with contextlib.ExitStack() as stack, (folder / "daemons.log").open("w") as log:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))
        for command in (
            ["munged", "-F", "--force", *munge],
            ["slurmctld", "-D"],
            ["slurmd", "-D", "-N", "localhost"],
        ):
            stack.callback(stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log)).terminate)
            wait_until((folder / "munge.socket").exists)
        wait_until(lambda: output("sinfo", "--noheader", "--format=%t").strip() == "idle", 60)
        yield


@pytest.fixture(autouse=True)
def _no_job_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    left = jobs()
    output("scancel", *left)
    assert not left


def test_the_critical_experiment_survives_a_cancelled_job():
    critical = ["+experiment=critical", "report=false"]
    with started(*critical, "store=local.zarr") as local:
        assert local.communicate()[0]
    with started(*critical, *SLURM, "cluster.jobs=2", "store=slurm.zarr") as driver:
        wait_until(lambda: finished_tasks("slurm.zarr") >= 20 and len(jobs("running")) == 2)
        subprocess.run(["scancel", jobs("running")[0]], check=True)
        assert finished_tasks("slurm.zarr") < 200
        errors = driver.communicate(timeout=600)[1]
    assert driver.returncode == 0, errors
    assert files("slurm.zarr") == files("local.zarr")


def test_workers_retire_before_their_walltime_and_are_replaced_under_tls(tmp_path):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -keyout key -out cert"
    subprocess.run(command.split(), check=True, capture_output=True)
    tls = ["cluster.tls.ca_file=cert", "cluster.tls.cert=cert", "cluster.tls.key=key"]
    one_minute = ["cluster.jobs=1", "cluster.cores=2", "cluster.walltime=00:01:00"]
    with started(*SLOW, "solver.replicates=2000", *SLURM, *one_minute, *tls, "store=a.zarr") as driver:
        (first,) = wait_until(lambda: jobs("running"))
        wait_until(lambda: first not in jobs())
        log = (tmp_path / "dask-logs" / f"{first}.log").read_text()
        assert "worker-lifetime-reached" in log
        assert "TIME LIMIT" not in log
        done = finished_tasks("a.zarr")
        wait_until(lambda: finished_tasks("a.zarr") > done > 0)
        assert jobs("running") != [first]
        os.killpg(driver.pid, signal.SIGINT)
        errors = driver.communicate(timeout=60)[1]
    assert driver.returncode == 130, errors
    assert "Traceback" not in errors


def test_work_starts_with_the_first_job_and_adapts():
    """The node fits one such job, so the others wait until they are released."""
    with started(
        *SLOW, *SLURM, "cluster.jobs=3", "cluster.cores=3", "cluster.adaptive=true", "store=a.zarr"
    ) as driver:
        wait_until(lambda: len(jobs("pending")) == 2 and finished_tasks("a.zarr"))
        driver.communicate(timeout=300)
    serial("b.zarr", *SLOW)
    assert driver.returncode == 0
    assert files("a.zarr") == files("b.zarr")


def test_jobs_that_die_at_once_end_the_sweep():
    with started(*SLOW, *SLURM, "cluster.jobs=1", "cluster.prologue=['exit 3']", "store=a.zarr") as driver:
        assert "jobs ended without finishing a task" in driver.communicate(timeout=300)[1]
    assert driver.returncode == 1
