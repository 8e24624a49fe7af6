"""`Solver`, the base class of everything that a sweep can compute."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, get_origin

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .declarations import Coordinate, Option, Parameter, Variable

Cells = Mapping[str, NDArray[Any]]
"""The inputs of some runs: an array of shape (runs,) for each parameter and option, and for ``replicate``."""


class Solver(ABC):
    """The base of every solver. A subclass sets `parameters`, and writes `variables` and `compute`.

    A plain function is a solver too (see `run`). Write a subclass to compute many runs in one call, or to
    have statuses or settings of your own. A setting is a ``solver.*`` key, with one value throughout a
    store. To add one, give the class an attribute with a type annotation and a default.

    Attributes
    ----------
    parameters
        The ``model.*`` keys: each name with its default, or with a `Parameter`.
    stochastic
        Whether runs get seeds. It adds the dimension ``replicate``, and the settings `replicates` (runs of
        each cell) and `series` (how many of them keep their series; None is all).
    vectorised
        Whether `compute` gets all the runs of a task at once. Otherwise it gets them one at a time.
    statuses
        The ways in which a run can end, "done" first. The store adds "pending", and "failed" for an exception.
    options
        The settings that may be axes, each with its `Option`.
    formulas
        The settings in which a user may write formulas. `compute` sees their values for the cell at hand.
    version
        Raise it when the same settings come to give other numbers. An existing store can still be
        extended, and records which version computed each run.
    law
        Raise it too if the numbers come to mean something else. No store mixes runs of two laws.
    samples_line_law
        Whether the runs follow the automaton's law on a line, with its parameters unchanged. Only then does
        the analysis use the closed form of the front's speed. A subclass does not inherit this.

    Examples
    --------
    >>> import sweeps
    >>> class Ratio(sweeps.Solver):
    ...     parameters = {"r": 0.395, "r_d": sweeps.Parameter(0.4, "death rate", low=0, strict=True)}
    ...     vectorised = True
    ...
    ...     def variables(self):
    ...         return {"copies": sweeps.Variable("copies that an agent makes in its life")}
    ...
    ...     def compute(self, cells, seeds):
    ...         return {"copies": cells["r"] / cells["r_d"]}
    >>> ds = sweeps.run(["model.r=[0.1,0.2]", "store=a.zarr", "report=false"], solver=Ratio)
    Results: a.zarr
    >>> ds["copies"].values.tolist()
    [0.25, 0.5]
    """

    parameters: Mapping[str, Any] = {}
    stochastic: bool = False
    vectorised: bool = False
    statuses: Sequence[str] = ("done",)
    options: Mapping[str, Option] = {}
    formulas: Sequence[str] = ()
    version: int = 1
    law: int = 1
    samples_line_law: bool = False

    replicates: int = 4
    series: int | None = None

    @abstractmethod
    def variables(self) -> Mapping[str, Variable]:
        """Return the outputs by name, without ``status``."""

    @abstractmethod
    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> Mapping[str, ArrayLike]:
        """Compute some runs.

        Parameters
        ----------
        cells
            For each parameter and option, an array with one entry for each run. A stochastic solver also
            gets ``replicate``.
        seeds
            One seed for each run. It is empty unless the solver is stochastic.

        Returns
        -------
        dict
            An array of shape (runs, ...) for each variable. It may also hold ``status``: for each run, a
            position in `statuses`.
        """

    def coordinates(self) -> Mapping[str, Coordinate]:
        """Return the dimensions that the variables name in their `dims`."""
        return {}

    def check(self) -> None:
        """Raise `innovcore.InputError` if a setting is bad. It is called before a store is made."""
        return

    def seconds(self, cells: Cells) -> ArrayLike:
        """Guess the computing time of each run. The guess sizes and orders the tasks, and gives the time left."""
        return 1e-3 if self.vectorised else 1.0

    def warm_up(self) -> None:
        """Load or compile what `compute` needs.

        It is called once in each process that computes, before its first run. The driver of a parallel
        sweep does not call it.
        """
        return


def parameters_of(solver: Solver) -> dict[str, Parameter]:
    """Return the solver's ``model.*`` keys, each as a `Parameter`."""
    return {
        name: each if isinstance(each, Parameter) else Parameter(each)
        for name, each in solver.parameters.items()
    }


def settings_of(solver: Solver) -> dict[str, Any]:
    """Return the type of each of the solver's ``solver.*`` keys."""
    types: dict[str, Any] = {}
    for base in reversed(type(solver).__mro__):
        try:
            types |= inspect.get_annotations(base, eval_str=True)
        except NameError:  # An annotation names a type that is local to a function.
            types |= dict.fromkeys(inspect.get_annotations(base), Any)
    not_settings = set(Solver.__annotations__)
    if solver.stochastic:
        not_settings -= {"replicates", "series"}
    settings = {
        name: kind
        for name, kind in types.items()
        if name not in not_settings and not name.startswith("_") and ClassVar not in (kind, get_origin(kind))
    }
    return settings | dict.fromkeys(solver.options, Any)
