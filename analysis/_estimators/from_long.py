"""Where a long lattice and its population both begin to grow, on one line of cells.

Neither is enough alone. Entry and the first agents can lengthen a lattice that is finite in the end, and a
population can multiply for a while on a lattice that obsolescence is eating up.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from innovcore._model import pulled_speed
from innovcore._support import Floats

from .crossing import Cells, Crossing, cut_of
from .law import birth, survives
from .lines import Mask, Point
from .rates import Rate, average, entry_share, lattice_rate, population_rate

_STEPS = 200  # Between two cells.
_FITTED_CELLS = 64
_MOST_ENTRY = 0.03


class _Curve(NamedTuple):
    """A rate, smoothed near the cut: at each cell, and at `_STEPS` between each two."""

    rate: Rate
    fine: Floats


def rates_of(cells: Cells) -> list[Rate]:
    """Return the growth rate of the lattice, and that of the population if it is known."""
    rates = [lattice_rate(cells.growth, cells.used, cells.law)]
    if not np.isnan(cells.population.span).all():
        used = cells.used & (cells.population.span > 0)
        rates.append(population_rate(cells.population, cells.growth, used, cells.law))
    return rates


def growing(rates: list[Rate]) -> Mask:
    """Return the cells in which every rate is a gain."""
    return np.all([rate.mean > 0 for rate in rates], axis=0)


def from_long(cells: Cells, confidence: float) -> Crossing | None:
    """Return the crossing on a line that has runaway last."""
    rates, ones = rates_of(cells), np.ones(cells.axis.size, int)
    if (cut := cut_of(growing(rates).astype(int), ones)) is None:
        return None
    positions = np.linspace(0, ones.size - 1, _STEPS * (ones.size - 1) + 1)
    axis = np.interp(positions, np.arange(ones.size), cells.axis)
    curves = [_smoothed(rate, axis, cut) for rate in rates]
    if cells.law is not None and survives(cells.law).any():
        # The closed form lends its shape, which is far from straight. The runs decide how far off it is.
        curves[0] = _smoothed(rates[0], axis, cut, _shape(cells.law_between(positions)), survives(cells.law))
    rates = [curve.rate for curve in curves]
    if (cut := cut_of(growing(rates).astype(int), ones)) is None:
        return None

    gap = slice(_STEPS * (cut - 1), _STEPS * cut + 1)
    roots = [_root(axis[gap], curve.fine[gap]) for curve in curves]
    binding = int(np.argmax(np.abs(np.subtract(roots, cells.axis[cut - 1]))))
    z = special.ndtri((1 + confidence) / 2)
    shrinks = np.any([rate.mean + z * rate.error + rate.above < 0 for rate in rates], axis=0)
    grows = np.all([rate.mean - z * rate.error - rate.below > 0 for rate in rates], axis=0)
    low = int(np.flatnonzero(shrinks[:cut]).max(initial=0))
    high = int((cut + np.flatnonzero(grows[cut:])).min(initial=ones.size - 1))

    doubt = "none" if shrinks[low] and grows[high] else "short_runs"
    if cells.law is not None and (binding == 0 or rates[0].mean[cut] < rates[0].below[cut]):
        entry = entry_share(average(cells.growth.length, cells.used), cells.law)
        doubt = "cap" if entry[cut] > _MOST_ENTRY else doubt
    return Crossing(roots[binding], low, high, (low, high), doubt)


def _shape(p: Point) -> Floats:
    return pulled_speed(birth(p), p["r_d"]) - p["r_o"]


def _root(axis: Floats, values: Floats) -> float:
    """Return where `values` last turn positive, or the nearer end."""
    if not (losses := np.flatnonzero(values <= 0)).size or losses[-1] == axis.size - 1:
        return float(axis[-1 if losses.size else 0])
    pair = slice(losses[-1], losses[-1] + 2)
    return float(np.interp(0, values[pair], axis[pair]))


def _smoothed(
    rate: Rate, axis: Floats, cut: int, shape: Floats | None = None, usable: Mask | None = None
) -> _Curve:
    """Fit `shape` plus a polynomial to as many usable cells around the cut as it fits within their noise.

    The polynomial is a line, or a constant beside a shape, unless the cells call for more. The other cells
    keep their own rates.
    """
    positions = np.arange(rate.mean.size) if usable is None else np.flatnonzero(usable)
    nearest = positions[np.argsort(np.abs(positions - (cut - 0.5)), kind="stable")][:_FITTED_CELLS]
    lowest, shape = (1, 0 * axis) if shape is None else (0, shape)
    x = (axis - axis[_STEPS * cut]) / np.ptp(axis)
    # The bias that a cell may have is no reason to reject a fit.
    rest, scatter = rate.mean - shape[::_STEPS], np.hypot(rate.error, rate.above / 4) + 1e-300
    for size in range(nearest.size, 0, -1):
        window = nearest[:size]
        points = x[::_STEPS][window], rest[window], scatter[window]
        fits = [_fit(*points, terms) for terms in range(lowest + 1, min(size, 3) + 1)]
        # A further term must gain more than chance would, at two standard errors.
        weights, misfit = min(fits, key=lambda fit: fit[1] + 4 * len(fit[0]))
        if size == len(weights) or special.chdtrc(size - len(weights), misfit) > 0.05:
            break
    fine = shape + np.vander(x, len(weights)) @ (weights @ rest[window])
    mean, error = rate.mean.copy(), rate.error.copy()
    mean[window] = fine[::_STEPS][window]
    error[window] = np.linalg.norm(
        np.vander(x[::_STEPS][window], len(weights)) @ weights * rate.error[window], axis=1
    )
    return _Curve(rate._replace(mean=mean, error=error), fine)


def _fit(x: Floats, y: Floats, scatter: Floats, terms: int) -> tuple[Floats, float]:
    """Return the matrix that turns `y` into a polynomial's coefficients, and the fit's chi-squared."""
    design, relative = np.vander(x, terms), scatter / scatter.min()
    weights = np.linalg.pinv(design / relative[:, None]) / relative
    with np.errstate(over="ignore"):
        return weights, float(np.sum(((design @ weights @ y - y) / scatter) ** 2))
