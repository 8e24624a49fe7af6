"""Calling the solver on cells, and completing what it returns into what a store holds."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import FAILED, VERSIONS, Chunks, Index
from analysis._summaries import summarise_run

from .._common import located
from .._contract import Cells, Solver, WrongResult, conformed
from .._custom import Portable
from .._design import REPLICATE, Grid, cell_seed, leaves, settings_in
from .._store import Result


@dataclass(frozen=True)
class Job:
    """What all tasks of a request share.

    Attributes
    ----------
    writer
        The token that the store must hold for a task to write.
    settings
        The solver's, with any formulas as text.
    series
        The variables to summarise.
    """

    chunks: Chunks
    writer: str
    solver: Portable
    settings: dict[str, Any]
    seed: int
    series: list[str]


def arguments(solver: Solver, cells: Cells, seed: int) -> tuple[Cells, list[np.random.SeedSequence]]:
    """Return what a solver's `compute` takes."""
    names = [name for name in solver.parameters if name in cells]
    seeds = [
        cell_seed(seed, {name: cells[name][row] for name in names}, replicate)
        for row, replicate in enumerate(cells[REPLICATE] if solver.stochastic else ())
    ]
    return {name: cells[name] for name in (*names, *solver.options, REPLICATE) if name in cells}, seeds


def solve(job: Job, index: Index, grid: Grid, positions: NDArray[np.intp]) -> Iterator[Result]:
    """Yield the results of a chunk's cells as they end. A cell that raises fails, and the others go on."""
    solver = job.solver.open()
    shapes = {name: job.chunks.inner[name] for name in solver.variables()}
    tied = bool(leaves(job.settings, solver.formulas).keys() & grid.formulas.keys())
    every = grid.cells(positions, job.chunks.shape)
    rows = np.arange(positions.size)
    blocks = [rows] if solver.vectorised and not tied else list(rows[::-1, np.newaxis])
    while blocks and rows.size:
        block = blocks.pop()
        cells = {name: values[block] for name, values in every.items()}
        if tied:
            solver = copy.copy(solver)
            own = settings_in(cells, job.settings, solver.formulas)
            vars(solver).update({name: own[name] for name in solver.formulas})
        try:
            values = conformed(
                solver.compute(*arguments(solver, cells, job.seed)), shapes, solver, block.size
            )
        except (Exception, SystemExit) as error:
            if block.size > 1:
                blocks += np.array_split(block, 2)[::-1]  # Until the failing cells stand alone.
            else:
                reason = str(error) if isinstance(error, WrongResult) else located(error)
                yield failure(job, grid, positions[block], reason)
        else:
            yield completed(job, index, cells, positions[block], values)


def completed(
    job: Job, index: Index, cells: Cells, positions: NDArray[np.intp], values: dict[str, Any]
) -> Result:
    """Add the summaries and the version that `values` lack, and drop what the store does not keep."""
    solver, chunks = job.solver.open(), job.chunks
    values = {VERSIONS: np.full(positions.size, solver.version)} | values
    if chunks.inner.keys() - values.keys() - solver.variables().keys():
        times, runs = np.asarray(solver.coordinates()["time"].values, float), []
        for row in range(positions.size):
            settings = settings_in(
                {name: each[row] for name, each in cells.items()}, job.settings, solver.formulas
            )
            runs.append(summarise_run({name: values[name][row] for name in job.series}, times, settings))
        values |= {name: np.array([run[name] for run in runs]) for name in runs[0]}
    dropped = [name for name in chunks.series_arrays if (chunks.slots(name, index)[positions] < 0).all()]
    return Result(positions, {name: each for name, each in values.items() if name not in dropped}, {})


def failure(job: Job, grid: Grid, positions: NDArray[np.intp], reason: str) -> Result:
    """Return cells that failed."""
    errors = {grid.label(position, job.chunks.shape): reason for position in positions.tolist()}
    return Result(positions, {"status": np.full(positions.size, FAILED, np.uint8)}, errors)
