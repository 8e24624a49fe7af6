"""Ensembles of the stochastic automaton."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._automaton import (
    ACCURACY,
    ENGINES,
    FIXED_STEP,
    MAX_EVENTS,
    MAX_LENGTH,
    STATUSES,
    check_limits,
    initial_agents,
)
from innovcore._model import PARAMETERS, STARTS, Params, epochs, long_lattice, sample_times
from innovcore._support import Floats, InputError, whole

from .._contract import Cells, Coordinate, Option, Solver, Variable
from .model import MAX_SITES, MODEL

_SECONDS_PER_TIME = 2e-6  # A typical run, per unit of simulated time.
_SECONDS_PER_EVENT = 5e-9


@dataclass
class Automaton(Solver):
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
    parameters = MODEL
    stochastic = True
    formulas = ("shocks", "accuracy", "dt")
    statuses = STATUSES
    options = {
        "engine": Option("simulation engine", ENGINES),
        "founder": Option("whether a new site starts with one agent", (False, True)),
        "start": Option("the lattice at time 0", STARTS),
    }

    def check(self) -> None:
        sample_times(self.t_max, self.sample_every)
        check_limits(
            max_length=self.max_length, max_events=self.max_events, accuracy=self.accuracy, dt=self.dt
        )
        initial_agents(self.initial, self.max_length)
        if self.initial is not None and "long" in np.atleast_1d(self.start):
            raise InputError("solver.initial and solver.start=long both set the first lattice. Remove one.")
        epochs(Params(G=0, r=1, r_d=0, r_o=0, I=0), self.shocks, self.t_max)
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
        return {
            "time": Coordinate("time", sample_times(self.t_max, self.sample_every)),
            "snapshot": Coordinate("time of the snapshot", self._snapshot_times()),
            "x": Coordinate(f"sites from the {origin}", np.arange(self.max_length)),
        }

    def seconds(self, cells: Cells) -> Floats:
        # Lattices grow long as replication nears death from below. Above, runs end at max_length,
        # the sooner the further out they are.
        gap = np.abs(1 - cells["r_d"] * (cells["Q"] - 1) / cells["r"])
        stepping = np.where(cells["engine"] == "fixed_step", 0.1 / (self.dt or FIXED_STEP), 1.0)
        # The exact engine fires every event of a crowd, where the others leap.
        events = np.where(cells["engine"] == "exact", 2 * cells["G"] / (gap + 0.02), 0)
        typical = _SECONDS_PER_TIME * stepping * (0.2 + 0.02 / (gap + 0.002))
        return 1e-3 + self.t_max * (typical + _SECONDS_PER_EVENT * events)

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, NDArray[Any]]:
        from innovcore import simulate

        order = slice(None, None, -1 if self.mirrored else 1)
        params = Params(**{name: cells[name].item() for name in PARAMETERS})
        initial: Any = None if self.initial is None else self.initial[order]
        if cells["start"].item() == "long":
            initial = long_lattice(params, self.max_length)
        run = simulate(
            params,
            self.t_max,
            sample_every=self.sample_every,
            seed=seeds[0],
            engine=cells["engine"].item(),
            founder=cells["founder"].item(),
            max_length=self.max_length,
            initial=initial,
            shocks=self.shocks,
            snapshot_times=self._snapshot_times(),
            accuracy=self.accuracy,
            dt=self.dt,
            max_events=self.max_events,
            warn=False,  # The count of saturated trials is stored, and the summary reports it.
        )
        samples = sample_times(self.t_max, self.sample_every).size
        lattices = np.full((self.snapshots + 1, self.max_length), np.nan)
        for row, lattice in enumerate([run.final, *run.snapshots]):
            lattices[row, : lattice.size] = lattice[order]
        result: dict[str, Any] = {
            **{
                name: np.append(getattr(run, name), np.full(samples - run.t.size, np.nan))
                for name in ("L", "n0", "N")
            },
            **{name: getattr(run, name) for name in ("t_end", "events", "saturated")},
            "profile": lattices[0],
            "snapshots": lattices[1:],
            "status": self.statuses.index(run.status),
        }
        return {name: np.asarray(value)[np.newaxis] for name, value in result.items()}

    def warm_up(self) -> None:
        from innovcore._automaton import load_engines

        load_engines(np.atleast_1d(self.engine).tolist())

    def _snapshot_times(self) -> Floats:
        return sample_times(self.t_max, self.t_max / self.snapshots)[1:]
