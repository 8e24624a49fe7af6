"""Random numbers, one at a time.

`sfc64` is NumPy's SFC64 generator, bit for bit, written out so that its state can stay in registers.
numba's own distributions draw through a function pointer, and take seconds to compile.
"""

import math

import numpy as np

from .._support import Floats, inline, subroutine
from .intrinsics import in_register
from .state import Index, State, Words, to_int

Word = np.uint64

_RECIPROCALS = 1.0 / np.arange(1, 129)
_DECAYS = np.array([math.exp(-eighths / 8) for eighths in range(1025)])


@inline
def sfc64(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """Return 64 random bits and the next state."""
    bits = a + b + counter
    rotated = (c << Word(24)) | (c >> Word(40))
    return bits, b ^ (b >> Word(11)), c + (c << Word(3)), rotated + bits, counter + Word(1)


@inline
def next_word(state: State) -> Word:
    """Return 64 random bits."""
    bits, state.a, state.b, state.c, state.counter = sfc64(state.a, state.b, state.c, state.counter)
    return bits


@inline
def to_unit(bits: Word) -> float:
    """Return a float in [0, 1), from the upper 53 bits."""
    return float(to_int(bits >> Word(11))) * 2.0**-53


@inline
def uniform(state: State) -> float:
    return to_unit(next_word(state))


@inline
def exponential(state: State) -> float:
    return -math.log(1.0 - uniform(state))


@inline
def _decay(x: float) -> float:
    """Return exp(-x) to 1e-14, for x from 0 to 128. A call to the library would cost all the registers."""
    eighths = min(to_int(8.0 * x + 0.5), _DECAYS.size - 1)
    r = 0.125 * eighths - x
    r2 = r * r
    high = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    return _DECAYS[Index(eighths)] * ((1.0 + r) + r2 * (1 / 2 + r * (1 / 6)) + r2 * r2 * high)


@subroutine
def fill_words(state: State, words: Words) -> None:
    a, b, c, counter = state.a, state.b, state.c, state.counter
    for index in range(words.size):
        words[index], a, b, c, counter = sfc64(a, b, c, counter)
        a, b, c, counter = in_register(a), in_register(b), in_register(c), in_register(counter)
    state.a, state.b, state.c, state.counter = a, b, c, counter


def _ziggurat() -> Floats:
    """Return the widths, shape (257,), of 256 stacked boxes of equal area that cover exp(-x), and a last 0."""
    tail = 7.69711747013105  # The lowest box stands for all that lies beyond, too.
    widths, area = [tail + 1.0, tail], (tail + 1.0) * math.exp(-tail)
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.array([math.exp(-width) for width in _WIDTHS])


@subroutine
def fill_waits(state: State, words: Words, waits: Floats) -> None:
    """Fill `waits` with exponentials of mean 1, by Marsaglia and Tsang's ziggurat. `words` is scratch, of one shape."""
    fill_words(state, words)
    for index in range(waits.size):
        box = words[index] & Word(255)
        x = to_unit(words[index]) * _WIDTHS[box]
        waits[index] = x if x < _WIDTHS[box + Word(1)] else _wait_at_edge(state, box, x)


@subroutine
def _wait_at_edge(state: State, box: Word, x: float) -> float:
    if box == 0:
        return _WIDTHS[1] + exponential(state)  # The tail is the whole again.
    bottom, top = _HEIGHTS[box], _HEIGHTS[box + Word(1)]
    return x if bottom + uniform(state) * (top - bottom) < _decay(x) else exponential(state)


@subroutine
def gamma(state: State, shape: int) -> float:
    """Return the sum of `shape` waits of mean 1, by Marsaglia and Tsang's cubed normal."""
    centre = shape - 1.0 / 3.0
    while True:
        z = math.sqrt(2.0 * exponential(state)) * math.cos(math.pi * uniform(state))
        root = 1.0 + z / math.sqrt(9.0 * centre)
        cube = root * root * root
        if cube > 0.0 and math.log(uniform(state)) < 0.5 * z * z + centre * (1.0 - cube + math.log(cube)):
            return centre * cube


@subroutine
def poisson(state: State, mean: float) -> int:
    """Return a Poisson count, by Hörmann's transformed rejection unless the mean is small."""
    if mean < 12.0:
        return to_int(small_poisson(state, mean))
    width = 0.931 + 2.53 * math.sqrt(mean)
    tails = 0.02483 * width - 0.059
    while True:
        offset, height = uniform(state) - 0.5, uniform(state)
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
    return _invert(state, mean, mean, 0.0)


@inline
def small_binomial(state: State, n: float, hazard: float, odds: float) -> float:
    """Return how many of `n` die, if some tens at most, where ``odds = exp(hazard) - 1``."""
    return _invert(state, n * hazard, n * odds, odds)


@inline
def _invert(state: State, exponent: float, ratio: float, fall: float) -> float:
    """Return a count with ``P(0) = exp(-exponent)`` and ``P(k + 1) / P(k) = (ratio - k * fall) / (k + 1)``."""
    left = uniform(state)
    if left < 1.0 - exponent:
        return 0.0
    count, term = 0, _decay(exponent)
    left -= term
    while left > 0.0 and count < _RECIPROCALS.size and ratio > 0.5 * fall:
        term *= ratio * _RECIPROCALS[count]
        left -= term
        ratio -= fall
        count += 1
    return float(count)
