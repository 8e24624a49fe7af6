"""The values of axes: how they are written, rounded and checked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from innovcore._support import InputError, number, whole

MAX_AXIS = 1_000_000


def rounded(value: float) -> float:
    """Round to 12 significant digits, so that a computed 0.30000000000000004 meets a typed 0.3."""
    return float(f"{value:.12g}")


def read_axis(key: str, given: Any, check: Callable[[Any], Any]) -> Any:
    """Return one checked value, or for a list of any depth its distinct values as a sorted list."""
    if not isinstance(given, list | tuple):
        return check(given)
    values = sorted({check(value) for value in _flatten(given)})
    if not values:
        raise InputError(f"{key} is an empty axis. Give it one value or more.")
    if len(values) > MAX_AXIS:
        raise InputError(f"{key} has {len(values):,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
    return values


def register_resolvers() -> None:
    """Teach OmegaConf ``${linspace:first,last,n}`` and ``${geomspace:first,last,n}``."""
    for space in (np.linspace, np.geomspace):
        OmegaConf.register_new_resolver(space.__name__, _resolver(space), replace=True)


def _resolver(space: Callable[..., Any]) -> Callable[..., list[float]]:
    name = space.__name__

    def resolve(*arguments: Any) -> list[float]:
        if len(arguments) != 3:
            raise InputError(f"{name} takes first, last and count, as in ${{{name}:0.1,2,20}}.")
        ends = [number(f"An end of {name}", end, strict=space is np.geomspace) for end in arguments[:2]]
        count = whole(f"The count of {name}", arguments[2], low=1)
        if count > MAX_AXIS:
            raise InputError(f"{name} asks for {count:,} values, and the limit is {MAX_AXIS:,}. Use fewer.")
        return [rounded(value) for value in space(*ends, count).tolist()]

    return resolve


def _flatten(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _flatten(value)
        else:
            yield value
