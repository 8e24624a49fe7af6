"""The models that a fit searches, as the points of a box with four coordinates.

The rates are in units of r q: `death` is r_d / (r q) and `obsolescence` is r_o / (r q). In these units a tree
has the same profiles as a line, so the search need not know q. "Distance" means the distance to runaway, Δ / q.

In the model's own parameters the good fits lie along thin, curved valleys. These coordinates widen them:

EXCESS
    death + obsolescence - 2, which is √2 times the distance, on an asinh scale. The scale is finest at 0, or
    at death = 1 if the obsolescence is fixed.
GROWTH
    The net growth rate, 1 - death, on an asinh scale. It runs from 0, where no obsolescence is left, to 1,
    where no death is left or the profile diverges. The scale shrinks with L, so that the valley at death ≈ 1
    has the same width at every L.
LENGTH
    log L, rescaled to run from the least to the greatest L that the fixed parameters allow.
STRETCH
    The logarithm of the number of sites that the curve spans, relative to the most that it may span.

The height b is no coordinate, because its best value has a closed form. Parameters that the user fixes
shrink the box.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from innovcore._support.checks import Floats, InputError, number, suggestion
from innovcore._support.jit import kernel

EXCESS, GROWTH, LENGTH, STRETCH = range(4)
PARAMETERS = ("r_o_over_r", "r_d_over_r", "L", "a", "b")
_RATES = ("r_o_over_r", "r_d_over_r", "delta")  # Any two give the third.

MIN_LENGTH, MAX_LENGTH = 5.0, 1e4
MAX_DISTANCE = 100.0
MIN_DISTANCE = -math.sqrt(2) * (1 - 1e-4)  # At -√2 both rates are 0.
# The scale of EXCESS is linear below this and logarithmic above. Profiles depend on the product of the excess
# and L, so a smaller excess hardly shows.
_EXCESS_UNIT = 1 / MAX_LENGTH
# This factor keeps a model just off a boundary on which there is no profile.
_JUST_BELOW_ONE = 1 - 1e-7
_SHORT_OF_THE_POLE = 1 - 1e-5


def excess_coordinate(distance: float, centre: float = 0.0) -> float:
    """Return the coordinate EXCESS of a distance. The scale is finest where the excess equals `centre`."""
    return math.asinh((math.sqrt(2) * distance - centre) / _EXCESS_UNIT)


# The corners of the box if nothing is fixed.
LOW = np.array([excess_coordinate(MIN_DISTANCE), 0.0, 0.0, -16.0])
HIGH = np.array([excess_coordinate(MAX_DISTANCE), 1.0, math.log(MAX_LENGTH / MIN_LENGTH), 0.0])


class ScaledCurve(NamedTuple):
    """The fitted points of a curve, in the form that the compiled functions take."""

    t: Floats  # The positions, rising from the end at which the lattice starts to 1 at the last point.
    y: Floats  # The values divided by the greatest, or their logarithms.
    weight: Floats  # The factors on the residuals. All three arrays have shape (points,).
    log_loss: bool
    is_reversed: bool  # Whether t counts from the oldest site, and not from the front.
    offset: float  # In sites.
    positive_until: float  # The t up to which the profile must be positive.
    horizon: float  # A t that must lie on the lattice, or 0.


class Box(NamedTuple):
    """The part of the coordinates that is searched, and the parameters that are fixed, or else NaN."""

    low: Floats  # The corners, of shape (4,). They agree in a coordinate that is fixed.
    high: Floats
    excess_centre: float
    min_length: float
    max_length: float
    fixed_death: float
    fixed_obsolescence: float
    fixed_sites: float
    fixed_height: float


class Parameters(NamedTuple):
    """The model at one point of the box. `sites` is how many the curve spans. `L` is NaN if there is no profile."""

    death: float
    obsolescence: float
    L: float
    sites: float


@kernel
def _growth_scale(excess: float, L: float) -> tuple[float, float, float]:
    """Return the unit in which GROWTH measures the growth rate, and the least and greatest asinh in that unit."""
    unit = (abs(excess) + 1 / L) / L
    least = 1 - (2 + excess) * _JUST_BELOW_ONE
    at_pole = (excess / 2) ** 2 + ((1 + excess / 2) * math.tan(math.pi / (L + 1)) * _SHORT_OF_THE_POLE) ** 2
    most = min(at_pole if L > 1 else 1.0, _JUST_BELOW_ONE)
    return unit, math.asinh(least / unit), math.asinh(most / unit)


@kernel
def _max_length(box: Box, death: float, obsolescence: float) -> float:
    """Return the greatest L in the box that has a positive profile at these rates, or NaN if there is none."""
    if not (death > 0 and obsolescence > 0):
        return math.nan
    # If the modes oscillate, with the wave number θ, the profile has a pole at L = π / θ - 1.
    oscillation = 4 * (1 - death) - (death + obsolescence - 2) ** 2
    pole = math.inf
    if oscillation > 0:
        theta = math.atan2(math.sqrt(oscillation), death + obsolescence)
        pole = math.pi / theta * _SHORT_OF_THE_POLE - 1
    return min(pole, box.max_length) if pole >= box.min_length else math.nan


@kernel
def max_sites(curve: ScaledCurve, L: float) -> float:
    """Return the most sites that the curve may span on a lattice of length `L`."""
    room = L - (curve.offset if curve.is_reversed else 1.0)
    sites = (room + 1) / curve.positive_until * _JUST_BELOW_ONE
    return min(sites, room / curve.horizon) if curve.horizon > 0 else sites


@kernel
def parameters_at(curve: ScaledCurve, box: Box, point: Floats) -> Parameters:
    """Return the model at a point of the box."""
    excess = box.excess_centre + _EXCESS_UNIT * math.sinh(point[EXCESS])
    length_share = point[LENGTH] / HIGH[LENGTH]
    death, obsolescence = box.fixed_death, box.fixed_obsolescence
    if math.isnan(death) and math.isnan(obsolescence):
        L = box.min_length * (box.max_length / box.min_length) ** length_share
        unit, low, high = _growth_scale(excess, L)
        death = 1 - unit * math.sinh(low + point[GROWTH] * (high - low))
        obsolescence = 2 - death + excess
    else:  # The excess gives the other rate, and it is L that has to stay short of the pole.
        if math.isnan(death):
            death = 2 - obsolescence + excess
        if math.isnan(obsolescence):
            obsolescence = 2 - death + excess
        ratio = _max_length(box, death, obsolescence) / box.min_length
        L = math.nan if math.isnan(ratio) else box.min_length * ratio**length_share
    sites = max_sites(curve, L) * math.exp(point[STRETCH]) if math.isnan(box.fixed_sites) else box.fixed_sites
    return Parameters(death, obsolescence, L, sites)


def nearest_point(box: Box, death: float, obsolescence: float, L: float, stretch: float) -> Floats:
    """Return the point of the box that is nearest to a model. This is the inverse of `parameters_at`."""
    excess = death + obsolescence - 2
    unit, low, high = _growth_scale(excess, L)
    growth = (math.asinh((1 - death) / unit) - low) / (high - low)
    rates_are_free = box.low[GROWTH] < box.high[GROWTH]
    longest = box.max_length if rates_are_free else _max_length(box, death, obsolescence)
    length = 0.0
    if longest > box.min_length:
        length = math.log(L / box.min_length) / math.log(longest / box.min_length) * HIGH[LENGTH]
    point = [excess_coordinate(excess / math.sqrt(2), box.excess_centre), growth, length, stretch]
    return np.clip(point, box.low, box.high)


def distance_at(box: Box, point: Floats) -> float:
    """Return the distance to runaway at a point of the box."""
    return round((box.excess_centre + _EXCESS_UNIT * math.sinh(point[EXCESS])) / math.sqrt(2), 12)


def stretch_quantiles(curve: ScaledCurve, shares: Floats) -> Floats:
    """Map numbers in [0, 1] to values of STRETCH, most densely where the curve just fills the lattice.

    15% go to curves that span under a twentieth of the lattice, 30% to under a half, 45% to about all of it,
    and the rest to lattices that end well before the last point, if that is allowed.
    """
    filling = min(math.log(max(curve.positive_until, curve.horizon)), 0.0)
    stretches = [filling - 9, filling - 3, filling - 0.7, min(filling + 0.3, 0.0), 0.0]
    quantiles = [0, 0.15, 0.45, 0.9 if filling < -0.3 else 1 - 1e-9, 1]
    return np.interp(shares, quantiles, stretches)


def check_fixed(fixed: Any, q: float) -> dict[str, float]:
    """Check the argument `fixed` of a fit, and return it as floats."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed maps names to values, such as {{'r_d_over_r': 1}}, and is not {fixed!r}.")
    names = (*PARAMETERS, "delta")
    for name in fixed:
        if name not in names:
            raise InputError(f"{name} cannot be fixed. {suggestion(str(name), names)}")
    lower_bounds = {"L": 1.0, "delta": -math.sqrt(2) * q}
    values = {name: number(name, fixed[name], low=lower_bounds.get(name, 0.0), strict=True) for name in fixed}
    rates = [name for name in _RATES if name in values]
    if len(rates) == 3:
        raise InputError("r_o_over_r and r_d_over_r give delta. Fix two of the three at most.")
    for name in rates:
        if values[name] > MAX_DISTANCE * q:
            raise InputError(f"{name} can be fixed at {MAX_DISTANCE * q:g} at most, not {values[name]:g}.")
    if len(rates) == 2 and "delta" in values and values[rates[0]] >= 2 * q + math.sqrt(2) * values["delta"]:
        raise InputError(f"{rates[0]} and delta leave nothing for the other rate. Lower it, or raise delta.")
    return values


