"""Count the mutations between a phylogeny's root and its tips, and find where their rate changes."""

import contextlib
import datetime
import math
import re

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from innovcore._support.checks import Floats, InputError, number
from innovcore._support.words import counted, listed

from ..user_files import File
from .tree_files import Tree, read_tree

_GENERATION_IN_LABEL = r"(?i)(\d+)[ _]?gen"
_DATE_IN_LABEL = re.compile(r"(?<!\d)((19|20)\d\d(-\d\d-\d\d|\.\d+))(?!\d)")
# A branch length below this is rounding error.
_ZERO_LENGTH = 1e-9
# Values below this leave too little of a float's range for the profile that is fitted to them.
_SMALLEST_VALUE = 1e-200
_JUMP_SIGNIFICANCE = 0.001
_JOINTS_SCANNED = 400


def tree_curve(
    path: File, *, sequence_length: float | None = None, tree: int | None = None, encoding: str | None = None
) -> xr.DataArray:
    """Return a phylogeny's tips by mutations y from the root, divided by (Q - 1)^y.

    The branching ratio Q comes from the tree itself. Cut every branch into steps of one mutation. Then Q - 1
    is the number of steps, divided by the number of points at which one or more steps start.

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
    exact_depth = _mutations_from_root(nodes, sequence_length)
    depth = np.floor(exact_depth + 0.5 + _ZERO_LENGTH)
    branching = _mean_branching(nodes, depth)
    mutations, index = np.unique(depth[nodes.tips].astype(np.int64), return_inverse=True)
    tips = np.bincount(index, nodes.samples).astype(np.int64)
    with np.errstate(under="ignore"):
        values = tips * branching ** -mutations.astype(float)

    notes = [
        f"{counted(tips.sum(), 'tip')}, {mutations[0]:,} to {mutations[-1]:,} mutations from the root; "
        f"Q = {branching + 1:.5g}.",
        *nodes.notes,
    ]
    if condensed := np.count_nonzero(nodes.samples > 1):
        notes.append(f"Counted each sample in {counted(condensed, 'condensed node')} as a tip.")
    if rounded := np.count_nonzero(np.abs(depth - exact_depth) > 1e-6):
        notes.append(f"Rounded the distance of {counted(rounded, 'node')} to whole mutations.")
    attrs = {
        "long_name": "tips per branch",
        "Q": float(branching + 1),
        "orientation": "reversed",
        "loss": "log",
        "notes": notes,
    }
    if values[-1] < _SMALLEST_VALUE < values[0]:
        last = int(mutations[values >= _SMALLEST_VALUE][-1])
        attrs["window"] = last
        notes.append(
            f"Past {last:,} mutations the curve is below {_SMALLEST_VALUE:g} or rounds to 0, and is not fitted."
        )
    coords = {
        "mutations": ("mutations", mutations, {"long_name": "mutations from the root"}),
        "tips": ("mutations", tips),
    }
    return xr.DataArray(values, coords, ["mutations"], "tips_per_branch", attrs)


def _mean_branching(nodes: Tree, depth: Floats) -> float:
    """Return Q - 1: the number of steps of one mutation, over the number of points at which any step starts."""
    parents = nodes.parent[1:]
    steps = depth[1:] - depth[parents]  # Of each branch.
    if not steps.any():
        raise InputError(f"No tip of {nodes.name} is a whole mutation from the root. Check sequence_length.")
    # Nodes that are joined by branches of length 0 are one point, named after the topmost of them.
    point = list(range(len(depth)))
    for node in np.flatnonzero(steps == 0) + 1:
        point[node] = point[nodes.parent[node]]
    starts_at_nodes = len({point[parent] for parent in parents[steps > 0]})
    starts_inside_branches = (steps[steps > 0] - 1).sum()
    return steps.sum() / (starts_inside_branches + starts_at_nodes)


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
        regex = re.compile(_GENERATION_IN_LABEL if pattern is None else pattern)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern is not a regular expression: {error}.") from None
    nodes = read_tree(path, tree=tree, encoding=encoding)
    depth = _mutations_from_root(nodes, sequence_length)[nodes.tips]
    labels = np.array(nodes.label, object)[nodes.tips]
    times, unit = nodes.date[nodes.tips], "year"
    if pattern is not None or np.isnan(times).all():
        times, unit = np.array([_time_in_label(regex, label) for label in labels]), "generation"
    undated = np.isnan(times)
    if undated.all():
        raise InputError(
            f"No tip of {nodes.name} has a generation in its label, such as {labels[0]!r}. "
            "Set pattern to a regular expression that finds it."
        )
    notes = [f"{counted((~undated).sum(), 'dated tip')}.", *nodes.notes]
    if undated.any():
        notes.append(f"Left out {counted(undated.sum(), 'tip')} without a date: {listed(labels[undated])}.")
    order = np.argsort(times, kind="stable")[: (~undated).sum()]  # NaN sorts last.
    coords = {"tip": labels[order], "generation": ("tip", times[order], {"long_name": unit})}
    attrs = {"long_name": "mutations from the root", "notes": notes}
    return xr.DataArray(depth[order], coords, ["tip"], "mutations", attrs)


def _time_in_label(regex: re.Pattern[str], label: str) -> float:
    """Return the number that `regex` finds in a label, or the date as a decimal year, or else NaN."""
    match = regex.search(label)
    text = match and match[1 if regex.groups else 0]
    if not text:
        return math.nan
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return float(text) if math.isfinite(float(text)) else math.nan
        day = datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"pattern finds {text!r} in {label}, which is not a number or a date.") from None
    days_in_year = datetime.date(day.year, 12, 31).timetuple().tm_yday
    return day.year + (day.timetuple().tm_yday - 0.5) / days_in_year


def _mutations_from_root(nodes: Tree, sequence_length: float | None) -> Floats:
    """Return each node's distance from the root in mutations, unrounded. Refuse lengths that are anything else."""
    lengths = nodes.length[1:]  # A branch above the root does not count.
    name = f"{nodes.name} ({counted(nodes.tips.sum(), 'tip')})"
    if nodes.marked_as_timed:
        raise _time_tree_error(name, "its annotations give ages or dates, and no mutations")
    if np.isnan(lengths).all():
        raise InputError(f"{name} has no branch lengths, so it cannot give mutations. Export it with them.")
    faults = {
        "no": np.isnan(lengths),
        "a negative or infinite": (lengths < -_ZERO_LENGTH) | np.isinf(lengths),
    }
    for fault, bad in faults.items():
        if bad.any():
            labels = listed(nodes.label[node] or "an unnamed node" for node in np.flatnonzero(bad) + 1)
            raise InputError(f"{name} has {fault} branch length above {labels}. Correct the tree.")
    distances = [0.0]
    for parent, length in zip(nodes.parent[1:].tolist(), lengths.clip(0).tolist(), strict=True):
        distances.append(distances[parent] + length)
    depth = np.array(distances)

    # The lengths are taken for counts of mutations if most of them are whole numbers.
    positive = lengths[lengths > _ZERO_LENGTH]
    is_whole = (np.abs(positive - positive.round()) < 0.01) & (positive > 0.5)
    if positive.size and is_whole.mean() <= 0.5:
        _refuse_time_tree(nodes, depth[nodes.tips], name)
        if sequence_length is None:
            raise InputError(
                f"{name} has branch lengths such as {positive[~is_whole][0]:g}, which are not counts of mutations. "
                "If they are per site, set sequence_length (--sequence-length) to the number of sites, and if they "
                "are estimated mutations, to 1. If they are years, this is a time tree, which cannot be used."
            )
    if sequence_length is not None:
        depth = depth * number("sequence_length", sequence_length, strict=True)
    if depth.max() > 1e12:
        raise InputError(f"{name} is {depth.max():g} mutations deep, and the limit is 1e12.")
    return depth


