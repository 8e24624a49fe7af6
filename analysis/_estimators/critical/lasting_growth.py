"""Whether a variant's long lattice would go on growing, as far as its runs can tell.

A lattice that is finite in the end can grow for a while: its first agents carry the front until they die out, and
entry drives the front until the lattice is too long for that. In both cases the population fails to keep up with
the lattice, and the growth slows down.
"""

import numpy as np

from innovcore._support.checks import Floats

from ..._summaries.growth import SURE_DEVIATIONS, Growth
from ..growth_rates import TRANSIENT_SITES, mean_over_runs, sum_over_runs
from ..theory.front_theory import Mask
from .crossing import Line

# These are all chosen, and none is fitted.
_EXPONENTIAL_GAIN = 1.0  # Of ln(N / L) in the second half of a run. A saturated population gains nothing.
_SETTLED_TENTHS = slice(3, None)  # The population has had time to forget its start.
_HALFWAY_EXPONENT = 0.5  # N goes as L to the power 1 if every site is saturated, and 0 if entry feeds it.
_LEAST_PACE = 0.7  # Of the second half's growth over the first's. Entry's push falls faster as L doubles.


def population_multiplies(line: Line) -> bool:
    """Return whether the population of some growing lattice still grows exponentially late in its runs."""
    log_density = np.log(np.maximum(line.N_by_tenth, 1) / np.maximum(line.L_by_tenth, 1))
    gains = log_density[..., 9] - log_density[..., 5]
    gain = mean_over_runs(gains, line.used & np.isfinite(gains))
    return bool(((gain > _EXPONENTIAL_GAIN) & (sum_over_runs(line.growth.change, line.used) > 0)).any())


def growth_lasts(line: Line, cut: int) -> Mask:
    """Return the cells in which growth, if there is any, shows no sign of ending. It begins at `cut`."""
    used = line.used & np.isfinite(line.L_by_tenth).all(axis=-1)  # A run needs a sample in each tenth.
    midway = line.L_by_tenth[..., 4:6].mean(axis=-1)
    first_half = mean_over_runs(midway - line.growth.start, used)
    second_half = mean_over_runs(line.L_by_tenth[..., 9] - midway, used) * 5 / 4.5  # It ends mid-tenth.
    growing = first_half + second_half > 0
    if np.isnan(line.N_by_tenth).all():
        variance = mean_over_runs(line.growth.noise * line.growth.span, used) / used.sum(axis=-1).clip(1)
        slows = growing & (first_half - second_half > TRANSIENT_SITES + SURE_DEVIATIONS * np.sqrt(variance))
        return np.full(growing.shape, not (slows.any() or _first_agents_push(line, used, cut)))

    exponent, error = np.transpose(
        [_exponent_of_population(line, cell, used[cell]) for cell in range(len(used))]
    )
    keeps_up = exponent - 2 * error > _HALFWAY_EXPONENT
    if (keeps_up & growing).any():
        return keeps_up | ~used.any(axis=-1)
    # The whole population may be saturated, and not each site's. Only a steady pace tells that from entry.
    level = ~(exponent + 2 * error < -_HALFWAY_EXPONENT)
    return level & (second_half[level & growing].sum() >= _LEAST_PACE * first_half[level & growing].sum())


def _first_agents_push(line: Line, used: Mask, cut: int) -> bool:
    """Return whether the fronts next to the cut gain more sites in their first tenth than a transient may."""
    near = used & (np.abs(np.arange(len(used)) - cut) <= 1)[:, None] & (line.growth.span > 0)
    if not near.any():
        return False
    runs = Growth(*(field[near] for field in line.growth))
    tenth = (runs.age + runs.span) / 10  # Its duration.
    gain = line.L_by_tenth[near][:, 0] - runs.start - runs.change / runs.span * tenth / 2
    # The mean of a random walk over some time has a third of the variance of its end.
    error = np.sqrt(np.mean(runs.noise * tenth / 3) / gain.size)
    return bool(gain.mean() > max(TRANSIENT_SITES, SURE_DEVIATIONS * error))


def _exponent_of_population(line: Line, cell: int, runs: Mask) -> Floats:
    """Return the slope of ln N against ln L over the tenths of a cell's runs, and its standard error."""
    x, y = (
        np.log(np.maximum(means[cell, runs, _SETTLED_TENTHS], 1)).ravel()
        for means in (line.L_by_tenth, line.N_by_tenth)
    )
    if not x.size or not np.ptp(x) or not np.isfinite(y).all():
        return np.full(2, np.nan)
    (slope, _), covariance = np.polyfit(x - x.mean(), y, 1, cov=True)
    return np.array([slope, np.sqrt(covariance[0, 0])])
