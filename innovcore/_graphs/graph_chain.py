"""A run on a graph in progress: the Python object that owns its arrays, and moves them from piece to piece."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._automaton.chain import WORK_PER_CALL
from .._automaton.random_numbers.sfc64 import first_state
from .._automaton.state import EVENT_LIMIT, PAUSED, POPULATION_LIMIT, Samples, new_record
from .._support.checks import Floats
from .engine.advance import advance_graph
from .engine.state import (
    EDGE_REACHED,
    FEW_IDEAS,
    IDEA,
    LIVE,
    OBSOLETE,
    TICKETS_PER_IDEA,
    UNOPENED,
    Arrays,
    GraphState,
    Records,
)
from .families import Graph, Ints, Keys, Piece

# How many ideas a piece has ahead of the active ones. It grows, so that a short run stays cheap.
_FIRST_AHEAD, _MOST_AHEAD = 64, 4096
_MOST_ACTIVE = 2**21  # With extinction, the exposed ideas of a lattice multiply without end.
_KEPT = ["n", "stage", "is_exposed", "is_crowded", "opened", "turnover"]  # From one piece to the next.


class GraphChain:
    """The Markov chain on a graph, sampled at `times`. It starts with the roots live and empty.

    `settings` are fields of `GraphState`. `on_leaving` is called with each piece and its ideas when the run
    leaves them behind.
    """

    def __init__(
        self,
        graph: Graph,
        times: Floats,
        seed: np.random.SeedSequence,
        max_events: int,
        on_leaving: Callable[[Piece, Records], None] | None,
        **settings: Any,
    ) -> None:
        window = {"width": 1.0, "duration": float(times[-1]) / 64 or 1.0}
        self.state = new_record(
            GraphState, bad_rule=-1, merges=graph.merges, **first_state(seed), **window, **settings
        )
        self.samples = Samples(times, np.empty((4, times.size)))
        self._graph, self._max_events, self._on_leaving = graph, max_events, on_leaving
        self._ahead = _FIRST_AHEAD
        # The obsolete ideas that an active one may still lead to.
        self._obsolete_keys: Keys = np.zeros(0, np.uint64)
        self._obsolete_generations: Ints = np.zeros(0, np.int64)
        roots = np.zeros(graph.roots.size, IDEA)
        roots["stage"], roots["is_exposed"] = LIVE, True
        self._enter_piece(graph.roots, roots)

    @property
    def ideas(self) -> Records:
        """The state of each idea of `piece`."""
        return self._arrays.ideas

    def open_generation(self, most_live: int) -> bool:
        """Before the run, open the next generation. Return False if there is none, or too many would be live."""
        is_next = self.ideas["generation"] == self.state.depth + 1
        if not 0 < is_next.sum() <= most_live - self.state.L:
            return False
        self.ideas["stage"][is_next], self.ideas["opened"][is_next] = LIVE, 0.0
        self.state.depth += 1
        is_live = self.ideas["stage"] == LIVE
        if not self.piece.is_complete[is_next].all():
            self._ahead = min(2 * self._ahead, _MOST_AHEAD)
            self._enter_piece(self.piece.keys[is_live], self.ideas[is_live])
        self.state.L = int(is_live.sum())
        return True

    def fill(self, agents: Floats) -> None:
        """End the preparation: put agents on each live idea. `agents` has their number by generation."""
        is_live = self.ideas["stage"] == LIVE
        self.ideas["n"][is_live] = agents[self.piece.generations[is_live]]
        if self.state.depth:
            self._enter_piece(self.piece.keys[is_live], self.ideas[is_live])

    def by_generation(self) -> Floats:
        """Return the agents in each generation, from the deepest ever opened back to the oldest that is live."""
        live = self.ideas[self._arrays.active[: self.state.L]]
        return np.bincount((self.state.depth - live["generation"]).astype(int), np.rint(live["n"])).astype(
            float
        )

    def advance(self, until: float) -> int:
        """Run to the time `until` unless the run ends first, and return the engine's code for why it stopped."""
        state = self.state
        state.until = until
        while True:
            limit = min(int(state.work) + WORK_PER_CALL, self._max_events)
            outcome = advance_graph(state, self._arrays, self.samples, limit)
            if outcome not in (PAUSED, EDGE_REACHED):
                return outcome
            if state.work >= self._max_events:
                return EVENT_LIMIT
            if state.active > _MOST_ACTIVE:
                return POPULATION_LIMIT
            if outcome == EDGE_REACHED:
                self.move_on()

    def move_on(self) -> None:
        """Go to a piece in which all active ideas are complete, and forget the ideas that no longer matter."""
        if self._on_leaving is not None:
            self._on_leaving(self.piece, self.ideas)
        active = self._arrays.active[: self.state.active]
        if self._graph.merges:
            is_obsolete = self.ideas["stage"] == OBSOLETE
            keys = np.append(self._obsolete_keys, self.piece.keys[is_obsolete])
            generations = np.append(self._obsolete_generations, self.piece.generations[is_obsolete])
            within_reach = generations >= self.piece.generations[active].min()
            self._obsolete_keys, first = np.unique(keys[within_reach], return_index=True)
            self._obsolete_generations = generations[within_reach][first]
        self._ahead = min(2 * self._ahead, _MOST_AHEAD)
        self._enter_piece(self.piece.keys[active], self.ideas[active])

    def _enter_piece(self, keys: Keys, active: Records) -> None:
        """Make the arrays for the piece around the active ideas, of which the live ones come first."""
        self.piece = piece = self._graph.around(keys, active["generation"].astype(np.int64), self._ahead)
        count = piece.keys.size
        ideas = np.zeros(count, IDEA)
        ideas["generation"], ideas["is_complete"] = piece.generations, piece.is_complete
        ideas["slot"], ideas["opened"] = -1, math.nan
        ideas["stage"][np.isin(piece.keys, self._obsolete_keys, assume_unique=True)] = OBSOLETE
        places = np.searchsorted(piece.keys, keys)
        for field in _KEPT:
            ideas[field][places] = active[field]
        ideas["slot"][places] = np.arange(keys.size)
        ideas["unopened"] = np.bincount(piece.parents, ideas["stage"][piece.children] == UNOPENED, count)

        owners = np.append(piece.parents, count + piece.children)
        sizes = np.bincount(owners, minlength=2 * count)
        ideas["children"], ideas["parents"] = sizes.reshape(2, count)
        ideas["first_child"], ideas["first_parent"] = (np.cumsum(sizes) - sizes).reshape(2, count)
        self._arrays = Arrays(
            ideas,
            links=np.append(piece.children, piece.parents)[np.argsort(owners, kind="stable")].astype(
                np.uint32
            ),
            active=np.resize(places, count).astype(np.uint32),
            touched=np.zeros(2 * count + 1, np.uint32),
            tickets=np.empty(4 * TICKETS_PER_IDEA * (count + FEW_IDEAS) + count, np.uint32),
        )
        state = self.state
        state.tickets = 0
        state.L, state.active, state.is_at_edge = int((active["stage"] == LIVE).sum()), keys.size, False
