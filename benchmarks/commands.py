"""Whole commands in fresh processes, by the clock on the wall. Run them on an idle machine."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from .release import compare, environment, trees
from .timing import Row, best_in_turns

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


def rows() -> Iterator[Row]:
    yield from _critical()
    ours = _timer("-m", "sweeps", *plane(400, 250))
    for workers, how, turns in ((None, "one process", 3), (2, "2 workers", 1)):
        fast, slow = best_in_turns(ours, _timer("-c", _XYZPY.format(workers=workers)), turns=turns)
        yield Row(
            "1e5 mean-field cells into a store",
            f"xyzpy, {how}",
            slow / fast,
            f"{fast:.1f} against {slow:.1f} s",
        )
    for what, argument, code in (("--help", "--help", 0), ("a config error", "model.rd=1", 2)):
        timers = (_timer("-m", "sweeps", argument, code=code, **environment(tree)) for tree in trees())
        yield compare(f"start-up: {what}", best_in_turns(*timers))


def _critical() -> Iterator[Row]:
    """The critical experiment with its report, beside the release. Each step leaves what the next needs."""
    with tempfile.TemporaryDirectory() as folder:

        def run(tree: Path, *removed: str) -> float:
            own = Path(folder, str(trees().index(tree)))
            for name in removed:
                shutil.rmtree(own / name, ignore_errors=True)
            variables = environment(tree) | {"NUMBA_CACHE_DIR": str(own / "kernels")}
            command = "-m", "sweeps", "+experiment=critical", f"store='{own}/results/critical.zarr'"
            return run_python(*command, code=0, **variables).seconds

        for what, removed, turns in (
            ("empty kernel cache", ("kernels", "results"), 2),
            ("warm", ("results",), 3),
            ("nothing left to compute", (), 3),
        ):
            timers = (functools.partial(run, tree, *removed) for tree in trees())
            yield compare(f"critical experiment, {what}", best_in_turns(*timers, turns=turns))


def plane(columns: int, rows: int) -> list[str]:
    axes = [f"model.r_o=${{linspace:0.01,3,{columns}}}", f"model.r_d=${{linspace:0,2,{rows}}}"]
    return ["solver=meanfield", "model.G=10", "model.r=1", "report=false", *axes]


def _timer(*arguments: str, code: int = 0, **variables: str) -> Callable[[], float]:
    return lambda: run_python(*arguments, code=code, **variables).seconds


def run_python(*arguments: str, code: int = 0, **variables: str) -> Finished:
    """Run Python in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=os.environ | variables, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        log.seek(0)
        printed = log.read()
    if process.returncode != code:
        raise RuntimeError(f"{arguments} failed:\n{printed}")
    return Finished(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), printed)
