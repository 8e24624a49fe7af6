"""The classes with which a solver declares its inputs and its outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Parameter:
    """A ``model.*`` key of a `Solver`. Its value is part of each run's seed.

    Parameters
    ----------
    default
        A number, text or bool. With None, the solver gets the parameter only if the user gives it.
        With "???", the user must give it.
    long_name
        What it means, for labels.
    low, strict
        Its lower limit, which is itself excluded if `strict`. A parameter with a limit must be finite.
    kind
        ``float``, ``int`` (whole numbers only), ``str`` or ``bool``. If it is left out, it is ``str`` or
        ``bool`` for a default of that type, and ``float`` otherwise.

    Examples
    --------
    >>> import sweeps
    >>> sweeps.Parameter(4, "entry rate", low=0).kind
    <class 'float'>
    """

    default: Any
    long_name: str = ""
    low: float = -math.inf
    strict: bool = False
    kind: type | None = None

    def __post_init__(self) -> None:
        if self.kind is None:
            is_text_or_bool = isinstance(self.default, str | bool) and self.default != "???"
            object.__setattr__(self, "kind", type(self.default) if is_text_or_bool else float)


@dataclass(frozen=True)
class Option:
    """A ``solver.*`` key that may be an axis, such as the choice of an algorithm.

    Unlike a `Parameter` it is not part of the seed, so all its choices get the same random numbers.

    Parameters
    ----------
    long_name
        What it means, for labels.
    choices
        Its possible values: all text, or all bools.

    Examples
    --------
    >>> import sweeps
    >>> sweeps.Option("integration scheme", ("euler", "heun")).choices
    ('euler', 'heun')
    """

    long_name: str
    choices: tuple[str, ...] | tuple[bool, ...]


@dataclass(frozen=True)
class Variable:
    """An output of a `Solver`. It is stored as float64, with NaN for a missing value.

    Parameters
    ----------
    long_name
        What it means, for labels.
    dims
        Its dimensions within one run. `Solver.coordinates` must declare each of them.
    flags
        For a variable that holds the codes 0, 1, 2 and so on: the meaning of each, in one word.
    attrs
        Further attributes, such as ``units``.

    Examples
    --------
    >>> import sweeps
    >>> sweeps.Variable("lattice length", dims=("time",), attrs={"units": "sites"}).dims
    ('time',)
    """

    long_name: str
    dims: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Coordinate:
    """A dimension within one run of a `Solver`, such as time, or further labels along such dimensions.

    Parameters
    ----------
    long_name
        What it means, for labels.
    values : ndarray, shape (size,)
        Numbers or text.
    attrs
        Further attributes, such as ``units``.
    dims
        Only for further labels: the dimensions that they lie along, which give `values` its shape.

    Examples
    --------
    >>> import numpy as np, sweeps
    >>> sweeps.Coordinate("time", np.linspace(0, 10, 3)).values.tolist()
    [0.0, 5.0, 10.0]
    """

    long_name: str
    values: NDArray[Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] | None = None
