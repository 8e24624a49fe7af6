"""Fit the exact steady profile to one curve."""

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from innovcore._support import Floats, InputError, probability

from . import adequacy, verdicts
from .box import EXCESS, distance
from .curve import ERRORS
from .model import Model
from .orientations import Options, Window, choose, options_for
from .problem import Problem
from .result import FitResult
from .search import Search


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

    The search is global and deterministic, over every state with a positive profile that has Δ ≤ 100 q and
    5 ≤ L ≤ 1e4. A setting from `orientation` to `Q` that is left at None comes from the curve's attribute of
    that name, if it has one: `tree_curve`, `citation_curves` and `firm_histogram` set those that suit their data.

    Parameters
    ----------
    curve
        Values of 0 or more along one dimension, whose coordinate is s. NaN is a missing point. Standard
        errors in a coordinate ``sigma`` serve the test of adequacy and the figures.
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
        Values to hold, by name: any of ``r_o_over_r``, ``r_d_over_r``, ``L``, ``a``, ``b`` and ``delta``.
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
    options = options_for(curve, **settings, window=window, Q=Q, fixed=fixed, sigma=sigma)
    problem, search, ends, notes = _solve(options, level)
    best = search.best
    model = Model.at(problem, best.model)
    if not 1e-300 < model.b < 1e300:
        raise InputError("The curve's values are too near the limits of a float. Rescale them toward 1.")
    low, high = (_distance(problem, point) for _, point in ends)
    doubts = verdicts.on_interval(low, high, ends)

    residuals = model.residuals(problem.s[problem.fitted], problem.y[problem.fitted])
    scored = problem.later & ((problem.y > 0) | (problem.loss == "linear"))
    rms, prediction_rms = _rms(residuals), _rms(model.residuals(problem.s[scored], problem.y[scored]))
    r_squared = _r_squared(problem, best.squares)
    faults = adequacy.faults(model, residuals, r_squared)
    notes = [
        *faults,
        *doubts,
        *([] if faults else verdicts.on_noise(r_squared)),
        *notes,
        *verdicts.on_walls(problem, best.model),
        *verdicts.on_prediction(rms, prediction_rms, int((problem.later & ~scored).sum())),
        *problem.notes,
    ]
    return FitResult(
        delta=_distance(problem, best.model),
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
        r_squared=r_squared,
        points=problem.count,
        orientation=problem.orientation,
        loss=problem.loss,
        offset=problem.offset,
        horizon=problem.horizon,
        Q=problem.Q,
        level=level,
        curve=_marked(curve, problem),
        profile=_profile(problem, search),
        _model=model,
        fixed=dict(problem.held),
        weighted=problem.weighted,
    )


def _solve(options: Options, level: float) -> tuple[Problem, Search, list[tuple[Problem, Floats]], list[str]]:
    """Return the chosen orientation, its search, the two models that end the interval, and notes."""

    @functools.cache
    def search(problem: Problem) -> Search:
        return Search(problem.points, problem.box)

    def preference(problem: Problem) -> tuple[bool, bool, float]:
        # A profile's mirror image is another state's profile, so two orientations can fit exactly as well.
        point = search(problem).best.model
        return not Model.at(problem, point).stable(), problem.orientation != "reversed", point[EXCESS]

    problem = choose(options, lambda each: search(each).best.squares, level, preference)
    if math.isinf(least := search(problem).best.squares):
        culprits = "fixed values, horizon and offset" if problem.held else "horizon and offset"
        raise InputError(
            f"No positive profile in the search reaches the curve's points. Check the {culprits}."
        )

    ends, allowed, limit = [], [], problem.threshold(least, level)
    for each in options.all():
        # Sums of squares compare in the units of the loss, with the weight that each gives a shared point.
        own_limit = limit * (_scale(each, problem) / _scale(problem, each)) ** 2
        if search(each).best.squares <= own_limit:
            ends += [(each, end.model) for end in search(each).interval(own_limit)]
            allowed.append(each)
    ends.sort(key=lambda end: end[1][EXCESS])

    notes = []
    if rivals := [each for each in options.all() if each is not problem and each not in options.shadows]:
        ours = f"{'weighted ' * problem.weighted}RMS {problem.rms(least):.4g}"
        theirs = [f"{each.rms(search(each).best.squares):.4g} for {each.orientation}" for each in rivals]
        notes.append(f"Chose {problem.orientation}, with {ours} against {' and '.join(theirs)}.")
    if len(allowed) > 1:
        notes.append(
            "The data do not show which end is the front, so the interval covers both. Set orientation if you know."
        )
    return problem, search(problem), [ends[0], ends[-1]], [*notes, *options.notes]


def _scale(problem: Problem, other: Problem) -> float:
    """Return the size in the kernels of a unit residual at the first point that both problems fit."""
    return float(problem.weights[other.fitted[problem.fitted]][0]) / problem.unit


def _distance(problem: Problem, point: Floats) -> float:
    return problem.held.get("delta", problem.q * distance(problem.box, point))


def _rms(residuals: Floats) -> float:
    return math.hypot(*residuals) / math.sqrt(len(residuals)) if len(residuals) else math.nan


def _r_squared(problem: Problem, squares: float) -> float:
    y, weight = problem.points.y, problem.points.weight
    spread = weight * (y - np.average(y, weights=weight**2))
    return float(1 - squares / (spread @ spread)) if np.ptp(y) else math.nan


def _marked(curve: xr.DataArray, problem: Problem) -> xr.DataArray:
    position = curve[curve.dims[0]]
    marks = {"fitted": problem.fitted, "predicted": problem.later, ERRORS: problem.sigma}
    dim = f"{position.name}_s" if position.name in marks else position.name
    if np.isnan(problem.sigma).all():
        del marks[ERRORS]
    coords: dict[Hashable, Any] = {dim: (dim, problem.s, position.attrs)}
    coords |= {name: (dim, each) for name, each in marks.items()}
    return xr.DataArray(problem.y, coords, [dim], name=curve.name, attrs=curve.attrs)


def _profile(problem: Problem, search: Search) -> xr.DataArray:
    # In order of distance and then of misfit, so that the first of each distance is its best.
    found = np.array(sorted((_distance(problem, each.model), each.squares) for each in search.profile))
    deltas, first = np.unique(found[:, 0], return_index=True)
    return xr.DataArray(problem.rms(found[first, 1]), {"delta": deltas}, ["delta"], name="rms")
