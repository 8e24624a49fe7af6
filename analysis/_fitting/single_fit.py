"""Fit the exact steady-state profile to one curve."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._support.checks import Floats, InputError, probability

from . import diagnostics
from .diagnostics import IntervalEnd
from .fit_problem import Problem
from .fit_result import FitResult, ModelCurve
from .orientations import Window, choose_orientation, list_candidates
from .search_box import EXCESS, distance_at


def fit(
    curve: xr.DataArray,
    *,
    orientation: str | None = None,
    loss: str | None = None,
    offset: float | None = None,
    horizon: float | None = None,
    window: Window | None = None,
    Q: float | None = None,
    level: float = 0.95,
    fixed: Mapping[str, float] | None = None,
    sigma: ArrayLike | str | bool | None = None,
) -> FitResult:
    """Fit b u(X(s); L) to a curve y(s), and find its distance to runaway with an interval.

    Here u is the mean field's exact steady-state profile on a lattice of length L, and X(s) is the site at s.
    The interval is the mean field's too, and too narrow for the automaton's lattices: `infer` is for those.

    The search is global and deterministic, over every state with a positive profile that has Δ ≤ 100 q and
    5 ≤ L ≤ 1e4. A setting from `orientation` to `Q` that is left at None comes from the curve's attribute of
    that name, if it has one: `tree_curve`, `citation_curves` and `firm_histogram` set those that suit their data.

    Parameters
    ----------
    curve
        Values of 0 or more along one dimension, whose coordinate is s. NaN is a missing point. Standard
        errors in a coordinate ``sigma`` are drawn in figures and used in the test of adequacy.
    orientation
        "forward" puts the innovation front at the first fitted point: X = a (s - first s). "mirrored" puts it
        at the last: X = a (last s - s). "reversed" counts s from the oldest idea: X = L - offset - a s.
        "auto", the default, lets the data choose, and the interval covers all that they do not rule out.
    loss
        Whether residuals are "linear" or "log". The default is "log" for "reversed", else "linear".
    offset
        In sites, for a reversed fit. With 0, the default, the point at s = 0 is left out.
    horizon
        A value of s that the lattice must reach.
    window
        The last s to fit, or ``(first, last)``. Later points are scored as a prediction; in a mirrored fit,
        earlier ones are.
    Q
        The branching ratio; 2, a line, by default.
    level
        The confidence level of the interval.
    fixed
        Values that you know, by name: any of ``r_o_over_r``, ``r_d_over_r``, ``L``, ``a``, ``b`` and ``delta``.
    sigma
        Standard errors in the curve's units, which divide the residuals: one for each point, or the name of
        a coordinate, or True for the coordinate ``sigma``. The fit and its interval depend only on their
        ratios; the test of adequacy checks their size. Without this, all points weigh the same.

    Returns
    -------
    FitResult

    References
    ----------
    Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, chapter 6, for the interval.

    Examples
    --------
    >>> import numpy as np, xarray as xr, analysis, innovcore
    >>> state = innovcore.stationary(innovcore.Params(G=25, r=1, r_d=1, r_o=1.7, I=1))
    >>> x = np.linspace(0, state.L - 1, 25)
    >>> curve = xr.DataArray(state.profile(x), {"cost": x / 10})
    >>> result = analysis.fit(curve, orientation="forward", fixed={"r_d_over_r": 1})
    >>> round(result.r_o_over_r, 3), round(result.delta, 3), result.determined
    (1.7, 0.495, True)
    """
    level = probability("level", level)
    settings = {"orientation": orientation, "loss": loss, "offset": offset, "horizon": horizon}
    candidates, untried = list_candidates(curve, **settings, window=window, Q=Q, fixed=fixed, sigma=sigma)
    problem = choose_orientation(candidates, lambda each: each.search.best.squares, level, _tie_break)
    if math.isinf(problem.search.best.squares):
        suspects = "fixed values, horizon and offset" if problem.fixed else "horizon and offset"
        raise InputError(
            f"No positive profile in the search reaches the curve's points. Check the {suspects}."
        )
    ends = _interval_ends(problem, candidates, level)
    low, high = _delta(*ends[0]), _delta(*ends[-1])
    best = problem.search.best
    model = ModelCurve.at(problem, best.point)
    if not 1e-300 < model.b < 1e300:
        raise InputError("The curve's values are too near the limits of a float. Rescale them toward 1.")

    scored = problem.predicted & ((problem.y > 0) | (problem.loss == "linear"))
    rms = _rms(model.residuals(problem.fitted))
    prediction_rms = _rms(model.residuals(scored))
    r_squared = _r_squared(problem, best.squares)
    inadequacy = diagnostics.check_adequacy(model, r_squared)
    indeterminacy = diagnostics.check_interval(low, high, ends[0], ends[-1])
    notes = [
        *inadequacy,
        *indeterminacy,
        *([] if inadequacy else diagnostics.check_noise(r_squared)),
        diagnostics.MEAN_FIELD_NOTE,
        *_describe_orientation(problem, candidates, ends),
        *untried,
        *diagnostics.check_search_limits(problem, best.point),
        *diagnostics.check_prediction(rms, prediction_rms, int((problem.predicted & ~scored).sum())),
        *problem.notes,
    ]
    return FitResult(
        delta=_delta(problem, best.point),
        delta_interval=(low, high),
        determined=not indeterminacy,
        adequate=not inadequacy,
        notes=tuple(notes),
        r_o_over_r=model.r_o_over_r,
        r_d_over_r=model.r_d_over_r,
        L=model.L,
        a=model.a,
        b=model.b,
        g_over_n0=model.L / model.u(0.0, model.L),
        stable=model.is_stable(),
        rms=rms,
        prediction_rms=prediction_rms,
        r_squared=r_squared,
        points=problem.point_count,
        orientation=problem.orientation,
        loss=problem.loss,
        offset=problem.offset,
        horizon=problem.horizon,
        Q=problem.Q,
        level=level,
        curve=_annotate_curve(curve, problem),
        profile=_rms_by_delta(problem),
        _model=model,
        fixed=dict(problem.fixed),
        weighted=problem.weighted,
    )


def _tie_break(problem: Problem) -> tuple[bool, bool, float]:
    """Put a stable state first, then a reversed fit, and then the lesser distance.

    A profile's mirror image is another state's profile, so two orientations can fit exactly as well.
    """
    best = problem.search.best
    return not ModelCurve.at(problem, best.point).is_stable(), problem.orientation != "reversed", best.excess


def _interval_ends(chosen: Problem, candidates: list[Problem], level: float) -> list[IntervalEnd]:
    """Return both ends of the interval of each orientation that the data do not rule out, in order of distance."""
    limit = chosen.threshold(chosen.search.best.squares, level)
    ends = []
    for problem in candidates:
        # Each problem scales its residuals in its own way, so the limit has to be converted.
        own_limit = limit * (_residual_scale(problem, chosen) / _residual_scale(chosen, problem)) ** 2
        if problem.search.best.squares <= own_limit:
            ends += [IntervalEnd(problem, end.point) for end in problem.search.interval(own_limit)]
    return sorted(ends, key=lambda end: end.point[EXCESS])


def _residual_scale(problem: Problem, other: Problem) -> float:
    """Return the factor that `problem` puts on the residual of the first point that both problems fit."""
    return float(problem.weights[other.fitted[problem.fitted]][0]) / problem.unit


def _describe_orientation(chosen: Problem, candidates: list[Problem], ends: list[IntervalEnd]) -> list[str]:
    def rms(problem: Problem) -> str:
        return f"{problem.rms(problem.search.best.squares):.4g}"

    notes = []
    if rivals := [each for each in candidates if each is not chosen and each.role != "interval only"]:
        measure = "weighted RMS" if chosen.weighted else "RMS"
        others = " and ".join(f"{rms(each)} for {each.orientation}" for each in rivals)
        notes.append(f"Chose {chosen.orientation}, with {measure} {rms(chosen)} against {others}.")
    if len({end.problem for end in ends}) > 1:
        notes.append(
            "The data do not show which end is the front, so the interval covers both. Set orientation if you know."
        )
    return notes


def _delta(problem: Problem, point: Floats) -> float:
    return problem.fixed.get("delta", problem.q * distance_at(problem.box, point))


def _rms(residuals: Floats) -> float:
    return math.hypot(*residuals) / math.sqrt(len(residuals)) if len(residuals) else math.nan


def _r_squared(problem: Problem, squares: float) -> float:
    y, weight = problem.scaled_curve.y, problem.scaled_curve.weight
    deviations = weight * (y - np.average(y, weights=weight**2))
    return float(1 - squares / (deviations @ deviations)) if np.ptp(y) else math.nan


def _annotate_curve(curve: xr.DataArray, problem: Problem) -> xr.DataArray:
    """Return the data for `FitResult.curve`."""
    position = curve[curve.dims[0]]
    annotations = {"fitted": problem.fitted, "predicted": problem.predicted, "sigma": problem.sigma}
    dim = f"{position.name}_s" if position.name in annotations else position.name
    if np.isnan(problem.sigma).all():
        del annotations["sigma"]
    coords: dict[Hashable, Any] = {dim: (dim, problem.s, position.attrs)}
    coords |= {name: (dim, values) for name, values in annotations.items()}
    return xr.DataArray(problem.y, coords, [dim], name=curve.name, attrs=curve.attrs)


def _rms_by_delta(problem: Problem) -> xr.DataArray:
    """Return the least RMS residual at each distance that was searched, for `FitResult.profile`."""
    # The rows are sorted by distance and then by misfit, so the first row of each distance is its best.
    rows = np.array(sorted((_delta(problem, each.point), each.squares) for each in problem.search.optima))
    deltas, first = np.unique(rows[:, 0], return_index=True)
    return xr.DataArray(problem.rms(rows[first, 1]), {"delta": deltas}, ["delta"], name="rms")
