"""How large tasks are, and what of them survives."""

import os
import re
import threading
from pathlib import Path

import numpy as np
import pytest

import analysis
import sweeps
from innovcore import InputError
from sweeps._clusters import pools
from sweeps._engine import collector, session, task_division
from sweeps._worker import autosave, task
from tests.sweeps.support import SMALL, files, serial, wait_until

pytestmark = pytest.mark.usefixtures("here")


def planned(capsys, *overrides):
    capsys.readouterr()
    sweeps.run([*overrides, "dry_run=true"])
    printed = capsys.readouterr().out
    numbers = re.findall(r"^(tasks|files) +([\d,]+)", printed, re.M)
    return {
        name: [int(count.replace(",", "")) for each, count in numbers if each == name]
        for name in dict(numbers)
    }


def done(store):
    return int(analysis.has_flag(analysis.open_sweep(store)["status"], "done").sum())


class Stepping(sweeps.Solver):
    """Calls the last of STEPS with each cell's number."""

    parameters = {"n": 0}

    def variables(self):
        return {"y": sweeps.Variable("y")}

    def compute(self, cells, seeds):
        STEPS[-1](int(cells["n"][0]))
        return {"y": cells["n"]}


STEPS = []


@pytest.fixture
def stepping(monkeypatch):
    def run(step):
        STEPS[:] = [step]
        return sweeps.run("model.n=[0,1,2,3] cluster=serial report=false recheck=0 store=a", solver=Stepping)

    monkeypatch.setattr("sweeps._config.request.source_digest", lambda solver: "same")
    monkeypatch.setattr(autosave, "_POLL_SECONDS", 0.01)
    return run


def test_finished_cells_are_saved_while_the_next_one_runs(stepping, monkeypatch):
    monkeypatch.setattr(autosave, "_SAVE_SECONDS", 0.01)
    assert stepping(lambda n: wait_until(lambda: done("a") == n, 20))["y"].values.tolist() == [0, 1, 2, 3]


def test_an_interrupt_keeps_a_tasks_finished_cells(stepping):
    def step(n):
        if n == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stepping(step)
    rest = []
    stepping(rest.append)
    assert rest == [2, 3]


def test_a_retiring_worker_saves_at_once_and_stops(stepping, monkeypatch):
    retiring = threading.Event()
    monkeypatch.setattr(autosave, "_SAVE_SECONDS", 1e6)
    monkeypatch.setattr(pools, "run_task", lambda each: task.run_task(each, retiring.is_set))

    def step(n):
        if n == 2:
            retiring.set()
            wait_until(lambda: done("a") == 2, 20)

    with pytest.raises(task.WorkerClosing):
        stepping(step)
    assert done("a") == 2  # The signal may have spoilt the run that was under way.


def test_a_due_save_does_not_wait_for_the_thread(stepping, monkeypatch):
    """A run that holds the GIL keeps that thread from running."""
    monkeypatch.setattr(autosave, "_POLL_SECONDS", 1e6)
    monkeypatch.setattr(autosave, "_SAVE_SECONDS", 0.0)
    saved = []
    stepping(lambda n: saved.append(done("a")))
    assert saved == [0, 1, 2, 3]


def test_tasks_suit_small_and_large_sweeps(capsys):
    slurm = ["cluster=slurm", "cluster.jobs=1000"]
    large = ["model.G=400", "solver.engine=exact", "solver.replicates=128000", "check_disk=false"]
    assert planned(capsys, *large, *slurm)["tasks"][0] >= 4000
    assert planned(capsys, *large, "cells_per_task=500", "solver.t_max=50")["tasks"] == [256]
    assert planned(capsys, "solver.replicates=16", *slurm)["tasks"] == [16]


@pytest.mark.parametrize("more", [["solver.replicates=7000"], ["model.r=${linspace:0.2,0.4,5001}"]])
def test_a_small_first_request_makes_no_swarm_of_files(capsys, more):
    first = [*SMALL, "model.r=[0.2,0.3,0.4]", "solver.replicates=4"]
    serial("a", *first)
    extended, fresh = (planned(capsys, *first, *more, f"store={name}")["files"][0] for name in "ab")
    # The 12 cells of the first request fill a chunk of 32 in one direction only.
    assert extended <= fresh * 32 / 12
    assert fresh / 14 < 21_000 / 30  # A chunk has 14 files.


def test_chunks_that_have_become_too_small_are_pointed_out(capsys):
    serial("a", *SMALL, "cells_per_task=1")
    serial("a", *SMALL, "solver.replicates=5000", "dry_run=true")
    assert "'reuse=[a]' store=a-2" in capsys.readouterr().out


