"""Checks on what users pass in.

Each check takes the `name` by which the user knows the value. It returns the value in its proper type, or
raises an `InputError` that names the cause and the fix.
"""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> import innovcore
    >>> try:
    ...     innovcore.Params(G=-4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    ... except innovcore.InputError as error:
    ...     print(error)
    G must be a finite number of 0 or more, not -4.
    """


def number(name: str, value: Any, *, low: float = 0.0, strict: bool = False) -> float:
    """Return `value` as a finite float of at least `low`, or above it if `strict`."""
    try:
        result = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        result = math.inf
    if not math.isfinite(result) or result < low or (strict and result == low):
        bound = f"above {low:g}" if strict else f"of {low:g} or more"
        raise InputError(f"{name} must be a finite number {bound}, not {_as_typed(value)}.")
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
        raise InputError(f"{name} must be a whole number {bound}, not {_as_typed(value)}.")
    return int(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {_as_typed(value)}.")
    return value


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return a sentence that offers the option nearest to a misspelt word, or all of them."""
    options = list(options)
    same_but_for_case = [option for option in options if option.lower() == word.lower()]
    near = same_but_for_case or difflib.get_close_matches(word, options, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(options)}."


def _as_typed(value: Any) -> str:
    """Return a value for a message, in quotes if it is text."""
    return repr(value) if isinstance(value, str) else str(value)
