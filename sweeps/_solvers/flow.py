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
from .._contract.solver import Cells, Solver
from .model_parameters import MAX_SITES, MODEL

_LENGTHS = ("free", "initial", "exact", "linear", "first_order", "second_order")


@dataclass
class Flow(Solver):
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
    formulas = ("shocks",)
    # "no_length": the method that should fix L gives runaway, or a length above max_length.
    statuses = (*FLOW_STATUSES, "no_length")
    options = {"length": Option("what sets the lattice length", _LENGTHS)}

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
        return {
            "time": Coordinate("time", sample_times(self.t_max, self.sample_every)),
            "x": Coordinate(f"sites from {origin}", np.arange(self.max_length)),
        }

    def seconds(self, cells: Cells) -> Floats:
        # The integrator takes a few steps in the time of the fastest process, and one for each sample.
        rate = cells["r"] / (cells["Q"] - 1) + cells["r_d"] + 2 * cells["r_o"]
        return 1e-3 + 5e-6 * self.t_max * (rate + 1 / self.sample_every)

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, Floats]:
        # The solver is not vectorised, so `cells` holds one run. What the run does not reach stays NaN.
        sizes = {name: coordinate.values.size for name, coordinate in self.coordinates().items()}
        result = {
            name: np.full([1, *(sizes[dim] for dim in variable.dims)], np.nan)
            for name, variable in self.variables().items()
        }
        direction = -1 if self.mirrored else 1
        initial = initial_lattice(self.initial)[::direction]
        params = innovcore.Params(**{name: cells[name].item() for name in PARAMETERS})
        length = _fixed_length(params, cells["length"].item(), initial.size)
        if length is not None and length > self.max_length:
            return result | {"status": np.array([self.statuses.index("no_length")])}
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
        for name in ("L", "n0", "N"):
            result[name][0, : run.t.size] = getattr(run, name)
        result["profile"][0, : run.final.size] = run.final[::direction]
        result["t_end"][0] = run.t_end
        return result | {"status": np.array([self.statuses.index(run.status)])}


def _fixed_length(params: innovcore.Params, rule: str, initial_length: int) -> float | None:
    """Return the length at which ``solver.length=rule`` holds the lattice, or None if it is free."""
    if rule == "free":
        return None
    return initial_length if rule == "initial" else innovcore.stationary(params, rule).L
