"""Find the best model at each of many distances to runaway, and from those the best fit and its interval.

scipy's global optimisers return one optimum. The interval needs the optimum at every distance, which we get by
sampling the box, descending from the best samples, and following each valley to the neighbouring distances.
No random numbers are used.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from innovcore._support.checks import Floats

from .levenberg_marquardt import descend
from .residuals import squares_at_each
from .search_box import (
    EXCESS,
    GROWTH,
    HIGH,
    LENGTH,
    MAX_DISTANCE,
    STRETCH,
    Box,
    ScaledCurve,
    excess_coordinate,
    stretch_quantiles,
)

# The distances that are always searched. Profiles depend on Δ L, so there are three to a decade from
# 1 / MAX_LENGTH on, on either side of 0. They are closer near -1/√2, where the valley at death = 1 ends.
_DECADES = np.geomspace(1e-4, MAX_DISTANCE, 19)
_DISTANCES = np.sort([-1.2, -1.0, -0.8, -0.7, -0.6, *-_DECADES[_DECADES < 0.5], 0.0, *_DECADES])

# Short and long lattices lie in different valleys, so each band of L gets its own samples and descents.
_BANDS = 8
_SAMPLES_PER_BAND = 100
# These powers crowd the samples toward the pole and toward short lattices, where profiles change fastest.
_GROWTH_POWER = 0.7
_LENGTH_POWER = 1.5
# Multiples of these three numbers, modulo 1, fill a cube evenly. They are inverse powers of the root of x⁴ = x + 1.
_QUASI_RANDOM_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)

# A long curve is searched first on coarse bins, which still show a profile's rise, peak and fall, and then on
# fine bins, which distort it by about 1e-4. The best fit and the interval's ends are found on all points.
_COARSE_BINS = 40
_FINE_BINS = 300
# So many of the best models descend with the distance free, since the very best may be in a shallow valley.
_FREE_DESCENTS = 4
# An end of the interval is located to this share of its way from the best fit, and of Δ at worst.
_END_PRECISION = 3e-3
_MAX_BISECTIONS = 30
# How often a bisection may resume, after finding that a rejected distance fits after all.
_MAX_RESUMPTIONS = 8

# The effort of a descent: the arguments `steps` and `tolerance` of `descend`.
_ROUGH = (30, 1e-3)
_USUAL = (60, 1e-5)
THOROUGH = (400, 1e-8)


class Optimum(NamedTuple):
    """A point of the box, and its sum of squares."""

    squares: float
    point: Floats

    @property
    def excess(self) -> float:
        """The coordinate that stands for the distance to runaway."""
        return self.point[EXCESS]


class Search:
    """The search for one curve, which runs when it is created. `optima` are the results, in order of distance."""

    def __init__(self, curve: ScaledCurve, box: Box) -> None:
        self._box = box
        self._curve = _bin_curve(curve, _COARSE_BINS)
        self.optima, off_grid = self._descend_from_samples()
        self._follow_valleys()
        self._descend_freely(off_grid)  # A narrow valley can lie between two distances of the grid.
        self._descend_freely(self.optima)
        if len(curve.t) > _COARSE_BINS:
            self._curve = _bin_curve(curve, _FINE_BINS)
            self.optima = [self._descend(each.point, keep_distance=True) for each in self.optima]
            self._descend_freely(self.optima)
        self._follow_valleys()
        if len(curve.t) > _FINE_BINS:
            self._curve = curve
            points = np.array([each.point for each in self.optima])
            self.optima = list(map(Optimum, squares_at_each(curve, box, points), points))
            self._descend_freely(self.optima)
        self._add([self._descend(self.best.point, THOROUGH)])

    @property
    def best(self) -> Optimum:
        """The best model found."""
        return _best_first(self.optima)[0]

    def interval(self, limit: float) -> list[Optimum]:
        """Return the models at both ends of the range of distances whose sum of squares is within `limit`."""
        accepted = [n for n, each in enumerate(self.optima) if each.squares <= limit]
        downward, upward = self.optima[accepted[0] :: -1], self.optima[accepted[-1] :]
        ends = [self._interval_end(downward, limit), self._interval_end(upward, limit)]
        self._add(ends)
        return ends

    def _interval_end(self, outward: list[Optimum], limit: float) -> Optimum:
        """Find where the sum of squares crosses `limit`. Of the optima `outward`, only the first is within it."""
        inside = outward[0]
        for rejected in outward[1:]:
            for _ in range(_MAX_RESUMPTIONS):
                inside, outside = self._bisect(inside, rejected, limit)
                # Short steps can follow a valley that the grid's long ones lost, so check the rejection again.
                outside = self._best_at(outside.excess, [inside, outside])
                if outside.squares > limit:
                    return outside
                inside = outside
                if inside.excess == rejected.excess:
                    break
        return inside

    def _bisect(self, inside: Optimum, outside: Optimum, limit: float) -> tuple[Optimum, Optimum]:
        best_excess = self.best.excess
        for _ in range(_MAX_BISECTIONS):
            precision = _END_PRECISION * min(abs(outside.excess - best_excess), 1.0)
            if abs(outside.excess - inside.excess) <= precision:
                break
            middle = self._best_at((inside.excess + outside.excess) / 2, [inside])
            if middle.squares <= limit:
                inside = middle
            else:
                outside = middle
        return inside, outside

    def _descend_from_samples(self) -> tuple[list[Optimum], list[Optimum]]:
        """Return the optimum at each distance of the grid, and rough optima at any distance."""
        samples = self._sample_box()
        squares = squares_at_each(self._curve, self._box, samples.reshape(-1, 4)).reshape(samples.shape[:-1])
        on_grid, off_grid = [], []
        for bands, best_in_band in zip(samples, squares.argmin(axis=-1), strict=True):
            starts = bands[np.arange(len(bands)), best_in_band]
            rough = _best_first(self._descend(start, _ROUGH, keep_distance=True) for start in starts)
            on_grid.append(self._descend(rough[0].point, keep_distance=True))
            off_grid += [self._descend(each.point, _ROUGH) for each in rough[: len(bands) // 4]]
        return on_grid, off_grid

    def _sample_box(self) -> Floats:
        """Return points that cover the box, with shape (distances, bands, samples, 4)."""
        low, high = self._box.low, self._box.high
        grid = np.array([low[EXCESS], *map(excess_coordinate, _DISTANCES), high[EXCESS]])
        grid = np.unique(grid.clip(low[EXCESS], high[EXCESS]))
        # Fixed parameters may leave only one distance, which then gets the samples of several.
        bands = _BANDS if len(grid) > 1 else 8 * _BANDS
        shape = (len(grid), bands, _SAMPLES_PER_BAND)
        index = np.arange(math.prod(shape)).reshape(shape)
        growth, length, stretch = ((0.5 + index * step) % 1 for step in _QUASI_RANDOM_STEPS)
        points = np.empty((*shape, 4))
        points[..., EXCESS] = grid[:, None, None]
        points[..., GROWTH] = growth**_GROWTH_POWER
        points[..., LENGTH] = ((np.arange(bands)[:, None] + length) / bands) ** _LENGTH_POWER * HIGH[LENGTH]
        points[..., STRETCH] = stretch_quantiles(self._curve, stretch)
        return points.clip(low, high)

    def _follow_valleys(self) -> None:
        """Try each distance's best model at the next distance, going upward and then downward."""
        indices = range(len(self.optima))
        for source, target in [*itertools.pairwise(indices), *itertools.pairwise(reversed(indices))]:
            rival = self._best_at(self.optima[target].excess, [self.optima[source]])
            if rival.squares < self.optima[target].squares:
                self.optima[target] = rival

    def _descend_freely(self, starts: list[Optimum]) -> None:
        """Let the best few of `starts` descend with the distance free, and add the results."""
        self._add([self._descend(each.point) for each in _best_first(starts)[:_FREE_DESCENTS]])

    def _add(self, optima: list[Optimum]) -> None:
        self.optima = sorted([*self.optima, *optima], key=lambda each: each.excess)

    def _best_at(self, excess: float, starts: list[Optimum]) -> Optimum:
        """Move each of `starts` to another distance, descend there, and return the best result."""
        moved = [np.array([excess, *each.point[1:]]) for each in starts]
        return _best_first(self._descend(point, keep_distance=True) for point in moved)[0]

    def _descend(
        self, start: Floats, effort: tuple[int, float] = _USUAL, *, keep_distance: bool = False
    ) -> Optimum:
        steps, tolerance = effort
        # On a long curve, a given share of the sum of squares is large enough to move the interval's ends.
        tolerance *= min(1.0, _FINE_BINS / len(self._curve.t))
        return Optimum(*descend(self._curve, self._box, start, steps, tolerance, keep_distance))


def _best_first(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda each: each.squares)


def _bin_curve(curve: ScaledCurve, bins: int) -> ScaledCurve:
    """Return a long curve's weighted means in bins. These narrow toward the ends, where a profile is steep."""
    n = len(curve.t)
    if n <= bins:
        return curve
    starts = np.unique((n * np.sin(np.linspace(0, math.pi / 2, bins, endpoint=False)) ** 2).astype(int))
    mass = np.add.reduceat(curve.weight**2, starts)
    t = np.add.reduceat(curve.weight**2 * curve.t, starts) / mass
    y = np.add.reduceat(curve.weight**2 * curve.y, starts) / mass
    return curve._replace(t=t, y=y, weight=np.sqrt(mass / mass.mean()))
