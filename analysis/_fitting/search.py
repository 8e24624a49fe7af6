"""The global search, and the profile of the misfit along the distance to runaway."""

import math
from typing import NamedTuple

import numpy as np

from innovcore._support import Floats

from .box import EXCESS, GROWTH, HIGH, LENGTH, MAX_DISTANCE, STRETCH, Box, Points, excess_at, filling
from .descent import descend
from .misfit import costs

# The distances at which the misfit is always found. Shapes depend on Δ L, so there are three to a decade
# from 1 / (the greatest L) on, either side of 0. Near -1/√2, where v runs out at δ = 1, they are closer.
_DECADES = np.geomspace(1e-4, MAX_DISTANCE, 19)
_DISTANCES = np.sort([-1.2, -1.0, -0.8, -0.7, -0.6, *-_DECADES[_DECADES < 0.5], 0.0, *_DECADES])

# Short and long lattices lie in different valleys, so each band of L gets its own samples and descents.
_BANDS, _SAMPLES = 8, 100
# Powers that crowd the samples toward the pole and toward short lattices, where shapes change fastest.
_GROWTH_POWER, _LENGTH_POWER = 0.7, 1.5
# The root of x⁴ = x + 1. Multiples of its inverse powers fill a cube evenly, without random numbers.
_EVEN_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)

# A longer curve is scouted on bins that still show a profile's rise, peak and fall, and traced on bins that
# bend it by about 1e-4. The best fit and the interval's ends are then found on all points.
_SCOUTING_BINS, _TRACING_BINS = 40, 300
# So many of the best models descend with the distance free, since the very best may be in a shallow valley.
_LEADERS = 4
# An end of the interval is found to this share of its way from the best fit, and to this share of Δ at worst.
_PRECISION = 3e-3
_MAX_HALVINGS = 30
# How often the search for an end may resume after finding that a rejected distance fits after all.
_RESUMPTIONS = 8


class Effort(NamedTuple):
    """The most steps of a descent, and the share of the misfit below which a step gains nothing."""

    steps: int
    tolerance: float


_ROUGH, _USUAL, _FINE = Effort(30, 1e-3), Effort(60, 1e-5), Effort(400, 1e-8)


class Optimum(NamedTuple):
    """A point of the box and its sum of squares."""

    squares: float
    model: Floats


def settle(points: Points, box: Box, model: Floats, effort: Effort = _FINE, pinned: bool = False) -> Optimum:
    """Return the local optimum below a model. With `pinned`, it has the same distance to runaway."""
    model = model.copy()
    return Optimum(descend(points, box, model, pinned, *effort), model)


def stretches(points: Points, shares: Floats) -> Floats:
    """Spread numbers in [0, 1] over STRETCH, most densely where the points just fill the lattice.

    15% go to points that span under a twentieth of the lattice, 30% to under a half, 45% to about all of it,
    and the rest to lattices that end well before the last point, if that is allowed.
    """
    filled = filling(points)
    knots = [filled - 9, filled - 3, filled - 0.7, min(filled + 0.3, 0.0), 0.0]
    levels = [0, 0.15, 0.45, 0.9 if filled < -0.3 else 1 - 1e-9, 1]
    return np.interp(shares, levels, knots)