def _refuse_time_tree(nodes: Tree, tip_depth: Floats, name: str) -> None:
    """Raise if the tips lie where only a clock would put them. Counts of mutations scatter far more."""
    if len(tip_depth) > 2 and np.ptp(tip_depth) < 1e-4 * tip_depth.max():
        raise _time_tree_error(name, "all its tips are equally far from the root")
    dates = nodes.date[nodes.tips]
    if np.isnan(dates).all():
        with contextlib.suppress(InputError):  # A label may only look like a date.
            dates = np.array(
                [_time_in_label(_DATE_IN_LABEL, nodes.label[n]) for n in np.flatnonzero(nodes.tips)]
            )
    tip_depth, dates = tip_depth[~np.isnan(dates)], dates[~np.isnan(dates)]
    for units_per_year in (1, 365.25):
        root_dates = dates - tip_depth / units_per_year  # In a time tree, all tips agree on this.
        if len(set(dates)) > 2 and np.ptp(root_dates) < 0.02 * np.ptp(dates):
            raise _time_tree_error(name, "its tips' distances from the root follow their dates")


def _time_tree_error(name: str, evidence: str) -> InputError:
    return InputError(
        f"{name} is a time tree, which cannot be used: {evidence}. Use a tree whose branch lengths are mutations, "
        "such as the divergence tree of the same sequences."
    )


