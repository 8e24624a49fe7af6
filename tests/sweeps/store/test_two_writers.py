"""A worker that was cut off comes back, and saves a chunk that another has taken over."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

import sweeps
from analysis._store.format import FAILED
from sweeps._store import retries
from sweeps._store.saving import Results, save_results
from sweeps._worker import task
from tests.sweeps.support import files

pytestmark = pytest.mark.usefixtures("here")


def sweep(store):
    design = f"model.x=[0,1,2,3] store={store} cluster=serial report=false recheck=0"
    sweeps.run(design, solver=lambda x=0.0: {"y": x + 1, "z": x + 2})
    return files(store)


@pytest.mark.parametrize("step", range(6))
@pytest.mark.parametrize("paused", ["stale", "stale, then killed", "owner"])
def test_one_save_may_come_at_any_step_of_another(monkeypatch, paused, step):
    clean, rename = sweep("clean"), Path.replace

    def both(chunks, index, grid, results, writer):
        first, second = (results, results[:1]) if paused == "owner" else (results[:1], results)
        steps = iter(range(100))

        def pausing(file, target):
            if (now := next(steps)) == step:
                monkeypatch.setattr(Path, "replace", rename)
                save_results(chunks, index, grid, second, writer)
                monkeypatch.setattr(Path, "replace", pausing)
            if "killed" in paused and now == step + 2:
                raise KeyboardInterrupt
            return rename(file, target)

        monkeypatch.setattr(Path, "replace", pausing)
        with contextlib.suppress(KeyboardInterrupt):
            retries.with_retries(lambda: save_results(chunks, index, grid, first, writer))
        monkeypatch.setattr(Path, "replace", rename)

    monkeypatch.setattr(retries, "_PAUSES", [0])
    monkeypatch.setattr(task, "save_results", both)
    assert sweep("a") == clean


def test_a_late_failure_replaces_no_finished_run(monkeypatch):
    clean = sweep("clean")
    late = Results(np.array([0]), {"status": np.array([FAILED])}, {"x=0.0": "The network is down."})

    def both(chunks, index, grid, results, writer):
        for each in (results, [late]):
            save_results(chunks, index, grid, each, writer)

    monkeypatch.setattr(task, "save_results", both)
    assert sweep("a") == clean
