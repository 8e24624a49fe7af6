"""Grids of cells, and their division into the chunks that tasks compute."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_CELLS = 10**9
MAX_TASKS = 10**6

Index = tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    """The product of some axes. In a store the values stand in the order in which they were added."""

    axes: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, axes: Mapping[str, Sequence[Any]]) -> "Grid":
        return cls({name: np.array(values) for name, values in axes.items()})

    @property
    def shape(self) -> Index:
        return tuple(values.size for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def extended(self, more: Mapping[str, NDArray[Any]]) -> "Grid":
        """Return this grid with the values that it lacks appended."""
        axes = dict(self.axes)
        for name, values in more.items():
            axes[name] = np.concatenate([axes[name], np.setdiff1d(values, axes[name])])
        return Grid(axes)

    def chunk(self, chunks: Index, index: Index) -> "Grid":
        """Return the cells of one chunk."""
        parts = zip(self.axes.items(), region(chunks, index), strict=True)
        return Grid({name: values[part] for (name, values), part in parts})

    def chunk_counts(self, chunks: Index) -> Index:
        return tuple(math.ceil(size / chunk) for size, chunk in zip(self.shape, chunks, strict=True))

    def chunk_indices(self, chunks: Index) -> Iterator[Index]:
        return itertools.product(*map(range, self.chunk_counts(chunks)))

    def cells(self, positions: NDArray[np.intp], pinned: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
        """Return every parameter's value in the cells at the given flat positions."""
        indices = np.unravel_index(positions, self.shape) if self.axes else ()
        varied = {
            name: values[index] for (name, values), index in zip(self.axes.items(), indices, strict=True)
        }
        return {name: np.full(positions.size, value) for name, value in pinned.items()} | varied

    def label(self, position: int) -> str:
        """Name the cell at a flat position."""
        cell = self.cells(np.array([position]), {})
        return " ".join(f"{name}={values.item()}" for name, values in cell.items()) or "the only cell"


def region(chunks: Index, index: Index) -> tuple[slice, ...]:
    """Return the slices of one chunk."""
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, chunks, strict=True))


def choose_chunks(grid: Grid, least: int, most: int) -> Index:
    """Return the shape of a task. It must not depend on the cluster, or neither would the store's bytes."""
    # Aim at enough tasks to keep many workers busy to the end.
    target = min(max(grid.size // 128, least), most)
    sizes = dict(zip(grid.axes, grid.shape, strict=True))
    chunks = dict(sizes)
    while math.prod(chunks.values()) > target:
        # Replicates are split last, since analysis reads them together.
        name = max(chunks, key=lambda name: (chunks[name] > 1 and name != "replicate", chunks[name]))
        chunks[name] = math.ceil(sizes[name] / math.ceil(sizes[name] / (chunks[name] - 1)))
    # A small grid gets chunks with room to spare, so that it can be extended without tiny tasks.
    roomy = [
        name for name, values in grid.axes.items() if values.dtype.kind == "f" and chunks[name] == sizes[name]
    ]
    while roomy and 2 * math.prod(chunks.values()) <= min(least, most):
        chunks[min(roomy, key=lambda name: chunks[name])] *= 2
    return tuple(chunks.values())
