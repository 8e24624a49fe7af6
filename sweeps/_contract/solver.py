"""What a solver tells the sweep engine. The engine itself knows no physics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

MAX_SITES = 10**7
"""The longest lattice that a store holds."""

Cells = Mapping[str, NDArray[Any]]
"""A block of cells: for each model parameter and each of the solver's `options`, one value per cell."""


@dataclass(frozen=True)
class Variable:
    """An output of a solver, stored as float64 with NaN for missing.

    `dims` are its dimensions within one cell. A variable with `flags` holds positions in that list.
    """

    long_name: str
    dims: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Coordinate:
    """A dimension within one cell, such as time."""

    long_name: str
    values: NDArray[Any]


@dataclass(frozen=True)
class Option:
    """A setting that may be an axis, like a model parameter."""

    long_name: str
    choices: tuple[str, ...] | tuple[bool, ...]


@dataclass
class Solver(ABC):
    """A solver. Its fields are the schema of the `solver.*` config keys.

    A module in this package that defines a subclass as ``SOLVER``, and a file of the same name in
    conf/solver, make a new solver. The module is imported to read any config, so it leaves heavy
    imports such as numba to `compute`.

    A field named ``replicates`` makes the solver stochastic: it becomes a dimension, and each cell gets
    a seed. Fields in `options` are typed ``Any``, since they may hold a list. All other fields must be
    equal between the runs that share a store.
    """

    name: str = "???"

    version: ClassVar[int]
    """Raise it when the same settings give other numbers, so that no store mixes old and new."""

    statuses: ClassVar[tuple[str, ...]] = ("done",)
    """How a cell can end, "done" first. The engine adds "pending", and "failed" for an exception."""

    options: ClassVar[Mapping[str, Option]] = {}

    vectorised: ClassVar[bool] = False
    """Whether `compute` gets a whole task's cells at once. Otherwise it gets them one at a time."""

    @abstractmethod
    def check(self) -> None:
        """Raise `InputError` for a bad setting. The engine checks `options` and ``replicates``."""

    @abstractmethod
    def variables(self) -> dict[str, Variable]:
        """Return the outputs, without ``status``."""

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """Return the dimensions that `variables` name."""

    @abstractmethod
    def cells_per_task(self) -> tuple[int, int]:
        """Return the least and the most cells that suit one task. The engine also caps a task's bytes."""

    @abstractmethod
    def seconds(self, cells: Cells) -> NDArray[np.float64]:
        """Guess each cell's computing time. Costly tasks start first, and the guess weights progress."""

    @abstractmethod
    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> Mapping[str, NDArray[Any]]:
        """Return every variable, with cells along the first dimension, and ``status``.

        ``status`` holds positions in `statuses`. `seeds` is empty unless the solver is stochastic.
        """
