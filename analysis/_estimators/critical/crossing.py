"""One line of cells, and the place on it where runaway begins.

A *cut* divides a line between two neighbouring cells. Its position is that of the first cell after it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats

from ..._summaries.growth import Growth, Population
from ..theory.front_theory import Mask, Model

Counts = NDArray[np.int64]

_MOST_RATIO_OF_STARTS = (
    1.5  # Runs from a short start differ by more, if only their later times were selected.
)


class Line(NamedTuple):
    """The cells along one axis. Arrays have the shape (cells,) or (cells, runs)."""

    axis: Floats  # The axis's value in each cell.
    used: Mask  # The runs that count.
    escaped: Mask  # Those of them that ran away.
    extinct: Mask  # The runs that died out.
    steady: Mask  # The cells whose regime is collapsed or balanced.
    samples: Floats  # Each run's number of samples after the burn-in, which measures how long it lasted.
    mean_length: Floats  # Each run's mean L over those samples.
    L_by_tenth: Floats  # The mean of L in each tenth of each run, of shape (cells, runs, 10).
    N_by_tenth: Floats  # The same for N. NaN if the dataset has none.
    growth: Growth
    population: Population  # NaN if the dataset has no N.
    model: Model  # Empty for a variant of the model.

    def select(self, cells: Counts | slice) -> "Line":
        """Return the cells at the given positions, in that order."""
        arrays = {
            name: value[cells] for name, value in self._asdict().items() if isinstance(value, np.ndarray)
        }
        return Line(
            **arrays,
            growth=Growth(*(field[cells] for field in self.growth)),
            population=Population(*(field[cells] for field in self.population)),
            model={name: values[cells] for name, values in self.model.items()},
        )

    def with_runaway_last(self, runaway: Counts, runs: Counts) -> "Line":
        """Return the line, reversed if that suits it better. In each cell, `runaway` out of `runs` ran away."""
        backward = count_misplaced(runaway[::-1], runs[::-1]).min() < count_misplaced(runaway, runs).min()
        return self.select(slice(None, None, -1)) if backward else self

    def model_at(self, positions: Floats | float) -> Model:
        """Return the parameters at fractional positions between the cells."""
        cells = np.arange(self.axis.size)
        return {name: np.asarray(np.interp(positions, cells, values)) for name, values in self.model.items()}

    def has_population(self) -> bool:
        """Return whether the growth of N is known."""
        return not np.isnan(self.population.span).all()

    def without_population(self) -> "Line":
        """Return the line as if the growth of N were unknown."""
        return self._replace(population=self.population._replace(span=np.full(self.used.shape, np.nan)))

    def has_long_start(self) -> bool:
        """Return whether all runs start long, from about the same number of sites, and with agents on them."""
        starts = self.growth.start[self.used]
        # A variant may draw its first lattice at random, or take its first sample after time 0.
        tolerance = 1 if self.model else _MOST_RATIO_OF_STARTS
        same_length = starts.size and starts.max() <= tolerance * starts.min()
        some_empty = (self.population.start[self.used] < 1).any()
        return bool(same_length and self.growth.starts_long[self.used].all() and not some_empty)


class Crossing(NamedTuple):
    """Where runaway begins."""

    line: Line  # In the direction that has runaway last.
    value: float  # On the axis.
    low: int  # The positions of the cells at the ends of the interval.
    high: int
    noise_interval: tuple[int, int]  # The same, for the interval that noise alone would give.
    caveat: str  # As the runs suggest it, before the closed form checks the interval.


def count_misplaced(runaway: Counts, runs: Counts) -> Counts:
    """Return the runaway runs before each cut plus the other runs after it.

    The inputs have the shape (..., cells), and the result (..., cells + 1): it includes the cuts at both ends.
    """
    others = runs - runaway
    change = np.cumsum(runaway - others, axis=-1)  # As the cut moves past each cell.
    return others.sum(axis=-1, keepdims=True) + np.insert(change, 0, 0, axis=-1)


def best_cut(runaway: Counts, runs: Counts) -> int | None:
    """Return the cut that misplaces the fewest runs, or None if it is better to put all cells on one side."""
    misplaced = count_misplaced(runaway, runs)
    cut = 1 + int(misplaced[1:-1].argmin())
    return cut if misplaced[cut] <= min(misplaced[0], misplaced[-1]) else None
