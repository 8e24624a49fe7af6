"""Steady states of the mean field, one at a time or in blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._model.params import Params
from .._support.checks import Floats, choice
from .analytic_methods import (
    SECOND_ORDER,
    Point,
    analytic_profile,
    analytic_state,
    analytic_states,
    collapsed_occupancy,
    rescale,
)
from .dynamics import relax
from .settings import METHODS, REGIMES, STEADY_STATUSES
from .shooting import shooting_length, shooting_profile

_ANALYTIC = {name: METHODS.index(name) for name in ("exact", "linear", "first_order", "second_order")}
_POINT = ("G", "r", "r_d", "r_o", "I", "alpha", "Q")
_MAX_RELAXED_LENGTH = 20_000  # A longer lattice is unlikely to come to rest within the budget of `relax`.


@dataclass(slots=True, eq=False)
class SteadyState:
    """A steady state of the mean field.

    Attributes
    ----------
    params, method
        What was solved, and how.
    L
        The real length in sites: 1 if collapsed, inf in runaway, NaN if the method found no answer.
    n0
        The agents on the front: ``(r_o / (r I))**(1 / alpha)`` if balanced, the smaller number that the
        one site holds if collapsed, and NaN otherwise.
    metastable
        Whether a large enough fluctuation of L would go on growing. None unless the method is "exact".
    status
        "done"; "round_off" if the iterative method found L but lost the profile's tail, which is then
        NaN; "too_long" if the lattice is beyond a method that visits every site; "unconverged" if the
        flow did not come to rest.
    mismatch
        For a balanced state of the flow method, its relaxed ``profile(0) / n0 - 1``. Otherwise NaN.

    Examples
    --------
    >>> import innovcore
    >>> state = innovcore.stationary(innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9))
    >>> state.metastable, state.profile([0, 30]).round(2).tolist()
    (False, [1.41, 0.0])
    """

    params: Params
    method: str
    L: float
    n0: float
    metastable: bool | None = None
    status: str = "done"
    mismatch: float = math.nan
    _sites: Floats | None = field(default=None, repr=False)

    @property
    def regime(self) -> str:
        """One of "collapsed", "balanced" and "runaway", or "undecided" if the method found no answer."""
        if math.isnan(self.L):
            return "undecided"
        if math.isinf(self.L):
            return "runaway"
        return "collapsed" if self.L == 1 else "balanced"

    def profile(self, x: ArrayLike) -> Floats:
        """Return the agents at real distances `x` from the front, in sites, in the shape of `x`.

        The profile is 0 outside -1 < x < L, and NaN everywhere if there is no steady state. The iterative
        and flow methods, and a collapsed state, are interpolated linearly between sites.
        """
        x = np.asarray(x, dtype=float)
        n = np.full(x.shape, np.nan)
        if math.isfinite(self.L):
            inside = (x > -1) & (x < self.L)
            n[(x <= -1) | (x >= self.L)] = 0.0
            n[inside] = self._profile_inside(x[inside])
        return n[()]

    def _profile_inside(self, x: Floats) -> Floats:
        if self.L == 1:
            return self.n0 * (1 - np.abs(x))
        if self._sites is None:
            return analytic_profile(_ANALYTIC[self.method], _point(self.params), self.L, x)
        return np.interp(x, np.r_[-1 : self._sites.size, self.L], np.r_[0.0, self._sites, 0.0])


def stationary(params: Params, method: str = "exact") -> SteadyState:
    """Return the steady state that a lattice growing from one site reaches in the mean field.

    Parameters
    ----------
    params
        The model's parameters. `d` has no effect: a steady state is the limit of long times, when the
        front is far from the origin.
    method
        "exact" solves the steady recurrence with no approximation. The paper's methods are "linear",
        "first_order", "second_order", "iterative" and "flow".

    Examples
    --------
    >>> import innovcore
    >>> state = innovcore.stationary(innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9))
    >>> state.regime, round(state.L, 2), round(state.n0, 2)
    ('balanced', 22.43, 1.41)
    """
    if not (isinstance(method, str) and method in _ANALYTIC):
        choice("method", method, METHODS)
        return _solve_by_shooting(params) if method == "iterative" else _solve_by_relaxing(params)
    L, n0, metastable = analytic_state(_ANALYTIC[method], _point(params))
    return SteadyState(params, method, L, n0, metastable if method == "exact" else None)


def solve_block(
    cells: Mapping[str, Floats], method: str, *, sites: int = 0, mirrored: bool = False
) -> dict[str, Floats]:
    """Solve many cells at once. `cells` holds each parameter's values, shape (cells,), which must be valid.

    The arrays returned are named as in `SteadyState`. `regime` and `status` are positions in `REGIMES` and
    `STEADY_STATUSES`. `profile` has the shape (cells, sites), is NaN off the lattice, and starts at the oldest
    site if `mirrored`.
    """
    points = np.array([cells[name] for name in _POINT], dtype=float)
    size = points.shape[1]
    L, n0, metastable, mismatch = np.full((4, size), np.nan)
    status = np.zeros(size)
    profile = np.full((size, sites), np.nan)
    if method in _ANALYTIC:
        L, n0, flags = analytic_states(_ANALYTIC[method], points)
        metastable = flags if method == "exact" else metastable
        profile[L == 1, :1] = n0[L == 1, None]
        balanced = (L > 1) & np.isfinite(L)
        for cell in np.flatnonzero(balanced).tolist() if sites else ():
            x = _positions(L[cell], sites, mirrored)
            profile[cell, : x.size] = analytic_profile(_ANALYTIC[method], tuple(points[:, cell]), L[cell], x)
    else:
        for cell in range(size):
            state = stationary(Params(*points[:, cell]), method=method)
            L[cell], n0[cell], mismatch[cell] = state.L, state.n0, state.mismatch
            status[cell] = STEADY_STATUSES.index(state.status)
            if sites and math.isfinite(state.L):
                x = _positions(state.L, sites, mirrored)
                profile[cell, : x.size] = state.profile(x)
    regime = np.select([L == 1, np.isfinite(L), np.isinf(L)], range(len(REGIMES)), np.nan)
    return dict(
        L=L, n0=n0, regime=regime, metastable=metastable, mismatch=mismatch, status=status, profile=profile
    )


def _positions(L: float, sites: int, mirrored: bool) -> Floats:
    """Return the x of the sites whose occupancy is kept."""
    x = np.arange(min(math.ceil(L), sites), dtype=float)
    return L - 1 - x if mirrored else x


def _point(p: Params) -> Point:
    return p.G, p.r, p.r_d, p.r_o, p.I, p.alpha, p.Q


def _solve_by_shooting(params: Params) -> SteadyState:
    scaled = rescale(_point(params))
    L = shooting_length(*scaled)
    if L == 1:
        return SteadyState(params, "iterative", L, collapsed_occupancy(_point(params)))
    if not math.isfinite(L):
        return SteadyState(params, "iterative", L, math.nan, status="too_long" if math.isnan(L) else "done")
    sites = shooting_profile(*scaled, L)
    status = "round_off" if math.isnan(sites[-1]) else "done"
    return SteadyState(params, "iterative", L, scaled[-1], status=status, _sites=sites)


def _solve_by_relaxing(params: Params) -> SteadyState:
    L, n0, _ = analytic_state(SECOND_ORDER, _point(params))
    if not 1 < L < math.inf:
        return SteadyState(params, "flow", L, n0)
    if L > _MAX_RELAXED_LENGTH:
        return SteadyState(params, "flow", math.nan, math.nan, status="too_long")
    sites = relax(params, L)
    if sites is None:
        return SteadyState(params, "flow", math.nan, math.nan, status="unconverged")
    return SteadyState(params, "flow", L, n0, mismatch=float(sites[0] / n0 - 1), _sites=sites)
