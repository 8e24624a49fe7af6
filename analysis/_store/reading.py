"""Reading a store: its record, its coordinates and its runs."""

import contextlib
import math
import operator
import os
import shlex
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.words import quoted

from .arrays import UNREADABLE, Array, arrays_in, checksum, corner
from .chunks import OVERWRITTEN, Chunks, DamagedChunk
from .files import is_zip, may_be_newer, read_file
from .format import (
    RECORD_FILE,
    REPLACED,
    VERSIONS,
    Index,
    StoreError,
    counting_unit,
    is_copy,
    region,
    unfinished,
)
from .record import axis_from_record, read_record

COPY_REFUSAL = (
    "is a copy that xarray wrote. It can be opened and reported on, but for this give the store that the "
    "sweep wrote, or a zip of it."
)


class OverwrittenCoordinate(ValueError):
    """A coordinate can be read, but has other values than the sweep wrote."""


def read_array(store: Path, name: str, attrs: dict[str, Any]) -> tuple[Array, NDArray[Any] | None]:
    """Return an array's metadata, and its values if it is a coordinate. `attrs` are the store's record."""
    array = Array.read(store / name)
    if not is_coordinate(name, array, attrs):
        return array, None
    if "checksums" in attrs:
        values = array.read_values(store / name, attrs["sizes"], fill=True)
        if checksum(values) != attrs["checksums"][name]:
            array.read_values(store / name, attrs["sizes"])  # Raises if the cause is a missing file.
            raise OverwrittenCoordinate(name)
    else:  # Without a checksum, we can still tell an axis that was written back sorted.
        values = array.read_values(store / name, attrs["sizes"])
        recorded = axis_from_record(name, attrs).tolist() if name in attrs["cell_dimensions"] else []
        if sorted(recorded) == values.tolist() != recorded:
            raise OverwrittenCoordinate(name)
    return array, values


def is_coordinate(name: str, array: Array, attrs: dict[str, Any]) -> bool:
    labels = [*attrs["pinned"], *attrs.get("cell_coordinates", ()), *attrs.get("output_labels", ())]
    return array.dims == (name,) or name in labels


def added_arrays(store: Path, attrs: dict[str, Any]) -> list[str]:
    """Return the names of the arrays that a user has added to a store."""
    return [name for name, _ in arrays_in(store) if name not in [*attrs["arrays"], VERSIONS]]


