"""The speed of the front on an endless lattice, where entry no longer reaches it."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Floats, InputError
from .params import Params

ROUND_OFF = 4e-15
"""Numbers that differ by a smaller share than this count as equal. It allows for some twenty roundings."""


def front_speed(p: Params) -> float:
    """Return the speed V, in sites per unit of time, at which agents pull the front of an endless lattice.

    With the birth rate b = r / (Q - 1), V is the root above b of V (1 - ln(V / b)) = r_d. It is 0 if the
    agents die out (b ≤ r_d) or never innovate (I = 0). The lattice runs away in the end if V > r_o.

    V is exact without a founder, and with one if alpha ≤ 1 and I ≤ 1 / (Q - 1). Otherwise it is only a
    lower bound, since founders can push the front faster. `analysis.front_speed` measures it then.

    Parameters
    ----------
    p
        The model's parameters.

    References
    ----------
    W. van Saarloos, "Front propagation into unstable states", Physics Reports 386, 29 (2003).

    Examples
    --------
    >>> import innovcore
    >>> round(innovcore.front_speed(innovcore.Params(G=4, r=0.5, r_d=0.3, r_o=0.5, I=0.9)), 4)
    1.0098
    """
    if not isinstance(p, Params):
        raise InputError("Pass an innovcore.Params. For a sweep, use analysis.front_speed.")
    birth = p.r / (p.Q - 1)
    return float(pulled_speed(birth, p.r_d)) if p.I > 0 and exceeds(birth, p.r_d) else 0.0


def exceeds(a: ArrayLike, b: ArrayLike) -> NDArray[np.bool_]:
    """Return where one rate is above another by more than round-off."""
    return np.greater(a, np.multiply(b, 1 + ROUND_OFF))


def pulled_speed(birth: ArrayLike, death: ArrayLike) -> Floats:
    """Return the speed V of `front_speed`, for arrays of rates: V = b exp(1 + W(-r_d / (e b))).

    W is Lambert's function. As the birth rate b falls to the death rate, V tends to b. For smaller b this
    function returns b, which keeps it continuous, although a real front then stops.
    """
    from scipy.special import lambertw  # Checking a config must not wait for SciPy.

    ratio = np.minimum(np.divide(death, birth), 1.0)
    # Lambert's function loses digits near its branch point, b = r_d. There this series for 1 + W takes over.
    root = np.sqrt(2 * (1 - ratio))
    series = root - root**2 / 3 + 11 * root**3 / 72
    return np.multiply(birth, np.exp(np.where(root < 1e-3, series, 1 + lambertw(-ratio / math.e).real)))
