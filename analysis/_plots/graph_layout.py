"""Where to draw the ideas of a graph. The generation gives x, and y is counted in rows."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
import scipy

Places = dict[Hashable, tuple[float, float]]

MOST_ROWS = 40  # As many ideas as can be told apart in one column.
_GAP = 2  # Between blocks, in columns.


def tree_rows(tree: Any, shown: Any) -> dict[Hashable, float]:
    """Give each last idea of the part `shown` a row of its own, and put the others amid their children."""
    rows: dict[Hashable, float] = {}
    leaves = 0
    for idea in nx.dfs_postorder_nodes(tree):
        if idea in shown and shown.out_degree(idea):
            rows[idea] = float(np.mean([rows[child] for child in shown.successors(idea)]))
        elif idea in shown:
            rows[idea] = leaves = leaves + 1
    return rows


def layered_rows(graph: Any) -> dict[Hashable, float]:
    """Put each idea as near to the mean of its parents as it can be, a row or more from its neighbours.

    This is the barycentre method for layered graphs. It draws a plane lattice as it is.
    """
    generations = dict(graph.nodes(data="generation"))
    # The order of a search keeps related ideas together where no parent tells them apart.
    layers: dict[int, list[Hashable]] = {}
    for idea in nx.dfs_preorder_nodes(graph.to_undirected()):
        layers.setdefault(generations[idea], []).append(idea)
    rows: dict[Hashable, float] = {}
    for _, layer in sorted(layers.items()):
        wanted = np.array(
            [
                np.mean([rows[each] for each in graph.predecessors(idea) if each in rows] or 0)
                for idea in layer
            ]
        )
        order, ranks = np.argsort(wanted, kind="stable"), np.arange(len(layer))
        spread = scipy.optimize.isotonic_regression(wanted[order] - ranks).x + ranks
        rows.update(zip([layer[index] for index in order], spread.tolist(), strict=True))
    return rows


def in_blocks(places: Places) -> tuple[Places, dict[float, float]]:
    """Fold each generation into a block of columns. Return the new places, and the x of each block's middle."""
    folded, middles, left = {}, {}, 0
    for generation, group in itertools.groupby(
        sorted(places, key=places.__getitem__), lambda idea: places[idea][0]
    ):
        ideas = list(group)
        columns = math.ceil(len(ideas) / MOST_ROWS)
        for rank, idea in enumerate(ideas):
            folded[idea] = (float(left + rank % columns), (rank - (len(ideas) - 1) / 2) / columns)
        middles[generation] = left + (columns - 1) / 2
        left += columns + _GAP
    return folded, middles