def format_fixed(fixed: Mapping[str, float]) -> str:
    """Return fixed values as the command line takes them."""
    return " ".join(f"{name}={value:.10g}" for name, value in fixed.items())


def build_box(fixed: Mapping[str, float], curve: ScaledCurve, q: float, span: float, unit: float) -> Box:
    """Return the box to search, for a curve whose positions were divided by `span` and its values by `unit`."""
    obsolescence, death, distance = (fixed.get(name, math.nan) / q for name in _RATES)
    sites = fixed.get("a", math.nan) * span
    height = fixed.get("b", math.nan) / q / unit
    low, high = LOW.copy(), HIGH.copy()

    least_distance, greatest_distance = MIN_DISTANCE, MAX_DISTANCE
    fixed_rates = [rate for rate in (death, obsolescence) if not math.isnan(rate)]
    if fixed_rates:
        high[GROWTH] = low[GROWTH]
        least_distance = (fixed_rates[0] / _JUST_BELOW_ONE - 2) / math.sqrt(2)  # The other rate is 0 there.
    if len(fixed_rates) == 2:
        distance = (death + obsolescence - 2) / math.sqrt(2)
    if not math.isnan(distance):
        least_distance = greatest_distance = distance
    centre = 0.0 if math.isnan(obsolescence) else obsolescence - 1
    low[EXCESS] = excess_coordinate(least_distance, centre)
    high[EXCESS] = excess_coordinate(greatest_distance, centre)

    low[STRETCH] = min(low[STRETCH], stretch_quantiles(curve, np.zeros(1))[0])  # Room for every sample.
    start = curve.offset if curve.is_reversed else 1.0
    needed_length = start / _JUST_BELOW_ONE
    if "a" in fixed:
        low[STRETCH] = high[STRETCH]
        needed_length = start + max(
            sites * curve.positive_until / _JUST_BELOW_ONE - 1, sites * curve.horizon, 0.0
        )

    min_length, max_length = max(MIN_LENGTH, needed_length), MAX_LENGTH
    if "L" in fixed:
        high[LENGTH] = low[LENGTH]
        min_length = max_length = fixed["L"]
    if needed_length > max_length * (1 + 1e-9):
        raise InputError(
            f"With {format_fixed(fixed)}, the lattice must have {needed_length:.4g} sites to reach the curve's "
            f"points and horizon, and it has {max_length:g} at most."
        )
    return Box(low, high, centre, min_length, max_length, death, obsolescence, sites, height)
