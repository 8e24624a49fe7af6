"""The result of a simulation on a graph."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._automaton.run import Run
from .._support.checks import InputError
from .engine.state import LIVE, OBSOLETE, Records
from .families import Piece
from .settings import STATUSES

if TYPE_CHECKING:
    import networkx
    import xarray


class History:
    """The ideas that a run has opened or made obsolete, with their children. It is given each piece in turn."""

    def __init__(self) -> None:
        self.ideas: dict[int, np.void] = {}
        self.links: set[tuple[int, int]] = set()

    def add(self, piece: Piece, ideas: Records, whole: bool = False) -> None:
        """Take note of a piece, or with `whole` of all its ideas."""
        is_used = (ideas["stage"] == LIVE) | (ideas["stage"] == OBSOLETE) | whole
        from_used = is_used[piece.parents]
        parents, children = piece.keys[piece.parents[from_used]], piece.keys[piece.children[from_used]]
        self.links.update(zip(parents.tolist(), children.tolist(), strict=True))
        for index in np.union1d(np.flatnonzero(is_used), piece.children[from_used]):
            known = self.ideas.get(int(piece.keys[index]))
            # A later piece knows less about an obsolete idea.
            if known is None or known["stage"] != OBSOLETE:
                self.ideas[int(piece.keys[index])] = ideas[index].copy()


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphRun(Run):
    """One run on a graph. `simulate_graph` describes what it has besides the attributes of a `Run`."""

    depth: NDArray[np.int64] = field(repr=False)
    opened: dict[Hashable, float] = field(repr=False)
    _history: History | None = field(repr=False)
    _last_piece: tuple[Piece, Records] = field(repr=False)
    _names: list[Hashable] | None = field(repr=False)

    _STATUSES = STATUSES
    _SOLVER = "graph"

    def to_dataset(self) -> "xarray.Dataset":
        """Return the run as the estimators of `analysis` take it, with `depth` among its series."""
        ds = super().to_dataset().drop_vars("saturated")
        depth = np.append(self.depth, np.full(ds.sizes["time"] - self.depth.size, np.nan))
        return ds.assign(depth=("time", depth, {"long_name": "deepest generation opened"}))

    def to_networkx(self) -> "networkx.DiGraph":
        """Return the graph at the end of the run.

        Each idea has the attributes ``stage`` ("unopened", "front", "live" or "obsolete"), ``agents``,
        ``generation`` and ``opened``. An endless graph is cut off after the children of the ideas that were used.
        """
        import networkx

        if self._history is None and self._names is None:
            raise InputError("The run has forgotten its obsolete ideas. Simulate it with keep_graph=True.")
        history = self._history or History()
        history.add(*self._last_piece, whole=self._names is not None)
        ideas = history.ideas
        ordered = sorted(ideas, key=lambda key: (ideas[key]["generation"], key))
        names: dict[int, Any] = dict(
            enumerate(self._names) if self._names else zip(ordered, range(len(ideas)), strict=True)
        )
        graph = networkx.DiGraph()
        for key in ordered:
            idea = ideas[key]
            stage = ("unopened", "front" if idea["unopened"] else "live", "obsolete")[idea["stage"]]
            facts = {"agents": float(np.rint(idea["n"])), "generation": int(idea["generation"])}
            graph.add_node(names[key], stage=stage, opened=float(idea["opened"]), **facts)
        graph.add_edges_from((names[parent], names[child]) for parent, child in sorted(history.links))
        return graph
