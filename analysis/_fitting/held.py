"""Parameters that the user holds, and the box that they leave to search."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from innovcore._support import InputError, number, suggestion

from .box import (
    EXCESS,
    GROWTH,
    HIGH,
    INSIDE,
    LENGTH,
    LONGEST,
    LOW,
    MAX_DISTANCE,
    MIN_DISTANCE,
    SHORTEST,
    STRETCH,
    Box,
    Points,
    excess_at,
    filling,
)

FITTED = ("r_o_over_r", "r_d_over_r", "L", "a", "b")
_RATES = ("r_o_over_r", "r_d_over_r", "delta")


def held_values(fixed: Any, q: float) -> dict[str, float]:
    """Return the argument `fixed`, checked."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed maps names to values, such as {{'r_d_over_r': 1}}, and is not {fixed!r}.")
    for name in fixed:
        if name not in (names := (*FITTED, "delta")):
            raise InputError(f"{name} cannot be fixed. {suggestion(str(name), names)}")
    lowest = {"L": 1.0, "delta": -math.sqrt(2) * q}
    held = {name: number(name, fixed[name], low=lowest.get(name, 0.0), strict=True) for name in fixed}
    rates = [name for name in _RATES if name in held]
    if len(rates) == 3:
        raise InputError("r_o_over_r and r_d_over_r give delta. Fix two of the three at most.")
    for name in rates:
        if held[name] > (most := MAX_DISTANCE * q):
            raise InputError(f"{name} can be fixed at {most:g} at most, not {held[name]:g}.")
    if len(rates) == 2 and "delta" in held and held[rates[0]] >= 2 * q + math.sqrt(2) * held["delta"]:
        raise InputError(f"{rates[0]} and delta leave nothing for the other rate. Lower it, or raise delta.")
    return held


def described(held: Mapping[str, float]) -> str:
    """Return held values as the command line takes them."""
    return " ".join(f"{name}={value:.10g}" for name, value in held.items())


def box_for(held: Mapping[str, float], points: Points, q: float, span: float, unit: float) -> Box:
    """Return the box of a curve whose points span `span`, and whose values were divided by `unit`."""
    v, delta, distance = (held.get(name, math.nan) / q for name in _RATES)
    sites, height = held.get("a", math.nan) * span, held.get("b", math.nan) / q / unit
    low, high, centre = LOW.copy(), HIGH.copy(), 0.0 if math.isnan(v) else v - 1
    least, most = MIN_DISTANCE, MAX_DISTANCE
    if not math.isnan(rate := np.fmax(delta, v)):
        least, high[GROWTH] = (rate / INSIDE - 2) / math.sqrt(2), low[GROWTH]
    if not math.isnan(distance := np.fmax(distance, (delta + v - 2) / math.sqrt(2))):
        least = most = distance
    low[EXCESS], high[EXCESS] = excess_at(least, centre), excess_at(most, centre)

    low[STRETCH] = min(low[STRETCH], filling(points) - 9)  # Room for all that the search samples.
    start = points.offset if points.reverse else 1.0
    needed = start / INSIDE
    if "a" in held:
        needed = start + max(sites * points.inside / INSIDE - 1, sites * points.horizon, 0.0)
        low[STRETCH] = high[STRETCH]
    shortest, longest = (held["L"],) * 2 if "L" in held else (max(SHORTEST, needed), LONGEST)
    if needed > longest * (1 + 1e-9):
        raise InputError(
            f"With {described(held)}, the lattice must have {needed:.4g} sites to reach the curve's points "
            f"and horizon, and it has {longest:g} at most."
        )
    if "L" in held:
        high[LENGTH] = low[LENGTH]
    return Box(low, high, centre, shortest, longest, delta, v, sites, height)
