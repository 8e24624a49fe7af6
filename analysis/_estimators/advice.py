"""A caveat of `critical_point` in words, and the sweep that would settle it."""

import math

import numpy as np
import xarray as xr

from innovcore._model import PARAMETERS
from innovcore._support import Floats

from .._dataset import end_time, flag_meaning, has_closed_form, last_shock_time, requests_long_start, setting
from .law import birth, is_certain, is_pulled, point_of, runs_away, survives
from .lines import Line, Point
from .rates import entry_share

_CAUSES = {
    "cap": "max_length is too small to tell a long lattice from one that runs away",
    "metastable": "past the boundary, short lattices are metastable and may wait longer than the runs last",
    "short_runs": "the runs are too short to tell the two sides apart",
    "no_transition": "no transition to runaway lies within these values of {along}",
    "step": "the time step of the fixed-step engine moves the boundary",
}
_LIFETIMES = 2000  # The length of a run, in units of 1 / b.
_LEAST_CAP = 500
_ENTRY_SHARE = 0.01
_REACH = 0.08
_CELLS = 9


def remedy(line: xr.Dataset, found: xr.Dataset, along: str) -> tuple[str, list[str]]:
    """Return the cause of the caveat on one line of a sweep, and overrides of that sweep that would settle it.

    The cause is "" if there is no caveat. There are no overrides for a variant of the model, or where no
    value of `along` has a boundary.
    """
    if (caveat := flag_meaning(found["caveat"])) == "none":
        return "", []
    cause = _CAUSES[caveat].format(along=along)
    if not has_closed_form(line):
        return cause, []
    axis = str(line[along].dims[0])  # A tied parameter moves with its axis.
    was_long = bool(requests_long_start(line)) and bool((last_shock_time(line) <= 0).all())
    values = None if axis == "point" else _values(line, axis, was_long and math.isfinite(found["value"]))
    if values is not None and not values.size:
        return f"no value of {axis} crosses the boundary of runaway at these parameters", []

    p: Point = {name: np.asarray(each) for name, each in point_of(line).items()}
    if values is not None:
        moving = Line(line, axis)
        p = moving.at(values, *moving.fixed.values())
    cap = max(_LEAST_CAP, 2 * np.median(entry_share(np.ones(()), p)) / _ENTRY_SHARE)
    t_max = _LIFETIMES / float(np.median(birth(p)))
    if was_long:
        more = 1 if caveat in ("no_transition", "step") else 4
        cap = max(cap, setting(line, "max_length", 0) * (more if caveat == "cap" else min(more, 2)))
        t_max = max(t_max, end_time(line) * more)

    t_max = _rounded_up(t_max)
    wanted = {
        "max_length": int(_rounded_up(cap)),
        "t_max": t_max,
        "sample_every": t_max / 5000,
        "initial": None,
    }
    if not 4 <= setting(line, "replicates", line.sizes.get("replicate", 1)) <= 16:
        wanted["replicates"] = 8
    overrides = [] if was_long else ["solver.start=long"]
    overrides += [
        f"solver.{name}={'null' if value is None else f'{value:.10g}'}"
        for name, value in wanted.items()
        if value != setting(line, name)
    ]
    if line["engine"] != "auto":  # The others cannot hold so many agents, or are biased.
        overrides.append("solver.engine=auto")
    if values is not None and not np.array_equal(values, np.sort(line[axis])):
        key = f"model.{axis}" if axis in PARAMETERS else f"++axes.{axis}"
        overrides.append(f"{key}=${{linspace:{values[0]:.6g},{values[-1]:.6g},{values.size}}}")
    return cause, overrides + _without_shocks(line, p, axis)


def _values(line: xr.Dataset, axis: str, crossed: bool) -> Floats:
    """Return values of the axis that reach well past the boundary on both sides, or none if there is none.

    `crossed` says that a long start has shown a crossing among the present ones.
    """
    moving, held = Line(line, axis), np.sort(line[axis].values)
    floor = PARAMETERS[axis].low if axis in PARAMETERS else -math.inf
    root, certain = moving.solve(runs_away, is_certain)
    boundary, exact = float(root), bool(certain)
    if exact and math.isnan(boundary):
        return np.empty(0)
    if crossed and not exact:
        return held
    ends = [boundary] if exact else _pushed_ends(moving, boundary, held, floor)
    scale = np.ptp(held) * 3 if axis not in PARAMETERS else max(ends) - floor
    if axis == "r_d":  # Its boundary may lie near 0, and the speed answers to r_d / b.
        scale = float(birth(moving.at(max(ends), *moving.fixed.values())))
    low, high = max(min(ends) - _REACH * scale, (min(ends) + floor) / 2), max(ends) + _REACH * scale
    if held.size >= 5 and held[0] <= (low + min(ends)) / 2 and (high + max(ends)) / 2 <= held[-1]:
        return held
    return np.linspace(low, high, _CELLS if exact else 2 * _CELLS - 1)


def _pushed_ends(moving: Line, bound: float, held: Floats, floor: float) -> list[float]:
    """Return values between which a pushed front's boundary lies: that of a pulled one, and where agents die out."""
    ends = [bound, float(moving.solve(survives)[0]), float(moving.solve(is_pulled)[0])]
    if moving.along == "r_o":  # Founders alone make the front no faster than r I.
        p = moving.at(bound, *moving.fixed.values())
        ends.append(bound + float(p["r"] * p["I"] * p["alpha"]))
    elif math.isnan(bound):  # The closed form does not depend on this axis, so only a wider one can tell.
        ends += [max(floor, held[0] - np.ptp(held)), held[-1] + 3 * np.ptp(held)]
    return [end for end in ends if math.isfinite(end)]


def _without_shocks(line: xr.Dataset, p: Point, axis: str) -> list[str]:
    """Return overrides that start the runs where the shocks lead, since a long start must not be disturbed."""
    if (last_shock_time(line) <= 0).all():
        return []
    shocked = {name for shock in setting(line, "shocks") for name in shock} - {"t", axis}
    pins = [f"model.{name}={p[name].max():.10g}" for name in sorted(shocked) if np.ptp(p[name]) == 0]
    return ["solver.shocks=[]", *pins]


def _rounded_up(value: float) -> float:
    """Return the next of 1, 2 or 5 times a power of ten, allowing a tenth less."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= 0.9 * value)
