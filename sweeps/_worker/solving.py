"""Turning what a solver returns or raises into what a store holds."""

import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store.chunks import Chunks
from analysis._store.format import FAILED, VERSIONS, Index
from analysis._summaries.storage import summarise_run

from .._common.messages import SweepError, one_line_with_location, traceback_text
from .._contract.results import WrongResult
from .._contract.solver import Cells
from .._custom.function import FunctionSolver
from .._custom.pickling import PicklableSolver
from .._design.grid import Grid, fill_in_formulas, flatten_settings
from .._store.saving import Results
from .calls import compute_blocks, compute_calls


@dataclass(frozen=True)
class Job:
    """What all tasks of a request share.

    Attributes
    ----------
    writer
        The token that the store must hold for a task to write. Empty for a recheck, which writes nothing.
    settings
        The solver's settings, with any formulas as text.
    series
        The variables to summarise.
    """

    chunks: Chunks
    writer: str
    solver: PicklableSolver
    settings: dict[str, Any]
    seed: int
    series: list[str]


def solve(job: Job, index: Index, grid: Grid, positions: NDArray[np.intp]) -> Iterator[Results]:
    """Yield the results of some runs of a chunk as they end. A run that raises fails, and the others go on."""
    if not positions.size:
        return
    solver = job.solver.load()
    runs = grid.values_at(positions, job.chunks.shape)
    shapes = {name: job.chunks.inner[name] for name in solver.variables()}
    if isinstance(solver, FunctionSolver):
        computed = compute_calls(solver, runs, positions.size, shapes, job.seed)
    else:
        vary = flatten_settings(job.settings, solver.formulas).keys() & grid.formulas.keys()
        computed = compute_blocks(
            solver, runs, positions.size, shapes, job.seed, job.settings if vary else {}
        )
    start = time.perf_counter()
    for block, values in computed:
        seconds = time.perf_counter() - start
        if isinstance(values, BaseException):
            yield failed_results(job, grid, positions[block], _explain(job, values))
        else:
            some = {name: each[block] for name, each in runs.items()}
            yield complete_results(job, index, some, positions[block], values)._replace(seconds=seconds)
        start = time.perf_counter()


def complete_results(
    job: Job, index: Index, runs: Cells, positions: NDArray[np.intp], values: dict[str, Any]
) -> Results:
    """Add the summaries and the solver's version if `values` lack them, and drop series that are not kept."""
    solver, chunks = job.solver.load(), job.chunks
    values = {VERSIONS: np.full(positions.size, solver.version)} | values
    lacks_summaries = chunks.inner.keys() - values.keys() - solver.variables().keys()
    if lacks_summaries:
        times = np.asarray(solver.coordinates()["time"].values, float)
        summaries = []
        for row in range(positions.size):
            run = {name: each[row] for name, each in runs.items()}
            settings = fill_in_formulas(run, job.settings, solver.formulas)
            # A reused run may come with its summaries alone.
            series = {name: values[name][row] if name in values else times * np.nan for name in job.series}
            summaries.append(summarise_run(series, times, settings))
        values = {name: np.array([each[name] for each in summaries]) for name in summaries[0]} | values
    dropped = [name for name in chunks.series_arrays if (chunks.rows(name, index)[positions] < 0).all()]
    return Results(positions, {name: each for name, each in values.items() if name not in dropped}, {})


def failed_results(job: Job, grid: Grid, positions: NDArray[np.intp], reason: str) -> Results:
    """Return the results of runs that failed, all for the same reason."""
    errors = {grid.label(position, job.chunks.shape): reason for position in positions.tolist()}
    return Results(positions, {"status": np.full(positions.size, FAILED, np.uint8)}, errors)


def _explain(job: Job, error: BaseException) -> str:
    """Return what the store keeps about a failed run: one line, and then the traceback."""
    if isinstance(error, pickle.PicklingError) and job.solver.is_copy:  # Every run would fail so.
        raise SweepError(
            f"The solver raised {one_line_with_location(error)}. A worker has only copies of your "
            "functions, which a process pool cannot pass on. Replace the pool with a plain loop or "
            "with joblib.Parallel, or use cluster=serial."
        ) from None
    if isinstance(error, WrongResult):
        return " ".join(str(error).split())
    line = one_line_with_location(error)
    if "daemonic processes" in line:
        line += ". Start your Dask workers with DASK_DISTRIBUTED__WORKER__DAEMON=False."
    return f"{line}\n{traceback_text(error, job.solver.source_lines)}"
