"""Checks on what users pass in, with messages that name the cause and the fix."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix."""


def number(name: str, value: Any, *, low: float = 0.0, strict: bool = False) -> float:
    """Return `value` as a finite float of at least `low`, or above it if `strict`."""
    try:
        result = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        result = math.inf
    if not math.isfinite(result) or result < low or (strict and result == low):
        bound = f"above {low:g}" if strict else f"of {low:g} or more"
        raise InputError(f"{name} must be a finite number {bound}, not {_show(value)}.")
    return result + 0.0  # Turns -0.0 into 0.0.


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1, as a confidence level is."""
    if number(name, value, strict=True) >= 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95, not {value}.")
    return float(value)


def whole(name: str, value: Any, *, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`. 1e3 counts as whole."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < math.inf and value % 1 == 0 and low <= value <= high):
        bound = f"of {low} or more" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{name} must be a whole number {bound}, not {_show(value)}.")
    return int(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {_show(value)}.")
    return value


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return a sentence that offers the option nearest to a misspelt word, or all of them."""
    options = list(options)
    near = [option for option in options if option.lower() == word.lower()]
    near = near or difflib.get_close_matches(word, options, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(options)}."


def lattice(initial: ArrayLike | None) -> Floats:
    """Return an initial lattice, front first, as floats. None is one empty site."""
    if initial is None:
        return np.zeros(1)
    try:
        sites = np.array(initial, dtype=float)
    except (TypeError, ValueError, OverflowError):
        sites = np.empty(0)
    if sites.ndim != 1 or sites.size == 0 or not np.all(np.isfinite(sites) & (sites >= 0)):
        raise InputError("initial must list the occupancy of one or more sites, each finite and 0 or more.")
    return sites


def _show(value: Any) -> str:
    return repr(value) if isinstance(value, str) else str(value)
