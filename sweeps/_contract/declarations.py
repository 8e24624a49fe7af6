"""How a solver declares its parameters and its outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Parameter:
    """A ``model.*`` key of a `Solver`. Its value enters each cell's seed.

    Parameters
    ----------
    default
        A number, text or bool. With None the solver gets the parameter only if the user gives it, and
        with "???" the user must give it.
    long_name
        What it means.
    low, strict
        Its lower limit, which is excluded if `strict`. A parameter that has one must be finite.
    kind
        ``float``, ``int`` for whole numbers only, ``str`` or ``bool``. Unless it is given, text and bools
        are known by their default, and all else is a float.
    """

    default: Any
    long_name: str = ""
    low: float = -math.inf
    strict: bool = False
    kind: type | None = None

    def __post_init__(self) -> None:
        if self.kind is None:
            plain = isinstance(self.default, str | bool) and self.default != "???"
            object.__setattr__(self, "kind", type(self.default) if plain else float)


@dataclass(frozen=True)
class Option:
    """A ``solver.*`` key that may be an axis. It does not enter the seeds, so its choices share their streams.

    Parameters
    ----------
    long_name
        What it means.
    choices
        Its possible values: all text, or all bools.
    """

    long_name: str
    choices: tuple[str, ...] | tuple[bool, ...]


@dataclass(frozen=True)
class Variable:
    """An output of a `Solver`. It is stored as float64, with NaN for missing.

    Parameters
    ----------
    long_name
        What it means.
    dims
        Its dimensions within one cell, which `Solver.coordinates` declares.
    flags
        For a variable that holds codes, the meaning of 0, 1 and so on, each one word.
    attrs
        Further attributes, such as ``units``.
    """

    long_name: str
    dims: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Coordinate:
    """A dimension within one cell of a `Solver`, such as time.

    Parameters
    ----------
    long_name
        What it means.
    values : ndarray, shape (size,)
        Numbers or text.
    """

    long_name: str
    values: NDArray[Any]
