"""The crossing from a short start: where runs begin to reach ``max_length``."""

import numpy as np

from innovcore._support.checks import Floats

from ..growth_rates import mean_over_runs, ratio_of_sums
from .crossing import Counts, Crossing, Line, best_cut, count_misplaced

# These are all chosen, and none is fitted.
_RESAMPLES = 1000
_CELLS_FITTED = 5  # On one side of the cut.
_POLES_TRIED = 99  # Between the two cells beside the cut.
_EXPONENTS_TRIED = np.linspace(0.2, 1.5, 27)
_LEAST_DIVERGENCE = 1.3  # A pole is fitted only to values that rise by this factor toward it.
# An escaping lattice is timed while it triples. If entry alone feeds the population, ln N then gains ln 3 = 1.1
# at most. A gain above this limit, which leaves room for noise, shows exponential growth.
_EXPONENTIAL_GAIN = 1.5
_EXTRAPOLATION_ERROR = 0.2  # Of a rate extrapolated along a straight line, as a share of the nearest rate.


def find_crossing_from_short_start(line: Line, confidence: float, seed: int) -> Crossing | None:
    """Return the crossing, or None if the line shows none."""
    line = line.with_runaway_last(line.escaped.sum(axis=-1), line.used.sum(axis=-1))
    escapes, runs = line.escaped.sum(axis=-1), line.used.sum(axis=-1)
    cut = best_cut(escapes, runs)
    if cut is None:
        return None

    # The interval reaches back from the bootstrap's to a steady cell, and on to one that grows exponentially.
    first, last = _bootstrap_cut(escapes, runs, cut, confidence, seed)
    low = int(np.flatnonzero(line.steady[: first + 1]).max(initial=0))
    gains = mean_over_runs(line.population.change, line.escaped & (line.population.span > 0))
    if not line.model and not (gains >= _EXPONENTIAL_GAIN).any():  # A variant's population may saturate.
        line, gains = line.without_population(), np.full_like(gains, np.nan)
    exponential = last + np.flatnonzero(~(gains[last:] < _EXPONENTIAL_GAIN))  # An unknown gain passes.
    high = int(exponential.min(initial=runs.size - 1))

    # The population's root is the sharper estimate: one long wait moves the pole, but not the growth after it.
    candidates = np.linspace(line.axis[cut - 1], line.axis[cut], _POLES_TRIED + 2)[1:-1]
    root = _population_root(line, gains)
    value = root if candidates.min() <= root <= candidates.max() else _best_pole(line, cut, candidates)

    if high > last + 1 or not exponential.size or _cut_moves_with_cap(line, cut):
        caveat = "cap"
    elif _long_lattice_may_grow(line, low):
        caveat = "metastable"
    elif low < first - 1 or not line.steady[low]:
        caveat = "short_runs"
    else:
        caveat = "none"
    return Crossing(line, float(value), low, high, (first, last), caveat)


def _bootstrap_cut(escapes: Counts, runs: Counts, cut: int, confidence: float, seed: int) -> tuple[int, int]:
    """Return the positions of the two cells between which the cut falls in `confidence` of the resamples."""
    resampled = np.random.default_rng(seed).binomial(runs, escapes / runs, (_RESAMPLES, runs.size))
    misplaced = count_misplaced(resampled, runs)[:, 1:-1]
    tail = (1 - confidence) / 2
    # Each end is counted from its own end of the line, so that a tie between cuts widens the interval.
    from_start = int(np.quantile(misplaced.argmin(axis=1), tail, method="lower"))
    from_end = int(np.quantile(misplaced[:, ::-1].argmin(axis=1), tail, method="lower"))
    return min(cut - 1, from_start), max(cut, runs.size - 1 - from_end)


def _population_root(line: Line, gains: Floats) -> float:
    """Return where the growth rate of the escaping populations, extrapolated along the axis, is 0; or NaN."""
    near = np.flatnonzero(gains > 2 * _EXPONENTIAL_GAIN)[:_CELLS_FITTED]
    if near.size < 3:
        return np.nan
    spans = mean_over_runs(line.population.span, line.escaped & (line.population.span > 0))[near]
    origin = line.axis[near[0]]
    slope, intercept = np.polyfit(line.axis[near] - origin, gains[near] / spans, 1, w=spans)
    return origin - intercept / slope if slope else np.nan


def _best_pole(line: Line, cut: int, candidates: Floats) -> float:
    """Return the candidate at which the mean length before the cut, and the runs' duration after it, diverge."""
    before = np.arange(cut)[::-1][:_CELLS_FITTED]
    after = np.arange(cut, line.axis.size)[:_CELLS_FITTED]
    lengths = mean_over_runs(line.mean_length, line.used)
    durations = mean_over_runs(line.samples, line.used)
    misfit = _power_law_misfit(candidates, line.axis[before], lengths[before], with_constant=True)
    misfit += _power_law_misfit(candidates, line.axis[after], durations[after], with_constant=False)
    return candidates[misfit.argmin()] if misfit.any() else candidates.mean()


def _power_law_misfit(poles: Floats, axis: Floats, values: Floats, *, with_constant: bool) -> Floats:
    """Return, for each pole, the least squared relative error of values = b / distance**exponent (+ a constant).

    The cell nearest the pole comes first. The result is 0 unless enough values show a divergence.
    """
    terms = 2 if with_constant else 1
    if values.size < terms + 2 or not (values.min() > 0 and values[0] > _LEAST_DIVERGENCE * values[-1]):
        return np.zeros(poles.size)
    distance = np.abs(axis - poles[:, None]) / abs(axis[-1] - axis[0])
    power = distance ** -_EXPONENTS_TRIED[:, None, None]  # Of shape (exponents, poles, cells).
    design = np.stack([power, np.ones_like(power)][:terms], axis=-1) / values[:, None]
    fit_over_values = (design @ np.linalg.pinv(design)).sum(axis=-1)
    return np.sum((fit_over_values - 1) ** 2, axis=-1).min(axis=0)


def _cut_moves_with_cap(line: Line, cut: int) -> bool:
    """Return whether half the cap would have put the cut two cells sooner, or more."""
    cap = np.nanmax(line.growth.highest[line.escaped], initial=0)
    reached_half = line.used & (2 * line.growth.highest >= cap)
    return (best_cut(reached_half.sum(axis=-1), line.used.sum(axis=-1)) or 0) < cut - 1


def _long_lattice_may_grow(line: Line, cell: int) -> bool:
    """Return whether the growth rate of the runs that escaped, extrapolated back to a cell, may be positive there.

    The population's rate vanishes at the true boundary, of either kind. Without N, the lattice's must serve.
    """
    runs = line.population if line.has_population() else line.growth
    used = line.escaped & (runs.span > 0)
    rates = ratio_of_sums(runs.change, runs.span, used)
    near = cell + np.flatnonzero(np.isfinite(rates[cell:]))[:_CELLS_FITTED]
    if near.size < 2:
        return True
    spans = mean_over_runs(runs.span, used)
    _, rate_at_cell = np.polyfit(line.axis[near] - line.axis[cell], rates[near], 1, w=spans[near])
    return rate_at_cell > -_EXTRAPOLATION_ERROR * rates[near[0]]
