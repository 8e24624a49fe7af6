"""Sweeps over a list of points: the rows of a table, or a Sobol sequence."""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import InputError

from .._common.messages import say
from .grid import round_significant

Columns = dict[str, NDArray[Any]]
"""One array for each parameter or label, with an entry for each point."""

RANGES: dict[str, tuple[Any, Any]] = {"uniform": (np.asarray, np.asarray), "loguniform": (np.log, np.exp)}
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


def sobol_columns(ranges: Mapping[str, Mapping[str, list[float]]], count: int, seed: int) -> Columns:
    """Return the first points of a scrambled Sobol sequence. More points leave the earlier ones as they are.

    `ranges` gives each parameter's range, as in ``{"r": {"uniform": [0.3, 0.5]}}``.
    """
    from scipy.stats import qmc

    sampler = qmc.Sobol(len(ranges), rng=np.random.default_rng(seed))
    in_unit_cube = sampler.random_base2((count - 1).bit_length())[:count]
    columns = {}
    for name, fractions in zip(sorted(ranges), in_unit_cube.T, strict=True):
        ((kind, ends),) = ranges[name].items()
        to_scale, from_scale = RANGES[kind]
        low, high = to_scale(ends)
        columns[name] = round_significant(from_scale(low + fractions * (high - low)))
    return columns


def points_digest(columns: Mapping[str, NDArray[Any]]) -> str:
    """Return a short hash of the points, by which a store recognises them."""
    text = json.dumps({name: values.tolist() for name, values in columns.items()}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
