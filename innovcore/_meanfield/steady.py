"""Steady states of the mean field, one at a time or in blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._model import Params
from .._support import Floats, choice
from . import relaxation
from .closed import SECOND_ORDER, Point, closed_profile, closed_state, closed_states, lone_site, rescale
from .names import METHODS, STEADY_STATUSES
from .shooting import shot_length, shot_sites

_CLOSED = {name: METHODS.index(name) for name in ("exact", "linear", "first_order", "second_order")}
_POINT = ("G", "r", "r_d", "r_o", "I", "alpha", "Q")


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
        flow did not settle.
    mismatch
        For a balanced state of the flow method, its relaxed ``profile(0) / n0 - 1``. Otherwise NaN.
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
        return "collapsed" if self.L == 1 else "runaway" if math.isinf(self.L) else "balanced"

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
            n[inside] = self._inside(x[inside])
        return n[()]

    def _inside(self, x: Floats) -> Floats:
        if self.L == 1:
            return self.n0 * (1 - np.abs(x))
        if self._sites is None:
            return closed_profile(_CLOSED[self.method], _point(self.params), self.L, x)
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
    code = _CLOSED.get(method) if isinstance(method, str) else None
    if code is None:
        return _shoot(params) if choice("method", method, METHODS) == "iterative" else _relax(params)
    L, n0, metastable = closed_state(code, _point(params))
    return SteadyState(params, method, L, n0, metastable if method == "exact" else None)


def solve_block(
    cells: Mapping[str, Floats], method: str, *, sites: int = 0, mirrored: bool = False
) -> dict[str, Floats]:
    """Solve for arrays of valid parameters, shape (cells,), and return arrays named as in `SteadyState`.

    `regime` and `status` are positions in `REGIMES` and `STEADY_STATUSES`. `profile` has shape
    (cells, sites), is NaN off the lattice, and starts at the oldest site if `mirrored`.
    """
    points = np.array([cells[name] for name in _POINT], dtype=float)
    size = points.shape[1]
    L, n0, metastable, mismatch = np.full((4, size), np.nan)
    status, profile = np.zeros(size), np.full((size, sites), np.nan)
    if method in _CLOSED:
        L, n0, flags = closed_states(_CLOSED[method], points)
        metastable = flags if method == "exact" else metastable
        profile[L == 1, :1] = n0[L == 1, None]
        for cell in np.flatnonzero((L > 1) & np.isfinite(L)).tolist() if sites else ():
            x = _positions(L[cell], sites, mirrored)
            profile[cell, : x.size] = closed_profile(_CLOSED[method], tuple(points[:, cell]), L[cell], x)
    else:
        for cell in range(size):
            state = stationary(Params(*points[:, cell]), method=method)
            L[cell], n0[cell], mismatch[cell] = state.L, state.n0, state.mismatch
            status[cell] = STEADY_STATUSES.index(state.status)
            if sites and math.isfinite(state.L):
                x = _positions(state.L, sites, mirrored)
                profile[cell, : x.size] = state.profile(x)
    regime = np.where(np.isnan(L), np.nan, (L > 1) * 1.0 + np.isinf(L))
    names = ("L", "n0", "regime", "metastable", "mismatch", "status", "profile")
    return dict(zip(names, (L, n0, regime, metastable, mismatch, status, profile), strict=True))


def _positions(L: float, sites: int, mirrored: bool) -> Floats:
    x = np.arange(min(math.ceil(L), sites), dtype=float)
    return L - 1 - x if mirrored else x


def _point(p: Params) -> Point:
    return p.G, p.r, p.r_d, p.r_o, p.I, p.alpha, p.Q


def _shoot(params: Params) -> SteadyState:
    scaled = rescale(_point(params))
    L = shot_length(*scaled)
    if L == 1:
        return SteadyState(params, "iterative", L, lone_site(_point(params)))
    if not math.isfinite(L):
        return SteadyState(params, "iterative", L, math.nan, status="too_long" if math.isnan(L) else "done")
    sites = shot_sites(*scaled, L)
    status = "round_off" if math.isnan(sites[-1]) else "done"
    return SteadyState(params, "iterative", L, scaled[-1], status=status, _sites=sites)


def _relax(params: Params) -> SteadyState:
    L, n0, _ = closed_state(SECOND_ORDER, _point(params))
    if not 1 < L < math.inf:
        return SteadyState(params, "flow", L, n0)
    if L > relaxation.LONGEST:
        return SteadyState(params, "flow", math.nan, math.nan, status="too_long")
    sites = relaxation.relax(params, L)
    if sites is None:
        return SteadyState(params, "flow", math.nan, math.nan, status="unconverged")
    return SteadyState(params, "flow", L, n0, mismatch=float(sites[0] / n0 - 1), _sites=sites)
