"""The model's parameters."""

from dataclasses import dataclass
from typing import NamedTuple

from .._support.checks import number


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

    Examples
    --------
    >>> import dataclasses, innovcore
    >>> p = innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    >>> dataclasses.replace(p, alpha=2)
    Params(G=4.0, r=0.395, r_d=0.4, r_o=0.5, I=0.9, alpha=2.0, Q=2.0, d=1.0)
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
        for name, limits in PARAMETERS.items():
            value = number(name, getattr(self, name), low=limits.low, strict=limits.strict)
            object.__setattr__(self, name, value)
