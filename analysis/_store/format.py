"""A store's metadata and chunks."""

import contextlib
import json
import math
import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from innovcore._support import InputError

FORMAT = "idea-engines sweep"
NEWEST_VERSION = 1
_BOOKKEEPING = ("arrays", "pinned", "sizes", "writer")

Index = tuple[int, ...]


class StoreError(InputError):
    """A store is missing, damaged, or of a newer format."""


class Store:
    """A store as last committed. Its arrays may be larger, while a sweep extends them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = str(path)
        self.path = Path(path).expanduser().absolute()
        root = self._root_attrs()
        self.attrs = {key: value for key, value in root.items() if key not in _BOOKKEEPING}
        self.dims: list[str] = root["cell_dimensions"]
        self.shape: Index = tuple(root["sizes"][dim] for dim in self.dims)
        self.coords: dict[str, NDArray[Any]] = {}
        self.arrays: dict[str, Any] = {}
        for name in root["arrays"]:
            try:
                array = self.arrays[name] = zarr.open_array(self.path / name, mode="r")
                if name in root["pinned"] or self.dims_of(name) == (name,):
                    self.coords[name] = _read_coordinate(array, root["sizes"].get(name))
            except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
                raise StoreError(
                    f"{name} in {self.name} is damaged ({error}). Recompute the store with: "
                    f"python -m sweeps {shlex.quote(f'replay={self.name}')} store=NEW.zarr"
                ) from None
        self.variables = [name for name in self.arrays if name not in self.coords and name != "status"]
        self.chunks: Index = self.arrays["status"].chunks
        flags = self.arrays["status"].attrs
        self.meanings = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))

    def dims_of(self, name: str) -> tuple[str, ...]:
        return tuple(self.arrays[name].metadata.dimension_names or ())

    def indices(self) -> Iterator[Index]:
        """Yield the index of every chunk."""
        return np.ndindex(
            *(math.ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))
        )

    def finished(self, status: NDArray[np.uint8]) -> NDArray[np.bool_]:
        unfinished = [code for code, meaning in self.meanings.items() if meaning in ("pending", "failed")]
        return ~np.isin(status, unfinished)

    def read_status(self, index: Index) -> NDArray[np.uint8]:
        """Return a chunk of ``status``. One that was never written is pending."""
        return self._read("status", index)

    def read(self, name: str, index: Index, status: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Return a chunk of a variable, with NaN in the cells that `status`, read earlier, has as unfinished."""
        array, finished = self.arrays[name], self.finished(status)
        inner = array.shape[len(self.dims) :]
        if not finished.any():
            return np.full(finished.shape + inner, np.nan)
        if not (self.path / name / ".".join(map(str, ("c", *index, *[0] * len(inner))))).exists():
            raise self._damaged(name, index, "missing")
        values = self._read(name, index)
        values[~finished] = np.nan
        return values

    def errors(self) -> dict[str, str]:
        """Return the error of each failed cell, by the cell's label."""
        errors: dict[str, str] = {}
        for file in sorted((self.path / "status").glob("errors.*json")):
            with contextlib.suppress(
                FileNotFoundError, ValueError
            ):  # A running sweep may have mended the cells.
                errors |= json.loads(file.read_bytes())
        return errors

    def _region(self, index: Index) -> tuple[slice, ...]:
        parts = zip(index, self.chunks, self.shape, strict=True)
        return tuple(slice(i * chunk, min((i + 1) * chunk, size)) for i, chunk, size in parts)

    def _read(self, name: str, index: Index) -> NDArray[Any]:
        try:
            return np.array(self.arrays[name][self._region(index)])
        except (ValueError, RuntimeError):
            raise self._damaged(name, index, "damaged") from None

    def _damaged(self, name: str, index: Index, how: str) -> StoreError:
        spans = []
        for dim, part in zip(self.dims, self._region(index), strict=True):
            values = np.sort(self.coords[dim][part]).tolist()
            listed = ",".join(map(str, values))
            spans.append(
                f"{dim}={listed if len(values) <= 4 else f'{values[0]}..{values[-1]} ({len(values)} values)'}"
            )
        return StoreError(
            f"A chunk of {name} in {self.name} is {how}: the cells {' '.join(spans) or '(all)'}. "
            f"Recompute just those with: python -m sweeps {shlex.quote(f'replay={self.name}')} repair=true"
        )

    def _root_attrs(self) -> dict[str, Any]:
        if not self.path.exists():
            raise StoreError(f"There is no store at {self.name}. Check the path.")
        try:
            attrs: dict[str, Any] = json.loads((self.path / "zarr.json").read_bytes())["attributes"]
            ours = attrs["format"] == FORMAT
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise StoreError(
                f"{self.name} is not a sweep store. Give the .zarr folder that `python -m sweeps` wrote."
            )
        if attrs["format_version"] > NEWEST_VERSION:
            raise StoreError(
                f"{self.name} has format version {attrs['format_version']}, and this idea-engines reads up to "
                f"version {NEWEST_VERSION}. Upgrade idea-engines."
            )
        return attrs


def _read_coordinate(array: Any, committed: int | None) -> NDArray[Any]:
    if array.nchunks_initialized * math.prod(array.chunks) < (committed or array.size):
        raise ValueError("a chunk is missing")
    values = np.asarray(array[:committed] if array.ndim else array[...])
    return np.array(values.tolist()) if values.dtype.kind in "OT" else values
