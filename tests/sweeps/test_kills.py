"""Real processes, killed at seeded moments. The same command must then give an uninterrupted run's bytes."""

import json
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import analysis
from analysis.__main__ import main as analyse
from innovcore import InputError
from tests.sweeps.support import PLANE, SLOW, SMALL, files, finished_tasks, serial, started, wait_until

AUTOMATON = [*SMALL, "model.r=[0.3,0.4]", "solver.replicates=1"]
MEANFIELD = [*PLANE, "model.r_o=[1,2]", "model.r_d=[1,2]"]


@pytest.mark.parametrize(
    ("first", "request_", "changes", "kills"),
    [
        (None, AUTOMATON, 80, 14),
        (AUTOMATON, [*AUTOMATON, "model.r=[0.3,0.35,0.4]", "solver.replicates=2"], 60, 14),
        (MEANFIELD, [*MEANFIELD, "model.r_o=[1,1.5,2]", "model.r_d=[0.5,1,2]"], 34, 12),
    ],
    ids=["creation", "extension", "extension within a chunk"],
)
def test_kills_between_writes(tmp_path, first, request_, changes, kills):
    if first:
        old = serial(tmp_path / "start", *first).load()
        shutil.copytree(tmp_path / "start", tmp_path / "clean")
    serial(tmp_path / "clean", *request_)
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with started(module="tests.sweeps.killer", cwd=Path(__file__).parents[2], **pipes) as killer:
        for moment in random.Random(0).sample(range(changes), kills):
            store = tmp_path / f"killed{moment}"
            if first:
                shutil.copytree(tmp_path / "start", store)
            print(
                json.dumps([moment, [*request_, "cluster=serial", f"store={store}"]]),
                file=killer.stdin,
                flush=True,
            )
            assert int(killer.stdout.readline()) == -signal.SIGKILL
            if first:
                assert analysis.open_sweep(store).sel(dict(old.indexes)).equals(old)
            serial(store, *request_)
            assert files(store) == files(tmp_path / "clean"), moment


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    store = tmp_path_factory.mktemp("clean") / "a.zarr"
    serial(store, *SLOW)
    return files(store)


def shows(process, field, text):
    """Whether a field of a process holds some text. One that ends while we look shows nothing."""
    try:
        return text in str(getattr(process, field)())
    except psutil.NoSuchProcess:
        return False


def workers_of(driver):
    return [child for child in psutil.Process(driver.pid).children() if shows(child, "cmdline", "spawn_main")]


@pytest.mark.parametrize("victim", ["driver", "everything", "worker", "ctrl-c", "sigterm"])
def test_kills_of_a_local_cluster(tmp_path, uninterrupted, victim):
    store, rng = tmp_path / "a.zarr", random.Random(victim)
    tasks = rng.randint(1, 6)
    with started(*SLOW, f"store={store}", "cluster.workers=2") as driver:
        wait_until(lambda: finished_tasks(store) >= tasks)
        workers = workers_of(driver)
        time.sleep(rng.uniform(0, 0.05))
        if victim == "worker":
            rng.choice(workers).kill()
        elif victim in ("driver", "sigterm"):
            driver.send_signal(signal.SIGKILL if victim == "driver" else signal.SIGTERM)
        else:
            os.killpg(driver.pid, signal.SIGINT if victim == "ctrl-c" else signal.SIGKILL)
        errors = driver.communicate(timeout=120)[1]
        assert len(workers) == 2
        wait_until(lambda: all(not each.is_running() or shows(each, "status", "zombie") for each in workers))
    assert driver.returncode == {"worker": 0, "ctrl-c": 130, "sigterm": 130}.get(victim, -signal.SIGKILL)
    assert "Traceback" not in errors
    assert "Warning" not in errors
    if victim != "worker":
        assert finished_tasks(store) < 24
        serial(store, *SLOW)
    assert files(store) == uninterrupted


def test_a_running_sweep_is_readable_locked_and_on_loopback(tmp_path, uninterrupted, capsys):
    store = tmp_path / "a.zarr"
    with started(*SLOW, f"store={store}", "cluster.workers=3") as driver:
        wait_until(lambda: finished_tasks(store))
        os.killpg(driver.pid, signal.SIGSTOP)
        processes = [psutil.Process(driver.pid), *workers_of(driver)]
        listening = {c.laddr.ip for each in processes for c in each.net_connections() if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        with pytest.raises(InputError, match="Another sweep is running"):
            serial(store, *SLOW)
        assert analyse(["status", str(store)]) == 0
        assert "pending" in capsys.readouterr().out
        os.killpg(driver.pid, signal.SIGCONT)
        ds = analysis.open_sweep(store).load()
        assert (ds["L"].notnull().all("time") == analysis.has_flag(ds["status"], "done")).all()
        log = driver.communicate(timeout=120)[1]
    assert "\r" not in log
    assert " left\n" in log
    assert "24/24 cells" in log
    assert files(store) == uninterrupted


def test_a_task_that_keeps_killing_workers_is_recorded_as_failed(tmp_path):
    store, seen = tmp_path / "a.zarr", set()
    endless = [
        *SMALL,
        "solver.replicates=1",
        "solver.t_max=1e9",
        "solver.sample_every=1e8",
        "solver.max_length=999",
    ]

    def computing(worker):
        return shows(worker, "memory_maps", "llvmlite")

    with started(*endless, f"store={store}") as driver:
        while len(seen) < 6:
            (worker,) = wait_until(
                lambda: [each for each in workers_of(driver) if each not in seen and computing(each)]
            )
            seen.add(worker)
            worker.kill()
            wait_until(lambda worker=worker: not worker.is_running())
        assert "Workers died again and again" in driver.communicate(timeout=120)[1]
    assert driver.returncode == 1
    assert analysis.has_flag(analysis.open_sweep(store)["status"], "failed").all()
