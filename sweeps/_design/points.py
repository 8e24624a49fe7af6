"""Sweeps over a list of points: the rows of a table, or a Sobol sequence."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError

from .._common import say
from .ties import rounded

RANGES: dict[str, tuple[Any, Any]] = {"uniform": (np.asarray, np.asarray), "loguniform": (np.log, np.exp)}
"""For each kind of range, the map to the scale on which it is even, and back."""


def table_columns(path: str, numeric: Collection[str]) -> dict[str, NDArray[Any]]:
    """Return a table's columns: those in `numeric` as floats, and the others as text."""
    from analysis._data import read_points

    columns: dict[str, NDArray[Any]] = {}
    for header, values in read_points(Path(path).expanduser(), numeric, notify=say).items():
        name = re.sub(r"\W+", "_", header)  # It becomes the name of a folder in the store.
        if name in columns or (name != header and name in numeric):
            raise InputError(
                f"The column {header!r} of {path} would be stored as {name}, which is taken. Rename it."
            )
        columns[name] = values
    return columns


def sobol_columns(
    ranges: Mapping[str, Mapping[str, list[float]]], count: int, seed: int
) -> dict[str, NDArray[Any]]:
    """Return the first points of a scrambled Sobol sequence. More points leave the earlier ones as they are."""
    from scipy.stats import qmc

    unit = qmc.Sobol(len(ranges), rng=np.random.default_rng(seed)).random_base2((count - 1).bit_length())
    columns = {}
    for name, shares in zip(sorted(ranges), unit[:count].T, strict=True):
        ((kind, ends),) = ranges[name].items()
        there, back = RANGES[kind]
        low, high = there(ends)
        columns[name] = rounded(back(low + shares * (high - low)))
    return columns


def points_digest(columns: Mapping[str, NDArray[Any]]) -> str:
    """Return what tells these points from any others."""
    text = json.dumps({name: values.tolist() for name, values in columns.items()}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
