"""Workers on this machine, and what a signal or a death does to them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import analysis
import sweeps
from analysis.__main__ import main as analyse
from innovcore import InputError
from sweeps import _clusters
from sweeps.__main__ import main
from sweeps._clusters import forker, pools
from sweeps._config import Local
from tests.sweeps.clusters.support import TOY, calls, cells, held, is_alive, listening
from tests.sweeps.support import files, serial, started, wait_until

pytestmark = [pytest.mark.usefixtures("toy"), pytest.mark.skipif(sys.platform != "linux", reason="forks")]

TWO = [*TOY, "store=a.zarr", "cluster.workers=2"]
# The command line with Dask's workers, as with a dashboard or on another system.
WITH_DASK = """\
import sys
from sweeps.__main__ import main
from sweeps._clusters import early, pools
early.forks = pools.forks = lambda cluster: False
sys.exit(main())
"""
ENDINGS = {
    "driver": lambda driver, worker: driver.kill(),
    "everything": lambda driver, worker: os.killpg(driver.pid, signal.SIGKILL),
    "worker": lambda driver, worker: worker.kill(),
    "forker": lambda driver, worker: worker.parent().kill(),
    "ctrl-c": lambda driver, worker: os.killpg(driver.pid, signal.SIGINT),
    "hang-up": lambda driver, worker: os.killpg(driver.pid, signal.SIGHUP),
    "sigterm": lambda driver, worker: driver.terminate(),
    "sigterm to all": lambda driver, worker: os.killpg(driver.pid, signal.SIGTERM),
}


@pytest.mark.parametrize(
    ("module", "ending"), [*(("sweeps", each) for each in ENDINGS), ("with_dask", "hang-up")]
)
def test_kills_leave_no_process_and_spoil_nothing(clean, module, ending):
    Path("with_dask.py").write_text(WITH_DASK)
    Path("hold").touch()
    with started(*TWO, module=module) as driver:
        worker = psutil.Process(min(held(driver, 2)))
        family = psutil.Process(driver.pid).children(recursive=True)
        addresses = {each.ip for each in listening([psutil.Process(driver.pid), *family])}
        assert addresses == (set() if module == "sweeps" else {"127.0.0.1"})
        ENDINGS[ending](driver, worker)
        wait_until(lambda: not is_alive(worker))
        survives = ending in ("worker", "forker")
        if survives:
            Path("hold").unlink()
        errors = driver.communicate(timeout=300)[1]
        wait_until(lambda: not any(map(is_alive, family)))
    assert driver.returncode == (0 if survives else -9 if ending in ("driver", "everything") else 130)
    assert "Traceback" not in errors
    assert "Warning" not in errors
    if not survives:
        Path("hold").unlink()
        serial("a.zarr", *TOY)
    assert files("a.zarr") == clean


def test_interrupted_workers_save_their_finished_cells(monkeypatch):
    monkeypatch.setattr("sweeps._clusters.forked._SAVE_SECONDS", 300)
    Path("hold").touch()

    def interrupt(progress):
        if len(list(Path().glob("held.*"))) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("sweeps._engine.progress.Progress.tick", interrupt)
    assert main(TWO) == 130
    assert cells("a.zarr", "done") == 4


def test_a_running_sweep_is_readable_and_locked(clean, capsys):
    Path("hold").touch()
    with started(*TWO) as driver:
        held(driver, 2)
        with pytest.raises(InputError, match="Another sweep is running"):
            serial("a.zarr", *TOY)
        assert analyse(["status", "a.zarr"]) == 0
        assert "pending" in capsys.readouterr().out
        Path("hold").unlink()
        ds = analysis.open_sweep("a.zarr").load()
        assert (ds["y"].notnull() == analysis.has_flag(ds["status"], "done")).all()
        log = driver.communicate(timeout=300)[1]
    assert "\r" not in log
    assert "24/24 cells" in log
    assert files("a.zarr") == clean


def test_a_task_that_keeps_killing_workers_is_recorded_as_failed(capsys):
    Path("deadly").touch()
    assert main(TWO) == 1
    assert "Workers died again and again" in capsys.readouterr().err
    assert calls().count(6) >= 6
    ds = analysis.open_sweep("a.zarr")
    failed = set(ds["x"][analysis.has_flag(ds["status"], "failed").compute().squeeze()].values)
    assert {6, 7} <= failed <= {4, 5, 6, 7}
    assert cells("a.zarr", "pending") == 0


def test_dask_keeps_a_worker_that_is_slow_to_restart(monkeypatch, clean):
    """Left to itself, it gives up one that is not back within this time."""
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1ms")
    Path("with_dask.py").write_text(WITH_DASK)
    Path("hold").touch()
    with started(*TWO, "cluster.workers=1", module="with_dask") as driver:
        os.kill(*held(driver, 1), signal.SIGKILL)
        held(driver, 2)
        Path("hold").unlink()
        assert driver.wait(300) == 0
    assert files("a.zarr") == clean


@pytest.mark.parametrize("cluster", ["serial", "local"])
def test_a_stale_file_handle_is_retried(clean, capsys, cluster):
    Path("stale").touch()
    sweeps.run([*TOY, "store=a.zarr", f"cluster={cluster}"] + ["cluster.workers=2"] * (cluster == "local"))
    assert "is tried again: OSError: [Errno 116] Stale file handle" in capsys.readouterr().err
    assert files("a.zarr") == clean


def test_a_threaded_script_needs_no_main_guard_and_workers_draw_apart():
    Path("mine.py").write_text(f"""
