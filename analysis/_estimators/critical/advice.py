"""A caveat of `critical_point` in words, and the sweep that would remove it."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from innovcore._model.params import PARAMETERS
from innovcore._support.checks import Floats

from ..._dataset.contents import has_closed_form, is_swept, setting, size_by_cell
from ..._dataset.flags import flag_meaning
from ..._dataset.shocks import end_time, last_shock_time
from ..growth_rates import as_lattice_runs, entry_share, growth_of_runs
from ..theory.front_theory import (
    Model,
    birth_rate,
    front_survives,
    is_certain,
    is_pulled,
    model_arrays,
    runs_away,
)
from ..theory.parameter_path import ParameterPath
from .caveats import CAVEATS

# The sweep that is proposed. These are chosen, and tests/verify/test_boundaries.py checks that they suffice.
_DURATION = 2000  # Of a run, in units of 1 / b.
_SAMPLES = 5000
_REPLICATES = 8
_LEAST_CAP = 500
_LEAST_INITIAL_SITES = 50  # A shorter solver.initial is used up before its rate of growth shows.
_ENTRY_SHARE = 0.01  # The cap is raised until `entry_share` is this small.
_MARGIN = 0.08  # The axis reaches this far past the boundary on each side, in relative terms.
_CELLS = 9


class Remedy(NamedTuple):
    """Why a critical point has a caveat, and what to change."""

    cause: str  # Empty if there is no caveat. For a variant it ends with advice in words.
    overrides: list[str]  # Of the sweep. Empty for a variant of the model, or if there is no boundary.


def remedy(line: xr.Dataset, found: xr.Dataset, along: str) -> Remedy:
    """Return the remedy for one line of a sweep, given its `critical_point` as `found`."""
    caveat = flag_meaning(found["caveat"])
    cause = CAVEATS[caveat].format(along=along)
    if caveat == "none":
        return Remedy(cause, [])
    starts = growth_of_runs(as_lattice_runs(line)).start.compute()
    was_long = bool((starts > 0).any() and not (starts == 0).any())
    if not has_closed_form(line) or "engine" not in line.coords:
        return Remedy(_advice_in_words(cause, caveat, was_long), [])

    axis = str(line[along].dims[0])  # A tied parameter moves with its axis.
    shocked = not (last_shock_time(line) <= 0).all()
    axis_overrides = []
    if axis == "point":  # The points stay as they are.
        p = {name: np.asarray(array) for name, array in model_arrays(line).items()}
    else:
        path, swept = ParameterPath(line, axis), np.sort(line[axis].values)
        values = _values_around_boundary(path, swept, crossed=was_long and math.isfinite(found["value"]))
        if values is None:
            return Remedy(f"no value of {axis} crosses the boundary of runaway at these parameters", [])
        p = path.at(values)
        if not np.array_equal(values, swept):
            key = f"model.{axis}" if axis in PARAMETERS else f"++axes.{axis}"
            axis_overrides = [f"{key}=${{linspace:{values[0]:.6g},{values[-1]:.6g},{values.size}}}"]
    shock_overrides = _shock_overrides(line, p, axis) if shocked else []
    return Remedy(cause, _solver_overrides(line, p, caveat, was_long) + axis_overrides + shock_overrides)


def _advice_in_words(cause: str, caveat: str, was_long: bool) -> str:
    """Return the cause with what to change, for a solver whose keys are unknown."""
    cause = cause.replace("max_length", "the cap")
    if caveat == "no_transition" and was_long:
        return cause
    if not was_long:
        return f"{cause}. Start the runs from a long, filled lattice, which grows or shrinks at once"
    return f"{cause}. " + ("Start from a longer lattice" if caveat == "cap" else "Use more or longer runs")


def _solver_overrides(line: xr.Dataset, p: Model, caveat: str, was_long: bool) -> list[str]:
    """Return the overrides for a long start, with a large enough cap and long enough runs."""
    # The share falls as 1 / L, and a long start has half the cap.
    cap = max(_LEAST_CAP, 2 * np.median(entry_share(np.ones(()), p)) / _ENTRY_SHARE)
    t_max = _DURATION / float(np.median(birth_rate(p)))
    if was_long:  # It was not enough, so go beyond it.
        cap_factor, time_factor = {"cap": (4, 4), "no_transition": (1, 1), "step": (1, 1)}.get(caveat, (2, 4))
        cap = max(cap, float(size_by_cell(line, "max_length", 0).max()) * cap_factor)
        t_max = max(t_max, float(end_time(line).max()) * time_factor)
    t_max = _round_up(t_max)
    wanted: dict[str, float | None] = {
        "max_length": int(_round_up(cap)),
        "t_max": t_max,
        "sample_every": t_max / _SAMPLES,
    }
    overrides = [] if was_long else ["solver.start=long"]
    # A long solver.initial is kept, unless it is itself too short.
    initial = setting(line, "initial")
    if initial is not None and (not was_long or caveat == "cap" or len(initial) < _LEAST_INITIAL_SITES):
        overrides, wanted["initial"] = ["solver.start=long"], None
    if not _REPLICATES / 2 <= setting(line, "replicates", line.sizes.get("replicate", 1)) <= 2 * _REPLICATES:
        wanted["replicates"] = _REPLICATES

    for name, value in wanted.items():
        if is_swept(line, name) or value != setting(line, name):
            overrides.append(f"solver.{name}=null" if value is None else f"solver.{name}={value:.10g}")
    if line["engine"] != "auto":  # The others cannot hold so many agents, or are biased.
        overrides.append("solver.engine=auto")
    return overrides


def _values_around_boundary(path: ParameterPath, swept: Floats, crossed: bool) -> Floats | None:
    """Return values of the axis that reach well past the boundary on both sides, or None if there is no boundary.

    They are the `swept` values if those will do. `crossed` says that a long start has shown a crossing among them.
    """
    axis = path.along
    limit = PARAMETERS[axis].low if axis in PARAMETERS else -math.inf
    root, certain = path.solve(runs_away, is_certain)
    boundary, exact = float(root), bool(certain)
    if exact and math.isnan(boundary):
        return None
    if crossed and not exact:
        return swept
    bounds = [boundary] if exact else _bounds_for_pushed_front(path, boundary, swept, limit)
    least, most = min(bounds), max(bounds)
    if axis == "r_d":  # Its boundary may lie near 0, and the speed depends on r_d / b.
        scale = float(birth_rate(path.at(most)))
    elif axis in PARAMETERS:
        scale = most - limit
    else:  # A free axis has no natural scale.
        scale = 3 * np.ptp(swept)
    low = max(least - _MARGIN * scale, (least + limit) / 2)
    high = most + _MARGIN * scale
    reach_halfway = swept[0] <= (low + least) / 2 and (high + most) / 2 <= swept[-1]
    if swept.size > _CELLS / 2 and reach_halfway:
        return swept
    return np.linspace(low, high, _CELLS if exact else 2 * _CELLS - 1)


def _bounds_for_pushed_front(path: ParameterPath, pulled: float, swept: Floats, limit: float) -> list[float]:
    """Return values between which a pushed front's boundary lies. `pulled` is the boundary of a pulled one."""
    agents_die_out, _ = path.solve(front_survives)
    pushing_begins, _ = path.solve(is_pulled)
    bounds = [pulled, float(agents_die_out), float(pushing_begins)]
    if path.along == "r_o":  # Founders alone make the front no faster than r I.
        p = path.at(pulled)
        bounds.append(pulled + float(p["r"] * p["I"] * p["alpha"]))
    elif math.isnan(pulled):  # The closed form does not depend on this axis, so only a wider sweep can tell.
        bounds += [max(limit, swept[0] - np.ptp(swept)), swept[-1] + 3 * np.ptp(swept)]
    return [bound for bound in bounds if math.isfinite(bound)]


def _shock_overrides(line: xr.Dataset, p: Model, axis: str) -> list[str]:
    """Return overrides that start the runs with the shocks' parameters, since a long start must not be disturbed."""
    changed = {name for shock in setting(line, "shocks") for name in shock} - {"t", axis}
    pinned = [f"model.{name}={p[name].max():.10g}" for name in sorted(changed) if np.ptp(p[name]) == 0]
    return ["solver.shocks=[]", *pinned]


def _round_up(value: float) -> float:
    """Return the next of 1, 2 or 5 times a power of ten. It may fall short of `value` by a tenth."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= 0.9 * value)
