"""A run in progress: the Python object that owns its arrays and calls the engines."""

import numpy as np

from .._support.checks import Floats, whole
from .engines.exact import advance_exact
from .engines.fixed_step import advance_fixed_step
from .engines.gillespie import BATCH
from .engines.tau_leaping import advance_leap, new_workspace
from .random_numbers.sfc64 import first_state
from .state import BUFFER_FULL, EVENT_LIMIT, GENERATIONS, LIST_FULL, SWITCH, Rules, Samples, State, new_record

WORK_PER_CALL = 10_000_000  # Under a second. Python notices Ctrl-C only between two calls of a kernel.
_SPARE_SITES = 1024
_SPARE_AGENTS = 4096

Seed = int | np.random.SeedSequence | np.random.Generator | None


class Chain:
    """The Markov chain, from `initial`, shape (sites,), front first, sampled at `times`, shape (samples,)."""

    def __init__(self, initial: Floats, times: Floats, seed: Seed, engine: str, max_events: int) -> None:
        self.state = new_record(State, **first_state(child_sequence(seed)))
        self.samples = Samples(times, np.empty((3, times.size)))
        self._engine = "exact" if engine == "auto" else engine
        self._max_events = max_events
        self._agents = np.zeros(_SPARE_AGENTS, np.uint32)
        self._batch = np.zeros(BATCH, np.uint64), np.zeros(BATCH)  # Random words and waits, drawn in bulk.
        self._allocate(initial)

    def lattice(self) -> Floats:
        """Return the occupancies, shape (sites,), front first."""
        return self._sites[self.state.oldest : self.state.front + 1][::-1].copy()

    def advance(self, rules: Rules, until: float) -> int:
        """Run to the time `until` unless the run ends first, and return the code of its status."""
        rules.until = until
        while (outcome := self._call_engine(rules)) < 0:  # A negative code lets the run go on.
            if self.state.work >= self._max_events:
                return EVENT_LIMIT
            if outcome == BUFFER_FULL:
                self._allocate(self.lattice())
            elif outcome == LIST_FULL:
                self._agents = np.zeros(int(1.5 * self.lattice().sum()) + _SPARE_AGENTS, np.uint32)
            elif outcome == SWITCH:
                self._engine = "leap" if self._engine == "exact" else "exact"
        return outcome

    def _call_engine(self, rules: Rules) -> int:
        limit = min(int(self.state.work) + WORK_PER_CALL, self._max_events)
        shared = self.state, rules, self._sites, self._thinning, self.samples, limit
        if self._engine == "exact":
            return advance_exact(*shared, self._agents, *self._batch)
        if self._engine == "leap":
            return advance_leap(*shared, self._workspace)
        return advance_fixed_step(*shared)

    def _allocate(self, lattice: Floats) -> None:
        """Make new arrays over the sites, with `lattice` near their start and room for it to grow."""
        self._sites = np.concatenate(
            [np.zeros(GENERATIONS), lattice[::-1], np.zeros(lattice.size + _SPARE_SITES)]
        )
        self._thinning = np.zeros(self._sites.size)
        self._workspace = new_workspace(self._sites.size)
        state = self.state
        state.offset += state.oldest - GENERATIONS
        state.oldest = GENERATIONS
        state.front = GENERATIONS + lattice.size - 1
        state.normals_left = 0


def child_sequence(seed: Seed) -> np.random.SeedSequence:
    """Return the seed of the run's generator. It differs from `seed`, which the caller may use for another."""
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=4).tolist())
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(None if seed is None else whole("seed", seed))
    # This is what `seed.spawn` does, except that it leaves the caller's object unchanged.
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 1))
