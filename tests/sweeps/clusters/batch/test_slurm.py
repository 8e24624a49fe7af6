"""`make test-slurm`: a real Slurm, as root, with three nodes in network namespaces of their own."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import analysis
from tests.sweeps.clusters.batch.network import ADDRESS, cut_off, isolate, node
from tests.sweeps.clusters.batch.real_scheduler import RealScheduler, output
from tests.sweeps.clusters.support import TOY, calls, cells, held
from tests.sweeps.support import files, serial, started, wait_until

pytestmark = pytest.mark.slurm

NODES = {"node1": "192.0.2.11", "node2": "192.0.2.12", "node3": "192.0.2.13"}
# With LLN, a job goes to the least loaded node.
CONFIG = """\
ClusterName=test
SlurmctldHost=localhost({address})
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
SlurmdSpoolDir={folder}/spool.%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.%n.pid
NodeName={names} NodeAddr={addresses} CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL LLN=YES Default=YES MaxTime=120 State=UP
"""


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    isolate(("slurmctld", "slurmd", "sbatch", "munged"), "slurmctld slurmd slurm-client munge")
    folder = tmp_path_factory.mktemp("slurm")
    nodes = {"names": ",".join(NODES), "addresses": ",".join(NODES.values())}
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder, address=ADDRESS, **nodes))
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
            *([*stack.enter_context(node(name, NODES[name])), "slurmd", "-D", "-N", name] for name in NODES),
        ):
            stack.callback(stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log)).terminate)
            wait_until((folder / "munge.socket").exists)
        wait_until(are_all_idle, 60)
        yield


def are_all_idle():
    return output("sinfo", "--noheader", "--format=%D %t").split() == [str(len(NODES)), "idle"]


def written(name):
    """Wait for a file that a node writes, and return its words."""
    return wait_until(lambda: Path(name).exists() and Path(name).read_text().split(), 300)


def is_saved(xs):
    time.sleep(1)
    return analysis.has_flag(analysis.open_sweep("a.zarr")["status"].sel(x=xs), "done").all()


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
        """The chosen node fits one such job, so the other waits until it is released."""
        Path("hold").touch()
        adaptive = ["cluster.jobs=2", "cluster.cores=3", "cluster.adaptive=true"]
        with started(*TOY, *self.overrides(), *adaptive, "cluster.directives=['-w node1']") as driver:
            held(driver, 3)
            assert (len(self.jobs()), len(self.jobs(running=True))) == (2, 1)
            Path("slow").touch()
            Path("hold").unlink()
            wait_until(lambda: len(self.jobs()) == 1)
            assert driver.poll() is None
            assert driver.wait(300) == 0
        assert files("a.zarr") == clean

    @pytest.mark.parametrize(
        ("is_unlucky", "sweep_goes_on"),
        [(False, True), (True, True), (True, False)],
        ids=["plain", "overtaken in a save", "after the sweep's end"],
    )
    def test_a_node_that_was_cut_off_spoils_nothing(self, is_unlucky, sweep_goes_on, monkeypatch):
        """node1 is cut off, node3 takes its task, and node2 holds another so that the sweep goes on."""
        shutil.copy(Path(__file__).with_name("stale_solver.py"), ".")
        monkeypatch.delitem(sys.modules, "stale_solver", raising=False)
        sweep = [*TOY, "solver.target=stale_solver:work"]
        serial("local.zarr", *sweep)
        for name in ["hold.node1", "hold.node2", "hold.node3", "deaf.node1"] + is_unlucky * ["unlucky.node1"]:
            Path(name).touch()
        one_on_each = ["cluster.jobs=3", "cluster.directives=['--exclusive']"]
        with started(*sweep, *self.overrides(), *one_on_each) as driver:
            assert {name: written(f"held.{name}")[1] for name in NODES} == NODES
            x = int(written("held.node1")[0])
            with cut_off("node1"):
                if is_unlucky:
                    wait_until(Path("saving.node1").exists)
                Path("hold.node3").unlink()
                wait_until(lambda: is_saved([x - 2, x - 1, x, x + 1]), 300)
                assert str(x) in written("ran.node3")
                if not sweep_goes_on:
                    Path("hold.node2").unlink()
                    assert driver.wait(120) == 0
                assert str(x) not in written("ran.node1")
            Path("hold.node1").unlink()
            wait_until(Path("ended.node1").exists)
            assert is_unlucky or str(x + 1) in written("ran.node1")
            Path("hold.node2").unlink(missing_ok=True)
            errors = driver.communicate(timeout=120)[1]
        wait_until(are_all_idle, 300)
        assert driver.returncode == 0, errors
        assert files("a.zarr") == files("local.zarr")

    def test_600_jobs_are_cancelled_after_a_hang_up(self):
        many = ["model.x=${linspace:0,599,600}", "cells_per_task=1", "cluster.jobs=600", self.impossible]
        with started(*TOY, *self.overrides(), *many) as driver:
            wait_until(lambda: len(self.jobs()) == 600, 600)
            os.killpg(driver.pid, signal.SIGHUP)
            errors = driver.communicate(timeout=300)[1]
        assert driver.returncode == 130
        assert "Traceback" not in errors
