"""A fitted model, with its uncertainty."""

import math
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from .held import described
from .model import Model


@dataclass(frozen=True, eq=False)
class FitResult:
    """The model that fits a curve best. Printing it gives a summary in words.

    Attributes
    ----------
    delta
        The distance to runaway, Δ = (r_d/r + r_o/r - 2q) / √2 with q = 1 / (Q - 1).
    delta_interval
        The profile-likelihood interval of Δ at the confidence `level`. The search covers -√2 q to 100 q.
    determined
        False if that interval reaches an edge of the search, holds 0 or spans more than a factor of 10.
        Quote the interval then, and not `delta`.
    adequate
        False if a test shows that the model does not describe the curve. It raises a false alarm for at most
        5% of true curves. The interval of such a fit cannot be trusted.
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
    _model: Model = field(repr=False)
    fixed: dict[str, float] = field(default_factory=dict)
    weighted: bool = False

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
                f"a = {self.a:.5g}, b = {self.b:.5g}, Q = {self.Q:.5g}, {self.orientation}, {self.loss} loss"
                + ", weighted" * self.weighted,
                *([f"Fixed: {described(self.fixed)}"] if self.fixed else []),
                quality,
                *self.notes,
            ]
        )
