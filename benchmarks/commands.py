"""Whole commands in fresh processes, by the clock on the wall. Run them on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from .timing import Row

_XYZPY = """
import numpy as np, xyzpy, innovcore

def solve(r_o, r_d):
    import innovcore
    state = innovcore.stationary(innovcore.Params(G=10, r=1, r_d=r_d, r_o=r_o, I=0.9))
    return state.L, state.n0, ("collapsed", "balanced", "runaway").index(state.regime)

harvester = xyzpy.Harvester(xyzpy.Runner(solve, var_names=["L", "n0", "regime"]), "a.h5")
axes = {{"r_o": np.linspace(0.01, 3, 400), "r_d": np.linspace(0, 2, 250)}}
harvester.harvest_combos(axes, verbosity=0, num_workers={workers})
"""


class Finished(NamedTuple):
    seconds: float
    megabytes: float  # The peak of the largest process.
    printed: str


def rows() -> list[Row]:
    """Beside xyzpy, and start-up."""
    ours = _best("-m", "sweeps", *plane(400, 250))
    found = []
    for workers, how in ((2, "2 workers"), (None, "one process")):
        theirs = _best("-c", _XYZPY.format(workers=workers), repeats=1 if workers else 3)
        detail = f"{ours:.1f} against {theirs:.1f} s"
        found.append(Row("1e5 mean-field cells into a store", f"xyzpy, {how}", theirs / ours, detail))
    for what, argument, code in (("--help", "--help", 0), ("a config error", "model.rd=1", 2)):
        seconds = _best("-m", "sweeps", argument, code=code)
        found.append(Row(f"start-up: {what}", "", seconds, "", unit="s"))
    return found


def plane(columns: int, rows: int) -> list[str]:
    axes = [f"model.r_o=${{linspace:0.01,3,{columns}}}", f"model.r_d=${{linspace:0,2,{rows}}}"]
    return ["solver=meanfield", "model.G=10", "model.r=1", "report=false", *axes]


def _best(*arguments: str, repeats: int = 3, code: int = 0) -> float:
    return min(run_python(*arguments, code=code).seconds for _ in range(repeats))


def run_python(*arguments: str, code: int = 0, **environment: str) -> Finished:
    """Run Python in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=os.environ | environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        log.seek(0)
        printed = log.read()
    if process.returncode != code:
        raise RuntimeError(f"{arguments} failed:\n{printed}")
    return Finished(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), printed)
