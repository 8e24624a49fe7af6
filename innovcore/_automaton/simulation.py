"""`simulate`: checks its arguments, then drives an engine in short slices so that Ctrl-C is heard."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from .._model import Params, Shocks, epochs, sample_times
from .._support import Floats, InputError, choice, kernel, number, whole
from .auto import advance_auto
from .exact import advance_exact
from .fixed_step import advance_fixed_step
from .leap import advance_leap
from .run import Run
from .settings import (
    ACCURACY,
    ENGINES,
    FIXED_STEP,
    MAX_EVENTS,
    MAX_LENGTH,
    STATUSES,
    check_limits,
    initial_agents,
)
from .state import BUFFER_FULL, DONE, EVENT_LIMIT, RULES, STATE, Buffers, Record, thinning_at

_ADVANCE: dict[str, Callable[..., int]] = {
    "auto": advance_auto,
    "exact": advance_exact,
    "leap": advance_leap,
    "fixed_step": advance_fixed_step,
}
_SLICE = 10_000_000  # Work between two returns to Python: under a second.
_SPARE_SITES = 4096


def simulate(
    params: Params,
    t_max: float,
    *,
    sample_every: float = 1.0,
    seed: int | np.random.SeedSequence | None = None,
    engine: str = "auto",
    founder: bool = True,
    max_length: int = MAX_LENGTH,
    initial: ArrayLike | None = None,
    shocks: Shocks = (),
    snapshot_times: Sequence[float] | Floats = (),
    accuracy: float = ACCURACY,
    dt: float | None = None,
    max_events: float = MAX_EVENTS,
    warn: bool = True,
) -> Run:
    """Run the stochastic automaton.

    Parameters
    ----------
    params
        The model's parameters.
    t_max, sample_every
        The run's length and the time between samples, in the units of the rates.
    seed
        The same arguments and seed give the same run. None draws a fresh one.
    engine
        "exact" fires every event. "leap" advances whole sites, at a cost that does not grow with the
        population. "auto" keeps choosing the cheaper of the two. "fixed_step" is the paper's algorithm.
    founder
        Whether a new site starts with one agent or none.
    max_length
        The length that counts as runaway and ends the run.
    initial : array_like, shape (sites,)
        Whole occupancies, front first. The default is one empty site.
    shocks
        Changes of parameters, such as ``[{"t": 100, "I": 2.0}]``.
    snapshot_times
        Rising times at which to keep the whole lattice.
    accuracy
        The most births, or deaths, that an agent expects in one leap. Errors go with its square.
    dt
        The step of "fixed_step" (default 0.001), or a further cap on the length of a leap.
    max_events
        The budget of events, counted as in `Run.events` but with the exact engine's rejected trials.
    warn
        Whether to give a `RuntimeWarning` when `Run.saturated` is not 0.

    Returns
    -------
    Run
    """
    choice("engine", engine, ENGINES)
    check_limits(max_length=max_length, max_events=max_events, accuracy=accuracy, dt=dt)
    if founder not in (True, False):
        raise InputError(f"founder must be True or False, not {founder!r}.")
    times = sample_times(t_max, sample_every)
    pending = _snapshot_times(snapshot_times, t_max)
    chain = _Chain(initial_agents(initial, max_length), times, seed, _ADVANCE[engine], int(max_events))
    if dt is None:
        dt = FIXED_STEP if engine == "fixed_step" else math.inf

    outcome, snapshots = DONE, []
    for end, p in epochs(params, shocks, t_max):
        rates = (p.G, p.r / (p.Q - 1), p.r_d, p.r_o, p.r * p.I, p.alpha, p.d)
        rules = np.array([(*rates, founder, max_length, accuracy, dt, end)], RULES)[0]
        while outcome == DONE and pending and pending[-1] <= end:
            outcome = chain.advance(rules, pending.pop())
            if outcome == DONE:
                snapshots.append(chain.lattice())
        if outcome == DONE:
            outcome = chain.advance(rules, end)

    state = chain.state
    if warn and state["saturated"]:
        message = f"A probability passed 1 in {state['saturated']:,} trials, so the run is biased. Lower dt."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    L, n0, N = chain.buffers.samples[:, : state["sampled"]]
    return Run(
        t=times[: L.size].copy(),
        L=L.astype(np.int64),
        n0=n0.copy(),
        N=N.copy(),
        final=chain.lattice(),
        snapshots=tuple(snapshots),
        _cell=asdict(params) | {"engine": engine, "founder": bool(founder)},
        _settings={
            "t_max": float(t_max),
            "sample_every": float(sample_every),
            "max_length": int(max_length),
            "shocks": [{name: float(value) for name, value in shock.items()} for shock in shocks],
        },
        status=STATUSES[outcome],
        t_end=float(state["t"]),
        events=int(state["events"]),
        saturated=int(state["saturated"]),
    )


def _snapshot_times(given: Sequence[float] | Floats, t_max: float) -> list[float]:
    """Return the checked times, latest first."""
    times = [number("A snapshot time", time) for time in given]
    if times != sorted(times) or (times and times[-1] > t_max):
        raise InputError("snapshot_times must rise, and end by t_max.")
    return times[::-1]


class _Chain:
    """A run in progress."""

    def __init__(
        self,
        initial: Floats,
        times: Floats,
        seed: int | np.random.SeedSequence | None,
        engine: Callable[..., int],
        max_events: int,
    ) -> None:
        self.engine, self.max_events = engine, max_events
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(None if seed is None else whole("seed", seed))
        # The children are named, not spawned, since spawning would change the caller's SeedSequence.
        library, inlined = (
            np.random.SFC64(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, child)))
            for child in range(2)
        )
        self.rng = np.random.Generator(library)
        self.state: Record = np.zeros(1, STATE)[0]
        self.state["front"] = initial.size - 1
        bits = np.array(inlined.state["state"]["state"])
        self.buffers = Buffers(initial[::-1], np.empty(0), times, np.empty((3, times.size)), bits)
        self._slide_back()

    def lattice(self) -> Floats:
        """Return the occupancies, front first."""
        return self.buffers.sites[self.state["oldest"] : self.state["front"] + 1][::-1].copy()

    def advance(self, rules: Record, until: float) -> int:
        """Run to the time `until` unless the run ends first, and return the code of its status."""
        rules["until"] = until
        while True:
            _set_thinning(self.state, rules, self.buffers.thinning)
            limit = min(int(self.state["work"]) + _SLICE, self.max_events)
            outcome = self.engine(self.state, rules, self.buffers, self.rng, limit)
            if outcome >= 0:
                return outcome
            if self.state["work"] >= self.max_events:
                return EVENT_LIMIT
            if outcome == BUFFER_FULL:
                self._slide_back()

    def _slide_back(self) -> None:
        """Move the lattice to the start of a new buffer with room to grow."""
        live = self.lattice()[::-1]
        sites = np.concatenate([live, np.zeros(live.size + _SPARE_SITES)])
        self.buffers = self.buffers._replace(sites=sites, thinning=np.empty(sites.size))
        self.state["offset"] += self.state["oldest"]
        self.state["oldest"], self.state["front"] = 0, live.size - 1


@kernel
def _set_thinning(state: Record, rules: Record, thinning: Floats) -> None:
    for site in range(state.oldest, state.front + 1):
        thinning[site] = thinning_at(state, rules, site)
