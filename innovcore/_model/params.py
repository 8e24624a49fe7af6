"""The model's parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._support import number


class Limits(NamedTuple):
    """A parameter's meaning and its lower limit, which is excluded if `strict`."""

    long_name: str
    low: float = 0.0
    strict: bool = False


PARAMETERS = {
    "G": Limits("entry rate"),
    "r": Limits("replication rate", strict=True),
    "r_d": Limits("death rate"),
    "r_o": Limits("obsolescence rate"),
    "I": Limits("innovativeness"),
    "alpha": Limits("cooperativity", strict=True),
    "Q": Limits("branching ratio", low=1.0, strict=True),
    "d": Limits("Euclidean dimension", low=1.0),
}


def check_parameter(name: str, value: Any, *, prefix: str = "") -> float:
    """Return the value of the parameter `name` as a float, if it is in range."""
    _, low, strict = PARAMETERS[name]
    return number(prefix + name, value, low=low, strict=strict)


@dataclass(frozen=True)
class Params:
    """One point in the model's parameter space. Rates are per unit of time.

    Parameters
    ----------
    G
        Rate at which agents enter, over the whole lattice.
    r
        Replication rate per agent; positive.
    r_d
        Death rate per agent.
    r_o
        Rate at which the oldest site becomes obsolete.
    I
        Innovativeness: the front advances at rate ``r * I * n0**alpha``.
    alpha
        Cooperativity; positive.
    Q
        Branching ratio of the tree of ideas; above 1, and 2 for a line.
    d
        Euclidean dimension; 1 or more.
    """

    G: float
    r: float
    r_d: float
    r_o: float
    I: float
    alpha: float = 1.0
    Q: float = 2.0
    d: float = 1.0

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            object.__setattr__(self, name, check_parameter(name, getattr(self, name)))
