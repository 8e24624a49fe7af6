"""The global search, and the profile of the misfit along the distance to runaway."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from innovcore._support import Floats

from . import kernels as box
from .kernels import EXCESS, GROWTH, HIGH, LENGTH, LOW, STRETCH, Points

FITTED_PARAMETERS = 5

# Residuals below this, on a curve of height 1 or in logarithms, are within the optimiser's own error.
RESOLUTION = 1e-5

_DISTANCES = np.concatenate([[0.0], np.geomspace(1e-4, box.MAX_DISTANCE, 19)])
_BANDS, _SAMPLES = 8, 150
_SCOUTED_POINTS = 48


class Optimum(NamedTuple):
    """A point of the kernels' box and its sum of squares."""

    squares: float
    model: Floats


def distance(model: Floats) -> float:
    """Return a model's distance to runaway, for q = 1."""
    if model[EXCESS] >= HIGH[EXCESS]:
        return box.MAX_DISTANCE
    return box.EXCESS_UNIT * math.sinh(model[EXCESS]) / math.sqrt(2)


def encode(delta: float, v: float, L: float, stretch: float) -> Floats:
    """Return the point of the box nearest to the given model."""
    excess = max(delta + v - 2, 0.0)
    unit, low, high = box.growth_axis(excess, L)
    growth = (math.asinh((1 - delta) / unit) - low) / (high - low)
    return np.clip([math.asinh(excess / box.EXCESS_UNIT), growth, math.log(L), stretch], LOW, HIGH)


def polish(points: Points, model: Floats) -> Optimum:
    """Return the local optimum below a model, with all four coordinates free."""
    model = model.copy()
    return Optimum(box.descend(points, model, False, 400, 1e-8), model)


def stretches(points: Points, shares: Floats) -> Floats:
    """Spread numbers in [0, 1] over STRETCH, most densely where the points just fill the lattice."""
    filled = min(math.log(max(points.inside, points.horizon)), 0.0)
    knots = [filled - 9, filled - 3, filled - 0.7, min(filled + 0.3, 0.0), 0.0]
    levels = [0, 0.15, 0.45, 0.9 if filled < -0.3 else 1 - 1e-9, 1]
    return np.maximum(np.interp(shares, levels, knots), LOW[STRETCH])


def threshold(squares: float, count: int, level: float) -> float:
    """Return the largest sum of squares that an F test at `level` does not tell from the least."""
    freedom = count - FITTED_PARAMETERS
    return max(squares * (1 + fdtri(1, freedom, level) / freedom), squares + count * RESOLUTION**2)


class Search:
    """The best model at each of many distances: `profile`, in order of distance."""

    def __init__(self, points: Points) -> None:
        self.points = points
        pinned, free = self._scout()
        self.profile = [self._descend(each.model, pinned=True) for each in pinned]
        self._spread()
        # A valley can be so narrow in the distance that the grid misses it, so the free scouts count too.
        leaders = sorted(free, key=_squares)[:4] + sorted(self.profile, key=_squares)[:6:2]
        self._add(*(self._descend(each.model, pinned=False) for each in leaders))
        self._spread()
        self._add(polish(points, self.best.model))

    @property
    def best(self) -> Optimum:
        """The best model found."""
        return min(self.profile, key=_squares)

    def _add(self, *found: Optimum) -> None:
        self.profile = sorted([*self.profile, *found], key=lambda each: each.model[EXCESS])

    def interval(self, limit: float) -> list[Optimum]:
        """Return the models at the ends of the range of distances whose sum of squares is within `limit`."""
        within = [index for index, each in enumerate(self.profile) if each.squares <= limit]
        first, last = within[0], within[-1]
        ends = [self._edge(self.profile[first::-1], limit), self._edge(self.profile[last:], limit)]
        self._add(*ends)
        return ends

    def _edge(self, outward: list[Optimum], limit: float) -> Optimum:
        inner = outward[0]
        for point in outward[1:]:
            # Short steps can follow a valley that the grid's long ones lost, so a rejection is checked again.
            for _ in range(8):
                outer = point
                for _ in range(12):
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
        points = self.points
        kept = np.unique(np.linspace(0, len(points.t) - 1, _SCOUTED_POINTS).round().astype(int))
        few = points._replace(t=points.t[kept], y=points.y[kept])
        if not points.log and not few.y.any():
            few = points
        # Irrational steps fill the cube evenly, and give each distance other samples.
        index = np.arange(len(_DISTANCES) * _BANDS * _SAMPLES).reshape(-1, _BANDS, _SAMPLES, 1)
        cube = (0.5 + index * 1.2207440846057596 ** -np.arange(1.0, 4.0)) % 1
        models = np.empty((*cube.shape[:-1], 4))
        excess = np.minimum(np.arcsinh(math.sqrt(2) * _DISTANCES / box.EXCESS_UNIT), HIGH[EXCESS])
        models[..., EXCESS] = excess[:, None, None]
        models[..., GROWTH] = cube[..., 0] ** 0.7
        band = (np.arange(_BANDS)[:, None] + cube[..., 1]) / _BANDS
        models[..., LENGTH] = LOW[LENGTH] + band**1.5 * (HIGH[LENGTH] - LOW[LENGTH])
        models[..., STRETCH] = stretches(points, cube[..., 2].astype(float))
        pinned: list[Optimum] = []
        free: list[Optimum] = []
        for bands in models:
            starts = np.array([samples[box.costs(few, samples).argmin()] for samples in bands])
            for pin, found in ((True, pinned), (False, free)):
                ends = [Optimum(box.descend(few, each, pin, 30, 1e-3), each) for each in starts.copy()]
                found.append(min(ends, key=_squares))
        return pinned, free

    def _spread(self) -> None:
        """Try each distance's best model at its neighbours, upward and then downward."""
        last = len(self.profile) - 1
        for source, target in [(i, i + 1) for i in range(last)] + [(i, i - 1) for i in range(last, 0, -1)]:
            tried = self._pinned(self.profile[target].model[EXCESS], self.profile[source])
            self.profile[target] = min(self.profile[target], tried, key=_squares)

    def _pinned(self, excess: float, *starts: Optimum) -> Optimum:
        moved = [np.array([excess, *start.model[1:]]) for start in starts]
        return min((self._descend(model, pinned=True) for model in moved), key=_squares)

    def _descend(self, model: Floats, *, pinned: bool) -> Optimum:
        model = model.copy()
        return Optimum(box.descend(self.points, model, pinned, 60, 1e-5), model)


def _squares(optimum: Optimum) -> float:
    return optimum.squares
