"""The wall-clock time and the memory of large sweeps. Run them on an idle machine."""

import re
import tempfile

from .commands import Finished, plane, run_python
from .timing import Row


def rows() -> list[Row]:
    """Time the critical experiment without a kernel cache, two workers against one, 1e7 cells, and a large report."""
    with tempfile.TemporaryDirectory() as cache:
        cold = run_python("-m", "sweeps", "+experiment=critical", NUMBA_CACHE_DIR=cache)
    sweep = [
        "-m",
        "sweeps",
        "+experiment=critical",
        "solver.t_max=1e6",
        "solver.sample_every=10",
        "solver.replicates=16",
        "report=false",
    ]
    run_python(*sweep, "solver.t_max=10", "model.r=0.3", "cluster=serial")  # Compiles.
    tiny = run_python(*sweep, "solver.t_max=10", "model.r=0.3", "solver.replicates=1", "cluster=serial")
    one, two = (run_python(*sweep, f"cluster.workers={workers}") for workers in (1, 2))
    # Loading the compiled kernels counts as overhead, not as time in them.
    kernels = _solver_seconds(two) / 2 - _solver_seconds(tiny)
    run_python("-m", "sweeps", *plane(2, 2))
    million, ten = (
        run_python("-m", "sweeps", *plane(size, 1000), "cluster.workers=2") for size in (1000, 10_000)
    )
    return [
        Row(
            "critical experiment, compiling",
            "",
            cold.seconds,
            f"{cold.megabytes:.0f} MB",
            unit="s",
        ),
        Row(
            "two workers",
            "one worker",
            one.seconds / two.seconds,
            f"{two.seconds:.0f} against {one.seconds:.0f} s",
        ),
        Row(
            "engine and store, two workers",
            "time in the kernels",
            100 * (two.seconds / kernels - 1),
            f"{two.seconds:.1f} against {kernels:.1f} s",
            unit="%",
        ),
        Row(
            "time for 1e7 mean-field cells",
            "1e6 cells",
            ten.seconds / million.seconds,
            f"{ten.seconds:.1f} against {million.seconds:.1f} s",
        ),
        Row("largest process at 1e7 cells", "", ten.megabytes, "", unit="MB"),
        _large_report(),
    ]


def _large_report() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/large.zarr"
        settings = [
            "model.r=${linspace:0.3,0.39,10}",
            "solver.replicates=160",
            "solver.sample_every=0.1",
            "solver.t_max=1e4",
        ]
        run_python("-m", "sweeps", "+experiment=critical", *settings, "report=false", f"store={store}")
        report = run_python("-m", "analysis", "report", store)
    detail = f"{report.seconds:.0f} s"
    return Row("peak memory of a report on 4 GB", "", report.megabytes, detail, unit="MB")


def _solver_seconds(finished: Finished) -> float:
    return float(re.findall(r"([\d.]+) s in the solver", finished.printed)[-1])
