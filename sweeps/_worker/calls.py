"""Calling a solver on runs: a `Solver` on blocks of them, and a plain function on one after another."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from analysis._store.format import Index

from .._contract.results import check_result
from .._contract.solver import Cells, Solver
from .._custom.function import FunctionSolver
from .._custom.outputs import read_result
from .._design.grid import REPLICATE, fill_in_formulas, run_seed
from .threads import with_numba_limit

T = TypeVar("T")

Computed = tuple[slice, dict[str, Any] | BaseException]
"""Some consecutive runs with their values as `check_result` gives them, or one run with what it raised."""

_DONE = 1  # In a store's ``status``.
# Handing on a result costs more than a quick function does. So its runs are gathered, for this time at most,
# and up to this share of a task's runs.
_GATHER_SECONDS, _GATHER_SHARE = 0.05, 1 / 32


def call_solver(method: Callable[..., T], solver: Solver, runs: Cells, seed: int) -> T:
    """Call `method` with the arguments that `Solver.compute` takes for some runs. `seed` is the sweep's."""
    given = [name for name in (*solver.parameters, *solver.options, REPLICATE) if name in runs]

    def call() -> T:
        rows = range(len(runs[REPLICATE])) if solver.stochastic else ()
        seeds = [_seed(solver, runs, row, seed) for row in rows]
        return method({name: runs[name].copy() for name in given}, seeds)

    return with_numba_limit(call)


def compute_blocks(
    solver: Solver,
    runs: Cells,
    count: int,
    shapes: Mapping[str, Index],
    seed: int,
    varying_settings: Mapping[str, Any],
) -> Iterator[Computed]:
    """Compute `count` runs in their order. `varying_settings` are the settings if formulas make them differ."""
    size = count if solver.vectorised and not varying_settings else 1
    # A stack. Each block is one call of the solver.
    blocks = [slice(first, first + size) for first in reversed(range(0, count, size))]
    while blocks:
        block = blocks.pop()
        some = {name: values[block] for name, values in runs.items()}
        if varying_settings:
            solver = copy.copy(solver)
            settings = fill_in_formulas(some, varying_settings, solver.formulas)
            vars(solver).update({name: settings[name] for name in solver.formulas})
        try:
            returned = call_solver(solver.compute, solver, some, seed)
            values = check_result(returned, shapes, solver, block.stop - block.start)
        except (Exception, SystemExit) as error:
            middle = (block.start + block.stop) // 2
            if middle == block.start:
                yield block, error
            else:  # Halve it until the failing runs stand alone.
                blocks += [slice(middle, block.stop), slice(block.start, middle)]
        else:
            yield block, values


def compute_calls(
    solver: FunctionSolver, runs: Cells, count: int, shapes: Mapping[str, Index], seed: int
) -> Iterator[Computed]:
    """Compute `count` runs of a plain function in their order. This loop is all that a quick one pays for."""
    columns = solver.arguments(runs)
    arguments = list(zip(*columns.values(), strict=True)) or [()] * count
    names = [*shapes, "status"]
    gathered: list[tuple[Any, ...]] = []  # For each run, its values in the order of `names`.
    first = 0

    def gather() -> None:
        gathered.clear()
        due = time.perf_counter() + _GATHER_SECONDS
        for row in range(first, min(first + max(1, int(_GATHER_SHARE * count)), count)):
            given = dict(zip(columns, arguments[row]))  # noqa: B905  A check of the lengths would slow this.
            if solver.stochastic:
                given["rng"] = np.random.default_rng(_seed(solver, runs, row, seed))
            result = solver.function(**given)
            if (numbers := solver.bare_numbers(result)) is not None:
                gathered.append((*numbers, _DONE))
            else:
                values = check_result(solver.conform(read_result(result)), shapes, solver, 1)
                gathered.append(tuple(values[name][0] for name in names))
            if time.perf_counter() > due:
                return

    while first < count:
        raised = None
        try:
            with_numba_limit(gather)
        except BaseException as error:  # Even after Ctrl-C, the finished runs are handed on first.
            raised = error
        if gathered:
            stacked = map(np.array, zip(*gathered, strict=True))
            yield slice(first, first + len(gathered)), dict(zip(names, stacked, strict=True))
            first += len(gathered)
            gathered.clear()
        if isinstance(raised, Exception | SystemExit):
            yield slice(first, first + 1), raised
            first += 1
        elif raised is not None:
            raise raised


def _seed(solver: Solver, runs: Cells, row: int, seed: int) -> np.random.SeedSequence:
    parameters = {name: runs[name][row] for name in solver.parameters if name in runs}
    return run_seed(seed, parameters, runs[REPLICATE][row])
