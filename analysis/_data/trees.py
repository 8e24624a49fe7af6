"""From a phylogeny to counts of mutations."""

import datetime
import math
import re

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, counted, listed, number

from .files import File
from .tree_files import Tree, read_tree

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
    """
    nodes = read_tree(path, tree=tree, encoding=encoding)
    exact = _depths(nodes, sequence_length)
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

    mutations, tips = np.unique(depth[nodes.tips].astype(np.int64), return_counts=True)
    with np.errstate(under="ignore"):
        values = tips * branching ** -mutations.astype(float)
    notes = [
        f"{counted(tips.sum(), 'tip')}, {mutations[0]:,} to {mutations[-1]:,} mutations from the root; "
        f"Q = {branching + 1:.5g}.",
        *nodes.notes,
    ]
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
        as 2021-03-15, which becomes a decimal year. The default is an Auspice tree's own dates, or else the
        number before "gen", as in ``Ara-3_500gen_764B``.

    Returns
    -------
    xarray.DataArray
        Along ``tip``, sorted by the coordinate ``generation``. The attribute ``notes`` names undated tips.
    """
    try:
        finder = re.compile(_GENERATION if pattern is None else pattern)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern is not a regular expression: {error}.") from None
    nodes = read_tree(path, tree=tree, encoding=encoding)
    depth, labels = _depths(nodes, sequence_length)[nodes.tips], np.array(nodes.label, object)[nodes.tips]
    times, unit = nodes.date[nodes.tips], "year"
    if pattern is not None or np.isnan(times).all():
        times, unit = np.array([_time(finder, label) for label in labels]), "generation"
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


def _time(finder: re.Pattern[str], label: str) -> float:
    found = finder.search(label)
    if not found or not (text := found[min(finder.groups, 1)]):
        return math.nan
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return float(text) if math.isfinite(float(text)) else math.nan
        day = datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"pattern finds {text!r} in {label}, which is not a number or a date.") from None
    return day.year + (day.timetuple().tm_yday - 0.5) / datetime.date(day.year, 12, 31).timetuple().tm_yday


def _depths(nodes: Tree, sequence_length: float | None) -> Floats:
    """Return each node's distance from the root in mutations. A branch above the root does not count."""
    length, what = nodes.length[1:], f"{nodes.name} ({counted(nodes.tips.sum(), 'tip')})"
    if np.isnan(length).all():
        raise InputError(f"{what} has no branch lengths, so it cannot give mutations. Export it with them.")
    for fault, bad in (
        ("no", np.isnan(length)),
        ("a negative or infinite", (length < -1e-9) | np.isinf(length)),
    ):
        if bad.any():
            names = listed(nodes.label[node] or "an unnamed node" for node in np.flatnonzero(bad) + 1)
            raise InputError(f"{what} has {fault} branch length above {names}. Correct the tree.")
    if sequence_length is not None:
        length = length * number("sequence_length", sequence_length, strict=True)
    elif (positive := length[length > 1e-9]).size:
        counts = (np.abs(positive - positive.round()) < 0.01) & (positive > 0.5)
        if counts.mean() <= 0.5:
            raise InputError(
                f"{what} has branch lengths such as {positive[~counts][0]:g}, which are not counts of "
                "mutations. If they are per site, set sequence_length (--sequence-length); if not, set it to 1."
            )
    depth = [0.0]
    for parent, branch in zip(nodes.parent[1:].tolist(), length.clip(0).tolist(), strict=True):
        depth.append(depth[parent] + branch)
    if max(depth) > 1e12:
        raise InputError(f"{what} is {max(depth):g} mutations deep, and the limit is 1e12.")
    return np.array(depth)
