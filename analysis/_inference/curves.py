"""Data that are curves, which are compared with the runs' lattices."""

from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.checks import Floats, InputError, number
from innovcore._support.words import listed

from .._fitting.fit_problem import Problem
from .._fitting.orientations import list_candidates
from .comparison import Comparison, Observation, size_class

REACH = (0.4, 1.2)
"""The share of a lattice that a curve covers is unknown, and by default is drawn from this range."""

# For a curve without counts or standard errors, the range of the relative noise that is drawn.
_UNKNOWN_NOISE = (0.003, 0.3)
# The coordinates in which our readers give the counts behind a curve.
_COUNTS = ("firms", "tips")
# A curve is reduced to so many bins at most. Finer detail is noise, which we know less well than the shape.
_MOST_BINS = 16
# Bins with less than this share of the total count as about empty. Larger ones enter by their logarithms.
_SMALL_SHARE = 0.01
# A bin's value is the mean of the lattice at these places within it.
_WITHIN_BIN = (np.arange(8) + 0.5) / 8


def compare_curves(
    ds: xr.Dataset, curves: xr.DataArray, averaged: bool, reach: Any, settings: dict[str, Any]
) -> Comparison:
    """Match curves along their last dimension with the runs' lattices. `settings` are as for `fit`."""
    name = "snapshots" if averaged else "profile"
    if name not in ds or "x" not in ds[name].dims:
        raise InputError(
            f"A curve is compared with the runs' lattices, and this sweep has no {name}. Use solver=automaton, "
            "or give outputs by name, as in {'L': series}."
        )
    outputs = ds[[name]]
    if averaged:  # The first half of a run may remember its start.
        outputs = outputs.isel(snapshot=slice(ds.sizes["snapshot"] // 2, None))
    ends = [number("reach", end, strict=True) for end in np.ravel(REACH if reach is None else reach).tolist()]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"reach must be the least and the greatest share of the lattice, not {reach}.")
    if not curves.ndim or not curves.size:
        raise InputError("A curve needs a dimension with its positions.")

    curves = curves.compute()
    along = curves.dims[-1]
    layout = curves.isel({along: 0}).drop_vars([each for each in curves.coords if along in curves[each].dims])
    observations, errors, notes = [], [], []
    for index in np.ndindex(layout.shape):
        try:
            view = _View(curves[index], (ends[0], ends[1]), settings)
        except InputError as error:
            observations.append(Observation(np.zeros(0), lambda *_: np.zeros(0), None))
            errors.append(error)
            continue
        observations.append(Observation(view.features, view.see, view.design))
        notes += view.notes
    if len(errors) == layout.size:
        raise errors[0]
    notes += [f"A curve could not be used. {error}" for error in errors[:1]]
    lattices = (
        f"the mean of each run's last {outputs.sizes['snapshot']} lattices" if averaged else "single lattices"
    )
    notes.insert(0, f"The data were compared with {lattices}.")
    if "Q" in curves.attrs and "Q" in ds.coords and not np.allclose(ds["Q"], curves.attrs["Q"]):
        notes.append(
            f"The curve has Q = {curves.attrs['Q']:.4g}, and the runs {listed(np.unique(ds['Q']))}. "
            "Results carry over only with rates in units of r/(Q - 1)."
        )
    return Comparison(outputs, observations, layout, list(dict.fromkeys(notes)))


class _View:
    """How one curve was measured, so that a lattice can be measured in the same way."""

    def __init__(self, curve: xr.DataArray, reach: tuple[float, float], settings: dict[str, Any]) -> None:
        candidates, _ = list_candidates(curve, fixed=None, sigma=None, loss="linear", Q=None, **settings)
        self.problems = [each for each in candidates if each.role == "contender"]
        first = self.problems[0]
        used = np.logical_and.reduce([each.fitted for each in self.problems])
        self.positions, self.values, self.errors = first.s[used], first.y[used], first.sigma[used]
        # A horizon is on the lattice by definition.
        self.reach = reach if first.horizon is None else (min(reach[0], 1.0), min(reach[1], 1.0))
        self.counts = self._read_counts(curve)
        self.has_errors = bool(np.isfinite(self.errors).all())
        self.places = [self._places(problem) for problem in self.problems]
        self.features = _shape(self.values if self.counts is None else self.counts)

        if self.counts is not None:
            noise, size = "the same number of counts", self.counts.sum()
        elif self.has_errors:
            noise, size = "its standard errors", self.values.sum() ** 2 / max((self.errors**2).sum(), 1e-300)
        else:
            noise, size = "unknown noise, of {:.1%} to {:.0%}".format(*_UNKNOWN_NOISE), 1
        orientations = " or ".join(each.orientation for each in self.problems)
        self.design = (orientations, noise, size_class(len(self.positions)), size_class(size))
        self.notes = [
            f"Lattices were seen {orientations}, with {noise}. The curve was taken to cover {self.reach[0]:.0%} to "
            f"{self.reach[1]:.0%} of a lattice{'' if first.horizon is None else ' up to its horizon'}."
        ]

    def _read_counts(self, curve: xr.DataArray) -> Floats | None:
        """Return the counts behind the points, if there are any, and set how likely an agent is to be counted."""
        name = next(
            (each for each in _COUNTS if each in curve.coords and curve[each].dims == curve.dims), None
        )
        if name is None:
            return None
        counts = curve[name].sel({curve.dims[0]: self.positions}).values.astype(float)
        self.exposure = np.ones(len(counts))
        if name == "tips":
            # A tree's curve is divided by its branches, and leaves out the depths without tips.
            if (self.positions % 1).any():
                raise InputError(
                    "A curve with the coordinate tips must lie along whole numbers of mutations."
                )
            depths = np.arange(self.positions[0], self.positions[-1] + 1)
            counts = np.bincount((self.positions - depths[0]).astype(int), counts).astype(float)
            log_branches = depths * np.log(self.problems[0].Q - 1)
            self.positions, self.exposure = depths, np.exp(log_branches - log_branches.max())
        return counts

    def _places(self, problem: Problem) -> Floats:
        """Return places within each point's bin, as shares of the way to the curve's far end or its horizon."""
        s = problem.from_origin(self.positions)
        # A bin reaches halfway to the nearer of its neighbours, so a missing point widens none.
        gaps = np.abs(np.diff(s))
        widths = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
        start = 0.0 if problem.orientation == "reversed" else -widths[s.argmin()] / 2
        low, high = np.maximum(s - widths / 2, start), s + widths / 2
        end = high.max() if problem.horizon is None else max(high.max(), problem.from_origin(problem.horizon))
        return (low[:, None] + (high - low)[:, None] * _WITHIN_BIN - start) / (end - start)

    def see(self, outputs: dict[str, Floats], rng: np.random.Generator) -> Floats:
        """Return the features of a run's lattice, or of the mean of its lattices, at a scale drawn at random."""
        choice = rng.integers(len(self.problems))
        problem = self.problems[choice]
        (lattices,) = map(np.atleast_2d, outputs.values())
        lengths = np.isfinite(lattices).sum(axis=1)
        if not lengths.all():
            return np.full(len(self.features), np.nan)
        # Lattices are laid together at the end from which the curve counts.
        direction = -1 if problem.orientation == "reversed" else 1
        total = np.zeros(lengths.max())
        for lattice, length in zip(lattices, lengths, strict=True):
            total[:length] += lattice[:length][::direction]
        # As in a fit, the density falls to 0 one site beyond the lattice, and `offset` counts from there.
        first_site = problem.offset - 1 if direction < 0 else -0.5
        sites = first_site + self.places[choice] * rng.uniform(*self.reach) * (len(total) - 0.5 - first_site)
        sites = sites if direction < 0 else sites.clip(0)
        density = np.interp(sites, np.arange(-1, len(total) + 1), np.pad(total, 1)).mean(axis=1)
        return _shape(self._measure(density, rng)) if density.any() else np.full(len(self.features), np.nan)

    def _measure(self, density: Floats, rng: np.random.Generator) -> Floats:
        """Return counts or values with the curve's own noise."""
        if self.counts is not None:
            chances = density * self.exposure + np.finfo(float).tiny
            return rng.multinomial(int(self.counts.sum()), chances / chances.sum()).astype(float)
        if self.has_errors:
            return rng.normal(density * self.values.sum() / density.sum(), np.abs(self.errors)).clip(0)
        return density * rng.lognormal(0, np.exp(rng.uniform(*np.log(_UNKNOWN_NOISE))), len(density))


def _shape(values: Floats) -> Floats:
    """Return features of a curve that do not depend on its height: its share in each of a few equal bins."""
    cumulative = np.append(0, np.cumsum(values)) / max(values.sum(), np.finfo(float).tiny)
    edges = np.linspace(0, len(values), min(len(values), _MOST_BINS) + 1)
    shares = np.diff(np.interp(edges, np.arange(len(cumulative)), cumulative))
    return np.arcsinh(shares / _SMALL_SHARE)
