"""A fitted model, with its uncertainty."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._meanfield import shape
from innovcore._support import Floats

from .kernels import decode
from .problem import Problem


@dataclass(frozen=True)
class Model:
    """The curve b u(X(s); L). `death` and `obsolescence` are δ and v."""

    problem: Problem
    death: float
    obsolescence: float
    L: float
    a: float
    b: float = 1.0

    @classmethod
    def at(cls, problem: Problem, point: Floats) -> "Model":
        """Return the model at a point of the kernels' box."""
        delta, v, L, sites = decode(problem.points(), point)
        q = 1 / (problem.Q - 1)
        return cls.scaled(problem, q * delta, q * v, L, sites / problem.span)

    @classmethod
    def scaled(cls, problem: Problem, death: float, obsolescence: float, L: float, a: float) -> "Model":
        """Return the model with the height b that fits best."""
        u = cls(problem, death, obsolescence, L, a)(problem.s[problem.fitted])
        y = problem.y[problem.fitted]
        if problem.loss == "log":
            b = np.exp(np.mean(np.log(y) - np.log(u)))
        else:
            unit = u / u.max()
            b = unit @ y / (unit @ unit) / u.max()
        return cls(problem, death, obsolescence, L, a, float(b))

    def u(self, x: float, L: float) -> float:
        """Return the profile's shape at site `x` of a lattice of length `L`."""
        return shape(x, L, self.death, self.obsolescence, 1 / (self.problem.Q - 1))

    def __call__(self, s: ArrayLike) -> Floats:
        x = self.a * (np.asarray(s, dtype=float) - self.problem.origin)
        if self.problem.orientation == "reversed":
            x = self.L - self.problem.offset - x
        return self.b * np.reshape([self.u(site, self.L) for site in np.ravel(x)], np.shape(x))

    def residuals(self, s: Floats, y: Floats) -> Floats:
        """Return data minus model in the units of the loss. A log residual is inf where either is zero."""
        if self.problem.loss == "linear":
            return y - self(s)
        model = self(s)
        positive = (model > 0) & (y > 0)
        return np.where(
            positive, np.log(np.where(positive, y, 1)) - np.log(np.where(positive, model, 1)), np.inf
        )

    def stable(self) -> bool:
        """Return whether a slightly shorter lattice would grow back."""
        shorter = self.L * (1 - 1e-5)
        return self.u(0.0, shorter) / shorter > self.u(0.0, self.L) / self.L


@dataclass(frozen=True, eq=False)
class FitResult:
    """The model that fits a curve best. Printing it gives a summary in words.

    Attributes
    ----------
    delta
        The distance to runaway, Δ = (r_d/r + r_o/r - 2q) / √2 with q = 1 / (Q - 1).
    delta_interval
        The profile-likelihood interval of Δ at the confidence `level`. The search covers 0 to 100 q.
    determined
        False if that interval reaches an edge of the search or spans more than a factor of 10. Quote the
        interval then, and not `delta`.
    adequate
        False if the model does not describe the curve. The interval then understates the uncertainty.
    notes
        Those verdicts in words, and every point that was left out.
    r_o_over_r, r_d_over_r
        The obsolescence and death rates, in units of the replication rate.
    L
        The lattice's length, in sites.
    a, b
        Sites per unit of the curve's coordinate, and the curve's units per unit of the profile u.
    g_over_n0
        G / (r n0). A curve cannot tell G from I, which act only through this ratio.
    stable
        Whether the lattice returns to the length `L` after a small change.
    rms
        The root mean square residual of the fitted points: in the curve's units, or in natural logarithms.
    prediction_rms
        The same for the points after the window. NaN if there are none, and inf under a log loss if one
        lies beyond the lattice.
    r_squared
        The share of the fitted points' variance that the model explains, in the units of the loss.
    points
        How many points were fitted.
    orientation, loss, offset, horizon, Q, level
        The settings used.
    curve
        The data, with the boolean coordinates ``fitted`` and ``predicted``.
    profile
        The least RMS residual at each of a grid of Δ, along ``delta``.
    """

    delta: float
    delta_interval: tuple[float, float]
    determined: bool
    adequate: bool
    notes: tuple[str, ...]
    r_o_over_r: float
    r_d_over_r: float
    L: float
    a: float
    b: float
    g_over_n0: float
    stable: bool
    rms: float
    prediction_rms: float
    r_squared: float
    points: int
    orientation: str
    loss: str
    offset: float
    horizon: float | None
    Q: float
    level: float
    curve: xr.DataArray = field(repr=False)
    profile: xr.DataArray = field(repr=False)
    _model: Model = field(repr=False)

    def predict(self, s: Any) -> Any:
        """Return the fitted curve at `s`, a number, array or DataArray. It is 0 outside the lattice."""
        if isinstance(s, xr.DataArray):
            return xr.DataArray(self._model(s.values), s.coords, s.dims, name=self.curve.name)
        return self._model(s)[()]

    def __str__(self) -> str:
        low, high = self.delta_interval
        quality = f"RMS {self.rms:.4g} on {self.points} points"
        if not math.isnan(self.prediction_rms):
            quality += f", {self.prediction_rms:.4g} on {int(self.curve.predicted.sum())} predicted"
        return "\n".join(
            [
                f"Delta = {self.delta:.3g}, {100 * self.level:g}% interval {low:.3g} to {high:.3g}"
                + ("" if self.determined else " (not determined)"),
                f"r_o/r = {self.r_o_over_r:.8g}, r_d/r = {self.r_d_over_r:.8g}, L = {self.L:.5g}, "
                f"G/(r n0) = {self.g_over_n0:.4g}, {'stable' if self.stable else 'unstable'}",
                f"a = {self.a:.5g}, b = {self.b:.5g}, Q = {self.Q:.5g}, {self.orientation}, {self.loss} loss",
                quality,
                *self.notes,
            ]
        )
