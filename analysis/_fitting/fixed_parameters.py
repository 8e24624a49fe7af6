"""The parameters that the user fixes, and the box that is left to search."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from innovcore._support import InputError, number, suggestion

from .search_box import (
    EXCESS,
    GROWTH,
    HIGH,
    JUST_BELOW_ONE,
    LENGTH,
    LOW,
    MAX_DISTANCE,
    MAX_LENGTH,
    MIN_DISTANCE,
    MIN_LENGTH,
    STRETCH,
    Box,
    ScaledCurve,
    excess_coordinate,
    stretch_quantiles,
)

PARAMETERS = ("r_o_over_r", "r_d_over_r", "L", "a", "b")
_RATES = ("r_o_over_r", "r_d_over_r", "delta")  # Any two give the third.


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
        least_distance = (fixed_rates[0] / JUST_BELOW_ONE - 2) / math.sqrt(2)  # The other rate is 0 there.
    if len(fixed_rates) == 2:
        distance = (death + obsolescence - 2) / math.sqrt(2)
    if not math.isnan(distance):
        least_distance = greatest_distance = distance
    centre = 0.0 if math.isnan(obsolescence) else obsolescence - 1
    low[EXCESS] = excess_coordinate(least_distance, centre)
    high[EXCESS] = excess_coordinate(greatest_distance, centre)

    low[STRETCH] = min(low[STRETCH], stretch_quantiles(curve, np.zeros(1))[0])  # Room for every sample.
    start = curve.offset if curve.is_reversed else 1.0
    needed_length = start / JUST_BELOW_ONE
    if "a" in fixed:
        low[STRETCH] = high[STRETCH]
        needed_length = start + max(
            sites * curve.positive_until / JUST_BELOW_ONE - 1, sites * curve.horizon, 0.0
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
