"""A run in progress. It owns the arrays, and drives an engine in short slices so that Ctrl-C is heard."""

import numpy as np

from .._support import Floats, whole
from .branching import new_scratch
from .direct import TRIALS
from .exact import advance_exact
from .fixed_step import advance_fixed_step
from .leap import advance_leap
from .state import (
    BUFFER_FULL,
    EVENT_LIMIT,
    GENERATIONS,
    LIST_FULL,
    SWITCH,
    Rules,
    Samples,
    State,
    new_record,
)

_SLICE = 10_000_000  # Work between two returns to Python: under a second.
_SPARE_SITES = 1024
_SPARE_AGENTS = 4096

Seed = int | np.random.SeedSequence | np.random.Generator | None


class Chain:
    """The Markov chain, from `initial`, shape (sites,), front first, sampled at `times`, shape (samples,)."""

    def __init__(self, initial: Floats, times: Floats, seed: Seed, engine: str, max_events: int) -> None:
        a, b, c, counter = np.random.SFC64(_own_sequence(seed)).state["state"]["state"]
        self.state = new_record(State, a=a, b=b, c=c, counter=counter)
        self.samples = Samples(times, np.empty((3, times.size)))
        self._engine, self._max_events = "exact" if engine == "auto" else engine, max_events
        self._agents = np.zeros(_SPARE_AGENTS, np.uint32)
        self._drawn_ahead = np.zeros(TRIALS, np.uint64), np.zeros(TRIALS)
        self._lay_out(initial)

    def lattice(self) -> Floats:
        """Return the occupancies, shape (sites,), front first."""
        return self._sites[self.state.oldest : self.state.front + 1][::-1].copy()

    def advance(self, rules: Rules, until: float) -> int:
        """Run to the time `until` unless the run ends first, and return the code of its status."""
        rules.until = until
        while (outcome := self._run_slice(rules)) < 0:
            if self.state.work >= self._max_events:
                return EVENT_LIMIT
            if outcome == BUFFER_FULL:
                self._lay_out(self.lattice())
            elif outcome == LIST_FULL:
                self._agents = np.zeros(int(1.5 * self.lattice().sum()) + _SPARE_AGENTS, np.uint32)
            elif outcome == SWITCH:
                self._engine = "leap" if self._engine == "exact" else "exact"
        return outcome

    def _run_slice(self, rules: Rules) -> int:
        limit = min(int(self.state.work) + _SLICE, self._max_events)
        shared = self.state, rules, self._sites, self._thinning, self.samples, limit
        if self._engine == "exact":
            return advance_exact(*shared, self._agents, *self._drawn_ahead)
        if self._engine == "leap":
            return advance_leap(*shared, self._scratch)
        return advance_fixed_step(*shared)

    def _lay_out(self, lattice: Floats) -> None:
        """Put a lattice near the start of new buffers, with room to grow."""
        self._sites = np.concatenate(
            [np.zeros(GENERATIONS), lattice[::-1], np.zeros(lattice.size + _SPARE_SITES)]
        )
        self._thinning, self._scratch = np.zeros(self._sites.size), new_scratch(self._sites.size)
        state = self.state
        state.offset += state.oldest - GENERATIONS
        state.oldest, state.front, state.normals_left = GENERATIONS, GENERATIONS + lattice.size - 1, 0


def _own_sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=4).tolist())
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(None if seed is None else whole("seed", seed))
    # A child, so that the caller may seed an SFC64 too. It is named, since spawning would change their object.
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 1))
