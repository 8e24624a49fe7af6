"""`make test-slurm`: a real one-node Slurm, as root, inside a network namespace of its own."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.sweeps.clusters.batch.real_scheduler import RealScheduler, isolate, output
from tests.sweeps.clusters.support import TOY, calls, cells, held
from tests.sweeps.support import files, started, wait_until

pytestmark = pytest.mark.slurm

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
PartitionName=main Nodes=localhost Default=YES MaxTime=120 State=UP
"""


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    isolate(("slurmctld", "slurmd", "sbatch", "munged"), "slurmctld slurmd slurm-client munge")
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


class TestSlurm(RealScheduler):
    name, cancel = "slurm", "scancel"
    impossible, reason = "cluster.walltime=03:00:00", "PartitionTimeLimit"

    def jobs(self, running=False):
        states = "running" if running else "pending,running"
        return output("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def test_a_cancelled_job_saves_its_finished_cells(self, clean):
        Path("hold").touch()
        with started(*TOY, *self.overrides(), "cluster.jobs=1") as driver:
            held(driver, 1)
            before = calls()
            output("scancel", *self.jobs())
            held(driver, 2)
            assert cells("a.zarr", "done") >= 2
            Path("hold").unlink()
            assert driver.wait(300) == 0
        assert calls().count(before[-2]) == 1
        assert files("a.zarr") == clean

    def test_work_starts_with_the_first_job_and_adapts(self, clean):
        """The node fits one such job, so the other waits until it is released."""
        Path("hold").touch()
        adaptive = ["cluster.jobs=2", "cluster.cores=3", "cluster.adaptive=true"]
        with started(*TOY, *self.overrides(), *adaptive) as driver:
            held(driver, 3)
            assert (len(self.jobs()), len(self.jobs(running=True))) == (2, 1)
            Path("slow").touch()
            Path("hold").unlink()
            wait_until(lambda: len(self.jobs()) == 1)
            assert driver.poll() is None
            assert driver.wait(300) == 0
        assert files("a.zarr") == clean

    def test_600_jobs_are_cancelled_after_a_hang_up(self):
        many = ["model.x=${linspace:0,599,600}", "cells_per_task=1", "cluster.jobs=600", self.impossible]
        with started(*TOY, *self.overrides(), *many) as driver:
            wait_until(lambda: len(self.jobs()) == 600, 600)
            os.killpg(driver.pid, signal.SIGHUP)
            errors = driver.communicate(timeout=300)[1]
        assert driver.returncode == 130
        assert "Traceback" not in errors