def root_attrs(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the record of a store, or of a copy, that a user names."""
    if not (folder := Path(path).expanduser()).exists():
        raise StoreError(f"There is no store at {path}. Check the path.")
    return read_record(
        folder, "Give the .zarr folder that a sweep wrote, or its .zip or .nc.", may_be_export=True
    )


def _holds(file: Path, text: bytes) -> bool:
    with contextlib.suppress(FileNotFoundError, ValueError):
        return text in read_file(file)
    return False


class Store:
    """A store, or a zip of one, opened for reading.

    Its grid has the sizes that its record states: the *committed* sizes. While a sweep extends the
    store its arrays may already be larger, and that excess is ignored.

    Attributes
    ----------
    name
        The path as the user typed it, for messages.
    attrs
        The record.
    dims, shape
        The grid of runs.
    arrays, coords
        The metadata of every array, and the values of those that are coordinates.
    unsorted
        The axes whose values were not added in ascending order.
    variables
        The names of the other arrays, without ``status``.
    meanings
        The word for each code of ``status``.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = str(path)
        self.path = Path(path).expanduser().absolute()
        self.attrs = attrs = root_attrs(path)
        if is_copy(attrs):
            raise StoreError(f"{self.name} {COPY_REFUSAL}")
        self.dims: list[str] = attrs["cell_dimensions"]
        self.shape: Index = tuple(attrs["sizes"][dim] for dim in self.dims)
        self.arrays: dict[str, Array] = {}
        self.coords: dict[str, NDArray[Any]] = {}
        for name in attrs["arrays"]:
            self.arrays[name], values = self._read_array(name)
            if values is not None:
                self.coords[name] = values
        self.unsorted = [dim for dim in self.dims if (self.coords[dim][1:] < self.coords[dim][:-1]).any()]
        self.variables = [name for name in self.arrays if name not in self.coords and name != "status"]
        self.meanings: list[str] = self.arrays["status"].attrs["flag_meanings"].split()
        self.chunks = Chunks(
            self.path,
            self.arrays["status"].chunks,
            {name: self.arrays[name].shape[len(self.dims) :] for name in self.variables},
            attrs["settings"].get("series") or 0,
            tuple(attrs.get("series_arrays", ())),
            has_manifests="checksums" in attrs,
        )

    def _read_array(self, name: str) -> tuple[Array, NDArray[Any] | None]:
        try:
            return read_array(self.path, name, self.attrs)
        except OverwrittenCoordinate:
            problem = f"{OVERWRITTEN}, as when to_zarr writes sorted or foreign coordinates into a store"
        except UNREADABLE:
            problem = "damaged"
        raise StoreError(f"{name} in {self.name} is {problem}. {self._remedy('Mend it')}")

    def check_unchanged(self) -> None:
        """Raise `StoreError` if the store is no longer the one that was opened, or an axis has been sorted."""
        first_request = self.attrs["runs"][0]["id"].encode()
        if not any(_holds(self.path / name, first_request) for name in (RECORD_FILE, "zarr.json")):
            raise StoreError(f"{self.name} {REPLACED}")
        for dim in self.unsorted:
            self._read_array(dim)

    def is_whole(self) -> bool:
        """Return whether every array has its committed size, as it does unless an extension was killed."""
        sizes = self.attrs["sizes"]
        return all(
            sizes.get(dim, size) == size
            for array in self.arrays.values()
            for dim, size in zip(array.dims, array.shape, strict=True)
        )

    def started(self) -> list[Index]:
        """Return the chunks of the committed grid that have a status file."""
        counts = [math.ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks.shape, strict=True)]
        return [index for index in self.chunks.started() if all(map(operator.lt, index, counts))]

    def shape_within_grid(self, index: Index) -> Index:
        """Return the shape of the part of a chunk that lies within the grid."""
        parts = zip(self.shape, region(self.chunks.shape, index), strict=True)
        return tuple(len(range(size)[part]) for size, part in parts)

    def status(self, index: Index) -> NDArray[np.uint8]:
        """Return the status of a chunk's runs, in the shape that `shape_within_grid` gives."""
        try:
            return self.chunks.status(index)[corner(self.shape_within_grid(index))].copy()
        except DamagedChunk as error:
            raise self._damaged("status", index, error.how) from None

    def read(self, name: str, index: Index, status: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Return a chunk of a variable. Runs that are unfinished in `status`, which was read earlier, are NaN."""
        shape = status.shape + self.chunks.inner[name]
        rows = self.chunks.rows(name, index).reshape(self.chunks.shape)[corner(status.shape)].ravel()
        has_value = (rows >= 0) & ~unfinished(status).ravel()
        if not has_value.any():
            return np.broadcast_to(np.nan, shape)
        try:
            values = self.chunks.read(name, index)[rows]
        except DamagedChunk as error:
            raise self._damaged(name, index, error.how) from None
        values[~has_value] = np.nan
        return values.reshape(shape)

    def verify(self, index: Index) -> None:
        """Read every file of a chunk, and raise `DamagedChunk` if one is damaged or missing."""
        status = self.status(index)
        for name in self.variables:
            self.read(name, index, status)

    def check_not_overwritten(self, name: str, index: Index) -> None:
        """Raise `DamagedChunk` if a file has other values now. It is read only if it is newer than its manifest."""
        try:
            if may_be_newer(self.chunks.file(name, index), self.chunks.manifest_file(index)):
                self.chunks.read(name, index)
        except FileNotFoundError:
            return
        except DamagedChunk as error:
            if error.how == OVERWRITTEN:
                raise self._damaged(name, index, error.how) from None

    def _damaged(self, name: str, index: Index, how: str) -> DamagedChunk:
        spans = []
        for dim, part in zip(self.dims, region(self.chunks.shape, index), strict=True):
            values = np.sort(self.coords[dim][part]).tolist()
            span = f"{values[0]}..{values[-1]} ({len(values)} values)"
            spans.append(f"{dim}={','.join(map(str, values)) if len(values) <= 4 else span}")
        unit = counting_unit(self.attrs["sizes"])
        return DamagedChunk(
            f"A chunk of {name} in {self.name} is {how}: the {unit}s {' '.join(spans) or '(all)'}. "
            + self._remedy("Recompute just those"),
            how,
        )

    def _remedy(self, action: str) -> str:
        if is_zip(self.path):
            return "Copy or export it again, or unzip it and repair the store."
        words = [f"replay={quoted(self.name)}", "repair=true"]
        if target := self.attrs["runs"][-1]["config"]["solver"].get("target"):
            words.append(f"solver.target={quoted(target)}")
        return f"{action} with: python -m sweeps {shlex.join(words)}"
