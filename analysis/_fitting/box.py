"""The models that the search covers, as a box with four coordinates.

Everything here is for a line (q = 1): a tree has the same shapes, with δ and v multiplied by q.

- EXCESS: δ + v - 2 on an asinh scale, which fixes the distance to runaway. The scale is finest at 0, or
  at δ = 1 if v is held.
- GROWTH: 1 - δ on an asinh scale, from 0 (v = 0) to 1 (δ = 0, or the pole if that comes first). The
  scale shrinks with L, which opens the thin valley at δ ≈ 1 to the same width at every L.
- LENGTH: log L, stretched to run from the least to the greatest L that held parameters leave.
- STRETCH: log of the scale a, relative to the largest that is allowed.

The height b has a closed form, so it is no coordinate.
"""

import math
from typing import NamedTuple

import numpy as np

from innovcore._support import Floats, hot_kernel

EXCESS, GROWTH, LENGTH, STRETCH = range(4)
SHORTEST, LONGEST = 5.0, 1e4
MAX_DISTANCE = 100.0
MIN_DISTANCE = -math.sqrt(2) * (1 - 1e-4)  # Both rates are 0 at -√2.
EXCESS_UNIT = 1e-4

# Keeps a model off a wall at which there is no profile.
INSIDE = 1 - 1e-7


def excess_at(distance: float, centre: float = 0.0) -> float:
    """Return the EXCESS of a distance to runaway."""
    return math.asinh((math.sqrt(2) * distance - centre) / EXCESS_UNIT)


LOW = np.array([excess_at(MIN_DISTANCE), 0.0, 0.0, -16.0])
HIGH = np.array([excess_at(MAX_DISTANCE), 1.0, math.log(LONGEST / SHORTEST), 0.0])


class Points(NamedTuple):
    """A curve as the kernels see it.

    `t` rises from the lattice's anchored end to 1 at the last point. `y` is of order 1, or a logarithm
    if `log`, and its residuals are multiplied by `weight`. All three have shape (points,). The profile
    must be positive at `inside`, and `horizon` must lie on a site.
    """

    t: Floats
    y: Floats
    weight: Floats
    log: bool
    reverse: bool
    offset: float
    inside: float
    horizon: float


class Box(NamedTuple):
    """The walls, of shape (4,), which meet where a coordinate is held, EXCESS's centre and the range of L.

    The last four are held values, or NaN: δ, v, the sites that the points span, and the height.
    """

    low: Floats
    high: Floats
    centre: float
    shortest: float
    longest: float
    death: float
    obsolescence: float
    sites: float
    height: float


@hot_kernel
def growth_axis(excess: float, L: float) -> tuple[float, float, float]:
    """Return the unit of 1 - δ, and the least and greatest asinh of 1 - δ in that unit."""
    unit = (abs(excess) + 1 / L) / L
    pole = (excess / 2) ** 2 + ((1 + excess / 2) * math.tan(math.pi / (L + 1)) * (1 - 1e-5)) ** 2
    least = 1 - (2 + excess) * INSIDE
    return unit, math.asinh(least / unit), math.asinh(min(pole if L > 1 else 1.0, INSIDE) / unit)


@hot_kernel
def longest_at(box: Box, delta: float, v: float) -> float:
    """Return the greatest L of the box that has a positive profile at these rates, or NaN."""
    if not (delta > 0 and v > 0):
        return math.nan
    square = 4 * (1 - delta) - (delta + v - 2) ** 2
    pole = math.pi / math.atan2(math.sqrt(square), delta + v) * (1 - 1e-5) - 1 if square > 0 else math.inf
    return min(pole, box.longest) if pole >= box.shortest else math.nan


@hot_kernel
def widest(points: Points, L: float) -> float:
    """Return the most sites that the fitted points may span."""
    room = L - (points.offset if points.reverse else 1.0)
    sites = (room + 1) / points.inside * INSIDE
    return min(sites, room / points.horizon) if points.horizon > 0 else sites


@hot_kernel
def decode(points: Points, box: Box, model: Floats) -> tuple[float, float, float, float]:
    """Return δ, v, L and the number of sites that the fitted points span. L is NaN if there is no profile."""
    excess, share = box.centre + EXCESS_UNIT * math.sinh(model[EXCESS]), model[LENGTH] / HIGH[LENGTH]
    delta, v = box.death, box.obsolescence
    if math.isnan(delta) and math.isnan(v):
        L = box.shortest * (box.longest / box.shortest) ** share
        unit, low, high = growth_axis(excess, L)
        delta = 1 - unit * math.sinh(low + model[GROWTH] * (high - low))
        v = 2 - delta + excess
    else:
        delta = 2 - v + excess if math.isnan(delta) else delta
        v = 2 - delta + excess if math.isnan(v) else v
        ratio = longest_at(box, delta, v) / box.shortest
        L = ratio if math.isnan(ratio) else box.shortest * ratio**share
    return delta, v, L, widest(points, L) * math.exp(model[STRETCH]) if math.isnan(box.sites) else box.sites


def filling(points: Points) -> float:
    """Return the STRETCH at which the points about fill the lattice."""
    return min(math.log(max(points.inside, points.horizon)), 0.0)


def distance(box: Box, model: Floats) -> float:
    """Return a model's distance to runaway."""
    return round((box.centre + EXCESS_UNIT * math.sinh(model[EXCESS])) / math.sqrt(2), 12)


def encode(box: Box, delta: float, v: float, L: float, stretch: float) -> Floats:
    """Return the point of the box nearest to the given model."""
    excess = delta + v - 2
    unit, low, high = growth_axis(excess, L)
    growth = (math.asinh((1 - delta) / unit) - low) / (high - low)
    longest = box.longest if box.low[GROWTH] < box.high[GROWTH] else longest_at(box, delta, v)
    share = math.log(L / box.shortest) / math.log(longest / box.shortest) if longest > box.shortest else 0.0
    point = [excess_at(excess / math.sqrt(2), box.centre), growth, share * HIGH[LENGTH], stretch]
    return np.clip(point, box.low, box.high)
