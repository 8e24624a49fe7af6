"""Calling the solver on runs, and turning what it returns into what a store holds."""

import copy
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from analysis._store.chunks import Chunks
from analysis._store.format import FAILED, VERSIONS, Index
from analysis._summaries.storage import summarise_run

from .._common.messages import SweepError, one_line_with_location
from .._contract.results import WrongResult, check_result
from .._contract.solver import Cells, Solver
from .._custom.pickling import PicklableSolver
from .._design.grid import REPLICATE, Grid, fill_in_formulas, flatten_settings, run_seed
from .._store.saving import Results
from .threads import with_numba_limit

T = TypeVar("T")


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


def call_solver(method: Callable[..., T], solver: Solver, runs: Cells, seed: int) -> T:
    """Call `method` with the arguments that `Solver.compute` takes for some runs. `seed` is the sweep's."""
    names = [name for name in solver.parameters if name in runs]

    def call() -> T:
        seeds = [
            run_seed(seed, {name: runs[name][row] for name in names}, replicate)
            for row, replicate in enumerate(runs[REPLICATE] if solver.stochastic else ())
        ]
        given = (*names, *solver.options, REPLICATE)
        return method({name: runs[name].copy() for name in given if name in runs}, seeds)

    return with_numba_limit(call)


def solve(job: Job, index: Index, grid: Grid, positions: NDArray[np.intp]) -> Iterator[Results]:
    """Yield the results of some runs of a chunk as they end. A run that raises fails, and the others go on."""
    if not positions.size:
        return
    solver = job.solver.load()
    shapes = {name: job.chunks.inner[name] for name in solver.variables()}
    settings_vary = bool(flatten_settings(job.settings, solver.formulas).keys() & grid.formulas.keys())
    all_runs = grid.values_at(positions, job.chunks.shape)
    rows = np.arange(positions.size)
    # A stack of blocks of rows. Each block is one call of the solver.
    blocks = [rows] if solver.vectorised and not settings_vary else list(rows[::-1, np.newaxis])
    while blocks:
        block = blocks.pop()
        runs = {name: values[block] for name, values in all_runs.items()}
        if settings_vary:
            solver = copy.copy(solver)
            settings = fill_in_formulas(runs, job.settings, solver.formulas)
            vars(solver).update({name: settings[name] for name in solver.formulas})
        start = time.perf_counter()
        try:
            returned = call_solver(solver.compute, solver, runs, job.seed)
            values = check_result(returned, shapes, solver, block.size)
        except (Exception, SystemExit) as error:
            if isinstance(error, pickle.PicklingError) and job.solver.is_copy:  # Every run would fail so.
                raise SweepError(
                    f"The solver raised {one_line_with_location(error)}. A worker has only copies of your "
                    "functions, which a process pool cannot pass on. Replace the pool with a plain loop or "
                    "with joblib.Parallel, or use cluster=serial."
                ) from None
            if block.size > 1:
                blocks += np.array_split(block, 2)[::-1]  # Halve it until the failing runs stand alone.
            else:
                yield failed_results(job, grid, positions[block], _explain(error))
        else:
            seconds = time.perf_counter() - start
            yield complete_results(job, index, runs, positions[block], values)._replace(seconds=seconds)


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


def _explain(error: BaseException) -> str:
    """Return the line that the store keeps about a failed run."""
    if isinstance(error, WrongResult):
        return str(error)
    line = one_line_with_location(error)
    if "daemonic processes" in line:
        return f"{line}. Start your Dask workers with DASK_DISTRIBUTED__WORKER__DAEMON=False."
    return line
