"""The spells in which L is above its mean, counted by their duration."""

import functools

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats

from .summary import Coordinates, Settings, Summary
from .window import burnt, first_sample, observed

SPELLS_BURN_IN = 0.2
TAIL_START = 10
"""The duration, in samples, from which a tail is fitted by default. It is the edge of a bin."""

_BINS = 80


def find_spells(
    L: Floats, times: Floats, settings: Settings, *, burn_in: float
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the samples in each spell that was seen to start, and whether its end was not seen.

    A spell that is under way when observation starts is left out: long spells are likelier to be caught so.
    """
    L = L[first_sample(times, settings) :]
    missing, samples = np.isnan(L), observed(L)
    left_out = burnt(samples.size, burn_in)
    if left_out == samples.size:
        return np.zeros(0, np.int64), np.zeros(0, bool)
    first = np.flatnonzero(~missing)[left_out] if missing[: left_out + 1].any() else left_out
    above = np.concatenate([[False], L[first:] > samples[left_out:].mean(), [False]])
    unseen = np.concatenate([[True], missing[first:], [True]])
    before, last = np.flatnonzero(above[1:] != above[:-1]).reshape(-1, 2).T
    started = ~unseen[before]
    return (last - before)[started], unseen[last + 1][started]


@functools.cache
def _edges(samples: int) -> NDArray[np.int64]:
    return np.union1d(np.geomspace(1, samples, _BINS).round().astype(np.int64), [min(TAIL_START, samples)])


def _coordinates(times: Floats, burn_in: float = SPELLS_BURN_IN) -> Coordinates:
    return {
        "summary_ending": ("whether the spell's end was seen", np.array(["ended", "censored"])),
        "summary_duration": ("samples in the longest spell that the bin takes", _edges(times.size)),
    }


def _counts(L: Floats, times: Floats, settings: Settings, burn_in: float = SPELLS_BURN_IN) -> Floats:
    lengths, censored = find_spells(L, times, settings, burn_in=burn_in)
    edges = _edges(times.size)
    bins = np.searchsorted(edges, lengths) + edges.size * censored
    return np.bincount(bins, minlength=2 * edges.size).reshape(2, -1).astype(float)


SPELLS = Summary(
    "summary_spells",
    f"spells with L above its mean, after the last shock and a burn-in of {SPELLS_BURN_IN}",
    ("L",),
    _coordinates,
    _counts,
)