@pytest.mark.slow
def test_cells_that_share_a_chunk_give_the_same_store_and_the_planned_tasks(capsys, monkeypatch):
    monkeypatch.setattr(session, "start_pool", lambda *_: pools.start_pool(None, None))
    first, second = [*SMALL, "model.r=[0.3,0.4]"], [*SMALL, "model.r=[0.35,0.4]", "solver.replicates=70"]
    serial("a", *first)
    serial("a", *second)
    replay = ["replay=a", "store=b", "report=false", "cluster.workers=2"]
    tasks = planned(capsys, *replay)["tasks"]
    sweeps.run(replay)
    assert [int(count) for count in re.findall(r"in (\d+) task", capsys.readouterr().err)] == tasks
    assert tasks[0] == 4
    assert 9 < tasks[1] < 138
    assert files("a") == files("b")


def test_a_part_that_takes_long_comes_back_early_and_goes_on(capsys, monkeypatch):
    sizes = []

    def run(each):
        sizes.append(each.part.size)
        return task.run_task(each)

    monkeypatch.setattr(session, "start_pool", lambda *_: pools.start_pool(None, None))
    monkeypatch.setattr(task_division, "_AFFORDABLE_TASKS", 1)
    monkeypatch.setattr(task_division, "_MOST_PART_SECONDS", -1.0)
    overrides, solver = (
        ["solver.replicates=24", "report=false", "recheck=0"],
        lambda rng, x=0: {"y": rng.random()},
    )
    sweeps.run([*overrides, "store=a", "cluster=serial"], solver=solver)
    monkeypatch.setattr(pools, "run_task", run)
    sweeps.run([*overrides, "store=b", "cluster.workers=2"], solver=solver)
    assert sizes == [3, 2, 1] * 8
    assert "24/24 runs" in capsys.readouterr().err.partition("in 8 tasks")[2]
    assert files("a") == files("b")


def test_a_resume_lists_the_status_folder_and_probes_for_nothing(monkeypatch, capsys):
    serial("a", *SMALL, "cells_per_task=1")
    asked = []
    for name in ("read_bytes", "exists"):
        real = getattr(Path, name)
        monkeypatch.setattr(
            Path, name, lambda path, real=real, **more: asked.append(path) or real(path, **more)
        )
    assert planned(capsys, *SMALL, "store=a", "solver.replicates=500", "cluster=serial")["tasks"] == [498]
    assert sorted(path.name for path in asked if path.match("status/c*")) == ["c.0", "c.1"]


@pytest.mark.slow
def test_too_few_inodes_or_bytes_refuse_a_run_but_not_its_plan(monkeypatch, capsys, here):
    huge = ["solver.replicates=900000", "solver.t_max=1e7", "cluster=serial"]
    assert planned(capsys, *huge)["tasks"] == [900_000]
    real = np.array(os.statvfs("."))
    real[5:8] = 1000, 5, 5
    monkeypatch.setattr(os, "statvfs", lambda path: os.statvfs_result(real.tolist()))
    with pytest.raises(InputError, match="5 free inodes"):
        serial("a", *SMALL)
    assert not list(here.iterdir())
    serial("a", *SMALL, "check_disk=false")


def test_a_million_small_results_make_few_files(capsys):
    plane = {"model.x": range(1000), "model.y": range(1000), "dry_run": True}
    sweeps.run(plane, solver=lambda x=0.0, y=0.0: {"sum": x + y, "product": x * y})
    assert int(re.search(r"files +([\d,]+)", capsys.readouterr().out)[1]) < 500


def test_quick_calls_are_gathered_and_neither_an_error_nor_an_interrupt_loses_one():
    called = []

    def double(n=0):
        called.append(n)
        if n == 5007 and called.count(n) == 1:
            raise KeyboardInterrupt
        if n == 5003 and called.count(n) == 1:
            raise ValueError
        return [2 * n, np.array(2.0 * n), {"value": np.float32(2 * n)}][n % 3]

    design = {"model.n": range(10_000), "store": "a", "cluster": "serial", "report": False, "recheck": 0}
    with pytest.raises(KeyboardInterrupt):
        sweeps.run(design, solver=double)
    assert done("a") == len(set(called)) - 2
    ds = sweeps.run(design, solver=double)
    assert ds["value"].values.tolist() == list(range(0, 20_000, 2))
    assert len(called) == 10_000 + 3  # With the trial call.


@pytest.mark.parametrize("cluster", ["cluster=serial", "cluster.workers=2"])
def test_a_crowded_chunk_is_saved_long_before_it_is_complete(monkeypatch, cluster):
    """The first call, which is all that the plan knows, says nothing of how slow the others are."""
    monkeypatch.setattr(session, "start_pool", lambda *_: pools.start_pool(None, None))
    monkeypatch.setattr(task_division, "_MOST_PART_SECONDS", -1.0)
    monkeypatch.setattr(collector, "_SHORTEST_INTERVAL", 0.0)
    saved = []

    def watch(n=0):
        if Path("a").exists() and n > 20:
            saved.append(done("a"))
            raise KeyboardInterrupt
        return n

    with pytest.raises(KeyboardInterrupt):
        sweeps.run(["model.n=${linspace:0,9999,10000}", "store=a", cluster], solver=watch)
    assert saved[0] > 0
