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
from analysis._fitting.problem import MAX_POINTS

from .fit_coverage import DESIGNS, noisy, synthetic
from .timing import Row, best_seconds

CITATIONS, DOCUMENTS, TIPS = 10_000_000, 1_000_000, 100_000


def rows() -> list[Row]:
    """Return the slowest fits of the example and of long curves, and the readers' time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        return [*_fits(), *_citations(Path(folder)), _ladder(Path(folder))]


def _fits() -> list[Row]:
    times = [
        best_seconds(partial(analysis.fit, curve, **settings), repeats=1)
        for example in _example.EXAMPLES
        for _, curve, settings in _example.curves(example)
    ]
    detail = f"slowest of {len(times)}; median {np.median(times):.2f} s"
    example = Row("fit with its interval, example curves", "", max(times), detail, unit="s")
    return [example, *map(_long_fit, (200, 1000, MAX_POINTS))]


def _long_fit(points: int) -> Row:
    design, rng = DESIGNS["firms"]._replace(points=points), np.random.default_rng(0)
    curve = noisy(synthetic(design, rng)[0], design, rng)
    both, one = (
        best_seconds(partial(analysis.fit, curve, orientation=each), repeats=1)
        for each in ("auto", "forward")
    )
    what, detail = (
        f"fit with its interval, {points:,} points",
        f"both orientations; forward alone {one:.2g} s",
    )
    return Row(what, "", both, detail, unit="s")


def _citations(folder: Path) -> list[Row]:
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
    what, detail = (
        f"{CITATIONS:,} citation rows",
        f"{edges.stat().st_size / 1e6:.0f} MB, {DOCUMENTS:,} documents",
    )
    return [
        Row(f"{what}, time", "", seconds, detail, unit="s"),
        Row(f"{what}, memory", "", gigabytes, "peak of the process", unit="GB"),
    ]


def _read_citations(edges: str, papers: str) -> None:
    analysis.citation_curves(edges, papers, cohort=(1980, 1989), classes=[1, 20, 40])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(time.process_time(), peak / 1e9)


def _ladder(folder: Path) -> Row:
    path = folder / "ladder.nwk"
    path.write_text("(" * (TIPS - 1) + "t0:1" + "".join(f",t{n}:1):1" for n in range(1, TIPS)) + ";")
    start = time.process_time()
    tips = int(analysis.tree_curve(path)["tips"].sum())
    return Row(f"a ladder of {tips:,} tips", "", time.process_time() - start, "Newick to curve", unit="s")


if __name__ == "__main__":
    _read_citations(*sys.argv[1:])  # In a process of its own, so that its peak memory can be read.
