"""Whole commands in fresh processes, by the clock on the wall. Run them on an idle machine."""

import os
import re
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
    ours = _best("-m", "sweeps", *_plane(400, 250))
    found = []
    for workers, how, target in ((2, "2 workers", 5), (None, "one process", None)):
        theirs = _best("-c", _XYZPY.format(workers=workers), repeats=1 if workers else 3)
        detail = f"{ours:.1f} against {theirs:.1f} s"
        found.append(Row("1e5 mean-field cells into a store", f"xyzpy, {how}", theirs / ours, target, detail))
    for what, argument, code in (("--help", "--help", 0), ("a config error", "model.rd=1", 2)):
        seconds = _best("-m", "sweeps", argument, code=code)
        found.append(Row(f"start-up: {what}", "", seconds, 2, "", at_most=True, unit="s"))
    return found


def scale_rows() -> list[Row]:
    """The critical experiment from cold, two workers against one, ten million cells, and a large report."""
    with tempfile.TemporaryDirectory() as cache:
        cold = _run("-m", "sweeps", "+experiment=critical", NUMBA_CACHE_DIR=cache)
    sweep = [
        "-m",
        "sweeps",
        "+experiment=critical",
        "solver.t_max=1e6",
        "solver.sample_every=10",
        "solver.replicates=16",
        "report=false",
    ]
    _run(*sweep, "solver.t_max=10", "model.r=0.3", "cluster=serial")  # Compiles.
    tiny = _run(*sweep, "solver.t_max=10", "model.r=0.3", "solver.replicates=1", "cluster=serial")
    one, two = (_run(*sweep, f"cluster.workers={workers}") for workers in (1, 2))
    # Loading the compiled kernels counts as overhead, not as time in them.
    kernels = _solver_seconds(two) / 2 - _solver_seconds(tiny)
    _run("-m", "sweeps", *_plane(2, 2))
    million, ten = (_run("-m", "sweeps", *_plane(size, 1000), "cluster.workers=2") for size in (1000, 10_000))
    return [
        Row(
            "critical experiment, compiling",
            "",
            cold.seconds,
            120,
            f"{cold.megabytes:.0f} MB",
            at_most=True,
            unit="s",
        ),
        Row(
            "two workers",
            "one worker",
            one.seconds / two.seconds,
            1.8,
            f"{two.seconds:.0f} against {one.seconds:.0f} s",
        ),
        Row(
            "engine and store, two workers",
            "time in the kernels",
            100 * (two.seconds / kernels - 1),
            10,
            f"{two.seconds:.1f} against {kernels:.1f} s",
            at_most=True,
            unit="%",
        ),
        Row(
            "time for 1e7 mean-field cells",
            "1e6 cells",
            ten.seconds / million.seconds,
            11,
            f"{ten.seconds:.1f} against {million.seconds:.1f} s",
            at_most=True,
        ),
        Row("largest process at 1e7 cells", "", ten.megabytes, 1000, "", at_most=True, unit="MB"),
        _large_analysis(),
    ]


def _large_analysis() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/large.zarr"
        settings = [
            "model.r=${linspace:0.3,0.39,10}",
            "solver.replicates=160",
            "solver.sample_every=0.1",
            "solver.t_max=1e4",
        ]
        _run("-m", "sweeps", "+experiment=critical", *settings, "report=false", f"store={store}")
        report = _run("-m", "analysis", "report", store)
    detail = f"{report.seconds:.0f} s"
    return Row("peak memory of a report on 4 GB", "", report.megabytes, 1000, detail, at_most=True, unit="MB")


def _plane(columns: int, rows: int) -> list[str]:
    axes = [f"model.r_o=${{linspace:0.01,3,{columns}}}", f"model.r_d=${{linspace:0,2,{rows}}}"]
    return ["solver=meanfield", "model.G=10", "model.r=1", "report=false", *axes]


def _solver_seconds(finished: Finished) -> float:
    return float(re.findall(r"([\d.]+) s in the solver", finished.printed)[-1])


def _best(*arguments: str, repeats: int = 3, code: int = 0) -> float:
    return min(_run(*arguments, code=code).seconds for _ in range(repeats))


def _run(*arguments: str, code: int = 0, **environment: str) -> Finished:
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
