"""The crossing from a long start: where the lattice and its population both begin to grow.

Neither is enough alone. Entry and the first agents can lengthen a lattice that is finite in the end, and a
population can multiply for a while on a lattice that obsolescence is using up. Where a variant's population
saturates, its rate of growth says nothing. The lattice then decides, and `lasting_growth` checks it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from innovcore._model.front import pulled_speed
from innovcore._support.checks import Floats

from ..growth_rates import Rate, entry_share, lattice_rate, mean_over_runs, population_rate
from ..theory.front_theory import Mask, birth_rate, front_survives
from .crossing import Crossing, Line, best_cut
from .lasting_growth import growth_lasts, population_multiplies

# These are all chosen, and none is fitted.
_STEPS = 200  # A smoothed rate is evaluated on a fine axis, with so many steps from one cell to the next.
_MOST_CELLS_FITTED = 64
_MOST_TERMS = 3  # A parabola.
_TERM_PENALTY = 4  # A further term must lower chi-squared by this much, which is two standard errors.
_LEAST_P_VALUE = 0.05  # Of a fit that is accepted.
_ALLOWANCE_SHARE = 0.25  # So much of a rate's possible bias counts as noise, lest the bias reject a fit.
_MOST_ENTRY_SHARE = 0.03  # If entry may do more than this relative rise in b, the cap is too small.
_MOST_DOUBTFUL_CELLS = 2  # If more cells grow in a way that may not last, a variant's cap is too small.


class _SmoothRate(NamedTuple):
    """A rate that has been smoothed near the cut."""

    at_cells: Rate
    on_fine_axis: Floats


class _Polynomial(NamedTuple):
    """A least-squares fit."""

    projection: Floats  # Of shape (terms, points). It turns the points' values into the coefficients.
    chi_squared: float


def find_crossing_from_long_start(line: Line, confidence: float) -> Crossing | None:
    """Return the crossing, or None if the line shows none."""
    cells = np.arange(line.axis.size)
    ones = np.ones_like(cells)  # The runs of a cell are pooled, so that it counts as one.
    lattice_decides = not line.model and not population_multiplies(line)
    if lattice_decides:
        line = line.without_population()
    line = line.with_runaway_last(_grows(line, _growth_rates(line)), ones)
    rates = _growth_rates(line)
    cut = best_cut(_grows(line, rates), ones)
    if cut is None:
        return None

    positions = np.linspace(0, cells[-1], _STEPS * cells[-1] + 1)
    fine_axis = np.interp(positions, cells, line.axis)
    curves = [_smooth(rate, fine_axis, cut) for rate in rates]
    if line.model and front_survives(line.model).any():
        # dL/dt is far from straight. The closed form lends its shape, and the runs decide how far off it is.
        p = line.model_at(positions)
        expected = pulled_speed(birth_rate(p), p["r_d"]) - p["r_o"]
        curves[0] = _smooth(rates[0], fine_axis, cut, expected, usable=front_survives(line.model))
    rates = [curve.at_cells for curve in curves]
    cut = best_cut(_grows(line, rates), ones)
    if cut is None:
        return None

    # The rate that turns positive last sets the value.
    gap = slice(_STEPS * (cut - 1), _STEPS * cut + 1)
    roots = [_last_root(fine_axis[gap], curve.on_fine_axis[gap]) for curve in curves]
    deciding = int(np.argmax(np.abs(np.subtract(roots, line.axis[cut - 1]))))

    z = special.ndtri((1 + confidence) / 2)
    surely_shrinks = np.any([rate.mean + z * rate.error + rate.above < 0 for rate in rates], axis=0)
    surely_grows = np.all([rate.mean - z * rate.error - rate.below > 0 for rate in rates], axis=0)
    surely_shrinks |= _died_out(line)
    surely_grows &= ~_died_out(line)
    doubtful = surely_grows & (cells >= cut) & (~growth_lasts(line, cut) if lattice_decides else False)
    surely_grows &= ~doubtful
    low = int(cells[surely_shrinks & (cells < cut)].max(initial=0))
    high = int(cells[surely_grows & (cells >= cut)].min(initial=cells[-1]))

    caveat = "none" if surely_shrinks[low] and surely_grows[high] else "short_runs"
    value = roots[deciding]
    if doubtful_cells := doubtful[: high + 1].sum():  # The boundary lies anywhere among them.
        value = float(line.axis[[low, high]].mean())
        if doubtful_cells > _MOST_DOUBTFUL_CELLS or not surely_grows[high]:
            caveat = "cap"
    length_may_decide = deciding == 0 or rates[0].mean[cut] < rates[0].below[cut]
    if line.model and length_may_decide:
        entry = entry_share(mean_over_runs(line.growth.length, line.used), line.model)
        if entry[cut] > _MOST_ENTRY_SHARE:
            caveat = "cap"
    return Crossing(line, value, low, high, (low, high), caveat)


def _growth_rates(line: Line) -> list[Rate]:
    """Return the growth rate of the lattice, followed by that of the population if it is known."""
    rates = [lattice_rate(line.growth, line.used, line.model)]
    if line.has_population():
        used = line.used & (line.population.span > 0)
        rates.append(population_rate(line.population, line.growth, used, line.model))
    return rates


def _grows(line: Line, rates: list[Rate]) -> np.ndarray:
    """Return 1 for the cells that have not died out and in which every rate is positive, and 0 for the others."""
    return np.all([~_died_out(line), *(rate.mean > 0 for rate in rates)], axis=0).astype(int)


def _died_out(line: Line) -> Mask:
    return mean_over_runs(line.extinct.astype(float), line.used) > 0.5


def _last_root(axis: Floats, values: Floats) -> float:
    """Return where `values` last turn positive, or the end of `axis` beyond which they would."""
    negative = np.flatnonzero(values <= 0)
    if not negative.size:
        return float(axis[0])
    if negative[-1] == axis.size - 1:
        return float(axis[-1])
    pair = slice(negative[-1], negative[-1] + 2)
    return float(np.interp(0, values[pair], axis[pair]))


def _smooth(
    rate: Rate, fine_axis: Floats, cut: int, expected: Floats | None = None, usable: Mask | None = None
) -> _SmoothRate:
    """Fit a polynomial to as many cells around the cut as it fits within their noise. The others keep their rates.

    Parameters
    ----------
    expected
        A curve on the fine axis. If it is given, the polynomial is fitted to the difference from it, and may be
        a constant. Otherwise it is at least a straight line.
    usable
        The cells that may be fitted. By default all may.
    """
    least_terms = 2 if expected is None else 1
    baseline = np.zeros_like(fine_axis) if expected is None else expected
    fine_x = (fine_axis - fine_axis[_STEPS * cut]) / np.ptp(fine_axis)
    x, y = fine_x[::_STEPS], rate.mean - baseline[::_STEPS]
    scatter = np.hypot(rate.error, _ALLOWANCE_SHARE * rate.above) + 1e-300

    cells = np.arange(x.size) if usable is None else np.flatnonzero(usable)
    nearest_first = cells[np.argsort(np.abs(cells - (cut - 0.5)), kind="stable")][:_MOST_CELLS_FITTED]
    for size in range(nearest_first.size, 0, -1):
        window = nearest_first[:size]
        fits = [
            _fit_polynomial(x[window], y[window], scatter[window], terms)
            for terms in range(least_terms, min(size, _MOST_TERMS) + 1)
        ]
        best = min(fits, key=lambda fit: fit.chi_squared + _TERM_PENALTY * len(fit.projection))
        terms = len(best.projection)
        if size == terms or special.chdtrc(size - terms, best.chi_squared) > _LEAST_P_VALUE:
            break

    curve = baseline + np.vander(fine_x, terms) @ (best.projection @ y[window])
    mean, error = rate.mean.copy(), rate.error.copy()
    mean[window] = curve[::_STEPS][window]
    error[window] = np.linalg.norm(np.vander(x[window], terms) @ best.projection * rate.error[window], axis=1)
    return _SmoothRate(rate._replace(mean=mean, error=error), curve)


def _fit_polynomial(x: Floats, y: Floats, scatter: Floats, terms: int) -> _Polynomial:
    design = np.vander(x, terms)
    relative_scatter = scatter / scatter.min()  # The scatter itself may be all but 0.
    projection = np.linalg.pinv(design / relative_scatter[:, None]) / relative_scatter
    with np.errstate(over="ignore"):
        return _Polynomial(projection, float(np.sum(((design @ projection @ y - y) / scatter) ** 2)))
