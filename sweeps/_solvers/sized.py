"""What the solvers of runs over time share: ``t_max`` and ``max_length``, which may differ from cell to cell."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from innovcore._model.timeline import sample_times
from innovcore._support.checks import Floats

from .._contract.declarations import Coordinate, Option, Parameter
from .._contract.results import WrongResult
from .._contract.solver import Cells, Solver

SIZES = {
    "t_max": Parameter(None, "duration of a run", low=0, strict=True),
    "max_length": Parameter(None, "length at which a run ends as runaway", low=2, kind=int),
}
"""The settings that size a run's arrays. They are read as parameters are, but are no part of a run's seed."""


class SizedSolver(Solver):
    """Computes one run at a time with its own sizes, and pads it with NaN to the largest in the store."""

    t_max: float
    sample_every: float
    max_length: int
    _largest: Mapping[str, float] = {}

    options = {name: Option(each.long_name, ()) for name, each in SIZES.items()}
    formulas: Sequence[str] = tuple(SIZES)

    @abstractmethod
    def compute_run(self, cell: dict[str, Any], seeds: Sequence[np.random.SeedSequence]) -> dict[str, Any]:
        """Return the status of one run, and its variables as far as it reached. The others become NaN."""

    def make_room(self, largest: Mapping[str, float]) -> None:
        """Set the store's largest value of each size that differs from cell to cell."""
        self._largest = largest

    def coordinates(self) -> dict[str, Coordinate]:
        largest = self._with_sizes(self._largest)
        return {
            "time": Coordinate("time", sample_times(largest.t_max, self.sample_every)),
            "x": Coordinate("sites", np.arange(largest.max_length)),
        }

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, Floats]:
        cell = {name: values.item() for name, values in cells.items()}
        for name, largest in self._largest.items():
            if cell[name] > largest:  # Refinement can add such a cell.
                raise WrongResult(f"The store has room for solver.{name}={largest:g} at most.")
        result = self._with_sizes(cell).compute_run(cell, seeds)
        coordinates = self.coordinates()
        for name, variable in self.variables().items():
            shape = [coordinates[dim].values.size for dim in variable.dims]
            result[name] = resized(result[name], shape) if name in result else np.full(shape, np.nan)
        return {name: np.asarray(value)[np.newaxis] for name, value in result.items()}

    def _durations(self, cells: Cells) -> Floats | float:
        return cells["t_max"] if "t_max" in self._largest else self.t_max

    def _with_sizes(self, values: Mapping[str, Any]) -> "SizedSolver":
        solver = copy.copy(self)
        for name in self._largest:
            setattr(solver, name, int(values[name]) if SIZES[name].kind is int else values[name])
        return solver


def resized(values: Any, shape: Sequence[int]) -> Floats:
    """Return an array of the given shape that holds as much of `values` as fits, and NaN beyond."""
    shared = tuple(map(slice, map(min, np.shape(values), shape)))
    array = np.full(shape, np.nan)
    array[shared] = np.asarray(values)[shared]
    return array
