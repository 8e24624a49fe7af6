"""Random words of 64 bits, from Doty-Humphrey's "small fast chaotic" generator.

It gives the same words as ``numpy.random.SFC64``. It is written out so that a loop can keep its state in the
processor's registers.
"""

import numpy as np
from numpy.typing import NDArray

from ..._support.jit import inline, subroutine
from ..intrinsics import in_register, multiply_high
from ..state import State, to_int

Word = np.uint64
Words = NDArray[np.uint64]


def first_state(seed: int | np.random.SeedSequence) -> dict[str, Word]:
    """Return the generator's fields of a `State`, as NumPy seeds them."""
    return dict(zip(("a", "b", "c", "counter"), np.random.SFC64(seed).state["state"]["state"], strict=True))


@inline
def sfc64_step(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, Word, Word]:
    """Return a random word, followed by the generator's next state."""
    word = a + b + counter
    rotated = (c << Word(24)) | (c >> Word(40))
    return word, b ^ (b >> Word(11)), c + (c << Word(3)), rotated + word, counter + Word(1)


@inline
def next_word(state: State) -> Word:
    """Return a random word."""
    word, state.a, state.b, state.c, state.counter = sfc64_step(state.a, state.b, state.c, state.counter)
    return word


@subroutine
def fill_words(state: State, words: Words) -> None:
    """Fill an array with random words."""
    a, b, c, counter = state.a, state.b, state.c, state.counter
    for index in range(words.size):
        words[index], a, b, c, counter = sfc64_step(a, b, c, counter)
        a, b, c, counter = in_register(a), in_register(b), in_register(c), in_register(counter)
    state.a, state.b, state.c, state.counter = a, b, c, counter


@inline
def to_unit(word: Word) -> float:
    """Return a float in [0, 1), made from the upper 53 bits of a word."""
    return float(to_int(word >> Word(11))) * 2.0**-53


@inline
def pick_below(word: Word, count: Word) -> tuple[Word, Word]:
    """Turn a random word into a whole number below `count`, and a leftover word for a further choice.

    They are the whole and the fractional part of count × word / 2**64.
    """
    return multiply_high(word, count), word * count
