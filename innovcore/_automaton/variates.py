"""Random numbers for the inner loops.

`sfc64` is NumPy's SFC64 generator, bit for bit, written out so that its state can stay in registers.
"""

import math
from typing import Any

import numpy as np

from .._support import hot_kernel, inline

Word = Any  # A uint64.

UNIT = 2.0**-53

# Counts with a larger mean come from a skew-corrected normal, which has their first three moments.
_NORMAL_FROM = 12.0
_RECIPROCALS = 1.0 / np.arange(1, 97)


@inline
def sfc64(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """Return 64 random bits and the next state."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, counter + np.uint64(1)


@inline
def to_unit(bits: Word) -> float:
    """Return a float in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * UNIT


@inline
def next_word(state: Any) -> Word:
    """Return 64 random bits from a generator whose state is an array."""
    bits, state[0], state[1], state[2], state[3] = sfc64(state[0], state[1], state[2], state[3])
    return bits


@inline
def _nearly_normal(z: float, mean: float, variance: float, skew: float) -> float:
    # Rounding adds 1/12 to the variance and the skew term adds skew**2 / 18, so both come off.
    spread = math.sqrt(variance - (1.0 / 12.0 + skew * skew / 18.0))
    return max(0.0, np.floor(mean + skew * (z * z - 1.0) / 6.0 + 0.5 + spread * z))


@inline
def poisson(rng: Any, mean: float) -> float:
    """Return a nearly Poisson count, as a float, for a mean of any size."""
    if mean >= _NORMAL_FROM:
        return _nearly_normal(rng.standard_normal(), mean, mean, 1.0)
    return float(_small_poisson(rng, mean))


@hot_kernel
def exact_poisson(rng: Any, mean: float) -> int:
    """Return a Poisson count by Hörmann's transformed rejection. numba's own allocates memory in each draw."""
    if mean < _NORMAL_FROM:
        return _small_poisson(rng, mean)
    width = 0.931 + 2.53 * math.sqrt(mean)
    tails = 0.02483 * width - 0.059
    while True:
        offset, height = rng.random() - 0.5, rng.random()
        margin = 0.5 - abs(offset)
        count = np.floor((2.0 * tails / margin + width) * offset + mean + 0.43)
        if margin >= 0.07 and height <= 0.9277 - 3.6224 / (width - 2.0):
            return int(count)
        if count >= 0.0 and (margin >= 0.013 or height <= margin):
            hat = (1.1239 + 1.1328 / (width - 3.4)) / (tails / (margin * margin) + width)
            if math.log(height * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
                return int(count)


@inline
def _small_poisson(rng: Any, mean: float) -> int:
    count = 0
    if mean > 0.0:
        term = math.exp(-mean)
        left = rng.random() - term
        while left > 0.0 and count < _RECIPROCALS.size:
            term *= mean * _RECIPROCALS[count]
            left -= term
            count += 1
    return count


@inline
def deaths(rng: Any, n: float, hazard: float, chance: float, odds: float) -> float:
    """Return how many of `n` die, where ``chance = 1 - exp(-hazard)`` and ``odds = exp(hazard) - 1``."""
    mean = n * chance
    if mean >= _NORMAL_FROM:
        return min(n, _nearly_normal(rng.standard_normal(), mean, mean * (1.0 - chance), 1.0 - 2.0 * chance))
    count = 0
    if mean > 0.0:
        term = math.exp(-n * hazard)
        left = rng.random() - term
        while left > 0.0 and count < n and count < _RECIPROCALS.size:
            term *= (n - count) * odds * _RECIPROCALS[count]
            left -= term
            count += 1
    return float(count)
