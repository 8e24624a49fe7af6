"""One line of cells, and the place on it where runaway begins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats

from .._summaries import Growth, Population
from .lines import Mask, Point

Counts = NDArray[np.int64]


class Cells(NamedTuple):
    """The cells of a line. Arrays have the shape (cells,), or (cells, runs)."""

    axis: Floats
    used: Mask  # The runs that count.
    away: Mask  # Those of them that escaped.
    steady: Mask  # The cells that are collapsed or balanced.
    samples: Floats  # Each run's number of samples after burn-in,
    lengths: Floats  # and its mean L over them.
    growth: Growth
    population: Population  # NaN if there is no N.
    law: Point | None  # None for a variant of the model.

    def at(self, positions: Counts | slice) -> "Cells":
        """Return some of the cells, in the given order."""
        arrays = {
            name: each[positions] for name, each in self._asdict().items() if isinstance(each, np.ndarray)
        }
        return Cells(
            **arrays,
            growth=Growth(*(each[positions] for each in self.growth)),
            population=Population(*(each[positions] for each in self.population)),
            law=self.law and {name: each[positions] for name, each in self.law.items()},
        )

    def law_between(self, positions: Floats | float) -> Point:
        """Return the parameters at fractional positions of cells."""
        assert self.law is not None
        cells = np.arange(self.axis.size)
        return {name: np.asarray(np.interp(positions, cells, each)) for name, each in self.law.items()}

    @property
    def start_long(self) -> bool:
        """Whether all runs start from the same long lattice, with agents on it."""
        starts = self.growth.start[self.used]
        return bool(0 < starts.min() == starts.max() and not (self.population.start[self.used] < 1).any())


class Crossing(NamedTuple):
    """Where runaway begins, on a line that has it last. The ends are positions of cells."""

    value: float
    low: int
    high: int
    core: tuple[int, int]  # The cells that noise alone would leave as the ends.
    doubt: str  # The caveat that the runs themselves suggest.


def errors(away: Counts, runs: Counts) -> Counts:
    """Return, for each cut, the runaway runs before it plus the other runs after it."""
    steps = np.cumsum(2 * away - runs, axis=-1)
    return (runs - away).sum(axis=-1, keepdims=True) + np.concatenate([0 * steps[..., :1], steps], axis=-1)


def cut_of(away: Counts, runs: Counts) -> int | None:
    """Return the first cell after the cut with the fewest errors, or None if it is better not to cut."""
    wrong = errors(away, runs)
    cut = 1 + int(wrong[1:-1].argmin())
    return cut if wrong[cut] <= min(wrong[0], wrong[-1]) else None


def runaway_comes_first(away: Counts, runs: Counts) -> bool:
    """Return whether the line is better read backwards."""
    return bool(errors(away[::-1], runs[::-1]).min() < errors(away, runs).min())
