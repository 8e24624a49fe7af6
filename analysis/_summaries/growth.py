"""How fast a run's lattice and population grew while the lattice was long.

Each is measured over one stretch of the run, after its last shock:

- If the run starts long: until it ends, or has lost three quarters of its length.
- Otherwise, if it ends early, as at ``max_length``: from the last time that it had a third of its greatest length.
- Otherwise: all of it.

The lattice's stretch leaves out the first fifth, unless it is of the second kind. From a long start, the
population's ends once it has changed tenfold, before entry or obsolescence can set its pace.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from innovcore._support import Floats

from .summary import Coordinates, Settings, Summary
from .window import burnt, onset

_LONG = 10
_BURN_IN = 0.2
_BLOCKS = 8


class Growth(NamedTuple):
    """A run's lattice, as numbers; or many runs', as arrays. Lengths are in sites."""

    start: Floats  # L at time 0, if the run starts long and has no shock, and otherwise 0.
    highest: Floats  # The greatest L.
    last: Floats  # The time of the last sample.
    single: Floats  # The share of the second half with L = 1.
    age: Floats  # How long the lattice had been on its way when the stretch began.
    travel: Floats  # For how long it had been growing when the run ended early, or 0.
    span: Floats  # The stretch's duration.
    change: Floats  # Of L, over the stretch.
    noise: Floats  # The variance that the change gains in a unit of time.
    length: Floats  # The harmonic mean of L over the stretch.
    ageing: Floats  # The share of the stretch with L > 1, so that obsolescence acts.

    @property
    def starts_long(self) -> np.ndarray:
        """Which runs had a long start."""
        return self.start > 0


class Population(NamedTuple):
    """The same for ln N."""

    start: Floats  # N when the stretch began.
    span: Floats
    change: Floats
    noise: Floats


def _growth(L: Floats, times: Floats, settings: Settings) -> Floats:
    t, (L,), long, early = _followed(times, settings, L)
    if not t.size:
        return np.full(len(Growth._fields), np.nan)
    begin, end = _stretch(L, long, early)
    inside = L[begin : end + 1]
    span, change, noise = _drift(t[begin : end + 1], inside)
    wait, rose = 0.0, early and L[-1] >= 1.5 * L[0] and change > 0
    if rose and not long:  # The straight line through the stretch leaves the first length after the wait.
        climb = max(0, L[begin] - L[0]) * span / change
        wait = t[begin] - t[0] - climb
        wait *= wait * change / span > 2 * math.sqrt(noise * climb)  # A shorter one may be noise.
    origin = t[0] + wait
    return np.array(
        [
            *(L[0] * long, L.max(), t[-1], np.mean(L[L.size // 2 :] == 1)),
            *(t[begin] - origin, (t[-1] - origin) * rose),
            *(span, change, noise),
            *(1 / np.mean(1 / np.maximum(inside, 1)), np.mean(inside > 1)),
        ]
    )


def _population(L: Floats, N: Floats, times: Floats, settings: Settings) -> Floats:
    t, (L, N), long, early = _followed(times, settings, L, N)
    if not t.size:
        return np.full(len(Population._fields), np.nan)
    begin, end = _stretch(L, long, early)
    size = np.log(np.maximum(N, 1))
    if long:
        begin, end = 0, min(end, _first(np.abs(size - size[0]) > math.log(10)))
    return np.array([N[begin], *_drift(t[begin : end + 1], size[begin : end + 1])])


def _followed(times: Floats, settings: Settings, *series: Floats) -> tuple[Floats, list[Floats], bool, bool]:
    """Return the samples after the last shock, whether the run starts long, and whether it ended early."""
    kept = np.isfinite(series).all(axis=0) & (times >= onset(times, settings))
    return times[kept], [each[kept] for each in series], bool(kept[0] and series[0][0] >= _LONG), not kept[-1]


def _stretch(L: Floats, long: bool, early: bool) -> tuple[int, int]:
    """Return the positions of the first and last samples of the lattice's stretch."""
    end = _first(L[0] >= 4 * L) if long else L.size - 1
    if early and not long and (short := np.flatnonzero(3 * L[:-1] <= L.max())).size:
        return int(short[-1]), end
    return burnt(end, _BURN_IN), end


def _first(found: np.ndarray) -> int:
    return int(found.argmax()) if found.any() else found.size - 1


def _drift(t: Floats, values: Floats) -> tuple[float, float, float]:
    """Return the time that passed, the change, and its variance in a unit of time, from a few blocks."""
    span, change = t[-1] - t[0], values[-1] - values[0]
    if t.size < 3:
        return span, change, abs(change) / span if span else math.nan
    knots = np.linspace(0, t.size - 1, min(t.size, _BLOCKS + 1)).round().astype(int)
    steps, moves = np.diff(t[knots]), np.diff(values[knots])
    return span, change, np.sum((moves - change / span * steps) ** 2 / steps) / (steps.size - 1)


def _fields(dim: str, names: Sequence[str]) -> Coordinates:
    return {dim: ("what is measured", np.array(names))}


GROWTH = Summary(
    "summary_growth",
    "growth of the lattice",
    ("L",),
    lambda times: _fields("summary_growth_field", Growth._fields),
    _growth,
)
POPULATION = Summary(
    "summary_population",
    "growth of the population's logarithm",
    ("L", "N"),
    lambda times: _fields("summary_population_field", Population._fields),
    _population,
)
