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

AUTOMATON = [*SMALL, "model.r=[0.3,0.4]", "solver.replicates=1", "cells_per_task=1"]
MORE = ["model.r=[0.3,0.35,0.4]", "solver.replicates=2"]
MEANFIELD = [*PLANE, "model.r_o=[1,2]", "model.r_d=[1,2]", "model.G=r_o+r_d"]


@pytest.fixture(scope="module")
def killer():
    """Return a function that runs a sweep, and kills it just before a given change to the disk."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with started(module="tests.sweeps.store.killer", cwd=Path(__file__).parents[3], **pipes) as process:

        def run(moment, store, overrides):
            line = json.dumps([moment, [*overrides, "cluster=serial", f"store={store}"]])
            print(line, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield run


@pytest.mark.slow
@pytest.mark.parametrize("case", ["creation", "extension", "extension within a chunk", "reuse", "format 1"])
def test_kills_between_writes(tmp_path, killer, case):
    start, request = tmp_path / "start", AUTOMATON
    if case == "extension":
        serial(start, *AUTOMATON)
        request = [*AUTOMATON, *MORE]
    elif case == "extension within a chunk":
        serial(start, *MEANFIELD)
        request = [*MEANFIELD, "model.r_o=[1,1.5,2]", "model.r_d=[0.5,1,2]"]
    elif case == "reuse":
        serial(tmp_path / "source", *AUTOMATON)
        serial(start, *SMALL, "model.r=[0.35]", "solver.replicates=1", "cells_per_task=4")
        request = [*SMALL, *MORE, f"reuse={tmp_path / 'source'}"]
    elif case == "format 1":
        shutil.copytree(Path(__file__).parents[1] / "format1" / "automaton.zarr", start)
        settings = ["solver.t_max=8", "solver.max_length=20", "solver.snapshots=2", "solver.replicates=1"]
        request = [*settings, "model.r=0.32", "solver.engine=leap", "report=false"]

    def copied(name):
        return shutil.copytree(start, tmp_path / name) if start.exists() else tmp_path / name

    old = analysis.open_sweep(start).load() if start.exists() else None
    changes = killer(None, copied("clean"), request)
    for moment in random.Random(0).sample(range(changes), 8):
        store = copied(f"killed{moment}")
        assert killer(moment, store, request) == -signal.SIGKILL
        if old is not None:
            assert analysis.open_sweep(store).sel(dict(old.indexes))[list(old)].equals(old[list(old)])
        serial(store, *request)
        assert files(store) == files(tmp_path / "clean"), moment
