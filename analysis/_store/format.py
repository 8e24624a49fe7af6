"""The store's format: its version, its root attributes and its status codes. docs/store.md describes it.

A store is a grid of runs. Its dimensions are the sweep's axes, then ``replicate`` if the solver is stochastic.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import InputError

from . import strict_json

FORMAT = "idea-engines sweep"
FORMAT_VERSION = 3

STATUS_LONG_NAME = "how the cell's computation ended"
"""Every release has described ``status`` in these words, so they show that a dataset comes from a sweep."""

PENDING, FAILED = 0, 2  # Codes of ``status``. 1 is done, and the solver's own codes begin at 3.

Index = tuple[int, ...]
"""One whole number for each dimension of the grid: a shape, or the place of a chunk."""

VERSIONS = "solver_version"
"""The array that tells which version of the solver computed each run, in a store that has several."""

RECORD_FILE = "status/record.json"
"""The second copy of the record. It is not in the root, where zarr would warn of it."""

BOOKKEEPING = (
    *("arrays", "pinned", "sizes", "writer", "checksums"),
    *("cell_coordinates", "output_labels", "series_arrays", "cells_per_task"),
)
"""The parts of the record that describe the files and not the data. `open_sweep` leaves them out."""

NEEDED_BY_ESTIMATES = ("solver", "samples_line_law", "settings", "parameters", "formulas")
STATUS_RECORD = "sweep_record"
"""The attribute of a variable that repeats those parts of the record as JSON text, which netCDF can hold."""

REPLACED = "has been moved or replaced since it was opened. Open it again."
"""Why a lazy dataset refuses to read on. It would show another sweep's values under its own labels."""


class StoreError(InputError):
    """A store is missing, damaged, or of a newer format.

    Examples
    --------
    >>> import analysis
    >>> try:
    ...     analysis.open_sweep("missing.zarr")
    ... except analysis.StoreError as error:
    ...     print(error)
    There is no store at missing.zarr. Check the path.
    """


def unfinished(status: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Return which runs a sweep has yet to compute: those that are pending or have failed."""
    return np.asarray((status == PENDING) | (status == FAILED))


def counting_unit(sizes: Mapping[str, int]) -> str:
    """Return what messages count in a grid of these sizes: "run", or "cell" if each cell has just one run."""
    return "run" if sizes.get("replicate", 1) > 1 else "cell"


def region(shape: Index, index: Index) -> tuple[slice, ...]:
    """Return the slices of the grid that the chunk `index` covers, if chunks have this `shape`."""
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, shape, strict=True))


def is_vacant(path: Path) -> bool:
    """Return whether a new store may be made at a path: nothing is there, or an empty folder."""
    return not any(path.iterdir()) if path.is_dir() else not path.exists() and not names_export(path)


def names_export(path: Path) -> bool:
    """Return whether a path stands for a sweep in one file, which can only be read."""
    return path.suffix.lower() in (".zip", ".nc") and not path.is_dir()


def is_copy(attrs: dict[str, Any]) -> bool:
    """Return whether a record is that of a dataset that xarray wrote, and not of a store."""
    return "arrays" not in attrs


def record_text(record: Mapping[str, Any]) -> str:
    """Return the part of a record on which estimates depend, as the text of `STATUS_RECORD`."""
    return strict_json.dumps({key: record[key] for key in NEEDED_BY_ESTIMATES if key in record}, indent=None)
