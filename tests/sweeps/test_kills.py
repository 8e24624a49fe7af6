"""Real processes, killed at seeded moments. The same command must then give an uninterrupted run's bytes."""

import json
import random
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import analysis
from tests.sweeps.support import PLANE, SMALL, files, serial, started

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
