"""``solver=flow``: trajectories of the mean field."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import innovcore
from innovcore._meanfield.settings import FLOW_STATUSES, TOLERANCE, check_flow
from innovcore._model.params import PARAMETERS
from innovcore._model.starts import initial_lattice
from innovcore._model.timeline import sample_times, split_at_shocks
from innovcore._support.checks import Floats, whole

from .._contract.declarations import Coordinate, Option, Variable
from .._contract.solver import Cells
from .model_parameters import MAX_SITES, MODEL
from .sized import SizedSolver

_LENGTHS = ("free", "initial", "exact", "linear", "first_order", "second_order")


@dataclass
class Flow(SizedSolver):
    """The settings are explained in conf/solver/flow.yaml."""

    length: Any = "free"
    t_max: float = 2000.0
    sample_every: float = 1.0
    max_length: int = 1000
    tolerance: float = TOLERANCE
    initial: Any = None
    shocks: Any = field(default_factory=list)
    mirrored: bool = False

    parameters = MODEL
    formulas = (*SizedSolver.formulas, "shocks")
    # "no_length": the method that should fix L gives runaway, or a length above max_length.
    statuses = (*FLOW_STATUSES, "no_length")
    options = SizedSolver.options | {"length": Option("what sets the lattice length", _LENGTHS)}

    def check(self) -> None:
        sample_times(self.t_max, self.sample_every)
        whole("solver.max_length", self.max_length, low=2, high=MAX_SITES)
        check_flow(self.initial, None, self.max_length, self.tolerance)
        split_at_shocks(innovcore.Params(G=1, r=1, r_d=1, r_o=1, I=1), self.shocks, self.t_max)

    def variables(self) -> dict[str, Variable]:
        return {
            "L": Variable("lattice length", dims=("time",)),
            "n0": Variable("agents on the innovation front", dims=("time",)),
            "N": Variable("agents on the lattice", dims=("time",)),
            "t_end": Variable("time at which the run ended"),
            "profile": Variable("agents on each site at the end", dims=("x",)),
        }

    def coordinates(self) -> dict[str, Coordinate]:
        origin = "the newest idea, with the driving front last" if self.mirrored else "the innovation front"
        shared = super().coordinates()
        return shared | {"x": Coordinate(f"sites from {origin}", shared["x"].values)}

    def seconds(self, cells: Cells) -> Floats:
        # The integrator takes a few steps in the time of the fastest process, and one for each sample.
        rate = cells["r"] / (cells["Q"] - 1) + cells["r_d"] + 2 * cells["r_o"]
        return 1e-3 + 5e-6 * self._durations(cells) * (rate + 1 / self.sample_every)

    def compute_run(self, cell: dict[str, Any], seeds: Sequence[np.random.SeedSequence]) -> dict[str, Any]:
        direction = -1 if self.mirrored else 1
        initial = initial_lattice(self.initial)[::direction]
        params = innovcore.Params(**{name: cell[name] for name in PARAMETERS})
        length = _fixed_length(params, cell["length"], initial.size)
        if length is not None and length > self.max_length:
            return {"status": self.statuses.index("no_length")}
        run = innovcore.flow(
            params,
            t_max=self.t_max,
            sample_every=self.sample_every,
            initial=initial,
            length=length,
            max_length=self.max_length,
            shocks=self.shocks,
            tolerance=self.tolerance,
        )
        result = {name: getattr(run, name) for name in ("L", "n0", "N", "t_end")}
        return result | {"profile": run.final[::direction], "status": self.statuses.index(run.status)}


def _fixed_length(params: innovcore.Params, rule: str, initial_length: int) -> float | None:
    """Return the length at which ``solver.length=rule`` holds the lattice, or None if it is free."""
    if rule == "free":
        return None
    return initial_length if rule == "initial" else innovcore.stationary(params, rule).L
