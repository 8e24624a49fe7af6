"""Graphs of ideas. Most have no end, so each gives the engine a finite piece around the ideas in use."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._support.checks import InputError, number, suggestion, whole

Keys = NDArray[np.uint64]
"""Numbers that identify ideas for a whole run."""
Ints = NDArray[np.int64]

SHAPES = {"truss": ("K", "gamma"), "tree": ("Q",), "lattice": ("d",)}
"""The endless graphs, each with the parameters that shape it."""

MOST_CHILDREN = 10_000  # Of one idea. A piece holds the children of every live idea.


class Piece(NamedTuple):
    """A finite part of a graph.

    Attributes
    ----------
    keys, generations : ndarray, shape (ideas,)
        The keys are sorted.
    is_complete : ndarray, shape (ideas,)
        Whether the piece has the idea's children.
    parents, children : ndarray, shape (links,)
        The two ends of each link, as indices into `keys`.
    """

    keys: Keys
    generations: Ints
    is_complete: NDArray[np.bool_]
    parents: Ints
    children: Ints


class Graph(Protocol):
    """`roots` are the keys of generation 0. `merges` says whether an idea can have several parents."""

    roots: Keys
    merges: bool

    def around(self, keys: Keys, generations: Ints, size: int) -> Piece:
        """Return a piece in which these ideas are complete, with about `size` more that lie ahead of them."""


def endless_graph(
    shape: str, K: float, gamma: float, Q: float, d: float, random: np.random.Generator
) -> Graph:
    """Return one of the `SHAPES`. A truss draws its links from `random`."""
    if shape == "tree" and (branches := whole("Q of a tree", Q, low=2, high=MOST_CHILDREN) - 1) > 1:
        return _Tree(branches)
    if shape == "lattice" and (dimension := whole("d of a lattice", d, low=1, high=MOST_CHILDREN)) > 1:
        return _Lattice(dimension)
    return _Truss(*check_truss(K, gamma), random)


def check_truss(K: float, gamma: float) -> tuple[int, float]:
    """Return the number of chains and the probability of a link between two, or refuse them."""
    if number("gamma", gamma) > 1:
        raise InputError(f"gamma is a probability, so it must be 1 or less, not {gamma}.")
    return whole("K", K, low=1, high=MOST_CHILDREN), float(gamma)


class _Truss:
    """K chains with random links between them. The idea of generation g on chain k has the key g K + k."""

    def __init__(self, K: int, gamma: float, random: np.random.Generator) -> None:
        self.roots = np.arange(K, dtype=np.uint64)
        self.merges = K > 1 and gamma > 0
        self._K, self._gamma, self._random = K, gamma, random
        self._drawn = 0  # The generations whose links to other chains have been drawn.
        self._links = np.zeros((2, 0), np.int64)  # Those links, by the keys of their ends.

    def around(self, keys: Keys, generations: Ints, size: int) -> Piece:
        K = self._K
        first, deepest = int(generations.min()), int(generations.max())
        # A long piece looks far ahead too, so that it is not made anew too often.
        last = max(self._drawn, deepest + max(2, size // K, (deepest - first) // 2))
        if self.merges:
            self._links = np.hstack([self._links[:, self._links[0] >= first * K], self._draw_links(last)])
        self._drawn = last
        ideas = np.arange(first * K, (last + 1) * K)
        own = np.arange(ideas.size - K)
        parents, children = np.hstack([[own, own + K], self._links - first * K])
        return Piece(ideas.astype(np.uint64), ideas // K, ideas < last * K, parents, children)

    def _draw_links(self, last: int) -> Ints:
        """Return the links between chains that end in the generations up to `last`, if they are not drawn yet."""
        K = self._K
        possible = (last - self._drawn) * K * (K - 1)
        chosen = self._random.choice(possible, self._random.binomial(possible, self._gamma), replace=False)
        parents, others = np.divmod(chosen, K - 1)
        parents += self._drawn * K
        return np.array([parents, (parents // K + 1) * K + (parents + 1 + others) % K])


class _Hashed:
    """A graph in which a child's key follows from its parent's. Keys are hashes, of 64 bits."""

    roots = np.zeros(1, np.uint64)

    def __init__(self, children: int) -> None:
        self._steps = _scramble(np.arange(1, children + 1, dtype=np.uint64))

    def children(self, keys: Keys) -> Keys:
        """Return the keys of the children, shape (ideas, children)."""
        raise NotImplementedError

    def around(self, keys: Keys, generations: Ints, size: int) -> Piece:
        complete, newest, room = 0, keys, size + 8 * keys.size
        while not complete or keys.size + newest.size * self._steps.size < room:
            found, first = np.unique(self.children(newest), return_index=True)
            is_new = ~np.isin(found, keys, assume_unique=True, kind="sort")
            next_generations = generations[complete + first[is_new] // self._steps.size] + 1
            complete, newest = keys.size, found[is_new]
            keys, generations = np.append(keys, newest), np.append(generations, next_generations)
        order = np.argsort(keys)
        keys, is_complete = keys[order], order < complete
        parents = np.repeat(np.flatnonzero(is_complete), self._steps.size)
        children = np.searchsorted(keys, self.children(keys[is_complete]).ravel())
        return Piece(keys, generations[order], is_complete, parents, children)


class _Tree(_Hashed):
    merges = False

    def children(self, keys: Keys) -> Keys:
        return _scramble(keys[:, np.newaxis] + self._steps)


class _Lattice(_Hashed):
    """A point's key is a weighted sum of its coordinates, so every path to it gives the same."""

    merges = True

    def children(self, keys: Keys) -> Keys:
        return keys[:, np.newaxis] + self._steps


