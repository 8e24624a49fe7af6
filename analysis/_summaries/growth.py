"""How fast a run's lattice and population grew while the lattice was long.

Growth is timed over one *window* of the run, after its last shock:

- If the run starts long: until it ends, or has lost three quarters of its length.
- Otherwise, if it stopped before the last sample time, as it does at ``max_length``: from the last time that
  it had a third of its greatest length.
- Otherwise: the whole run.

The first fifth of the window is left out, except in the second case. From a long start the population has a
window of its own. That begins at once, and ends when N has changed tenfold, before entry or obsolescence can
set the pace.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats

from .summary import Summary, burn_in_samples

_LONG_START_SITES = 10  # A run starts long if it begins with so many sites, and no shock follows.
_LONG_START_DEPTH = 4  # On a graph, they must also reach this generation.
_BURN_IN = 0.2
_NOISE_BLOCKS = 8  # The noise is estimated from the changes over so many parts of the window.
SURE_DEVIATIONS = 3  # Noise hardly ever gives so many standard deviations.


class Growth(NamedTuple):
    """The growth of one run's lattice, or of many runs' as arrays. Lengths are in sites.

    The names of the fields are labels in the store.
    """

    start: Floats  # L at time 0 if the run starts long, and otherwise 0.
    highest: Floats  # The greatest L.
    last: Floats  # The time of the last sample.
    single: Floats  # The share of the run's second half with L = 1.
    age: Floats  # The time for which the front had been moving when the window began.
    travel: Floats  # If the run grew and then stopped, the time that it took to grow. Otherwise 0.
    span: Floats  # The duration of the window.
    change: Floats  # The change of L over the window.
    noise: Floats  # The variance that this change gains in a unit of time.
    length: Floats  # The harmonic mean of L over the window.
    ageing: Floats  # The share of the window with L > 1, in which obsolescence acts.

    @property
    def starts_long(self) -> NDArray[np.bool_]:
        """Which runs had a long start. `_known_samples` decides that, for every estimator."""
        return self.start > 0

    @property
    def followed(self) -> NDArray[np.bool_]:
        """Which runs finished, and did not end before their last shock."""
        return ~np.isnan(self.last)

    @property
    def surely_grew(self) -> NDArray[np.bool_]:
        """Which runs grew by more than a steady lattice's fluctuations would."""
        beyond_noise = self.change > SURE_DEVIATIONS * np.sqrt(self.noise * self.span)
        # From a short start, the window must hold most of the growth to a length that counts as long.
        from_long = self.starts_long & (beyond_noise | (self.travel > 0))
        return from_long | ((2 * self.change > self.highest) & (self.highest >= 2 * _LONG_START_SITES))


GRAPH_FIELDS = ("width", "advance")
"""What a graph's growth has besides: the ideas in a generation at time 0, and the change of depth over the window."""


class Population(NamedTuple):
    """The growth of ln N, in the same way."""

    start: Floats  # N when the window began.
    span: Floats
    change: Floats
    noise: Floats


class _Run(NamedTuple):
    """The samples of a run that follow its last shock, without the missing ones."""

    t: Floats
    L: Floats
    N: Floats
    starts_long: bool
    stopped: bool  # Before the last sample time.


def _known_samples(L: Floats, N: Floats, times: Floats) -> _Run:
    kept = np.isfinite(L) & np.isfinite(N)
    starts_long = bool(kept[0] and L[0] >= _LONG_START_SITES)
    return _Run(times[kept], L[kept], N[kept], starts_long, stopped=not kept[-1])


def _lattice_growth(L: Floats, times: Floats) -> Floats:
    return _growth_of(_known_samples(L, np.zeros_like(L), times))  # N plays no part here.


def _graph_growth(L: Floats, depth: Floats, times: Floats) -> Floats:
    """Return the `Growth` of a graph in generations, and then the `GRAPH_FIELDS`."""
    run = _known_samples(L, np.zeros_like(L), times)
    width = L[0] / (depth[0] + 1) if L[0] > 0 and depth[0] >= 0 else 1.0
    # Many roots do not make a long start.
    run = run._replace(L=run.L / width, starts_long=run.starts_long and depth[0] >= _LONG_START_DEPTH)
    advance = math.nan
    if run.t.size:
        begin, end = depth[np.isfinite(L)][list(_window(run))]
        advance = end - begin
    return np.append(_growth_of(run), [width, advance])


