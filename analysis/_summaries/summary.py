"""How a summary is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from innovcore._support import Floats

Settings = Mapping[str, Any]
Coordinates = dict[str, tuple[str, NDArray[Any]]]
"""The long name and the values of each dimension, in order."""


@dataclass(frozen=True)
class Summary:
    """One array that is stored for each run.

    Attributes
    ----------
    name, long_name
        Of the array.
    needs
        The series that it is made from. If none is named, it is made for each series apart.
    coordinates
        Takes the sample times, and returns the array's dimensions.
    compute
        Takes the series, each of shape (samples,) with NaN for no sample, then the sample times and the
        solver's settings. Returns the array.
    """

    name: str
    long_name: str
    needs: tuple[str, ...]
    coordinates: Callable[[Floats], Coordinates]
    compute: Callable[..., Floats]