def mutation_jump(mutations: xr.DataArray) -> xr.Dataset:
    """Locate a jump in the rate of mutation, by least squares on two joined straight lines.

    Parameters
    ----------
    mutations
        One value for each tip, with the coordinate ``generation``, as from `mutations_by_generation`.

    Returns
    -------
    xarray.Dataset
        ``generation`` is where the lines meet, and ``first_seen`` the first sampled generation after that.
        ``rate_before`` and ``rate_after`` are in mutations per generation, and ``mutations`` is the count
        at the joint. ``significant`` says whether two lines beat one in an F test at 0.1%. That test takes
        the tips as independent, which related tips are not: it can rule a jump out, but not prove one.

    Examples
    --------
    >>> import xarray as xr
    >>> from analysis import mutation_jump
    >>> generation = ("tip", [0, 10, 20, 30, 40, 50, 60])
    >>> jump = mutation_jump(xr.DataArray([0, 1, 2, 3, 13, 23, 33], {"generation": generation}, ["tip"]))
    >>> [round(float(jump[name]), 3) for name in ("generation", "rate_before", "rate_after")]
    [30.0, 0.1, 1.0]
    """
    if not isinstance(mutations, xr.DataArray) or mutations.ndim != 1 or "generation" not in mutations.coords:
        raise InputError("mutation_jump needs a 1-D DataArray with the coordinate generation.")
    t = mutations["generation"].values.astype(float)
    y = mutations.values.astype(float)
    if not (np.isfinite(t) & np.isfinite(y)).all():
        raise InputError("A tip's generation or count of mutations is missing. Remove that tip.")
    sampled = np.unique(t)
    if len(sampled) < 5:
        raise InputError(f"Too few generations: {len(sampled)}, and a jump needs at least 5.")
    joint = _best_joint(t, y, sampled)
    squares, (height, rate_before, rate_after) = _fit_two_lines(t, y, joint)

    # The F test. Two joined lines have 4 parameters, which is 2 more than one line has.
    squares_of_one_line = float(np.sum((y - np.polynomial.Polynomial.fit(t, y, 1)(t)) ** 2))
    freedom = len(t) - 4
    variance = max(squares, 1e-18 * float(y @ y), 1e-300) / freedom  # At least the rounding error.
    p_value = fdtrc(2, freedom, max(squares_of_one_line - squares, 0) / 2 / variance)
    return xr.Dataset(
        {
            "generation": joint,
            "first_seen": sampled[sampled > joint][0],
            "rate_before": rate_before,
            "rate_after": rate_after,
            "mutations": height,
            "significant": bool(p_value < _JUMP_SIGNIFICANCE),
        }
    )


def _best_joint(t: Floats, y: Floats, sampled: Floats) -> float:
    """Scan a grid of joints, and zoom in twice. The misfit has a kink at each sampled generation."""
    grid = np.linspace(sampled[1], sampled[-2], _JOINTS_SCANNED)
    grid = np.union1d(grid, sampled[1:-1][:: len(sampled) // _JOINTS_SCANNED + 1])
    for _ in range(3):
        best = int(np.argmin([_fit_two_lines(t, y, joint)[0] for joint in grid]))
        joint = float(grid[best])
        below, above = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        grid = np.union1d(np.linspace(below, above), joint)
    return joint


def _fit_two_lines(t: Floats, y: Floats, joint: float) -> tuple[float, Floats]:
    """Return the sum of squares of two lines that meet at `joint`, and their height there and two slopes."""
    design = np.column_stack([np.ones(len(t)), np.minimum(t - joint, 0), np.maximum(t - joint, 0)])
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    return float(np.sum((y - design @ coefficients) ** 2)), coefficients
