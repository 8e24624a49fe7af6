import contextlib
import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.sweeps.clusters.support import TOY
from tests.sweeps.support import files, serial


@contextlib.contextmanager
def beside_toy(folder):
    """Work in a folder that holds toy.py, and forget that module afterwards."""
    shutil.copy(Path(__file__).with_name("toy.py"), folder)
    with contextlib.chdir(folder), mock.patch.object(sys, "path", list(sys.path)):
        try:
            yield
        finally:
            Path("hold").unlink(missing_ok=True)
            sys.modules.pop("toy", None)


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """Return the files of the toy sweep, computed in this process."""
    with beside_toy(tmp_path_factory.mktemp("clean")):
        serial("a.zarr", *TOY)
        return files("a.zarr")


@pytest.fixture
def toy(tmp_path):
    with beside_toy(tmp_path):
        yield


class StandIns:
    """Shell scripts in place of a scheduler's commands. In each, $n counts its calls."""

    def __init__(self, folder):
        self.folder = folder

    def define(self, **bodies):
        for name, body in bodies.items():
            log, script = self.folder / f"{name}.calls", self.folder / name
            log.touch()
            new = script.with_suffix(".new")
            new.write_text(f"#!/bin/sh\necho \"$*\" >> '{log}'\nn=$(wc -l < '{log}')\n{body}\n")
            new.chmod(0o755)
            new.replace(script)

    def calls(self, name):
        return [line.split() for line in (self.folder / f"{name}.calls").read_text().splitlines()]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Stand in for every scheduler's commands, so that none of a real one is ever called."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    stand_ins = StandIns(folder)
    names = ("sbatch", "squeue", "scancel", "qsub", "qstat", "qalter", "qdel", "bsub", "bjobs", "bkill")
    stand_ins.define(**dict.fromkeys(names, ""))
    return stand_ins