class Search:
    """The best model at each of many distances: `profile`, in order of distance."""

    def __init__(self, points: Points, box: Box) -> None:
        self.points, self.box = _binned(points, _SCOUTING_BINS), box
        self.profile, free = self._scout()
        self._spread()
        # A valley can be so narrow in the distance that the grid misses it, so the free scouts count too.
        self._release(free)
        self._release(self.profile)
        if len(points.t) > _SCOUTING_BINS:
            self.points = _binned(points, _TRACING_BINS)
            self.profile = [self._settle(each.model, pinned=True) for each in self.profile]
            self._release(self.profile)
        self._spread()
        if len(points.t) > _TRACING_BINS:
            self.points, models = points, np.array([each.model for each in self.profile])
            self.profile = list(map(Optimum, costs(points, box, models), models))
            self._release(self.profile)
        self._add(self._settle(self.best.model, _FINE))

    @property
    def best(self) -> Optimum:
        """The best model found."""
        return min(self.profile, key=_squares)

    def interval(self, limit: float) -> list[Optimum]:
        """Return the models at the ends of the range of distances whose sum of squares is within `limit`."""
        within = [index for index, each in enumerate(self.profile) if each.squares <= limit]
        first, last = within[0], within[-1]
        ends = [self._edge(self.profile[first::-1], limit), self._edge(self.profile[last:], limit)]
        self._add(*ends)
        return ends

    def _edge(self, outward: list[Optimum], limit: float) -> Optimum:
        inner, centre = outward[0], self.best.model[EXCESS]
        for point in outward[1:]:
            # Short steps can follow a valley that the grid's long ones lost, so a rejection is checked again.
            for _ in range(_RESUMPTIONS):
                outer = point
                for _ in range(_MAX_HALVINGS):
                    way = min(abs(outer.model[EXCESS] - centre), 1.0)
                    if abs(outer.model[EXCESS] - inner.model[EXCESS]) <= _PRECISION * way:
                        break
                    middle = self._pinned((inner.model[EXCESS] + outer.model[EXCESS]) / 2, inner)
                    inner, outer = (middle, outer) if middle.squares <= limit else (inner, middle)
                outer = self._pinned(outer.model[EXCESS], inner, outer)
                if outer.squares > limit:
                    return outer
                inner = outer
                if inner.model[EXCESS] == point.model[EXCESS]:
                    break
        return inner

    def _scout(self) -> tuple[list[Optimum], list[Optimum]]:
        """From the best samples in each band of L at each distance, descend with it pinned, and with it free."""
        low, high = self.box.low, self.box.high
        grid = np.array([low[EXCESS], *map(excess_at, _DISTANCES), high[EXCESS]])
        grid = np.unique(grid.clip(low[EXCESS], high[EXCESS]))
        # Held parameters may leave one distance, which then gets the samples of several.
        bands = _BANDS if len(grid) > 1 else 8 * _BANDS
        index = np.arange(len(grid) * bands * _SAMPLES).reshape(-1, bands, _SAMPLES, 1)
        cube = (0.5 + index * _EVEN_STEPS) % 1
        models = np.empty((*cube.shape[:-1], 4))
        models[..., EXCESS] = grid[:, None, None]
        models[..., GROWTH] = cube[..., 0] ** _GROWTH_POWER
        band = (np.arange(bands)[:, None] + cube[..., 1]) / bands
        models[..., LENGTH] = band**_LENGTH_POWER * HIGH[LENGTH]
        models[..., STRETCH] = stretches(self.points, cube[..., 2].astype(float))
        models = models.clip(low, high)
        squares = costs(self.points, self.box, models.reshape(-1, 4)).reshape(models.shape[:-1])
        pinned, free = [], []
        for samples, best in zip(models, squares.argmin(axis=-1), strict=True):
            starts = samples[np.arange(bands), best]
            found = sorted((self._settle(each, _ROUGH, pinned=True) for each in starts), key=_squares)
            pinned.append(self._settle(found[0].model, pinned=True))
            free += [self._settle(each.model, _ROUGH) for each in found[: bands // 4]]
        return pinned, free

    def _release(self, found: list[Optimum]) -> None:
        """Let the best few descend with the distance free."""
        self._add(*(self._settle(each.model) for each in sorted(found, key=_squares)[:_LEADERS]))

    def _spread(self) -> None:
        """Try each distance's best model at its neighbours, upward and then downward."""
        last = len(self.profile) - 1
        for source, target in [(i, i + 1) for i in range(last)] + [(i, i - 1) for i in range(last, 0, -1)]:
            tried = self._pinned(self.profile[target].model[EXCESS], self.profile[source])
            self.profile[target] = min(self.profile[target], tried, key=_squares)

    def _add(self, *found: Optimum) -> None:
        self.profile = sorted([*self.profile, *found], key=lambda each: each.model[EXCESS])

    def _pinned(self, excess: float, *starts: Optimum) -> Optimum:
        moved = [np.array([excess, *start.model[1:]]) for start in starts]
        return min((self._settle(model, pinned=True) for model in moved), key=_squares)

    def _settle(self, model: Floats, effort: Effort = _USUAL, *, pinned: bool = False) -> Optimum:
        # On a long curve a given share of the misfit is many mean squares, which the interval would feel.
        tolerance = effort.tolerance * min(1.0, _TRACING_BINS / len(self.points.t))
        return settle(self.points, self.box, model, Effort(effort.steps, tolerance), pinned)


def _binned(points: Points, bins: int) -> Points:
    """Return a long curve's weighted means in bins, which narrow toward the ends, where a profile is steep."""
    n = len(points.t)
    if n <= bins:
        return points
    starts = np.unique((n * np.sin(np.linspace(0, math.pi / 2, bins, endpoint=False)) ** 2).astype(int))
    mass, t, y = (np.add.reduceat(points.weight**2 * each, starts) for each in (1.0, points.t, points.y))
    return points._replace(t=t / mass, y=y / mass, weight=np.sqrt(mass / mass.mean()))


def _squares(optimum: Optimum) -> float:
    return optimum.squares
