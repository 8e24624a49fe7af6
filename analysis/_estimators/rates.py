"""Each cell's rates of growth, pooled over its runs, and how far they may be from an endless lattice's."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from innovcore._model import pulled_speed
from innovcore._support import Floats

from .._dataset import has_flag, is_finished, summary_of
from .._summaries import Growth, Population, Summary
from .law import birth, is_pulled, speed, survives
from .lines import Mask, Point

# For a variant of the model nothing is known of the transient. It may move the front by so many sites.
_TRANSIENT_SITES = 10
_MOST_EATEN = 0.97  # The agents spread out, so some are always left.
_SETTLING_SITES = 25  # Where founders almost push the front, its lag sets in only after about so many.


class Rate(NamedTuple):
    """A rate in each cell. Noise apart, the endless lattice's is at most `below` less and `above` more."""

    mean: Floats
    error: Floats  # The standard error, from the noise within runs.
    below: Floats
    above: Floats


def escaped(status: xr.DataArray) -> xr.DataArray:
    """Return which runs ended at ``max_length``, or before it with a population that no float can hold."""
    return has_flag(status, "runaway", "overflow")


def run_input(ds: xr.Dataset, summary: Summary) -> tuple[xr.DataArray, list[str]]:
    """Return a summary as an input of `by_chunk`, with NaN for unfinished runs."""
    values = summary_of(ds, summary).where(is_finished(ds["status"]))
    return values, ["replicate", *summary.coordinates(np.empty(0))]


def as_growth(values: Floats) -> Growth:
    """Name the fields of runs, given with the shape (..., runs, fields)."""
    return Growth(*np.moveaxis(values, -1, 0))


def as_population(values: Floats) -> Population:
    """Name the fields of runs, given with the shape (..., runs, fields)."""
    return Population(*np.moveaxis(values, -1, 0))


def total(values: Floats, used: Mask) -> Floats:
    """Return the sum over the runs that are used."""
    return np.where(used, values, 0.0).sum(axis=-1)


def ratio(top: Floats, bottom: Floats, used: Mask) -> Floats:
    """Return the ratio of two sums over runs, or NaN. It stays right where runs stop on reaching a length."""
    below = total(bottom, used)
    return total(top, used) / np.where(below > 0, below, np.nan)


def average(values: Floats, used: Mask) -> Floats:
    """Return the mean over the runs that are used, or NaN."""
    return ratio(values, np.ones_like(values), used)


def timed(runs: Growth, away: Mask) -> Mask:
    """Return the runs that time the front. From a short start they are those that escaped, if any did."""
    measured = runs.span > 0
    return measured & ((runs.start > 0) | away | ~(away & measured).any(axis=-1, keepdims=True))


def lattice_rate(runs: Growth, used: Mask, p: Point | None) -> Rate:
    """Return dL/dt, with the lag of a pulled front made up."""
    mean, error = _pooled(runs, used)
    if p is None:
        slack = _TRANSIENT_SITES / average(runs.span, used)
        return Rate(mean, error, slack, slack)
    behind = lag(runs, used, p)
    return Rate(mean + made_up(behind, mean + p["r_o"], p), error, behind + push(runs, used, p), behind)


def population_rate(runs: Population, lattice: Growth, used: Mask, p: Point | None) -> Rate:
    """Return d ln N / dt from a long start, which is the agents' net birth rate once known losses are made up."""
    mean, error = _pooled(runs, used)
    span = average(runs.span, used)
    if p is None:
        return Rate(mean, error, 1 / span, 1 / span)
    # The first agents move on at the speed b. Obsolescence eats them from behind if it is faster, and
    # thinning fades as they leave the origin.
    moved = span / average(lattice.start, used)
    eaten = np.clip((p["r_o"] - birth(p)) * moved, 0, _MOST_EATEN)
    losses = ((p["d"] - 1) * np.log1p(2 * birth(p) * moved) - np.log1p(-eaten)) / span
    slack = 1 / span + losses / 3  # Otherwise the lattice's ends take or add less than a factor of e.
    return Rate(mean + losses, error, slack + p["G"] / np.maximum(average(runs.start, used), 1), slack)


def _pooled(runs: Growth | Population, used: Mask) -> tuple[Floats, Floats]:
    variance = ratio(runs.noise * runs.span, runs.span, used) / np.maximum(total(runs.span, used), 1e-300)
    return ratio(runs.change, runs.span, used), np.sqrt(variance)


def lag(runs: Growth, used: Mask, p: Point) -> Floats:
    """Return how much slower than V a pulled front is over the runs' stretches.

    By the age t it has lost 3 ln(t) / (2 λ) sites, where λ = ln(V / b). Thinning costs it (d - 1) ln(y) / λ
    by the y-th site.
    """
    V, steepness = _pulled(runs, used, p)
    settling = 1 + _SETTLING_SITES * p["founder"] * np.minimum(_ease(p), 1) ** 2
    travelled = V[..., None] * runs.age + np.asarray(settling)[..., None]
    moved = V[..., None] * runs.span
    thinning = np.asarray(p["d"] - 1)[..., None] * np.log1p(moved / (runs.start + travelled))
    lost = 1.5 * np.log1p(moved / travelled) + thinning
    return np.where(survives(p), ratio(lost, runs.span, used) / steepness, 0.0)


def made_up(behind: Floats, measured: Floats, p: Point) -> Floats:
    """Return the part of the lag to add to a measured speed.

    There is none for a front that outruns V because it is pushed, or one so slow that it never set off.
    """
    pulled = (is_pulled(p) | (measured < speed(p))) & (measured > birth(p))
    return np.where(pulled, np.minimum(behind, np.maximum(speed(p) - birth(p), 0) / 2), 0.0)


def push(runs: Growth, used: Mask, p: Point) -> Floats:
    """Return how much entry may speed up the front, which it does not on an endless lattice."""
    measured = np.maximum(ratio(runs.change, runs.span, used) + p["r_o"], 0)
    return entry_share(average(runs.length, used), p) * measured / _pulled(runs, used, p)[1]


def entry_share(length: Floats, p: Point) -> Floats:
    """Return the relative rise in the birth rate that would speed up the front as much as entry does.

    Entrants count for more the fewer agents the front needs. The factor is a round fit to speeds simulated
    with I from 1 to 10 and G / L up to 0.15.
    """
    ease = np.minimum(_ease(p), np.where(p["founder"] > 0, 3.6, 1.5))
    return (ease / 3) ** 2 * p["G"] / length / birth(p)


def _ease(p: Point) -> Floats:
    """Return how readily the front moves. Below 1, its inverse is the agents that the front needs for the speed b."""
    ease = p["I"] * (p["Q"] - 1)
    return np.where(ease < 1, np.minimum(ease, 1) ** (1 / p["alpha"]), ease)


def _pulled(runs: Growth, used: Mask, p: Point) -> tuple[Floats, Floats]:
    """Return V and λ. As λ nears 0, the front's spread by diffusion takes its place."""
    V = np.asarray(pulled_speed(birth(p), p["r_d"]))
    return V, np.sqrt(np.log(V / birth(p)) ** 2 + 4 / (birth(p) * average(runs.span, used)))
