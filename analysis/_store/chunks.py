"""The files that hold a store's cells."""

import contextlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import chunk_name, decode
from .format import PENDING, Index, StoreError


class DamagedChunk(StoreError):
    """A chunk cannot be read, or is missing though its cells are finished."""


@dataclass(frozen=True)
class Chunks:
    """A store's arrays over cells. A chunk always has its full shape, even where it juts out of the grid.

    Attributes
    ----------
    shape
        The cells of a chunk, along each axis. Replicates come last.
    inner
        Each variable's shape within one cell. ``status`` is not among them.
    series, series_arrays
        How many replicates keep the named arrays, whose chunks hold no more than that many.
    """

    path: Path
    shape: Index
    inner: dict[str, Index]
    series: int = 0
    series_arrays: tuple[str, ...] = ()

    def block_shape(self, name: str) -> Index:
        """Return the shape of a chunk of one array."""
        if name in self.series_arrays:
            return (*self.shape[:-1], max(1, min(self.shape[-1], self.series)), *self.inner[name])
        return self.shape + self.inner.get(name, ())

    def slots(self, name: str, index: Index) -> NDArray[np.intp]:
        """Return the flat place of each of a chunk's cells in a variable's block, or -1 if it has none."""
        places = np.arange(np.prod(self.shape, dtype=int))
        if name not in self.series_arrays:
            return places
        row, replicate = np.divmod(places, self.shape[-1])
        kept = index[-1] * self.shape[-1] + replicate < self.series
        return np.where(kept, row * self.block_shape(name)[len(self.shape) - 1] + replicate, -1)

    def file(self, name: str, index: Index) -> Path:
        return self.path / name / chunk_name(index + (0,) * len(self.inner.get(name, ())))

    def error_file(self, index: Index) -> Path:
        return self.path / "status" / ".".join(map(str, ("errors", *index, "json")))

    def started(self) -> list[Index]:
        """Return the chunks that have a status. One listing finds them: NFS would remember a failed probe."""
        names = (name.split(".") for name in os.listdir(self.path / "status"))
        return sorted(
            tuple(map(int, parts[1:]))
            for parts in names
            if parts[0] == "c" and len(parts) == len(self.shape) + 1 and all(map(str.isdigit, parts[1:]))
        )

    def status(self, index: Index) -> NDArray[np.uint8]:
        """Return a chunk of ``status``. One that was never written is pending."""
        try:
            return self.decode("status", index, self.file("status", index).read_bytes())
        except FileNotFoundError:
            return np.full(self.shape, PENDING, np.uint8)

    def read(self, name: str, index: Index) -> NDArray[np.float64]:
        """Return a variable's block, which must exist, with its cells along the first dimension."""
        try:
            content = self.file(name, index).read_bytes()
        except FileNotFoundError:
            raise self._damaged(name, index, "missing") from None
        return self.decode(name, index, content).reshape(-1, *self.inner[name])

    def decode(self, name: str, index: Index, content: bytes) -> NDArray[Any]:
        """Return the block that a file holds."""
        try:
            return np.frombuffer(decode(content), "u1" if name == "status" else "f8").reshape(
                self.block_shape(name)
            )
        except (ValueError, RuntimeError):
            raise self._damaged(name, index, "damaged") from None

    def errors(self, index: Index) -> dict[str, str]:
        """Return the error of each failed cell of a chunk, by the cell's label."""
        with contextlib.suppress(FileNotFoundError, ValueError):  # A running sweep may have mended them.
            return dict(json.loads(self.error_file(index).read_bytes()))
        return {}

    def _damaged(self, name: str, index: Index, how: str) -> DamagedChunk:
        return DamagedChunk(f"{self.file(name, index)} is {how}. Add repair=true to recompute its cells.")
