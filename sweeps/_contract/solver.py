"""What a solver tells the sweep engine. The engine itself knows no physics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .declarations import Coordinate, Option, Variable

Cells = Mapping[str, NDArray[Any]]
"""A block of cells: one value a cell for each parameter and option, and for ``replicate`` if there is one."""


class Solver(ABC):
    """The base of every solver. A subclass sets `parameters`, and writes `variables` and `compute`.

    A plain function is a solver too (see `run`). A subclass adds block solves, statuses, cost guesses and
    settings. Each further attribute that it annotates and gives a default is a setting: a ``solver.*``
    key, which is the same throughout a store.

    Attributes
    ----------
    parameters
        The ``model.*`` keys: each name with its default, or with a `Parameter`.
    stochastic
        Whether cells get seeds. It adds the dimension ``replicate``, and the settings `replicates` and `series`.
    vectorised
        Whether `compute` gets a whole task's cells at once. Otherwise it gets them one at a time.
    statuses
        How a cell can end, "done" first. The engine adds "pending", and "failed" for an exception.
    options
        The settings that may be axes, each with its `Option`.
    formulas
        The settings whose numbers a user may write as formulas. `compute` sees each cell's own numbers.
    version, law
        Raise `version` when the same settings give other numbers. A store goes on, and records which version
        computed each cell. Raise `law` too if the numbers mean something else: then no store mixes them.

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

    replicates: int = 4
    series: int | None = None

    @abstractmethod
    def variables(self) -> Mapping[str, Variable]:
        """Return the outputs, without ``status``."""

    @abstractmethod
    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> Mapping[str, ArrayLike]:
        """Return every variable, with the cells along its first dimension.

        The result may also hold ``status``: each cell's position in `statuses`. `seeds` has one entry a cell,
        and is empty unless the solver is stochastic.
        """

    def coordinates(self) -> Mapping[str, Coordinate]:
        """Return the dimensions that `variables` name."""
        return {}

    def check(self) -> None:
        """Raise `innovcore.InputError` for a bad setting."""
        return

    def seconds(self, cells: Cells) -> ArrayLike:
        """Guess each cell's computing time. It sizes and orders the tasks, and weights the time left."""
        return 1e-3 if self.vectorised else 1.0

    def warm_up(self) -> None:
        """Load or compile what `compute` needs. Local workers then share the result."""
        return
