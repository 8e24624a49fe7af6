"""Sweeps over a list of points: the rows of a table, or a Sobol sequence."""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError

from .._common.messages import say
from .grid import round_significant

Columns = dict[str, NDArray[Any]]
"""One array for each parameter or label, with an entry for each point."""

RANGES: dict[str, tuple[Any, Any]] = {
    "uniform": (np.asarray, np.asarray),
    "loguniform": (np.log, np.exp),
    "integers": (np.asarray, np.asarray),
}
"""For each kind of range, the function to the scale on which it is uniform, and the inverse."""


def table_columns(
    path: str, numeric: Collection[str], options: Collection[str] = (), labels: Collection[str] = ()
) -> Columns:
    """Return a table's columns: those in `numeric` as floats, and the others, such as `options`, as text."""
    from analysis._data.sweep_points import label_name, read_points

    columns: Columns = {}
    for header, values in read_points(Path(path).expanduser(), numeric, say, options, labels).items():
        name = label_name(header)
        if name in columns or (name != header and name in numeric):
            raise InputError(
                f"The column {header!r} of {path} would be stored as {name}, which is taken. Rename it."
            )
        columns[name] = values
    return columns


def sobol_columns(
    ranges: Mapping[str, Mapping[str, list[float]]], count: int, seed: int, whole: Collection[str] = ()
) -> Columns:
    """Return the first points of a scrambled Sobol sequence. More points leave the earlier ones as they are.

    `ranges` gives each parameter's range, as in ``{"r": {"uniform": [0.3, 0.5]}}``. The parameters in `whole`
    get whole numbers from any kind of range.
    """
    from scipy.stats import qmc

    sampler = qmc.Sobol(len(ranges), rng=np.random.default_rng(seed))
    in_unit_cube = sampler.random_base2((count - 1).bit_length())[:count]
    columns = {}
    for name, fractions in zip(sorted(ranges), in_unit_cube.T, strict=True):
        ((kind, (low, high)),) = ranges[name].items()
        values = round_significant(_spread(fractions, kind, low, high))
        if kind == "integers":
            values = _whole_numbers(name, fractions, kind, low, high)
        elif name in whole:
            # Draws from a huge range are whole already, and released stores hold them as they are.
            values = np.where(values % 1 == 0, values, _whole_numbers(name, fractions, kind, low, high))
        columns[name] = values
    if (distinct := len(np.unique(list(columns.values()), axis=1).T)) <= count / 2:
        say(
            f"note: only {distinct:,} of the {count:,} points differ, and equal points give the very same "
            "runs. For more random runs, raise solver.replicates."
        )
    return columns


def _spread(fractions: Floats, kind: str, low: float, high: float) -> Floats:
    """Return the values that lie these fractions of the way through a range, on its own scale."""
    to_scale, from_scale = RANGES[kind]
    start, end = to_scale([low, high])
    return np.asarray(from_scale(start + fractions * (end - start)))


def _whole_numbers(name: str, fractions: Floats, kind: str, low: float, high: float) -> Floats:
    """Return whole numbers from `low` to `high`, both included. Each k is as likely as the stretch up to k + 1."""
    first, last = np.ceil(low), np.floor(high)
    if first > last:
        raise InputError(
            f"{name} takes whole numbers, and none lies from {low:g} to {high:g}. Widen its range."
        )
    return np.asarray(np.floor(_spread(fractions, kind, first, last + 1)).clip(first, last))


def points_digest(columns: Mapping[str, NDArray[Any]]) -> str:
    """Return a short hash of the points, by which a store recognises them."""
    text = json.dumps({name: values.tolist() for name, values in columns.items()}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
