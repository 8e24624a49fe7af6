"""A store's metadata, coordinates and cells, as last committed."""

import math
import os
import shlex
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import quoted

from .arrays import UNREADABLE, Array
from .chunks import Chunks, DamagedChunk
from .format import Index, StoreError, is_copy, read_attrs, region, unfinished


def read_array(store: Path, name: str, attrs: dict[str, Any]) -> tuple[Array, NDArray[Any] | None]:
    """Return an array's metadata, and its values if it is a coordinate. `attrs` are the root's."""
    array = Array.read(store / name)
    is_coordinate = array.dims == (name,) or name in [*attrs["pinned"], *attrs.get("cell_coordinates", ())]
    return array, array.values(store / name, attrs["sizes"]) if is_coordinate else None


def root_attrs(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the root attributes of a store, or of a copy, that a user names."""
    if not (folder := Path(path).expanduser()).exists():
        raise StoreError(f"There is no store at {path}. Check the path.")
    return read_attrs(folder, "Give the .zarr folder that a sweep wrote.")


class Store:
    """A store as last committed. Its arrays may be larger, while a sweep extends them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name, self.path = str(path), Path(path).expanduser().absolute()
        self.attrs = attrs = root_attrs(path)
        if is_copy(attrs):
            raise StoreError(
                f"{self.name} is a copy that xarray wrote. It can be opened and reported on, but for this "
                "give the store that the sweep wrote."
            )
        self.dims: list[str] = attrs["cell_dimensions"]
        self.shape: Index = tuple(attrs["sizes"][dim] for dim in self.dims)
        self.arrays: dict[str, Array] = {}
        self.coords: dict[str, NDArray[Any]] = {}
        for name in attrs["arrays"]:
            try:
                self.arrays[name], values = read_array(self.path, name, attrs)
                if values is not None:
                    self.coords[name] = values
            except UNREADABLE:
                raise StoreError(
                    f"{name} in {self.name} is damaged. Mend it with: {self._repair()}"
                ) from None
        self.variables = [name for name in self.arrays if name not in self.coords and name != "status"]
        self.meanings: list[str] = self.arrays["status"].attrs["flag_meanings"].split()
        self.chunks = Chunks(
            self.path,
            self.arrays["status"].chunks,
            {name: self.arrays[name].shape[len(self.dims) :] for name in self.variables},
            attrs["settings"].get("series") or 0,
            tuple(attrs.get("series_arrays", ())),
        )

    def is_whole(self) -> bool:
        """Return whether every array has its committed size, as it does unless an extension was killed."""
        sizes = self.attrs["sizes"]
        return all(
            sizes.get(dim, size) == size
            for array in self.arrays.values()
            for dim, size in zip(array.dims, array.shape, strict=True)
        )

    def started(self) -> list[Index]:
        """Return the chunks of the committed grid that have a status."""
        counts = [math.ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks.shape, strict=True)]
        return [index for index in self.chunks.started() if all(map(int.__lt__, index, counts))]

    def status(self, index: Index) -> NDArray[np.uint8]:
        """Return the status of the cells of a chunk that lie within the grid."""
        try:
            return self.chunks.status(index)[self._within(index)]
        except DamagedChunk:
            raise self._damaged("status", index) from None

    def read(self, name: str, index: Index, status: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Return a chunk of a variable, with NaN in the cells that `status`, read earlier, has as unfinished."""
        shape = status.shape + self.chunks.inner[name]
        slots = self.chunks.slots(name, index).reshape(self.chunks.shape)[self._within(index)].ravel()
        held = (slots >= 0) & ~unfinished(status).ravel()
        if not held.any():
            return np.broadcast_to(np.nan, shape)
        try:
            block = self.chunks.read(name, index)
        except DamagedChunk:
            raise self._damaged(name, index) from None
        values = block if np.array_equal(slots, np.arange(len(block))) else block[slots]
        values[~held] = np.nan
        return values.reshape(shape)

    def _within(self, index: Index) -> tuple[Any, ...]:
        parts = zip(region(self.chunks.shape, index), self.shape, strict=True)
        return (*(slice(size - part.start) for part, size in parts), ...)  # The ... keeps one cell an array.

    def _damaged(self, name: str, index: Index) -> DamagedChunk:
        spans = []
        for dim, part in zip(self.dims, region(self.chunks.shape, index), strict=True):
            values = np.sort(self.coords[dim][part]).tolist()
            span = f"{values[0]}..{values[-1]} ({len(values)} values)"
            spans.append(f"{dim}={','.join(map(str, values)) if len(values) <= 4 else span}")
        how = "damaged" if self.chunks.file(name, index).exists() else "missing"
        return DamagedChunk(
            f"A chunk of {name} in {self.name} is {how}: the cells {' '.join(spans) or '(all)'}. "
            f"Recompute just those with: {self._repair()}"
        )

    def _repair(self) -> str:
        words = [f"replay={quoted(self.name)}", "repair=true"]
        if target := self.attrs["runs"][-1]["config"]["solver"].get("target"):
            words.append(f"solver.target={quoted(target)}")
        return f"python -m sweeps {shlex.join(words)}"
