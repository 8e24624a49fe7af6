"""A million calls of a trivial function on two workers, and the report on them. Run this on an idle machine."""

import functools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

from .commands import run_python
from .release import compare, environment, trees
from .timing import Row, best_in_turns

_SWEEP = """
import sys, sweeps
def product(x=0.0, y=0.0):
    return x * y
axes = [f"model.{name}=${{linspace:0,1,1000}}" for name in "xy"]
sweeps.run([*axes, "cluster.workers=2", "report=false", f"store='{sys.argv[1]}'"], solver=product)
"""
_JOBLIB = """
import joblib
def product(x, y):
    return x * y
joblib.Parallel(2)(joblib.delayed(product)(x / 999, y / 999) for x in range(1000) for y in range(1000))
"""


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        stores = {tree: Path(folder, f"{number}.zarr") for number, tree in enumerate(trees())}

        def sweep(tree: Path) -> float:
            shutil.rmtree(stores[tree], ignore_errors=True)
            return _processor_seconds("-c", _SWEEP, str(stores[tree]), **environment(tree))

        def report(tree: Path) -> float:
            return _processor_seconds("-m", "analysis", "report", str(stores[tree]), **environment(tree))

        sweeps = (functools.partial(sweep, tree) for tree in trees())
        joblib, *ours = best_in_turns(lambda: _processor_seconds("-c", _JOBLIB), *sweeps, turns=2)
        yield compare("a million trivial calls", [each / 1e6 for each in ours], "a call")
        yield Row("the same", "joblib", joblib / ours[0], f"{ours[0]:.1f} against {joblib:.1f} µs a call")
        files = [file for file in stores[trees()[0]].rglob("*") if file.is_file()]
        megabytes = sum(file.stat().st_blocks for file in files) * 512 / 1e6
        yield Row("their store", "", len(files), f"{megabytes:.1f} MB on the disk", unit="files")
        reports = (functools.partial(report, tree) for tree in trees())
        yield compare("a report on it", best_in_turns(*reports, turns=2))


def _processor_seconds(*arguments: str, **variables: str) -> float:
    """Return the time that the whole machine worked, since a parent is not told that of all its descendants."""
    before = psutil.cpu_times()
    run_python(*arguments, code=0, **variables)
    after = psutil.cpu_times()
    return float(after.user + after.system - before.user - before.system)
