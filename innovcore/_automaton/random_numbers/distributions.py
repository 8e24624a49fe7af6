"""Uniform, exponential, gamma, Poisson and binomial variates.

References
----------
G. Marsaglia and W. W. Tsang, "The ziggurat method for generating random variables", J. Stat. Softw. 5(8)
(2000), and "A simple method for generating gamma variables", ACM Trans. Math. Softw. 26, 363 (2000).
W. Hörmann, "The transformed rejection method for generating Poisson random variables", Insur. Math. Econ.
12, 39 (1993).
"""

import math

import numpy as np

from ..._support.checks import Floats
from ..._support.jit import inline, subroutine
from ..state import Index, State, to_int
from .sfc64 import Word, Words, fill_words, next_word, to_unit

_RECIPROCALS = 1.0 / np.arange(1, 129)  # 1/k. A small count never exceeds the last k.
_EXP_TABLE = np.array([math.exp(-eighths / 8) for eighths in range(1025)])
_SMALL_MEAN = 12.0  # Below this, a Poisson count is drawn by inversion. Hörmann's method needs 10 or more.


@inline
def uniform(state: State) -> float:
    """Return a variate in [0, 1)."""
    return to_unit(next_word(state))


@inline
def exponential(state: State) -> float:
    """Return an exponential variate of mean 1."""
    return -math.log(1.0 - uniform(state))


@inline
def _exp_minus(x: float) -> float:
    """Return exp(-x) to 1e-14, for x from 0 to 128, from a table and a Taylor series.

    A call to the library's exp would force the calling loop to save all its registers.
    """
    eighths = min(to_int(8.0 * x + 0.5), _EXP_TABLE.size - 1)
    r = 0.125 * eighths - x
    r2 = r * r
    high = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    return _EXP_TABLE[Index(eighths)] * ((1.0 + r) + r2 * (1 / 2 + r * (1 / 6)) + r2 * r2 * high)


def _ziggurat_widths() -> Floats:
    """Return the widths of 256 stacked boxes of equal area that cover exp(-x), lowest first, and then a 0."""
    tail_start = 7.69711747013105  # Marsaglia and Tsang's. The lowest box also stands for all x beyond it.
    area = (tail_start + 1.0) * math.exp(-tail_start)
    widths = [tail_start + 1.0, tail_start]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat_widths()
_HEIGHTS = np.array([math.exp(-width) for width in _WIDTHS])


@subroutine
def fill_exponentials(state: State, words: Words, out: Floats) -> None:
    """Fill `out` with exponential variates of mean 1. `words` is working space of the same shape.

    This is the ziggurat method. It picks a box and a point x in it. Nearly always x is also within the box
    above. Then it lies under the curve for certain, and is accepted without a logarithm.
    """
    fill_words(state, words)
    for index in range(out.size):
        box = words[index] & Word(255)
        x = to_unit(words[index]) * _WIDTHS[box]
        out[index] = x if x < _WIDTHS[box + Word(1)] else _ziggurat_edge(state, box, x)


@subroutine
def _ziggurat_edge(state: State, box: Word, x: float) -> float:
    """Accept or replace an x in the part of its box that the curve cuts through."""
    if box == 0:
        return _WIDTHS[1] + exponential(state)  # The tail of an exponential is a shifted exponential.
    bottom, top = _HEIGHTS[box], _HEIGHTS[box + Word(1)]
    return x if bottom + uniform(state) * (top - bottom) < _exp_minus(x) else exponential(state)


@subroutine
def gamma(state: State, shape: int) -> float:
    """Return the sum of `shape` exponential variates of mean 1, by Marsaglia and Tsang's cubed normal."""
    centre = shape - 1.0 / 3.0
    while True:
        z = math.sqrt(2.0 * exponential(state)) * math.cos(math.pi * uniform(state))
        root = 1.0 + z / math.sqrt(9.0 * centre)
        cube = root * root * root
        if cube > 0.0 and math.log(uniform(state)) < 0.5 * z * z + centre * (1.0 - cube + math.log(cube)):
            return centre * cube


@subroutine
def poisson(state: State, mean: float) -> int:
    """Return a Poisson count, by Hörmann's transformed rejection. The numbers are those of his algorithm PTRS."""
    if mean < _SMALL_MEAN:
        return to_int(small_poisson(state, mean))
    width = 0.931 + 2.53 * math.sqrt(mean)
    tails = 0.02483 * width - 0.059
    while True:
        offset = uniform(state) - 0.5
        height = uniform(state)
        margin = 0.5 - abs(offset)
        count = np.floor((2.0 * tails / margin + width) * offset + mean + 0.43)
        if margin >= 0.07 and height <= 0.9277 - 3.6224 / (width - 2.0):
            return to_int(count)
        if count >= 0.0 and (margin >= 0.013 or height <= margin):
            hat = (1.1239 + 1.1328 / (width - 3.4)) / (tails / (margin * margin) + width)
            if math.log(height * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
                return to_int(count)


@inline
def small_poisson(state: State, mean: float) -> float:
    """Return a Poisson count whose mean is some tens at most."""
    return _count_by_inversion(state, mean, mean, 0.0)


@inline
def small_binomial(state: State, n: float, hazard: float, odds: float) -> float:
    """Return how many of `n` agents die, if each survives with probability exp(-hazard).

    The mean must be some tens at most. The caller supplies ``odds = exp(hazard) - 1``.
    """
    return _count_by_inversion(state, n * hazard, n * odds, odds)


@inline
def _count_by_inversion(state: State, exponent: float, ratio: float, fall: float) -> float:
    """Return a count with P(0) = exp(-exponent) and P(k + 1) / P(k) = (ratio - k × fall) / (k + 1).

    It subtracts P(0), P(1) and so on from a uniform variate until nothing is left.
    """
    left = uniform(state)
    if left < 1.0 - exponent:  # This is below P(0), and spares the exponential.
        return 0.0
    count = 0
    probability = _exp_minus(exponent)
    left -= probability
    while left > 0.0 and count < _RECIPROCALS.size and ratio > 0.5 * fall:
        probability *= ratio * _RECIPROCALS[count]
        left -= probability
        ratio -= fall
        count += 1
    return float(count)
