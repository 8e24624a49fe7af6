"""The spells in which L is above its mean, counted by their duration."""

import functools

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats

from .summary import Coordinates, Summary, burn_in_samples

SPELLS_BURN_IN = 0.2
"""The burn-in of the stored counts. Any other needs the series."""
TAIL_START = 10
"""The duration, in samples, from which a tail is fitted by default. It is always the edge of a bin."""

_BINS = 80  # At most. They are spaced logarithmically, and none is narrower than one sample.
MOST_BINS = _BINS + 1  # With the edge at `TAIL_START`.


def find_spells(L: Floats, burn_in: float) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the number of samples in each spell, and whether it is censored, which means that its end was not seen.

    A spell whose start was not seen is left out, since a long spell is likelier to be caught under way.
    """
    missing = np.isnan(L)
    samples = L[~missing]
    left_out = burn_in_samples(samples.size, burn_in)
    if left_out == samples.size:
        return np.zeros(0, np.int64), np.zeros(0, bool)
    first = np.flatnonzero(~missing)[left_out]
    # An unseen sample is added at each end, so that every spell has a sample before it and one after it.
    above = np.concatenate([[False], L[first:] > samples[left_out:].mean(), [False]])
    unseen = np.concatenate([[True], missing[first:], [True]])
    before, last = np.flatnonzero(above[1:] != above[:-1]).reshape(-1, 2).T
    start_seen = ~unseen[before]
    return (last - before)[start_seen], unseen[last + 1][start_seen]


@functools.cache
def _bin_edges(samples: int) -> NDArray[np.int64]:
    return np.union1d(np.geomspace(1, samples, _BINS).round().astype(np.int64), [min(TAIL_START, samples)])


def _coordinates(times: Floats, burn_in: float = SPELLS_BURN_IN) -> Coordinates:
    return {
        "summary_ending": ("whether the spell's end was seen", np.array(["ended", "censored"])),
        "summary_duration": ("samples in the longest spell that the bin takes", _bin_edges(times.size)),
    }


def _count_spells(L: Floats, times: Floats, burn_in: float = SPELLS_BURN_IN) -> Floats:
    """Return the histograms of the spells that ended and of the censored ones, with the shape (2, bins)."""
    durations, censored = find_spells(L, burn_in)
    edges = _bin_edges(times.size)
    bins = np.searchsorted(edges, durations)
    return np.array([np.bincount(bins[kind], minlength=edges.size) for kind in (~censored, censored)], float)


SPELLS = Summary(
    "summary_spells",
    f"spells with L above its mean, after the last shock and a burn-in of {SPELLS_BURN_IN}",
    ("L",),
    _coordinates,
    _count_spells,
)
