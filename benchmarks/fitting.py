"""The time of a fit, and of the readers on large files."""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import analysis
from analysis import _example
from analysis._fitting.fit_problem import MAX_POINTS

from .release import beside_release
from .timing import Row, best_seconds

CITATIONS, DOCUMENTS, TIPS = 10_000_000, 1_000_000, 100_000

# A noisy histogram whose positions count from 0, for which `auto` has the most to try.
_LONG_CURVE = """
import numpy as np, xarray as xr, analysis, innovcore
state = innovcore.stationary(innovcore.Params(G=25, r=1, r_d=0.97, r_o=1.7, I=1))
y = state.profile(np.linspace(0, 0.9 * state.L, {points}))
y = y / y.max() + 0.03 * np.random.default_rng(0).standard_normal(y.size)
curve = xr.DataArray(y.clip(0), {{"s": np.arange(y.size)}})
"""


def rows() -> list[Row]:
    """Return the slowest fits of the example and of long curves, and the readers' time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        return [*_time_fits(), *_time_citations(Path(folder)), _time_deep_tree(Path(folder))]


def _time_fits() -> list[Row]:
    times = [
        best_seconds(partial(analysis.fit, curve, **settings), repeats=1)
        for example in _example.EXAMPLES
        for _, curve, settings in _example.read_curves(example)
    ]
    detail = f"slowest of {len(times)}; median {np.median(times):.2f} s"
    example = Row("fit with its interval, example curves", "", max(times), detail, unit="s")
    long = [
        beside_release(
            f"fit of {points:,} points, {orientation}",
            _LONG_CURVE.format(points=points),
            f"analysis.fit(curve, orientation={orientation!r})",
            turns=3,
        )
        for points, orientation in ((200, "auto"), (MAX_POINTS, "forward"), (MAX_POINTS, "auto"))
    ]
    return [example, *long]


def _time_citations(folder: Path) -> list[Row]:
    rng = np.random.default_rng(0)
    names = [f"10.1103/physrevb.{n // 1000}.{n:07}" for n in range(DOCUMENTS)]
    papers, edges = folder / "papers.csv", folder / "edges.csv"
    papers.write_text(
        "doi,year\n" + "".join(f"{name},{1980 + 40 * n // DOCUMENTS}\n" for n, name in enumerate(names))
    )
    with edges.open("w") as file:
        file.write("citing,cited\n")
        for _ in range(CITATIONS // 100_000):
            pairs = np.sort(rng.integers(DOCUMENTS, size=(100_000, 2))).tolist()
            file.writelines(f"{names[new]},{names[old]}\n" for old, new in pairs)
    # A process of its own, so that the peak memory is the reader's.
    command = [sys.executable, "-m", __spec__.name, str(edges), str(papers)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=Path(__file__).parents[1])
    seconds, gigabytes = map(float, done.stdout.split())
    what = f"{CITATIONS:,} citation rows"
    detail = f"{edges.stat().st_size / 1e6:.0f} MB, {DOCUMENTS:,} documents"
    return [
        Row(f"{what}, time", "", seconds, detail, unit="s"),
        Row(f"{what}, memory", "", gigabytes, "peak of the process", unit="GB"),
    ]


def _read_citations(edges: str, papers: str) -> None:
    analysis.citation_curves(edges, papers, cohort=(1980, 1989), classes=[1, 20, 40])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(time.process_time(), peak / 1e9)


def _time_deep_tree(folder: Path) -> Row:
    path = folder / "ladder.nwk"
    path.write_text("(" * (TIPS - 1) + "t0:1" + "".join(f",t{n}:1):1" for n in range(1, TIPS)) + ";")
    start = time.process_time()
    tips = int(analysis.tree_curve(path)["tips"].sum())
    return Row(f"a ladder of {tips:,} tips", "", time.process_time() - start, "Newick to curve", unit="s")


if __name__ == "__main__":
    _read_citations(*sys.argv[1:])  # In a process of its own, so that its peak memory can be read.
