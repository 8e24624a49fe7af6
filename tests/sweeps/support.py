"""Running sweeps and comparing stores."""

import contextlib
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import sweeps
from analysis._store.format import RECORD_FILE

SMALL = [
    "solver.t_max=20",
    "solver.replicates=2",
    "solver.max_length=40",
    "solver.snapshots=2",
    "report=false",
]
# Long enough to be caught in the act: 24 tasks of some 50 ms.
SLOW = [
    *SMALL,
    "solver.t_max=3e4",
    "solver.sample_every=300",
    "solver.max_length=500",
    "model.G=${linspace:4,5,12}",
    "cells_per_task=1",
]
PLANE = ["solver=meanfield", "model.r=1", "report=false"]


def serial(store, *overrides):
    return sweeps.run([*overrides, "cluster=serial", f"store='{store}'"])


def files(store):
    """Return a store's bytes by file, without the provenance that differs between any two runs."""
    found = {
        str(file.relative_to(store)): file.read_bytes() for file in Path(store).rglob("*") if file.is_file()
    }
    root, record = json.loads(found["zarr.json"]), json.loads(found[RECORD_FILE])
    for each in (root["attributes"], record):
        del each["runs"], each["writer"]
    return found | {"zarr.json": root, RECORD_FILE: record}


def stamps(store):
    return {file: file.stat().st_mtime_ns for file in Path(store).rglob("*") if file.is_file()}


def finished_tasks(store):
    return len([file for file in Path(store).glob("status/c*") if file.suffix != ".partial"])


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "The awaited state never came."
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def started(*arguments, module="sweeps", **options):
    """Run a command line in a process group of its own, which is gone afterwards."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes | options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def typed_in(message):
    """Return the overrides of the command that a message ends with."""
    return shlex.split(str(message).rpartition("python -m sweeps")[2])
