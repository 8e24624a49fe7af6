"""The model as a curve, and the result of a fit."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._meanfield.steady_profile import exact_modes, shape
from innovcore._support.checks import Floats

from .fit_problem import Problem
from .residuals import peak_site
from .search_box import format_fixed, parameters_at


@dataclass(frozen=True)
class ModelCurve:
    """The function b u(X(s); L), where u is the exact profile and X(s) the site at position s."""

    problem: Problem
    r_d_over_r: float
    r_o_over_r: float
    L: float
    a: float
    b: float = 1.0

    @classmethod
    def at(cls, problem: Problem, point: Floats) -> "ModelCurve":
        """Return the model at a point of the problem's box. Fixed values are kept to the last digit."""
        model = parameters_at(problem.scaled_curve, problem.box, point)
        r_d_over_r = problem.fixed.get("r_d_over_r", problem.q * model.death)
        r_o_over_r = problem.fixed.get("r_o_over_r", problem.q * model.obsolescence)
        a = problem.fixed.get("a", model.sites / problem.span)
        return cls(problem, r_d_over_r, r_o_over_r, model.L, a).with_best_height()

    def with_best_height(self) -> "ModelCurve":
        """Return the model with the height b that is fixed, or else with the one that fits best."""
        problem = self.problem
        if "b" in problem.fixed:
            return replace(self, b=problem.fixed["b"])
        model, y = self(problem.s[problem.fitted]), problem.y[problem.fitted]
        if problem.loss == "log":
            factor = np.exp(np.average(np.log(y) - np.log(model), weights=problem.weights**2))
        else:
            scaled = problem.weights * model / model.max()  # So that its squares cannot overflow.
            factor = scaled @ (problem.weights * y) / (scaled @ scaled) / model.max()
        return replace(self, b=self.b * float(factor))

    def u(self, x: float, L: float) -> float:
        """Return the profile at site `x` of a lattice of length `L`."""
        return shape(x, L, self.r_d_over_r, self.r_o_over_r, self.problem.q)

    def site_at(self, s: ArrayLike) -> Floats:
        """Return X(s)."""
        x = self.a * self.problem.from_origin(np.asarray(s, dtype=float))
        return self.L - self.problem.offset - x if self.problem.orientation == "reversed" else x

    def __call__(self, s: ArrayLike) -> Floats:
        sites = self.site_at(s)
        return self.b * np.reshape([self.u(x, self.L) for x in np.ravel(sites).tolist()], np.shape(sites))

    def peak(self) -> float:
        """Return the greatest value between the first fitted point and the last."""
        ends = self.site_at(self.problem.s[self.problem.fitted][[0, -1]])
        x = peak_site(exact_modes(self.r_d_over_r, self.r_o_over_r, self.problem.q), self.L)
        return self.b * self.u(float(np.clip(x, ends.min(), ends.max())), self.L)

    def residuals(self, selected: Any) -> Floats:
        """Return data minus model at some points, in the units of the loss. A log residual is inf at a zero."""
        y, model = self.problem.y[selected], self(self.problem.s[selected])
        if self.problem.loss == "linear":
            return y - model
        residuals = np.full(len(y), np.inf)
        positive = (model > 0) & (y > 0)
        residuals[positive] = np.log(y[positive]) - np.log(model[positive])
        return residuals

    def is_stable(self) -> bool:
        """Return whether a slightly shorter lattice has more agents at its front, so that it would grow back."""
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
        The profile-likelihood interval of Δ at the confidence `level`. The search covers -√2 q to 100 q.
        It assumes the mean field's profile with independent errors. For the automaton, see `infer`.
    determined
        False if that interval reaches an edge of the search, holds 0 or spans more than a factor of 10.
        Quote the interval then, and not `delta`.
    adequate
        False if a test shows that the model does not describe the curve. It raises a false alarm for at most
        5% of true curves. The interval of such a fit cannot be trusted.
    notes
        The reasons for `determined` and `adequate` in words, the interval's limits, and every point that was left out.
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
        The root mean square residual of the fitted points, without weights: in the curve's units, or in
        natural logarithms.
    prediction_rms
        The same for the points after the window. NaN if there are none, and inf under a log loss if one
        lies beyond the lattice.
    r_squared
        The share of the fitted points' variance that the model explains, in the units of the loss and
        with any weights.
    points
        How many points were fitted.
    orientation, loss, offset, horizon, Q, level, fixed, weighted
        The settings used.
    curve
        The data, with the boolean coordinates ``fitted`` and ``predicted``, and any standard errors as ``sigma``.
    profile
        The least RMS residual, with any weights, at each of a grid of Δ, along ``delta``.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> curve = xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)})
    >>> result = analysis.fit(curve, orientation="forward")
    >>> print(f"{result.predict(2):.0f}", result.points)
    3 7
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
    _model: ModelCurve = field(repr=False)
    fixed: dict[str, float] = field(default_factory=dict)
    weighted: bool = False

    def predict(self, s: Any) -> Any:
        """Return the fitted curve at `s`, a number, array or DataArray. It is 0 outside the lattice."""
        if isinstance(s, xr.DataArray):
            return xr.DataArray(self._model(s.values), s.coords, s.dims, name=self.curve.name)
        return self._model(s)[()]

    def __str__(self) -> str:
        low, high = self.delta_interval
        doubt = "" if self.determined else " (not determined)"
        stability = "stable" if self.stable else "unstable"
        loss = f"{self.loss} loss, weighted" if self.weighted else f"{self.loss} loss"
        lines = [
            f"Delta = {self.delta:.3g}, {100 * self.level:g}% interval {low:.3g} to {high:.3g}{doubt}",
            f"r_o/r = {self.r_o_over_r:.8g}, r_d/r = {self.r_d_over_r:.8g}, L = {self.L:.5g}, "
            f"G/(r n0) = {self.g_over_n0:.4g}, {stability}",
            f"a = {self.a:.5g}, b = {self.b:.5g}, Q = {self.Q:.5g}, {self.orientation}, {loss}",
        ]
        if self.fixed:
            lines.append(f"Fixed: {format_fixed(self.fixed)}")
        lines.append(f"RMS {self.rms:.4g} on {self.points} points")
        if not math.isnan(self.prediction_rms):
            lines[-1] += f", {self.prediction_rms:.4g} on {int(self.curve.predicted.sum())} predicted"
        return "\n".join([*lines, *self.notes])
