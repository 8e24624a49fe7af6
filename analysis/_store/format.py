"""The store's format: its version, its root attributes and its status codes. docs/store.md describes it.

A store is a grid of runs. Its dimensions are the sweep's axes, then ``replicate`` if the solver is stochastic.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import InputError

FORMAT = "idea-engines sweep"
FORMAT_VERSION = 2

PENDING, FAILED = 0, 2  # Codes of ``status``. 1 is done, and the solver's own codes begin at 3.

Index = tuple[int, ...]
"""One whole number for each dimension of the grid: a shape, or the place of a chunk."""

VERSIONS = "solver_version"
"""The array that tells which version of the solver computed each run, in a store that has several."""

BOOKKEEPING = (
    "arrays",
    "pinned",
    "sizes",
    "writer",
    "cell_coordinates",
    "output_labels",
    "series_arrays",
    "cells_per_task",
)
"""The root attributes that describe the files and not the data. `open_sweep` leaves them out."""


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
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def is_copy(attrs: dict[str, Any]) -> bool:
    """Return whether root attributes are those of a dataset that xarray wrote, and not of a store."""
    return "arrays" not in attrs


def read_attrs(path: Path, advice: str) -> dict[str, Any]:
    """Return the root attributes of a store or of a copy. `advice` ends the error for anything else."""
    try:
        if (path / ".zattrs").exists():  # A copy may be in zarr's older format.
            attrs: dict[str, Any] = json.loads((path / ".zattrs").read_bytes())
        else:
            attrs = json.loads((path / "zarr.json").read_bytes())["attributes"]
        is_ours = attrs["format"] == FORMAT
        version = attrs["format_version"]
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError):
        is_ours = False
    except ValueError:
        raise StoreError(
            f"{path / 'zarr.json'} is damaged. It holds the sweep's record, so it cannot be rebuilt. "
            "Restore it from a backup, or run the sweep again into another store=."
        ) from None
    if not is_ours:
        raise StoreError(f"{path} is not a sweep store. {advice}")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format version {version}, and this idea-engines knows up to version "
            f"{FORMAT_VERSION}. Upgrade idea-engines."
        )
    return attrs
