"""Workers on this machine, and what a signal or a death does to them."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import analysis
import sweeps
from analysis.__main__ import main as analyse
from innovcore import InputError
from sweeps.__main__ import main
from sweeps._clusters import local
from tests.sweeps.clusters.support import TOY, calls, cells, held, is_alive, listening
from tests.sweeps.support import files, serial, started, wait_until

pytestmark = pytest.mark.usefixtures("toy")

TWO = [*TOY, "store=a.zarr", "cluster.workers=2"]
ENDINGS = {
    "driver": lambda driver, worker: driver.kill(),
    "everything": lambda driver, worker: os.killpg(driver.pid, signal.SIGKILL),
    "worker": lambda driver, worker: worker.kill(),
    "ctrl-c": lambda driver, worker: os.killpg(driver.pid, signal.SIGINT),
    "hang-up": lambda driver, worker: os.killpg(driver.pid, signal.SIGHUP),
    "sigterm": lambda driver, worker: driver.terminate(),
    "sigterm to all": lambda driver, worker: [each.terminate() for each in (driver, worker)],
}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ENDINGS)
def test_kills_leave_no_process_and_spoil_nothing(clean, ending):
    Path("child").touch()
    Path("hold").touch()
    with started(*TWO) as driver:
        worker = psutil.Process(min(held(driver, 2)))
        family = psutil.Process(driver.pid).children(recursive=True)
        addresses = {each.ip for each in listening([psutil.Process(driver.pid), *family])}
        assert addresses == {"127.0.0.1"}
        assert [each.name() for each in family].count("sleep") == 2
        ENDINGS[ending](driver, worker)
        wait_until(lambda: not is_alive(worker))
        survives = ending == "worker"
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


@pytest.mark.slow
def test_interrupted_workers_save_their_finished_cells(monkeypatch):
    monkeypatch.setattr(local, "_STOP_SECONDS", 300)
    Path("hold").touch()

    def interrupt(progress):
        if len(list(Path().glob("held.*"))) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("sweeps._engine.progress.Progress.show_if_due", interrupt)
    assert main(TWO) == 130
    assert cells("a.zarr", "done") == 4


def plain_answer(port):
    """Return the start of what a loopback port answers to a caller without TLS."""
    with socket.create_connection(("127.0.0.1", port), 60) as line, contextlib.suppress(ConnectionError):
        line.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return line.recv(12)
    return b""


@pytest.mark.slow
def test_a_running_sweep_is_readable_locked_and_closed_to_other_users(clean, capsys):
    Path("hold").touch()
    with started(*TWO) as driver:
        workers = [psutil.Process(pid) for pid in held(driver, 2)]
        # Each process has one port for Dask, which needs the key, and one for HTTP, which serves nothing.
        ports = [each.port for each in listening([psutil.Process(driver.pid), *workers])]
        assert sorted(map(plain_answer, ports)) == [b""] * 3 + [b"HTTP/1.1 404"] * 3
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


@pytest.mark.slow
def test_a_task_that_keeps_killing_workers_is_recorded_as_failed(capsys):
    Path("deadly").touch()
    assert main(TWO) == 1
    assert "Workers died again and again" in capsys.readouterr().err
    assert calls().count(6) >= 6
    ds = analysis.open_sweep("a.zarr")
    failed = set(ds["x"][analysis.has_flag(ds["status"], "failed").compute().squeeze()].values)
    assert {6, 7} <= failed <= {4, 5, 6, 7}
    assert cells("a.zarr", "pending") == 0


@pytest.mark.parametrize("cluster", ["serial", pytest.param("local", marks=pytest.mark.slow)])
def test_a_stale_file_handle_is_retried(clean, capsys, cluster):
    Path("stale").touch()
    sweeps.run([*TOY, "store=a.zarr", f"cluster={cluster}"] + ["cluster.workers=2"] * (cluster == "local"))
    assert "is tried again: OSError: [Errno 116] Stale file handle" in capsys.readouterr().err
    assert files("a.zarr") == clean


@pytest.mark.slow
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


@pytest.mark.slow
def test_workers_that_cannot_start_end_the_sweep(monkeypatch, capsys):
    monkeypatch.setattr(local, "_PROGRAM", "pass")
    monkeypatch.setattr("sweeps._clusters.dask_pool._POLL_SECONDS", 0.05)
    assert main(TWO) == 1
    assert "Worker processes cannot start" in capsys.readouterr().err


@pytest.mark.slow
def test_code_that_changed_on_disk_computes_nothing(monkeypatch, capsys):
    monkeypatch.setattr("sweeps._clusters.dask_pool.fingerprint", lambda: "older")
    assert main(TWO) == 1
    assert "another version of the code" in capsys.readouterr().err
    assert cells("a.zarr", "done") == 0


@pytest.mark.slow
def test_too_many_workers_are_warned_of_and_open_files_are_raised_or_named():
    def run(soft, hard, workers):
        limits = f'ulimit -Sn {soft}; ulimit -Hn {hard}; exec "$@"'
        command = [sys.executable, "-m", "sweeps", *TWO, "cells_per_task=12", f"cluster.workers={workers}"]
        return subprocess.run(["sh", "-c", limits, "sh", *command], capture_output=True, text=True)

    refused = run(24, 64, 30)
    assert refused.returncode == 2
    assert "ulimit -n" in refused.stderr.splitlines()[-1]
    raised = run(24, 200, 30)
    assert raised.returncode == 0, raised.stderr
    assert "30 workers outnumber the 2 tasks" in raised.stderr


@pytest.mark.slow
def test_results_reach_the_store_while_the_next_run_holds_the_gil():
    """The chunk is shared, so each result must leave its worker before that worker falls silent."""
    Path("mine.py").write_text(
        "import ctypes\ndef hold(x=0): return ctypes.PyDLL(None).sleep(x and (6, 600)[x > 2])"
    )
    with started(
        "solver.target=mine:hold", "model.x=[0,1,2,3,4]", "cluster.workers=2", "store=a.zarr"
    ) as driver:
        wait_until(lambda: Path("a.zarr").exists() and cells("a.zarr", "done") == 3, 60)
        driver.send_signal(signal.SIGINT)
        assert driver.wait(60) == 130
