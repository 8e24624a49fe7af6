"""The ways to lay the lattice along a curve, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.checks import Floats, InputError, choice, number
from innovcore._support.words import counted, listed

from .fit_problem import RESOLUTION, Problem, asks_for_weights, curve_arrays
from .search_box import MIN_LENGTH, check_fixed

_ORIENTATIONS = ("forward", "mirrored", "reversed", "auto")

Window = float | tuple[float | None, float | None]


def list_candidates(
    curve: xr.DataArray, *, fixed: Any, sigma: Any, **arguments: Any
) -> tuple[list[Problem], list[str]]:
    """Check the arguments of a fit, and return one problem for each orientation to try, and notes on the others.

    Where one of the `arguments`, from orientation to Q, is None, the curve's attribute of that name is used.
    """
    s, y, errors = curve_arrays(curve, sigma)
    x_name = str(curve.dims[0])
    settings = curve.attrs | {name: value for name, value in arguments.items() if value is not None}
    orientation = choice("orientation", settings.get("orientation", "auto"), _ORIENTATIONS)
    default_loss = "log" if orientation == "reversed" else "linear"
    loss = choice("loss", settings.get("loss", default_loss), ("linear", "log"))
    if orientation in ("forward", "mirrored") and arguments["offset"]:
        raise InputError("offset belongs to a reversed fit. Leave it out, or set orientation to reversed.")
    offset = number("offset", settings.get("offset", 0.0))
    if offset > MIN_LENGTH - 1:
        raise InputError(f"offset must be {MIN_LENGTH - 1:g} sites or fewer, not {offset:g}.")
    Q = number("Q", settings.get("Q", 2.0), low=1.0, strict=True)
    if Q > 1e6:
        raise InputError(f"Q must be 1e6 or less, not {Q:g}.")
    horizon = settings.get("horizon")
    if horizon is not None:
        horizon = number("horizon", horizon, low=-np.inf)
    first, last = _check_window(settings.get("window"))
    fixed = check_fixed(fixed, 1 / (Q - 1))

    shared_notes = []
    if (empty := np.isnan(y)).any():
        shared_notes.append(
            f"Left out {counted(empty.sum(), 'point')} without a value, at {x_name} {listed(s[empty])}."
        )
    s, y, errors = s[~empty], y[~empty], errors[~empty]
    in_window = (s >= first) & (s <= last)

    def make_problem(kind: str, origin: float, direction: int) -> Problem:
        skipped, predicted = (s < first, s > last) if direction > 0 else (s > last, s < first)
        fitted = in_window
        notes = list(shared_notes)
        if skipped.any():
            side = "before" if direction > 0 else "after"
            notes.append(f"Left out {counted(skipped.sum(), 'point')} {side} the window.")
        if kind == "reversed" and offset == 0 and (in_window & (s == origin)).any():
            notes.append(f"Left out the point at {x_name} 0, where a reversed model with offset 0 is zero.")
            fitted = in_window & (s != origin)
        return Problem(
            x_name=x_name,
            s=s,
            y=y,
            sigma=errors,
            weighted=asks_for_weights(sigma),
            fitted=fitted,
            predicted=predicted,
            orientation=kind,
            origin=float(origin),
            direction=direction,
            loss=loss,
            offset=offset if kind == "reversed" else 0.0,
            horizon=horizon,
            Q=Q,
            fixed=fixed,
            notes=tuple(notes),
        )

    positions = s[in_window] if in_window.any() else np.zeros(1)  # An empty window is refused by `check`.
    problems = {
        "forward": make_problem("forward", positions[0], 1),
        "mirrored": make_problem("mirrored", positions[-1], -1),
        "reversed": make_problem("reversed", 0.0, 1),
    }
    if orientation != "auto":
        problems[orientation].check()
        return [problems[orientation]], []
    if "offset" in settings:  # An offset says that s counts from 0, so the lattice runs that way.
        return _drop_unfittable([problems["reversed"], problems["forward"]])
    contenders = [problems["forward"], problems["mirrored"]]
    gap = _gap_to_zero(positions)
    if gap is None:
        contenders, notes = _drop_unfittable(contenders)
        hint = f"If {x_name} counts from the oldest idea, as an age does, set orientation to reversed."
        return contenders, [*notes, hint]
    # Whatever is tried on the curve is tried on its mirror image too, or the two would get different intervals.
    upward = make_problem("reversed", positions[0] - gap, 1)
    downward = make_problem("reversed", positions[-1] + gap, -1)
    upward = replace(upward, role="challenger" if upward.origin == 0 else "interval only")
    return _drop_unfittable([*contenders, upward, replace(downward, role="interval only")])


def _check_window(window: Any) -> tuple[float, float]:
    ends = tuple(window) if isinstance(window, (tuple, list, np.ndarray)) else (None, window)
    if len(ends) != 2:
        raise InputError(f"window must be the last position to fit, or (first, last), not {window}.")
    first = -np.inf if ends[0] is None else number("window", ends[0], low=-np.inf)
    last = np.inf if ends[1] is None else number("window", ends[1], low=-np.inf)
    if first > last:
        raise InputError(f"window runs from {first:g} down to {last:g}. Give the lower end first.")
    return first, last


def _gap_to_zero(positions: Floats) -> float | None:
    """Return how far the nearer end of the positions is from 0, if that is at most one step, as for ages."""
    gap = min(abs(positions[0]), abs(positions[-1]))
    if len(positions) > 1 and (gap == 0 or math.isclose(gap, np.diff(positions).min())):
        return gap
    return None


def _drop_unfittable(problems: list[Problem]) -> tuple[list[Problem], list[str]]:
    """Return the problems that can be fitted, and notes on the others. Raise if no contender can be."""
    fittable, notes, errors = [], [], {}
    for problem in problems:
        try:
            problem.check()
            fittable.append(problem)
        except InputError as error:
            errors[problem.orientation] = error
            if problem.role != "interval only":
                notes.append(f"Could not try {problem.orientation}. {error}")
    if not any(problem.role == "contender" for problem in fittable):
        raise errors["forward"]
    return fittable, notes


def choose_orientation(
    candidates: list[Problem],
    least_squares: Callable[[Problem], float],
    level: float,
    tie_break: Callable[[Problem], Any],
) -> Problem:
    """Return the problem that fits best. Of two that fit equally well, the one with the least `tie_break` wins."""

    def on_shared_points(problems: list[Problem]) -> list[float]:
        # A reversed fit may leave out s = 0, and only fits of the same points can be compared.
        shared = np.logical_and.reduce([each.fitted for each in problems])
        same = [
            each if each.point_count == shared.sum() else replace(each, fitted=shared) for each in problems
        ]
        return [least_squares(each) for each in same]

    contenders = [each for each in candidates if each.role == "contender"]
    challenger = next((each for each in candidates if each.role == "challenger"), None)
    squares = on_shared_points(contenders)
    if challenger is not None:
        limit = challenger.threshold(least_squares(challenger), level)
        if limit < min(squares) and limit < min(on_shared_points([*contenders, challenger])[:-1]):
            return challenger
    tie_limit = min(squares) * (1 + 1e-6) + contenders[0].point_count * RESOLUTION**2
    tied = [each for each, value in zip(contenders, squares, strict=True) if value <= tie_limit]
    return tied[0] if len(tied) == 1 or math.isinf(tie_limit) else min(tied, key=tie_break)
