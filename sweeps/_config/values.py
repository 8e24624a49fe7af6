"""The values of parameters and axes: how they are written, rounded and checked."""

import math
import re
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from omegaconf import OmegaConf

from innovcore._support import Formula, InputError, number, whole

from .._contract import Option, Parameter
from .._design import RANGES, rounded
from .conversion import converted

MAX_AXIS = 1_000_000


def read_values(key: str, given: Any, declared: Parameter | Option) -> NDArray[Any]:
    """Return one checked value, without dimensions, or for a list of any depth its distinct values, sorted."""
    if not isinstance(given, list | tuple):
        return checked_values(key, [given], declared).reshape(())
    values = np.unique(checked_values(key, list(_flatten(given)), declared))
    if not values.size:
        raise InputError(f"{key} is an empty axis. Give it one value or more.")
    if values.size > MAX_AXIS:
        raise InputError(f"{key} has {values.size:,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
    return values


def checked_values(key: str, given: list[Any], declared: Parameter | Option) -> NDArray[Any]:
    """Return values as a store holds them: text, bools, or floats of 12 digits."""
    if isinstance(declared, Option):
        return np.array([_choice(key, value, declared) for value in given])
    if declared.kind in (str, bool):
        return np.array([converted(key, declared.kind, value) for value in given])
    exact = np.array([check_number(key, _constant(key, value), declared) for value in given], float)
    # A count, or a user's own seed, keeps all its digits.
    counts = declared.kind is int or declared.low == -math.inf
    values = np.where(counts & (np.floor(exact) == exact), exact, rounded(exact))
    for value in values[out_of_range(values, declared)][:1]:
        check_number(key, float(value), declared)
    return values + 0.0


def check_number(key: str, value: Any, declared: Parameter) -> float:
    """Return a numeric parameter's value, if it is in range."""
    if declared.low > -math.inf:
        number(key, value, low=declared.low, strict=declared.strict)
    elif isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{key} must be a number, not {value}.")
    if declared.kind is int and value % 1 != 0:
        raise InputError(f"{key} must be a whole number, not {value}.")
    return float(str(value))  # By way of text, a huge integer becomes inf.


def out_of_range(values: NDArray[Any], declared: Parameter) -> NDArray[np.bool_]:
    """Return which values `check_number` would refuse."""
    inside = values > declared.low if declared.strict else values >= declared.low
    if declared.low > -math.inf or declared.kind is int:
        inside &= np.isfinite(values)
    return np.asarray(~inside | ((declared.kind is int) & (np.floor(values) != values)))


def read_formula(key: str, text: str) -> Formula:
    """Parse text, which may be just a number from the environment, such as 07."""
    return Formula(re.sub(r"^0+(?=\d+$)", "", text), key)


def _constant(key: str, value: Any) -> Any:
    """Read text, which is what an environment variable or a fraction comes as."""
    if not isinstance(value, str):
        return value
    formula = read_formula(key, value)
    if formula.names:
        raise InputError(
            f"{key} has the formula {value} in a list. Put the list on a free axis, as in "
            f"'+axes.k=[1,2]' '{key}=k*{formula.names[0]}'."
        )
    return float(formula.evaluate({}))


def _choice(key: str, value: Any, option: Option) -> Any:
    for each in option.choices:
        if str(value).lower() == str(each).lower() if isinstance(each, bool) else value == each:
            return each
    choices = ", ".join(str(each).lower() for each in option.choices)
    raise InputError(f"{key} must be one of {choices}, or a list of them, not {value!r}.")


def _flatten(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _flatten(value)
        else:
            yield value


def register_resolvers() -> None:
    """Teach OmegaConf ``${linspace:...}`` and ``${geomspace:...}``, and the ranges of points."""
    for space in (np.linspace, np.geomspace):
        OmegaConf.register_new_resolver(space.__name__, _spaced(space), replace=True)
    for kind in RANGES:
        OmegaConf.register_new_resolver(kind, _range(kind), replace=True)


def _ends(name: str, given: tuple[Any, ...]) -> list[float]:
    ends = [converted(f"An end of {name}", float, end) for end in given]
    if name in ("geomspace", "loguniform"):
        return [number(f"An end of {name}", end, strict=True) for end in ends]
    if not np.isfinite(ends).all():
        raise InputError(f"The ends of {name} must be finite numbers, not {ends[0]} and {ends[1]}.")
    return ends


def _spaced(space: Callable[..., Any]) -> Callable[..., list[float]]:
    name = space.__name__

    def resolve(*arguments: Any) -> list[float]:
        if len(arguments) != 3:
            raise InputError(f"{name} takes first, last and count, as in ${{{name}:0.1,2,20}}.")
        count = whole(f"The count of {name}", converted(f"The count of {name}", int, arguments[2]), low=1)
        if count > MAX_AXIS:
            raise InputError(f"{name} asks for {count:,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
        return list(rounded(space(*_ends(name, arguments[:2]), count)).tolist())

    return resolve


def _range(kind: str) -> Callable[..., dict[str, list[float]]]:
    def resolve(*arguments: Any) -> dict[str, list[float]]:
        if len(arguments) != 2 or (ends := _ends(kind, arguments))[0] >= ends[1]:
            raise InputError(f"{kind} takes a low end and a higher one, as in ${{{kind}:0.1,2}}.")
        return {kind: ends}

    return resolve
