"""Random numbers for the inner loops.

`sfc64` is NumPy's SFC64 generator, bit for bit, written out so that its state can stay in registers.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._jit import inline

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


def _multiply_wide(context: Any, a: Any, b: Any) -> Any:
    """Return the high and low words of the 128-bit product of two uint64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        words = [builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate


multiply_wide: Any = intrinsic(_multiply_wide)


@inline
def _nearly_normal(z: float, mean: float, variance: float, skew: float) -> float:
    # Rounding adds 1/12 to the variance and the skew term adds skew**2 / 18, so both come off.
    spread = math.sqrt(variance - (1.0 / 12.0 + skew * skew / 18.0))
    return max(0.0, np.floor(mean + skew * (z * z - 1.0) / 6.0 + 0.5 + spread * z))


@inline
def poisson(rng: Any, mean: float) -> float:
    """Return a Poisson count, as a float, at a cost that does not grow with the mean."""
    if mean >= _NORMAL_FROM:
        return _nearly_normal(rng.standard_normal(), mean, mean, 1.0)
    count = 0
    if mean > 0.0:
        term = math.exp(-mean)
        left = rng.random() - term
        while left > 0.0 and count < _RECIPROCALS.size:
            term *= mean * _RECIPROCALS[count]
            left -= term
            count += 1
    return float(count)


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
