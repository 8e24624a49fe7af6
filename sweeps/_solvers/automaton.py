"""``solver=automaton``: runs of the stochastic model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import innovcore
from analysis._summaries.sampling import snapshot_times
from innovcore._automaton.settings import (
    ACCURACY,
    ENGINES,
    FIXED_STEP,
    MAX_EVENTS,
    MAX_LENGTH,
    STATUSES,
    check_limits,
    initial_agents,
)
from innovcore._model.params import PARAMETERS, Params
from innovcore._model.starts import STARTS, long_lattice
from innovcore._model.timeline import sample_times, split_at_shocks
from innovcore._support.checks import Floats, InputError, whole

from .._contract.declarations import Coordinate, Option, Variable
from .._contract.solver import Cells
from .model_parameters import MAX_SITES, MODEL
from .sized import SizedSolver

# Rough costs, for `Automaton.seconds`.
_SECONDS_PER_TIME = 2e-6  # For one unit of simulated time in a typical run.
_SECONDS_PER_EVENT = 5e-9

ANY_PARAMS = Params(G=1, r=1, r_d=1, r_o=1, I=1)  # For calls in which the values do not matter.


@dataclass
class Automaton(SizedSolver):
    """The settings are explained in conf/solver/automaton.yaml."""

    t_max: float = 5000.0
    sample_every: float = 1.0
    max_length: int = MAX_LENGTH
    engine: Any = "auto"
    founder: Any = True
    start: Any = "empty"
    initial: list[float] | None = None
    shocks: list[Any] = field(default_factory=list)
    mirrored: bool = False
    snapshots: int = 20
    accuracy: float = ACCURACY
    dt: float | None = None
    max_events: float = MAX_EVENTS

    version = 2
    samples_line_law = True
    parameters = MODEL
    stochastic = True
    formulas = (*SizedSolver.formulas, "shocks", "accuracy", "dt")
    statuses = STATUSES
    options = SizedSolver.options | {
        "engine": Option("simulation engine", ENGINES),
        "founder": Option("whether a new site starts with one agent", (False, True)),
        "start": Option("the lattice at time 0", STARTS),
    }

    def check(self) -> None:
        self._check_settings()
        split_at_shocks(ANY_PARAMS, self.shocks, self.t_max)

    def _check_settings(self) -> None:
        sample_times(self.t_max, self.sample_every)
        check_limits(
            max_length=self.max_length, max_events=self.max_events, accuracy=self.accuracy, dt=self.dt
        )
        initial_agents(self.initial, self.max_length)
        if self.initial is not None and "long" in np.atleast_1d(self.start):
            raise InputError("solver.initial and solver.start=long both set the first lattice. Remove one.")
        whole("solver.max_length", self.max_length, low=2, high=MAX_SITES)
        whole("solver.snapshots", self.snapshots, low=1, high=10**6)

    def variables(self) -> dict[str, Variable]:
        return {
            "L": Variable("lattice length", ("time",)),
            "n0": Variable("agents on the front", ("time",)),
            "N": Variable("agents on the lattice", ("time",)),
            "profile": Variable("agents on each site at the end of the run", ("x",)),
            "snapshots": Variable("agents on each site", ("snapshot", "x")),
            "t_end": Variable("time at which the run ended"),
            "events": Variable("events fired, plus one per site in each leap or fixed step"),
            "saturated": Variable("trials of the fixed step whose probability passed 1"),
        }

    def coordinates(self) -> dict[str, Coordinate]:
        origin = "newest idea, with the driving front last" if self.mirrored else "innovation front"
        shared = super().coordinates()
        if "t_max" in self._largest:  # Each cell spreads its snapshots over its own time.
            shares = snapshot_times(1.0, self.snapshots)
            snapshot = Coordinate("time of the snapshot, as a share of t_max", shares)
        else:
            snapshot = Coordinate("time of the snapshot", snapshot_times(self.t_max, self.snapshots))
        return {
            "time": shared["time"],
            "snapshot": snapshot,
            "x": Coordinate(f"sites from the {origin}", shared["x"].values),
        }

    def seconds(self, cells: Cells) -> Floats:
        # Runs cost most where births balance deaths. With fewer births the lattice is short, and with
        # more it soon reaches max_length.
        imbalance = np.abs(1 - cells["r_d"] * (cells["Q"] - 1) / cells["r"])
        step_factor = np.where(cells["engine"] == "fixed_step", 0.1 / (self.dt or FIXED_STEP), 1.0)
        typical = _SECONDS_PER_TIME * step_factor * (0.2 + 0.02 / (imbalance + 0.002))
        # The exact engine also pays for every event of a large population, which the others leap over.
        event_rate = np.where(cells["engine"] == "exact", 2 * cells["G"] / (imbalance + 0.02), 0)
        return 1e-3 + self._durations(cells) * (typical + _SECONDS_PER_EVENT * event_rate)

    def compute_run(self, cell: dict[str, Any], seeds: Sequence[np.random.SeedSequence]) -> dict[str, Any]:
        run, result = self._simulate(cell, seeds[0])
        lattices = np.full((self.snapshots + 1, self.max_length), np.nan)
        for row, lattice in enumerate([run.final, *run.snapshots]):
            lattices[row, : lattice.size] = lattice[:: -1 if self.mirrored else 1][: self.max_length]
        result |= {
            "profile": lattices[0],
            "snapshots": lattices[1:],
            "status": self.statuses.index(run.status),
        }
        return result | {name: getattr(run, name) for name in self.variables() if name not in result}

    def warm_up(self) -> None:
        for engine in np.atleast_1d(self.engine).tolist():
            for kernel in ("exact", "leap") if engine == "auto" else (engine,):
                innovcore.simulate(ANY_PARAMS, 1e-3, engine=kernel, seed=0, warn=False)

    def _simulate(self, cell: dict[str, Any], seed: np.random.SeedSequence) -> tuple[Any, dict[str, Any]]:
        """Return one run, and those of its variables that are not simply its attributes."""
        params = Params(**{name: cell[name] for name in PARAMETERS})
        arguments = self._shared_arguments(seed)
        if cell["start"] == "long":
            arguments["initial"] = long_lattice(params, self.max_length)
        # No warning, since the count of saturated trials is stored, and the summary reports it.
        options = {"engine": cell["engine"], "founder": cell["founder"], "warn": False}
        return innovcore.simulate(params, self.t_max, **options, **arguments), {}

    def _shared_arguments(self, seed: np.random.SeedSequence) -> dict[str, Any]:
        """Return the arguments that `simulate` and `simulate_graph` both take."""
        names = ("sample_every", "max_length", "shocks", "accuracy", "dt", "max_events")
        return {name: getattr(self, name) for name in names} | {
            "seed": seed,
            "initial": None if self.initial is None else self.initial[:: -1 if self.mirrored else 1],
            "snapshot_times": snapshot_times(self.t_max, self.snapshots),
        }
