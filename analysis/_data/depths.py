"""What a tree's branch lengths measure, and how far its nodes are from the root."""

import contextlib
import datetime
import math
import re

import numpy as np

from innovcore._support import Floats, InputError, counted, listed, number

from .tree_files import Tree

_LABEL_DATE = re.compile(r"(?<!\d)((19|20)\d\d(-\d\d-\d\d|\.\d+))(?!\d)")


def time_in(finder: re.Pattern[str], label: str) -> float:
    """Return the number or the date, as a decimal year, that a pattern finds in a label, or NaN."""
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


def depths(nodes: Tree, sequence_length: float | None) -> Floats:
    """Return each node's distance from the root in mutations. A branch above the root does not count."""
    length, what = nodes.length[1:], f"{nodes.name} ({counted(nodes.tips.sum(), 'tip')})"
    if nodes.timed:
        raise _time_tree(what, "its annotations give ages or dates, and no mutations")
    if np.isnan(length).all():
        raise InputError(f"{what} has no branch lengths, so it cannot give mutations. Export it with them.")
    for fault, bad in (
        ("no", np.isnan(length)),
        ("a negative or infinite", (length < -1e-9) | np.isinf(length)),
    ):
        if bad.any():
            names = listed(nodes.label[node] or "an unnamed node" for node in np.flatnonzero(bad) + 1)
            raise InputError(f"{what} has {fault} branch length above {names}. Correct the tree.")
    distances = [0.0]
    for parent, branch in zip(nodes.parent[1:].tolist(), length.clip(0).tolist(), strict=True):
        distances.append(distances[parent] + branch)
    depth, positive = np.array(distances), length[length > 1e-9]
    counts = (np.abs(positive - positive.round()) < 0.01) & (positive > 0.5)
    if positive.size and counts.mean() <= 0.5:
        _refuse_times(nodes, depth, what)
        if sequence_length is None:
            raise InputError(
                f"{what} has branch lengths such as {positive[~counts][0]:g}, which are not counts of mutations. "
                "If they are per site, set sequence_length (--sequence-length) to the number of sites, and if they "
                "are estimated mutations, to 1. If they are years, this is a time tree, which cannot be used."
            )
    if sequence_length is not None:
        depth = depth * number("sequence_length", sequence_length, strict=True)
    if depth.max() > 1e12:
        raise InputError(f"{what} is {depth.max():g} mutations deep, and the limit is 1e12.")
    return depth


def _refuse_times(nodes: Tree, depth: Floats, what: str) -> None:
    """Raise if the tips lie where only a clock would put them. Mutations scatter far more."""
    depth, dates = depth[nodes.tips], nodes.date[nodes.tips]
    if len(depth) > 2 and np.ptp(depth) < 1e-4 * depth.max():
        raise _time_tree(what, "all its tips are equally far from the root")
    if np.isnan(dates).all():
        with contextlib.suppress(InputError):
            dates = np.array([time_in(_LABEL_DATE, nodes.label[tip]) for tip in np.flatnonzero(nodes.tips)])
    depth, dates = depth[~np.isnan(dates)], dates[~np.isnan(dates)]
    if len(set(dates)) > 2 and any(
        np.ptp(depth / year - dates) < 0.02 * np.ptp(dates) for year in (1, 365.25)
    ):
        raise _time_tree(what, "its tips' distances from the root follow their dates")


def _time_tree(what: str, evidence: str) -> InputError:
    return InputError(
        f"{what} is a time tree, which cannot be used: {evidence}. Use a tree whose branch lengths are mutations, "
        "such as the divergence tree of the same sequences."
    )
