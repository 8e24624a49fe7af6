"""The cells of a sweep, and every parameter's value in each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import Index, region

from .ties import names_in, tied_values

POINT, REPLICATE = "point", "replicate"


@dataclass(frozen=True)
class Grid:
    """The product of some axes. In a store their values stand in the order in which they were added.

    Attributes
    ----------
    pinned
        The values that all cells share.
    columns
        The values and labels along the axis ``point``.
    formulas
        The text of each value that follows from others, in an order in which they can be worked out.
    """

    axes: dict[str, NDArray[Any]]
    pinned: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)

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
        return replace(self, axes=axes)

    def chunk(self, chunks: Index, index: Index) -> "Grid":
        """Return the cells of one chunk."""
        parts = dict(zip(self.axes, region(chunks, index), strict=True))
        axes = {name: values[parts[name]] for name, values in self.axes.items()}
        return replace(
            self, axes=axes, columns={name: each[parts[POINT]] for name, each in self.columns.items()}
        )

    def chunk_counts(self, chunks: Index) -> Index:
        return tuple(math.ceil(size / chunk) for size, chunk in zip(self.shape, chunks, strict=True))

    def cells(self, positions: NDArray[np.intp], shape: Index | None = None) -> dict[str, NDArray[Any]]:
        """Return every value in the cells at flat positions of `shape`, which is the grid's own unless given."""
        indices = np.unravel_index(positions, shape or self.shape) if self.axes else ()
        return {
            name: np.broadcast_to(each, positions.shape).copy() for name, each in self._at(indices).items()
        }

    def dims_of(self, name: str) -> tuple[str, ...]:
        """Return the axes that a value depends on."""
        used = names_in(self.formulas[name]) if name in self.formulas else ()
        dims = {POINT if name in self.columns else name}.union(*map(self.dims_of, used))
        return tuple(dim for dim in self.axes if dim in dims)

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any]]]:
        """Return every value, over just the axes that it depends on."""
        return {
            name: (dims := self.dims_of(name), values.reshape([self.axes[dim].size for dim in dims]))
            for name, values in self._at(np.ix_(*map(np.arange, self.shape))).items()
        }

    def label(self, position: int, shape: Index | None = None) -> str:
        """Name the cell at a flat position."""
        cell = self.cells(np.array([position]), shape)
        return " ".join(f"{name}={cell[name].item()}" for name in self.axes) or "the only cell"

    def _at(self, indices: tuple[NDArray[Any], ...]) -> dict[str, NDArray[Any]]:
        at = dict(zip(self.axes, indices, strict=True))
        values = {name: np.array(value) for name, value in self.pinned.items()}
        values |= {name: along[at[name]] for name, along in self.axes.items()}
        values |= {name: column[at[POINT]] for name, column in self.columns.items()}
        return values | tied_values(self.formulas, values)