import concurrent.futures, os, pathlib, time, numpy as np, sweeps

def draw(x=0):
    pathlib.Path(f"pid.{{os.getpid()}}").touch()
    while x and len(list(pathlib.Path().glob("pid.*"))) < 2 + os.path.exists("pid.{{}}".format(driver)):
        time.sleep(0.01)
    return {{"y": np.random.random()}}

driver, overrides = os.getpid(), {["model.x=[0,1,2,3]", "cells_per_task=1", "cluster.workers=2", "report=false"]}
with concurrent.futures.ThreadPoolExecutor() as threads:
    print(len(set(threads.submit(sweeps.run, overrides, solver=draw).result()["y"].values)))
""")
    done = subprocess.run([sys.executable, "mine.py"], timeout=300, capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["4"], done.stderr


def test_workers_that_cannot_start_end_the_sweep(monkeypatch, capsys):
    monkeypatch.setattr(forker, "_PROGRAM", "pass")
    assert main(TWO) == 1
    assert "Worker processes cannot start" in capsys.readouterr().err


def test_code_that_changed_on_disk_computes_nothing(monkeypatch, capsys):
    monkeypatch.setattr("sweeps._clusters.forked.fingerprint", lambda: "older")
    assert main(TWO) == 1
    assert "another version of the code" in capsys.readouterr().err
    assert cells("a.zarr", "done") == 0


def test_a_head_start_that_is_not_used_leaves_nothing():
    before = set(psutil.Process().children())
    with _clusters.head_start(Local()):
        (process,) = set(psutil.Process().children()) - before
    assert not process.is_running()
    assert not pools.forks(Local(dashboard="8787"))


def test_too_many_workers_are_warned_of_and_open_files_are_raised_or_named():
    def run(soft, hard, workers):
        limits = f'ulimit -Sn {soft}; ulimit -Hn {hard}; exec "$@"'
        command = [sys.executable, "-m", "sweeps", *TWO, "cells_per_task=1", f"cluster.workers={workers}"]
        return subprocess.run(["sh", "-c", limits, "sh", *command], capture_output=True, text=True)

    refused = run(24, 64, 30)
    assert refused.returncode == 2
    assert "ulimit -n" in refused.stderr.splitlines()[-1]
    raised = run(24, 200, 30)
    assert raised.returncode == 0, raised.stderr
    assert "30 workers outnumber the 24 tasks" in raised.stderr
