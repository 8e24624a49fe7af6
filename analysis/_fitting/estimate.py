"""Fit the exact steady profile to one curve."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, probability

from . import verdicts
from .kernels import MAX_DISTANCE
from .problem import Problem, Window, problems
from .result import FitResult, Model
from .search import Optimum, Search, distance, threshold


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
) -> FitResult:
    """Fit b u(X(s); L) to a curve y(s), and find its distance to runaway with an interval.

    The search is global and deterministic, over 0 < r_d/r ≤ 2q, 0 ≤ Δ ≤ 100 q and 5 ≤ L ≤ 1e4. A setting
    left at None comes from the curve's attribute of that name, if it has one: `tree_curve`,
    `citation_curves` and `firm_histogram` set those that suit their data.

    Parameters
    ----------
    curve
        Values of 0 or more along one dimension, whose coordinate is s. NaN is a missing point.
    orientation
        "forward" puts the innovation front at the first fitted point: X = a (s - first s). "reversed" counts
        from the other end: X = L - offset - a s. "auto", the default, takes the one that fits better.
    loss
        Whether residuals are "linear" or "log". The default is "log" for "reversed", else "linear".
    offset
        In sites, for a reversed fit. With 0, the default, the point at s = 0 is left out.
    horizon
        A value of s that the lattice must reach.
    window
        The last s to fit, or ``(first, last)``. Later points are scored as a prediction.
    Q
        The branching ratio; 2, a line, by default.
    level
        The confidence level of the interval.

    Returns
    -------
    FitResult
    """
    level = probability("level", level)
    options = problems(
        curve, orientation=orientation, loss=loss, offset=offset, horizon=horizon, window=window, Q=Q
    )
    problem, search, also, notes = _orient(options, level)
    if math.isinf(search.best.squares):
        raise InputError("No profile in the search reaches the curve's points. Check the horizon and offset.")
    q, best = 1 / (problem.Q - 1), search.best
    model = Model.at(problem, best.model)
    if not 1e-300 < model.b < 1e300:
        raise InputError("The curve's values are too near the limits of a float. Rescale them toward 1.")
    within = [*search.interval(threshold(best.squares, int(problem.fitted.sum()), level)), *also]
    ends = sorted((end.model for end in within), key=distance)
    low, high = q * distance(ends[0]), q * distance(ends[-1])
    doubts = verdicts.on_interval(low, high, q * MAX_DISTANCE, [ends[0], ends[-1]])

    residuals = model.residuals(problem.s[problem.fitted], problem.y[problem.fitted])
    scored = problem.later & ((problem.y > 0) | (problem.loss == "linear"))
    rms, prediction_rms = _rms(residuals), _rms(model.residuals(problem.s[scored], problem.y[scored]))
    values = search.points.y
    r_squared = 1 - best.squares / (len(values) * values.var()) if np.ptp(values) else math.nan
    faults = verdicts.on_shape(residuals, r_squared)
    notes = [
        *faults,
        *doubts,
        *notes,
        *verdicts.on_walls(best.model, at_pole=model.death > 1e-4 * q),
        *verdicts.on_prediction(rms, prediction_rms, int((problem.later & ~scored).sum())),
        *problem.notes,
    ]
    return FitResult(
        delta=q * distance(best.model),
        delta_interval=(low, high),
        determined=not doubts,
        adequate=not faults,
        notes=tuple(notes),
        r_o_over_r=model.obsolescence,
        r_d_over_r=model.death,
        L=model.L,
        a=model.a,
        b=model.b,
        g_over_n0=model.L / model.u(0.0, model.L),
        stable=model.stable(),
        rms=rms,
        prediction_rms=prediction_rms,
        r_squared=float(r_squared),
        points=len(values),
        orientation=problem.orientation,
        loss=problem.loss,
        offset=problem.offset,
        horizon=problem.horizon,
        Q=problem.Q,
        level=level,
        curve=_marked(curve, problem),
        profile=_profile(problem, search),
        _model=model,
    )


def _orient(options: list[Problem], level: float) -> tuple[Problem, Search, list[Optimum], list[str]]:
    """Return the better orientation, its search, the ends of the other one's interval, and notes."""
    if len(options) == 1:
        return options[0], Search(options[0].points()), [], []
    # A reversed fit may leave out s = 0, and only fits of the same points can be compared.
    shared = options[1].fitted
    searches = [Search(replace(option, fitted=shared).points()) for option in options]
    winner = int(searches[1].best.squares < searches[0].best.squares)
    problem, search, rival = options[winner], searches[winner], searches[1 - winner]
    other = options[1 - winner].orientation
    scores = [options[1].rms(each.best.squares) for each in (search, rival)]
    note = f"Chose {problem.orientation}, with RMS {scores[0]:.4g} against {scores[1]:.4g} for {other}."
    limit, also = threshold(search.best.squares, int(shared.sum()), level), []
    if rival.best.squares <= limit:
        note += " The data do not decide between them, so the interval covers both."
        also = rival.interval(limit)
    if (problem.fitted != shared).any():
        search = Search(problem.points())
    return problem, search, also, [note]


def _rms(residuals: Floats) -> float:
    return math.hypot(*residuals) / math.sqrt(len(residuals)) if len(residuals) else math.nan


def _marked(curve: xr.DataArray, problem: Problem) -> xr.DataArray:
    position = curve[curve.dims[0]]
    dim = f"{position.name}_s" if position.name in ("fitted", "predicted") else position.name
    coords = {
        dim: (dim, problem.s, position.attrs),
        "fitted": (dim, problem.fitted),
        "predicted": (dim, problem.later),
    }
    return xr.DataArray(problem.y, coords, [dim], name=curve.name, attrs=curve.attrs)


def _profile(problem: Problem, search: Search) -> xr.DataArray:
    deltas = [distance(each.model) / (problem.Q - 1) for each in search.profile]
    rms = problem.rms(np.array([each.squares for each in search.profile]))
    return xr.DataArray(rms, {"delta": deltas}, ["delta"], name="rms").groupby("delta").min()
