"""Normal variates in bulk, by the method of Box and Muller, Ann. Math. Stat. 29, 610 (1958).

A uniform u and a uniform angle give two independent normals: sqrt(-2 ln u) times the angle's cosine and sine.
Here the logarithm, sine and cosine are power series in single precision, good to 1e-6. A library's versions
would not compile to vector instructions, or would round differently from one processor to the next.
Since u has 31 bits, the tails end at 6.66 standard deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._support.jit import subroutine
from ..state import Singles, State
from .sfc64 import Words, fill_words

POOL = 1024  # Normals drawn at a time.

HalfWords = NDArray[np.int32]

_ONE = np.float32(1.0)
_HALF = np.float32(0.5)
_LOG_2 = np.float32(math.log(2.0))
_BITS_OF_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_RADIANS = np.float32(math.pi / 4 * 2.0**-31)  # Maps an int32 to an angle within ±π/4.
# The coefficients of the series for ln((1 + s) / (1 - s)), the sine and the cosine.
_L0, _L1, _L2, _L3 = (np.float32(2 / power) for power in (1, 3, 5, 7))
_S1, _S2, _S3 = (np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in (1, 2, 3))
_C1, _C2, _C3, _C4 = (np.float32((-1) ** k / math.factorial(2 * k)) for k in (1, 2, 3, 4))


@subroutine
def fill_normals(state: State, words: Words, half_words: HalfWords, normals: Singles) -> None:
    """Fill `normals`, shape (POOL,). `words`, shape (POOL / 2,), is working space, and `half_words` a view of it."""
    fill_words(state, words)
    state.normals_left = POOL

    for pair in range(POOL // 2):
        # Put sqrt(-ln u) in the first half. The bits of the float 2**31 u split it into m × 2**exponent,
        # with m within a factor √2 of 1, where the series converges fast.
        bits = np.float32(np.float32(np.int32(half_words[pair] & 0x7FFFFFFF)) + _HALF).view(np.int32)
        exponent = np.int32(bits - _BITS_OF_ROOT_HALF) >> 23
        m = np.int32(bits - (exponent << 23)).view(np.float32)
        s = (m - _ONE) / (m + _ONE)
        s2 = s * s
        log_m = s * ((_L0 + s2 * _L1) + s2 * s2 * (_L2 + s2 * _L3))
        normals[pair] = math.sqrt(np.float32(np.int32(31 - exponent)) * _LOG_2 - log_m)

    for pair in range(POOL // 2):
        # The angle π/4 + x covers one quadrant, and cos x ∓ sin x are √2 times its cosine and sine.
        # The two lowest bits give two signs, which pick the quadrant.
        turn = half_words[pair + POOL // 2]
        x = np.float32(turn) * _RADIANS
        x2 = x * x
        sine = x + x * x2 * (_S1 + x2 * (_S2 + x2 * _S3))
        cosine = _ONE + x2 * (_C1 + x2 * _C2) + x2 * x2 * x2 * (_C3 + x2 * _C4)
        first = normals[pair] * (cosine - sine)
        second = normals[pair] * (cosine + sine)
        normals[pair] = math.copysign(first, np.int32(turn << 31).view(np.float32))
        normals[pair + POOL // 2] = math.copysign(second, np.int32(turn << 30).view(np.float32))
