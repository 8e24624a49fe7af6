"""Where runs that start short begin to reach ``max_length``, on one line of cells."""

import numpy as np

from innovcore._support import Floats

from .crossing import Cells, Crossing, cut_of, errors
from .rates import average, ratio

_RESAMPLES = 1000
_FITTED_CELLS = 5
_EXPONENTS = np.linspace(0.2, 1.5, 27)
# While a lattice triples, a population that entry alone feeds triples at most: ln 3, and room for noise.
_LINEAR_GAIN = 1.5
_BEND = 0.2  # A rate that is followed back along a straight line may be off by this share of its fall.


def from_short(cells: Cells, confidence: float, seed: int) -> Crossing | None:
    """Return the crossing on a line that has runaway last."""
    away, runs = cells.away.sum(axis=-1), cells.used.sum(axis=-1)
    if (cut := cut_of(away, runs)) is None:
        return None
    drawn = np.random.default_rng(seed).binomial(runs, away / runs, (_RESAMPLES, runs.size))
    resampled, tail = errors(drawn, runs)[:, 1:-1], (1 - confidence) / 2
    first = min(cut - 1, int(np.quantile(resampled.argmin(axis=1), tail, method="lower")))
    last = max(cut, runs.size - 1 - int(np.quantile(resampled[:, ::-1].argmin(axis=1), tail, method="lower")))
    low = int(np.flatnonzero(cells.steady[: first + 1]).max(initial=0))
    gains = average(cells.population.change, cells.away & (cells.population.span > 0))
    booming = last + np.flatnonzero(~(gains[last:] < _LINEAR_GAIN))
    high = int(booming.min(initial=runs.size - 1))

    poles = np.linspace(cells.axis[cut - 1], cells.axis[cut], 101)[1:-1]
    before, after = np.arange(cut)[::-1][:_FITTED_CELLS], np.arange(cut, runs.size)[:_FITTED_CELLS]
    misfit = _misfit(poles, cells.axis[before], average(cells.lengths, cells.used)[before], offset=True)
    misfit += _misfit(poles, cells.axis[after], average(cells.samples, cells.used)[after], offset=False)
    value = poles[misfit.argmin()] if misfit.any() else poles.mean()
    # Where it can be had, this is sharper: one long wait moves the pole, but not the growth that follows it.
    if poles.min() <= (root := _population_root(cells, gains)) <= poles.max():
        value = root

    if high > last + 1 or not booming.size or _moves_with_cap(cells, cut):
        doubt = "cap"
    elif _would_grow(cells, low):
        doubt = "metastable"
    else:
        doubt = "short_runs" if low < first - 1 or not cells.steady[low] else "none"
    return Crossing(float(value), low, high, (first, last), doubt)


def _population_root(cells: Cells, gains: Floats) -> float:
    """Return where the growth rate of the escaping populations, followed back, is 0; or NaN."""
    if (near := np.flatnonzero(gains > 2 * _LINEAR_GAIN)[:_FITTED_CELLS]).size < 3:
        return np.nan
    spans = average(cells.population.span, cells.away & (cells.population.span > 0))[near]
    slope, level = np.polyfit(cells.axis[near] - cells.axis[near[0]], gains[near] / spans, 1, w=spans)
    return cells.axis[near[0]] - level / slope if slope else np.nan


def _moves_with_cap(cells: Cells, cut: int) -> bool:
    """Return whether half the cap would have put the cut two cells sooner, or more."""
    cap = np.nanmax(cells.growth.highest[cells.away], initial=0)
    reached = cells.used & (2 * cells.growth.highest >= cap)
    return (cut_of(reached.sum(axis=-1), cells.used.sum(axis=-1)) or 0) < cut - 1


def _would_grow(cells: Cells, low: int) -> bool:
    """Return whether the growth of the lattices that escaped, followed back to the cell `low`, may be a gain.

    That of the population vanishes at the true boundary, of either kind. Without it the lattice's must serve.
    """
    runs = cells.growth if np.isnan(cells.population.span).all() else cells.population
    used = cells.away & (runs.span > 0)
    rates, spans = ratio(runs.change, runs.span, used), average(runs.span, used)
    if (near := low + np.flatnonzero(np.isfinite(rates[low:]))[:_FITTED_CELLS]).size < 2:
        return True
    at_low = np.polyfit(cells.axis[near] - cells.axis[low], rates[near], 1, w=spans[near])[1]
    return at_low > -_BEND * rates[near[0]]


def _misfit(poles: Floats, positions: Floats, values: Floats, *, offset: bool) -> Floats:
    """Return, for each pole, the least squared relative error of values = [a +] b / distance**exponent.

    The cell nearest the pole comes first. The result is 0 unless enough values show a divergence.
    """
    if values.size < 3 + offset or not (values.min() > 0 and values[0] > 1.3 * values[-1]):
        return np.zeros(poles.size)
    distance = np.abs(positions - poles[:, None]) / abs(positions[-1] - positions[0])
    power = distance ** -_EXPONENTS[:, None, None]
    design = np.stack([power, np.ones_like(power)][: 1 + offset], axis=-1) / values[:, None]
    fitted = (design @ np.linalg.pinv(design)).sum(axis=-1)
    return np.sum((fitted - 1) ** 2, axis=-1).min(axis=0)
