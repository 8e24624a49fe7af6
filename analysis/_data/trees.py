"""From a phylogeny to counts of mutations."""

import re

import numpy as np
import xarray as xr

from innovcore._support import InputError, counted, listed

from .depths import depths, time_in
from .files import File
from .tree_files import read_tree

_GENERATION = r"(?i)(\d+)[ _]?gen"

# Values below this leave too little of a float's range for the profile that is fitted to them.
_SMALLEST = 1e-200


def tree_curve(
    path: File, *, sequence_length: float | None = None, tree: int | None = None, encoding: str | None = None
) -> xr.DataArray:
    """Return a phylogeny's tips by mutations y from the root, divided by (Q - 1)^y.

    Q - 1 is the mean number of unit branches that continue from the root and from the end of each unit,
    over the ends from which any continues.

    Parameters
    ----------
    path
        A Newick, Nexus or Auspice v2 JSON file, which may be compressed.
    sequence_length
        The number of sites, if branch lengths are per site. Give 1 for lengths that count mutations but are
        mostly not whole. Each node's distance from the root is rounded to a whole number.
    tree
        Which of several trees in the file, from 0. The default is the first.
    encoding
        The text's encoding, where the file leaves it in doubt.

    Returns
    -------
    xarray.DataArray
        Along ``mutations``, without empty counts. The coordinate ``tips`` holds the raw counts. The attribute
        ``Q`` is the branching ratio, which `fit` takes from there, and ``notes`` lists what was guessed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from analysis import tree_curve
    >>> _ = Path("tree.nwk").write_text("((a:1,b:2):1,(c:0,d:3):0);")
    >>> curve = tree_curve("tree.nwk")
    >>> curve.mutations.values, curve.tips.values, curve.Q
    (array([0, 2, 3]), array([1, 1, 2]), 2.4)
    """
    nodes = read_tree(path, tree=tree, encoding=encoding)
    exact = depths(nodes, sequence_length)
    depth = np.floor(exact + 0.5 + 1e-9)
    units = depth[1:] - depth[nodes.parent[1:]]
    if not units.any():
        raise InputError(f"No tip of {nodes.name} is a whole mutation from the root. Check sequence_length.")
    # Nodes that branches of length 0 join are one point. Units continue from the inside of every
    # branch, and from those points that have a longer branch below them.
    point = list(range(len(depth)))
    for node in np.flatnonzero(units == 0) + 1:
        point[node] = point[nodes.parent[node]]
    forks = len({point[parent] for parent in nodes.parent[1:][units > 0]})
    branching = units.sum() / ((units[units > 0] - 1).sum() + forks)

    mutations, place = np.unique(depth[nodes.tips].astype(np.int64), return_inverse=True)
    tips = np.bincount(place, nodes.samples).astype(np.int64)
    with np.errstate(under="ignore"):
        values = tips * branching ** -mutations.astype(float)
    notes = [
        f"{counted(tips.sum(), 'tip')}, {mutations[0]:,} to {mutations[-1]:,} mutations from the root; "
        f"Q = {branching + 1:.5g}.",
        *nodes.notes,
    ]
    if condensed := np.count_nonzero(nodes.samples > 1):
        notes.append(f"Counted each sample in {counted(condensed, 'condensed node')} as a tip.")
    if rounded := np.count_nonzero(np.abs(depth - exact) > 1e-6):
        notes.append(f"Rounded the distance of {counted(rounded, 'node')} to whole mutations.")
    attrs = {
        "long_name": "tips per branch",
        "Q": float(branching + 1),
        "orientation": "reversed",
        "loss": "log",
        "notes": notes,
    }
    if values[-1] < _SMALLEST < values[0]:
        attrs["window"] = last = int(mutations[values >= _SMALLEST][-1])
        notes.append(
            f"Past {last:,} mutations the curve is below {_SMALLEST:g} or rounds to 0, and is not fitted."
        )
    coords = {"mutations": ("mutations", mutations, {"long_name": "mutations from the root"})}
    return xr.DataArray(
        values, coords | {"tips": ("mutations", tips, {})}, ["mutations"], "tips_per_branch", attrs
    )


def mutations_by_generation(
    path: File,
    *,
    pattern: str | None = None,
    sequence_length: float | None = None,
    tree: int | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Return the mutations from the root of each dated tip.

    Parameters
    ----------
    path, sequence_length, tree, encoding
        As in `tree_curve`.
    pattern
        A regular expression whose first group finds the generation in a tip's label: a number, or a date such
        as 2021-03-15, which becomes a decimal year. The default is the tree's own dates, or else the
        number before "gen", as in ``Ara-3_500gen_764B``.

    Returns
    -------
    xarray.DataArray
        Along ``tip``, sorted by the coordinate ``generation``. The attribute ``notes`` names undated tips.

    Examples
    --------
    >>> from pathlib import Path
    >>> from analysis import mutations_by_generation
    >>> _ = Path("clones.nwk").write_text("(a_500gen:2,(b_1000gen:1,c_1500gen:4):3);")
    >>> mutations = mutations_by_generation("clones.nwk")
    >>> mutations.generation.values, mutations.values
    (array([ 500., 1000., 1500.]), array([2., 4., 7.]))
    """
    try:
        finder = re.compile(_GENERATION if pattern is None else pattern)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern is not a regular expression: {error}.") from None
    nodes = read_tree(path, tree=tree, encoding=encoding)
    depth, labels = depths(nodes, sequence_length)[nodes.tips], np.array(nodes.label, object)[nodes.tips]
    times, unit = nodes.date[nodes.tips], "year"
    if pattern is not None or np.isnan(times).all():
        times, unit = np.array([time_in(finder, label) for label in labels]), "generation"
    undated = np.isnan(times)
    if undated.all():
        raise InputError(
            f"No tip of {nodes.name} has a generation in its label, such as {labels[0]!r}. "
            "Set pattern to a regular expression that finds it."
        )
    notes = [f"{counted((~undated).sum(), 'dated tip')}.", *nodes.notes]
    if undated.any():
        notes.append(f"Left out {counted(undated.sum(), 'tip')} without a date: {listed(labels[undated])}.")
    order = np.argsort(times, kind="stable")[: (~undated).sum()]
    coords = {"tip": labels[order], "generation": ("tip", times[order], {"long_name": unit})}
    attrs = {"long_name": "mutations from the root", "notes": notes}
    return xr.DataArray(depth[order], coords, ["tip"], "mutations", attrs)
