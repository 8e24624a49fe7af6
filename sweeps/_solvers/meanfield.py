"""``solver=meanfield``: steady states of the mean field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from innovcore._meanfield.settings import METHODS, REGIMES, STEADY_STATUSES
from innovcore._support.checks import Floats, whole

from .._contract.declarations import Coordinate, Option, Variable
from .._contract.solver import Cells, Solver
from .model_parameters import MAX_SITES, MODEL

# The rough extra cost of a cell, for the two methods that solve one cell at a time.
_EXTRA_SECONDS = {"iterative": 5e-5, "flow": 3e-3}


@dataclass
class MeanField(Solver):
    """The settings are explained in conf/solver/meanfield.yaml."""

    method: Any = "exact"
    profile: bool = False
    max_length: int = 1000
    mirrored: bool = False

    parameters = MODEL
    statuses = STEADY_STATUSES
    options = {"method": Option("steady-state method", METHODS)}
    vectorised = True

    def check(self) -> None:
        whole("solver.max_length", self.max_length, low=1, high=MAX_SITES)

    def variables(self) -> dict[str, Variable]:
        variables = {
            "L": Variable("lattice length"),
            "n0": Variable("agents on the innovation front"),
            "regime": Variable("regime", flags=REGIMES),
            "metastable": Variable("whether a fluctuation can escape (exact method)", flags=("no", "yes")),
            "mismatch": Variable("relaxed n(0) / n0 - 1 (flow method)"),
        }
        if self.profile:
            variables["profile"] = Variable("agents on each site", dims=("x",))
        return variables

    def coordinates(self) -> dict[str, Coordinate]:
        if not self.profile:
            return {}
        origin = "the newest idea, with the driving front last" if self.mirrored else "the innovation front"
        return {"x": Coordinate(f"sites from {origin}", np.arange(self.max_length))}

    def seconds(self, cells: Cells) -> Floats:
        seconds = np.full(len(cells["method"]), 2e-5 if self.profile else 5e-7)
        for method, cost in _EXTRA_SECONDS.items():
            seconds[cells["method"] == method] += cost
        return seconds

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, Floats]:
        from innovcore._meanfield.steady_states import solve_block

        size = len(cells["method"])
        sites = self.max_length if self.profile else 0
        results = {name: np.empty(size) for name in [*self.variables(), "status"]}
        if self.profile:
            results["profile"] = np.empty((size, sites))
        for method in METHODS:
            chosen = cells["method"] == method
            if chosen.any():
                block = {name: values[chosen] for name, values in cells.items() if name != "method"}
                solved = solve_block(block, method, sites=sites, mirrored=self.mirrored)
                for name, values in results.items():
                    values[chosen] = solved[name]
        return results
