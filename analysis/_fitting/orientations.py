"""The ways to lay the lattice along a curve, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from innovcore._support import InputError, choice, counted, listed, number

from .box import SHORTEST
from .curve import arrays, weighs
from .held import held_values
from .problem import RESOLUTION, Problem

ORIENTATIONS = ("forward", "mirrored", "reversed", "auto")

Window = float | tuple[float | None, float | None]


class Options(NamedTuple):
    """The problems that are to be tried.

    `peers` compete as equals. The `challenger` is a reversed fit that nothing but the curve's positions
    suggests, so it must beat them clearly. `shadows` cannot be chosen, but may widen the interval.
    """

    peers: list[Problem]
    challenger: Problem | None
    shadows: list[Problem]
    notes: list[str]

    def all(self) -> list[Problem]:
        """Return every problem."""
        return [*self.peers, *filter(None, [self.challenger]), *self.shadows]


def options_for(curve: xr.DataArray, *, fixed: Any, sigma: Any, **given: Any) -> Options:
    """Return the problem in each orientation to try. `given` holds the settings that attributes can stand in for."""
    s, y, errors, name = arrays(curve, sigma)

    def setting(key: str, default: Any = None) -> Any:
        return curve.attrs.get(key, default) if given[key] is None else given[key]

    orientation = choice("orientation", setting("orientation", "auto"), ORIENTATIONS)
    loss = choice(
        "loss", setting("loss", "log" if orientation == "reversed" else "linear"), ("linear", "log")
    )
    if orientation in ("forward", "mirrored") and given["offset"]:
        raise InputError("offset belongs to a reversed fit. Leave it out, or set orientation to reversed.")
    if (offset := number("offset", setting("offset", 0.0))) > SHORTEST - 1:
        raise InputError(f"offset must be {SHORTEST - 1:g} sites or fewer, not {offset:g}.")
    if (Q := number("Q", setting("Q", 2.0), low=1.0, strict=True)) > 1e6:
        raise InputError(f"Q must be 1e6 or less, not {Q:g}.")
    horizon = None if setting("horizon") is None else number("horizon", setting("horizon"), low=-np.inf)
    first, last = _window(setting("window", (None, None)))
    held = held_values(fixed, 1 / (Q - 1))

    empty = np.isnan(y)
    missing = f"Left out {counted(empty.sum(), 'point')} without a value, at {name} {listed(s[empty])}."
    s, y, errors = s[~empty], y[~empty], errors[~empty]
    window = (s >= first) & (s <= last)
    inside = s[window] if window.any() else np.zeros(1)

    def laid(kind: str, origin: float, direction: int) -> Problem:
        early, later = (s < first, s > last)[::direction]
        notes, fitted = [missing] if empty.any() else [], window
        if early.any():
            side = "before" if direction > 0 else "after"
            notes.append(f"Left out {counted(early.sum(), 'point')} {side} the window.")
        if kind == "reversed" and offset == 0 and (window & (s == origin)).any():
            notes.append(f"Left out the point at {name} 0, where a reversed model with offset 0 is zero.")
            fitted = window & (s != origin)
        return Problem(
            name=name,
            s=s,
            y=y,
            sigma=errors,
            weighted=weighs(sigma),
            fitted=fitted,
            later=later,
            orientation=kind,
            origin=float(origin),
            direction=direction,
            loss=loss,
            offset=offset if kind == "reversed" else 0.0,
            horizon=horizon,
            Q=Q,
            held=held,
            notes=tuple(notes),
        )

    named = {
        "forward": laid("forward", inside[0], 1),
        "mirrored": laid("mirrored", inside[-1], -1),
        "reversed": laid("reversed", 0.0, 1),
    }
    if orientation != "auto":
        return Options([named[orientation].checked()], None, [], [])
    if setting("offset") is not None:  # An offset says that s counts from 0, so the lattice runs that way.
        return _usable(Options([named["reversed"], named["forward"]], None, [], []))
    peers = [named["forward"], named["mirrored"]]
    gap = min(abs(inside[0]), abs(inside[-1]))
    if len(inside) < 2 or not (gap == 0 or math.isclose(gap, np.diff(inside).min())):
        hint = f"If {name} counts from the oldest idea, as an age does, set orientation to reversed."
        return _usable(Options(peers, None, [], [hint]))
    # Whatever is tried on the curve is tried on its mirror image too, or the two would get different intervals.
    up, down = laid("reversed", inside[0] - gap, 1), laid("reversed", inside[-1] + gap, -1)
    return _usable(Options(peers, up, [down], []) if up.origin == 0 else Options(peers, None, [up, down], []))


def choose(
    options: Options, score: Callable[[Problem], float], level: float, preference: Callable[[Problem], Any]
) -> Problem:
    """Return the orientation with the least sum of squares, `score`. Among equals, the least `preference` wins."""

    # A reversed fit may leave out s = 0, and only fits of the same points can be compared.
    def on_shared_points(problems: list[Problem]) -> list[float]:
        shared = np.logical_and.reduce([each.fitted for each in problems])
        same = [each if each.count == shared.sum() else replace(each, fitted=shared) for each in problems]
        return [score(each) for each in same]

    squares = on_shared_points(options.peers)
    equal = min(squares) * (1 + 1e-6) + options.peers[0].count * RESOLUTION**2
    tied = [each for each, value in zip(options.peers, squares, strict=True) if value <= equal]
    winner = tied[0] if len(tied) == 1 or math.isinf(equal) else min(tied, key=preference)
    if (rival := options.challenger) is not None:
        limit = rival.threshold(score(rival), level)
        if limit < min(squares) and limit < min(on_shared_points([*options.peers, rival])[:-1]):
            return rival
    return winner


def _usable(options: Options) -> Options:
    """Drop the orientations that cannot be fitted, unless none can."""
    faults = {}
    for problem in options.all():
        try:
            problem.checked()
        except InputError as error:
            faults[problem] = error
    if not (peers := [each for each in options.peers if each not in faults]):
        raise next(faults[each] for each in options.peers if each.orientation == "forward")
    named = [each for each in faults if each not in options.shadows]
    return Options(
        peers,
        None if options.challenger in faults else options.challenger,
        [each for each in options.shadows if each not in faults],
        [*(f"Could not try {each.orientation}. {faults[each]}" for each in named), *options.notes],
    )


def _window(window: Any) -> tuple[float, float]:
    ends = tuple(window) if isinstance(window, (tuple, list, np.ndarray)) else (None, window)
    if len(ends) != 2:
        raise InputError(f"window must be the last position to fit, or (first, last), not {window}.")
    first = -np.inf if ends[0] is None else number("window", ends[0], low=-np.inf)
    last = np.inf if ends[1] is None else number("window", ends[1], low=-np.inf)
    if first > last:
        raise InputError(f"window runs from {first:g} down to {last:g}. Give the lower end first.")
    return first, last
