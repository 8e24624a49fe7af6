"""Why a measured crossing is not the model's boundary. The closed form has the last word where it applies."""

import numpy as np

from ..theory.front_theory import Mask, Model, is_abrupt, is_certain, runs_away
from .crossing import Crossing, Line

# Each caveat with its cause. Its code in a result is its position here.
CAVEATS = {
    "none": "",
    "cap": "max_length is too small to tell a long lattice from one that runs away",
    "metastable": "past the boundary, short lattices are metastable and may wait longer than the runs last",
    "short_runs": "the runs are too short to tell the two sides apart",
    "no_transition": "no transition to runaway lies within these values of {along}",
    "step": "the time step of the fixed-step engine moves the boundary",
}

# Margins, as relative changes of the birth rate.
_ROUND_OFF = 1e-9
_NEAR = 0.01  # A value this close to the boundary is good enough.


def caveat_of_crossing(crossing: Crossing, long_start: bool, fixed_step: bool) -> str:
    """Return the caveat of a crossing. `fixed_step` says that the runs come from the engine of that name."""
    p = crossing.line.model
    if not p:
        return crossing.caveat
    reason_if_late = "step" if fixed_step else "short_runs"
    if not long_start:
        return _caveat_from_short_start(crossing, reason_if_late)
    # These runs can tell whether founders push, so it is enough that the closed form allows the interval.
    if _is_past(p, -_ROUND_OFF)[crossing.low]:
        return reason_if_late
    return "cap" if _is_before(p, _ROUND_OFF)[crossing.high] else crossing.caveat


def _caveat_from_short_start(crossing: Crossing, reason_if_late: str) -> str:
    """Check that the interval holds the boundary, and that the value is near it.

    The value is near if the noise interval holds the boundary too, or if it is within `_NEAR` of it. Past an
    abrupt transition even that much is a metastable wait.
    """
    line, (first, last) = crossing.line, crossing.noise_interval
    distances = np.abs(line.axis - line.axis[0])
    position = np.interp(abs(crossing.value - line.axis[0]), distances, np.arange(distances.size))
    at_value = line.model_at(position)
    # A cell on the boundary itself counts for both sides.
    before, past = _is_before(line.model, -_ROUND_OFF), _is_past(line.model, _ROUND_OFF)
    abrupt = is_abrupt(line.model)[crossing.low : last + 1].any()

    value_not_early = past[last] or _is_past(at_value, _NEAR)
    value_not_late = before[first] or (not abrupt and _is_before(at_value, -_NEAR))
    too_early = not (past[crossing.high] and value_not_early)
    too_late = not (before[crossing.low] and value_not_late)
    if too_early and (not too_late or crossing.caveat == "cap"):
        return "cap"
    if too_late:
        return "metastable" if abrupt else reason_if_late
    return "none" if line.steady[crossing.low] else "short_runs"


def caveat_without_crossing(line: Line, long_start: bool) -> str:
    """Return why a line shows no crossing."""
    measured = line.used.any(axis=-1)
    finished = line.growth.followed.any(axis=-1)
    if long_start and measured.sum() < 2 <= finished.sum():
        return "short_runs"  # They ended within a sample or two.
    if not line.model:
        # From a short start, some lattices may be growing that have not reached the cap.
        growing = (line.growth.surely_grew | line.escaped)[measured].any(axis=-1)
        return "short_runs" if not long_start and growing.any() and not growing.all() else "no_transition"
    before, past = _is_before(line.model, _ROUND_OFF), _is_past(line.model, -_ROUND_OFF)
    if not (before & measured).any() or not (past & measured).any():
        return "no_transition"
    if 2 * line.escaped.sum() > line.used.sum():
        return "cap"
    return "metastable" if not long_start and (is_abrupt(line.model) & past).any() else "short_runs"


def _is_past(p: Model, margin: float) -> Mask:
    """Return where the lattice would surely run away, if the birth rate were multiplied by 1 + `margin`."""
    return runs_away(p | {"r": p["r"] * (1 + margin)})


def _is_before(p: Model, margin: float) -> Mask:
    """Return where it surely would not, even if founders push the front."""
    changed = p | {"r": p["r"] * (1 + margin)}
    return is_certain(changed) & ~runs_away(changed)