def _growth_of(run: _Run) -> Floats:
    t, L = run.t, run.L
    if not t.size:
        return np.full(len(Growth._fields), np.nan)
    begin, end = _window(run)
    inside = L[begin : end + 1]
    span, change, noise = _drift(t[begin : end + 1], inside)
    grew_and_stopped = run.stopped and L[-1] >= 1.5 * L[0] and change > 0
    departure = t[0]  # When the front began to move.
    if grew_and_stopped and not run.starts_long:
        # The lattice may have waited before it grew. Follow the window's slope back to the first length.
        climb = max(0, L[begin] - L[0]) * span / change
        wait = t[begin] - t[0] - climb
        if wait * change / span > 2 * math.sqrt(noise * climb):  # A shorter wait may be noise.
            departure += wait
    fields = {
        "start": L[0] * run.starts_long,
        "highest": L.max(),
        "last": t[-1],
        "single": np.mean(L[L.size // 2 :] == 1),
        "age": t[begin] - departure,
        "travel": t[-1] - departure if grew_and_stopped else 0.0,
        "span": span,
        "change": change,
        "noise": noise,
        "length": 1 / np.mean(1 / np.maximum(inside, 1)),
        "ageing": np.mean(inside > 1),
    }
    return np.array([fields[name] for name in Growth._fields])


def _population_growth(L: Floats, N: Floats, times: Floats) -> Floats:
    run = _known_samples(L, N, times)
    if not run.t.size:
        return np.full(len(Population._fields), np.nan)
    begin, end = _window(run)
    log_N = np.log(np.maximum(run.N, 1))
    if run.starts_long:
        begin = 0
        end = min(end, _first_or_last(np.abs(log_N - log_N[0]) > math.log(10)))
    span, change, noise = _drift(run.t[begin : end + 1], log_N[begin : end + 1])
    return np.array([run.N[begin], span, change, noise])


def _window(run: _Run) -> tuple[int, int]:
    """Return the positions of the first and the last sample of the lattice's window."""
    L = run.L
    end = _first_or_last(L[0] >= 4 * L) if run.starts_long else L.size - 1
    if run.stopped and not run.starts_long:
        still_short = np.flatnonzero(3 * L[:-1] <= L.max())
        if still_short.size:
            return int(still_short[-1]), end
    return burn_in_samples(end, _BURN_IN), end


def _first_or_last(condition: NDArray[np.bool_]) -> int:
    """Return the first position at which a condition holds, or the last position if it never does."""
    return int(condition.argmax()) if condition.any() else condition.size - 1


def _drift(t: Floats, values: Floats) -> tuple[float, float, float]:
    """Return the time that passed, the change of the values, and the variance that they gain in a unit of time."""
    span, change = t[-1] - t[0], values[-1] - values[0]
    if t.size < 3:  # Too few samples show no scatter, so take that of Poisson steps.
        return span, change, abs(change) / span if span else math.nan
    edges = np.linspace(0, t.size - 1, min(t.size, _NOISE_BLOCKS + 1)).round().astype(int)
    durations, changes = np.diff(t[edges]), np.diff(values[edges])
    return span, change, np.sum((changes - change / span * durations) ** 2 / durations) / (durations.size - 1)


GROWTH = Summary(
    "summary_growth",
    "growth of the lattice",
    ("L",),
    lambda times: {"summary_growth_field": ("what is measured", np.array(Growth._fields))},
    _lattice_growth,
)
GRAPH_GROWTH = Summary(
    "summary_graph_growth",
    "growth of the graph, with L in units of the first generations' width",
    ("L", "depth"),
    lambda times: {"summary_graph_field": ("what is measured", np.array([*Growth._fields, *GRAPH_FIELDS]))},
    _graph_growth,
)
POPULATION = Summary(
    "summary_population",
    "growth of the population's logarithm",
    ("L", "N"),
    lambda times: {"summary_population_field": ("what is measured", np.array(Population._fields))},
    _population_growth,
)
