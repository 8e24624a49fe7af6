"""The values of parameters and axes: how users write them, and how they are rounded and checked."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, number, whole
from innovcore._support.formulas import Formula

from .._common.messages import say
from .._contract.declarations import Option, Parameter
from .._design.grid import is_near_short_number, round_significant
from .._design.points import RANGES
from .schema import convert

MAX_AXIS = 1_000_000  # Values on one axis. They are all listed in the store's JSON record.
_ROUND_OFF = 2e-15  # The relative error that a few steps of arithmetic leave.


def read_values(key: str, given: Any, declared: Parameter | Option, exact: bool = False) -> NDArray[Any]:
    """Return a pinned value as an array without dimensions, or a list as an axis: flat, distinct and sorted."""
    if not isinstance(given, list | tuple):
        return check_values(key, [given], declared, exact).reshape(())
    entries = list(_flatten(given))
    values = np.unique(check_values(key, entries, declared, exact))
    if not values.size:
        raise InputError(f"{key} is an empty axis. Give it one value or more.")
    if values.size > MAX_AXIS:
        raise InputError(f"{key} has {values.size:,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
    if values.dtype.kind == "f" and values.size < (count := len(set(entries))):
        say(f"note: the {count:,} values of {key} count as {values.size:,}, since some agree to 12 digits.")
    return values


def check_values(
    key: str, given: list[Any], declared: Parameter | Option, exact: bool = False
) -> NDArray[Any]:
    """Check values against their declaration, and return them as text, bools, or floats of 12 digits.

    `exact` is for users' solvers, to which the last digits may matter. See `_keep_meaningful_digits`.
    """
    if isinstance(declared, Option):
        return np.array([_match_choice(key, value, declared) for value in given])
    if declared.kind in (str, bool):
        return np.array([convert(key, declared.kind, value) for value in given])
    typed = np.array([check_number(key, _text_to_number(key, value), declared) for value in given], float)
    values = round_significant(typed)
    if declared.kind is int or declared.low == -math.inf:
        # A whole number keeps all its digits here, since it may be a count or a seed of the user's.
        values = np.where(np.floor(typed) == typed, typed, values)
    if exact:
        _check_whole_numbers_fit(key, given, declared)
        values = _keep_meaningful_digits(typed, values, declared.default)
    if (wrong := out_of_range(values, declared)).any():  # Rounding has crossed the limit.
        check_number(key, float(values[wrong][0]), declared)
    return values + 0.0  # Turns -0.0 into 0.0.


def _check_whole_numbers_fit(key: str, given: list[Any], declared: Parameter) -> None:
    """Refuse a whole number that a float cannot hold, where the solver would take it for a count or a seed."""
    if declared.kind is int or isinstance(declared.default, int):
        for value in given:
            if isinstance(value, int) and float(str(value)) != value:
                raise InputError(
                    f"{key}={value} cannot be stored exactly. Use a whole number up to 2**53, or make the "
                    "parameter text."
                )


def _keep_meaningful_digits(typed: Floats, rounded: Floats, default: Any) -> Floats:
    """Undo the rounding of values such as 1 - 1e-14, which are next to a short number on purpose.

    Mere round-off, as in 0.1 + 0.2, is still removed, unless it is in the solver's own default.
    """
    kept = ~np.isclose(typed, rounded, rtol=_ROUND_OFF, atol=0) | (typed == default)
    kept[kept] = is_near_short_number(typed[kept])
    return np.where(kept, typed, rounded)


def check_number(key: str, value: Any, declared: Parameter) -> float:
    """Return a numeric parameter's value as a float, or refuse it if it is out of range."""
    if declared.low > -math.inf:
        number(key, value, low=declared.low, strict=declared.strict)
    elif isinstance(value, bool) or not isinstance(value, Real) or value != value:  # The last finds NaN.
        raise InputError(f"{key} must be a number, not {value}.")
    if declared.kind is int and value % 1 != 0:
        raise InputError(f"{key} must be a whole number, not {value}.")
    return float(str(value))  # By way of text, a huge integer becomes inf.


def out_of_range(values: NDArray[Any], declared: Parameter) -> NDArray[np.bool_]:
    """Return which values `check_number` would refuse."""
    allowed = values > declared.low if declared.strict else values >= declared.low
    if declared.low > -math.inf:
        allowed &= np.isfinite(values)
    if declared.kind is int:
        allowed &= np.isfinite(values) & (np.floor(values) == values)
    return np.asarray(~allowed)


def read_formula(key: str, text: str) -> Formula:
    """Parse a formula. It may be just a number from the environment, with leading zeros as in 07."""
    return Formula(re.sub(r"^0+(?=\d+$)", "", text), key)


def _text_to_number(key: str, value: Any) -> Any:
    """Evaluate an entry of a list that came as text, such as 1/3 or an environment variable."""
    if not isinstance(value, str):
        return value
    formula = read_formula(key, value)
    if formula.names:
        raise InputError(
            f"{key} has the formula {value} in a list. Put the list on a free axis, as in "
            f"'+axes.k=[1,2]' '{key}=k*{formula.names[0]}'."
        )
    return float(formula.evaluate({}))


def _match_choice(key: str, value: Any, option: Option) -> Any:
    """Return the option's choice that `value` names. True and false may come as text."""
    for each in option.choices:
        matches = str(value).lower() == str(each).lower() if isinstance(each, bool) else value == each
        if matches:
            return each
    choices = ", ".join(str(each).lower() for each in option.choices)
    raise InputError(f"{key} must be one of {choices}, or a list of them, not {value!r}.")


def _flatten(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _flatten(value)
        else:
            yield value


def _spaced_values(name: str, *arguments: Any) -> list[float]:
    """Resolve ``${linspace:first,last,count}`` or ``${geomspace:first,last,count}``."""
    if len(arguments) != 3:
        raise InputError(f"{name} takes first, last and count, as in ${{{name}:0.1,2,20}}.")
    count = whole(f"The count of {name}", convert(f"The count of {name}", int, arguments[2]), low=1)
    if count > MAX_AXIS:
        raise InputError(f"{name} asks for {count:,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
    first, last = _read_ends(name, arguments[:2])
    return list(round_significant(getattr(np, name)(first, last, count)).tolist())


def _range_to_sample(name: str, *arguments: Any) -> dict[str, list[float]]:
    """Resolve ``${uniform:low,high}`` or another of the `RANGES`, from which ``points.sobol`` draws."""
    if len(arguments) == 2:
        low, high = _read_ends(name, arguments)
        if low < high:
            return {name: [low, high]}
    raise InputError(f"{name} takes a low end and a higher one, as in ${{{name}:1,10}}.")


def _read_ends(name: str, given: tuple[Any, ...]) -> list[float]:
    ends = [convert(f"An end of {name}", float, end) for end in given]
    if name in ("geomspace", "loguniform"):
        return [number(f"An end of {name}", end, strict=True) for end in ends]
    if not np.isfinite(ends).all():
        raise InputError(f"The ends of {name} must be finite numbers, not {ends[0]} and {ends[1]}.")
    if name == "integers" and any(end % 1 or abs(end) >= 2**53 for end in ends):
        raise InputError(
            f"The ends of integers must be whole numbers below 2**53, not {given[0]} and {given[1]}."
        )
    return ends


RESOLVERS: dict[str, Callable[..., Any]] = {
    **{name: partial(_spaced_values, name) for name in ("linspace", "geomspace")},
    **{name: partial(_range_to_sample, name) for name in RANGES},
}
"""The function behind each ``${NAME:...}`` that we add to OmegaConf's."""