def _scramble(keys: Keys) -> Keys:
    """Return numbers that look random, one for one. The constants are those of the generator SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys


class FiniteGraph:
    """A user's own graph, which is one piece.

    Ideas are sorted by name, so the order of a file's rows does not matter. The roots are those named, or else
    the ideas without a parent. If every idea has one, as in an undirected graph, it is the one with most children.

    Attributes
    ----------
    names
        The ideas. An idea's key is its place among them.
    piece
        The whole graph. An idea that no path from a root reaches has the generation -1.
    """

    merges = True

    def __init__(
        self, names: Iterable[Hashable], links: Iterable[Sequence[Any]], directed: bool, roots: Any = None
    ) -> None:
        self.names = sorted(names, key=str)
        place = {name: index for index, name in enumerate(self.names)}
        ends = np.array([(place[link[0]], place[link[1]]) for link in links], np.int64).reshape(-1, 2)
        if not ends.size:
            raise InputError("The graph has no links. Give one in which ideas lead to others.")
        parents, children = np.unique(ends if directed else np.vstack([ends, ends[:, ::-1]]), axis=0).T
        count = len(self.names)
        sources = np.setdiff1d(np.arange(count), children[parents != children])
        if roots is not None:
            found = self._places(roots, place)
        elif np.isin(sources, parents).any():
            found = sources
        else:
            found = np.array([np.bincount(parents).argmax()])
        self.roots = found.astype(np.uint64)
        generations = _distances(count, parents, children, found)
        self.piece = Piece(
            np.arange(count, dtype=np.uint64), generations, np.ones(count, bool), parents, children
        )

    def around(self, keys: Keys, generations: Ints, size: int) -> Piece:
        return self.piece

    def _places(self, roots: Any, place: dict[Hashable, int]) -> Ints:
        """Return the places of the named roots. A name typed as a number also matches one that is text."""
        is_one = (
            isinstance(roots, str)
            or not isinstance(roots, Iterable)
            or (isinstance(roots, tuple) and roots in place)
        )
        by_text = {str(name): index for name, index in place.items()}
        found = []
        for root in [roots] if is_one else roots:
            if str(root) not in by_text:
                hint = suggestion(str(root), by_text) if len(by_text) <= 20 else "Check its spelling."
                raise InputError(
                    f"The graph has no idea {root!r} to be a root. {hint} Quote a name such as '0011'."
                )
            found.append(place[root] if isinstance(root, Hashable) and root in place else by_text[str(root)])
        if not found:
            raise InputError("roots is empty. Name one idea or more, or leave it out.")
        return np.unique(found)


def _distances(count: int, parents: Ints, children: Ints, roots: Ints) -> Ints:
    """Return each idea's distance from the nearest root, or -1 if there is no path."""
    from scipy.sparse import csgraph, csr_array

    links = csr_array(
        (np.ones(parents.size), (parents.astype(np.int32), children.astype(np.int32))), (count, count)
    )
    distances = csgraph.dijkstra(links, indices=roots, unweighted=True, min_only=True)
    return np.asarray(np.where(np.isfinite(distances), distances, -1), np.int64)
