"""What every real batch scheduler is put through, on a private network."""

import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import pytest

import sweeps
from tests.sweeps.clusters.batch.network import INTERFACE
from tests.sweeps.clusters.support import TOY, calls
from tests.sweeps.support import files, finished_tasks, serial, started, wait_until


def output(*command):
    time.sleep(0.1)  # Tests call this in loops.
    return subprocess.run(command, capture_output=True, text=True).stdout


class RealScheduler:
    """A subclass gives the `name`, the `cancel` command, `jobs`, and an `impossible` request with its `reason`."""

    def overrides(self):
        # Not every scheduler passes the environment on, and only bash knows `source`.
        root = shlex.quote(str(Path(sweeps.__file__).parents[1]))
        Path("site.sh").write_text(f"export PYTHONPATH={root}; touch sourced")
        ours = [
            f"cluster={self.name}",
            f"cluster.interface={INTERFACE}",
            "cluster.prologue=['source site.sh']",
        ]
        return [*ours, "store=a.zarr"]

    @pytest.fixture(autouse=True)
    def _nothing_is_left(self, toy):
        yield
        try:
            wait_until(lambda: not self.jobs(), 60)
        finally:
            output(self.cancel, *self.jobs())
        assert not list(Path().glob("dask-logs/.keys-*"))

    def test_the_critical_experiment_survives_a_cancelled_job(self):
        critical = ["+experiment=critical", "report=false"]
        with started(*critical, "store=local.zarr") as local:
            assert local.wait() == 0
        with started(*critical, *self.overrides(), "cluster.jobs=2") as driver:
            wait_until(lambda: finished_tasks("a.zarr") and len(self.jobs(running=True)) == 2, 600)
            subprocess.run([self.cancel, self.jobs(running=True)[0]], check=True)
            assert finished_tasks("a.zarr") < finished_tasks("local.zarr")
            errors = driver.communicate(timeout=600)[1]
        assert driver.returncode == 0, errors
        assert Path("sourced").exists()
        assert files("a.zarr") == files("local.zarr")

    def test_a_task_outlives_its_workers_under_the_users_own_keys(self):
        """One task of 96 s, in jobs of a minute."""
        one_task = [*TOY, "cells_per_task=24"]
        serial("local.zarr", *one_task)
        Path("calls").unlink()
        Path("slow").touch()
        command = (
            "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -keyout key -out cert"
        )
        subprocess.run(command.split(), check=True, capture_output=True)
        tls = ["cluster.tls.ca_file=cert", "cluster.tls.cert=cert", "cluster.tls.key=key"]
        with started(
            *one_task, *self.overrides(), "cluster.jobs=1", "cluster.walltime=00:01:00", *tls
        ) as driver:
            errors = driver.communicate(timeout=900)[1]
        assert driver.returncode == 0, errors
        logs = [file.read_text() for file in Path("dask-logs").iterdir()]
        assert sum("worker-lifetime-reached" in log for log in logs) >= 2
        assert len(calls()) <= 24 + len(logs)  # A job may lose the cell that it is in, and no other.
        assert files("a.zarr") == files("local.zarr")

    def test_a_job_that_can_never_start_is_explained(self):
        with started(*TOY, *self.overrides(), self.impossible, "cluster.timeout=90") as driver:
            assert any(self.reason in line for line in iter(driver.stderr.readline, ""))
            os.killpg(driver.pid, signal.SIGINT)
            assert driver.wait(120) == 130

    def test_jobs_that_die_at_once_end_the_sweep(self):
        with started(*TOY, *self.overrides(), "cluster.jobs=1", "cluster.prologue=['exit 3']") as driver:
            assert "jobs ended without finishing a task" in driver.communicate(timeout=300)[1]
        assert driver.returncode == 1
