"""The files that hold a store's runs.

A chunk is a box of the grid. It has one file for each variable, and one for ``status``. A chunk is named by
its `index` along each dimension, and a run within it by its *position*: its flat index in that box.

A chunk's *manifest* has the checksum of the values that the sweep wrote to each file. A file's own checksum
shows that it is whole, and the manifest shows that no other program has put other values into it.
"""

import contextlib
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import checksum, chunk_name, decode
from .files import names_in, read_file
from .format import PENDING, Index, StoreError


class DamagedChunk(StoreError):
    """A chunk cannot be read, or is missing though its runs are finished."""

    def __init__(self, message: str, how: str = "damaged") -> None:
        super().__init__(message)
        self.how = how


OVERWRITTEN = "overwritten with other values"


@dataclass(frozen=True)
class Chunks:
    """The chunks of one store. A file always holds a whole chunk, even where that juts out of the grid.

    Attributes
    ----------
    shape
        The size of a chunk along each dimension of the grid. Replicates come last.
    inner
        The shape of one run's value, for each variable but ``status``.
    series, series_arrays
        With ``solver.series=N``, the variables in `series_arrays` are kept for the first N replicates only.
    has_manifests
        False if an older release wrote last. It does not update the manifests, so any that exist are void.
    """

    path: Path
    shape: Index
    inner: dict[str, Index]
    series: int = 0
    series_arrays: tuple[str, ...] = ()
    has_manifests: bool = True

    def block_shape(self, name: str) -> Index:
        """Return the shape of the array that one file of a variable holds."""
        if name in self.series_arrays:
            replicates = max(1, min(self.shape[-1], self.series))
            return (*self.shape[:-1], replicates, *self.inner[name])
        return self.shape + self.inner.get(name, ())

    def rows(self, name: str, index: Index) -> NDArray[np.intp]:
        """Return, for each position in a chunk, its row in what `read` gives, or -1 if it is not kept."""
        positions = np.arange(math.prod(self.shape))
        if name not in self.series_arrays:
            return positions
        cell, replicate = np.divmod(positions, self.shape[-1])
        is_kept = index[-1] * self.shape[-1] + replicate < self.series
        rows_per_cell = self.block_shape(name)[len(self.shape) - 1]
        return np.where(is_kept, cell * rows_per_cell + replicate, -1)

    def file(self, name: str, index: Index) -> Path:
        return self.path / name / chunk_name(index + (0,) * len(self.inner.get(name, ())))

    def error_file(self, index: Index) -> Path:
        return self.path / "status" / ".".join(map(str, ("errors", *index, "json")))

    def manifest_file(self, index: Index) -> Path:
        return self.path / "status" / ".".join(map(str, ("manifest", *index, "json")))

    def manifest(self, index: Index) -> dict[str, int | None]:
        """Return the `checksum` of each variable's values. There are none while the chunk is being saved."""
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
            return dict(json.loads(read_file(self.manifest_file(index)))) if self.has_manifests else {}
        return {}

    def started(self) -> list[Index]:
        """Return the chunks that have a status file.

        We list the folder and do not ask for each file, since NFS remembers for a while that one was missing.
        """
        indices = []
        for name in names_in(self.path / "status"):
            prefix, *numbers = name.split(".")
            if prefix == "c" and len(numbers) == len(self.shape) and all(map(str.isdigit, numbers)):
                indices.append(tuple(map(int, numbers)))
        return sorted(indices)

    def status(self, index: Index) -> NDArray[np.uint8]:
        """Return a chunk of ``status``, read-only. One that was never written is all pending."""
        try:
            return self._block("status", index, np.uint8)
        except FileNotFoundError:
            return np.full(self.shape, PENDING, np.uint8)

    def read(self, name: str, index: Index) -> NDArray[np.float64]:
        """Return a chunk of a variable, read-only, with one row for each run."""
        try:
            block = self._block(name, index, np.float64)
        except FileNotFoundError:
            # When xarray writes a variable back, it deletes the files that hold only NaN.
            if self.manifest(index).get(name, "unlisted") is not None:
                raise self._damaged(name, index, "missing") from None
            block = np.broadcast_to(np.nan, self.block_shape(name))
        return block.reshape(-1, *self.inner[name])

    def errors(self, index: Index) -> dict[str, str]:
        """Return the error of each failed run of a chunk, by the run's label."""
        with contextlib.suppress(FileNotFoundError, ValueError):  # A running sweep may have recomputed them.
            return dict(json.loads(read_file(self.error_file(index))))
        return {}

    def _block(self, name: str, index: Index, dtype: type) -> NDArray[Any]:
        manifest = self.manifest(index)
        try:
            content = decode(read_file(self.file(name, index)))
            block: NDArray[Any] = np.frombuffer(content, dtype).reshape(self.block_shape(name))
        except (ValueError, RuntimeError):
            raise self._damaged(name, index, "damaged") from None
        # If the manifest has changed meanwhile, it was a running sweep that wrote the other values.
        if name in manifest and manifest[name] != checksum(block) and manifest == self.manifest(index):
            raise self._damaged(name, index, OVERWRITTEN)
        return block

    def _damaged(self, name: str, index: Index, how: str) -> DamagedChunk:
        return DamagedChunk(f"{self.file(name, index)} is {how}. Add repair=true to recompute its runs.", how)
