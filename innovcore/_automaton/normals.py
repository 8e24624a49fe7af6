"""Normal variates in bulk, by Box and Muller's method, in a loop that compiles to vector instructions.

The logarithm, sine and cosine are power series in single precision, good to 1e-6. A library's would not
vectorise, or would round differently from one processor to the next. The tails end at 6.66.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._support import subroutine
from .state import Singles, State, Words
from .variates import fill_words

POOL = 1024

Halves = NDArray[np.int32]

_ONE, _HALF = np.float32(1.0), np.float32(0.5)
_LOG_2 = np.float32(math.log(2.0))
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_RADIANS = np.float32(math.pi / 4 * 2.0**-31)
_L0, _L1, _L2, _L3 = (np.float32(2 / power) for power in (1, 3, 5, 7))
_S1, _S2, _S3 = (np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in (1, 2, 3))
_C1, _C2, _C3, _C4 = (np.float32((-1) ** k / math.factorial(2 * k)) for k in (1, 2, 3, 4))


@subroutine
def refill(state: State, words: Words, halves: Halves, normals: Singles) -> None:
    """Fill `normals`, shape (POOL,). `words`, shape (POOL / 2,), is scratch, and `halves` is a view of it."""
    fill_words(state, words)
    state.normals_left = POOL

    for pair in range(POOL // 2):
        # 31 bits make a uniform number, which is split as m * 2**-halvings with m near 1.
        bits = np.float32(np.float32(np.int32(halves[pair] & 0x7FFFFFFF)) + _HALF).view(np.int32)
        exponent = np.int32(bits - _ROOT_HALF) >> 23
        m = np.int32(bits - (exponent << 23)).view(np.float32)
        s = (m - _ONE) / (m + _ONE)
        s2 = s * s
        log_m = s * ((_L0 + s2 * _L1) + s2 * s2 * (_L2 + s2 * _L3))
        normals[pair] = math.sqrt(np.float32(np.int32(31 - exponent)) * _LOG_2 - log_m)

    for pair in range(POOL // 2):
        # 32 more make an angle within an eighth of a turn from the diagonal, and two signs.
        turn = halves[pair + POOL // 2]
        x = np.float32(turn) * _RADIANS
        x2 = x * x
        sine = x + x * x2 * (_S1 + x2 * (_S2 + x2 * _S3))
        cosine = _ONE + x2 * (_C1 + x2 * _C2) + x2 * x2 * x2 * (_C3 + x2 * _C4)
        first, second = normals[pair] * (cosine - sine), normals[pair] * (cosine + sine)
        normals[pair] = math.copysign(first, np.int32(turn << 31).view(np.float32))
        normals[pair + POOL // 2] = math.copysign(second, np.int32(turn << 30).view(np.float32))
