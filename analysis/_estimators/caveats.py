"""Why a measured crossing is not the model's boundary. The closed form has the last word where it can."""

import numpy as np

from .crossing import Cells, Crossing
from .law import is_abrupt, is_certain, runs_away
from .lines import Mask, Point

CAVEATS = ("none", "cap", "metastable", "short_runs", "no_transition", "step")

_ON_BOUNDARY = 1e-9
_NEAR = 0.01


def caveat_of(crossing: Crossing, cells: Cells, long: bool, stepped: bool) -> str:
    """Return the caveat of a crossing, on a line that has runaway last."""
    if (p := cells.law) is None:
        return crossing.doubt
    if long:  # The runs can tell whether founders push, so it is enough that the closed form allows it.
        if _surely_past(p)[crossing.low]:
            return "step" if stepped else "short_runs"
        return "cap" if _surely_before(p)[crossing.high] else crossing.doubt

    # A value in a wide interval should also be near the boundary: in the core with it, or 1% off in the
    # birth rate. Past an abrupt transition even that is a metastable wait.
    first, last = crossing.core
    distance = np.abs(cells.axis - cells.axis[0])
    position = np.interp(abs(crossing.value - cells.axis[0]), distance, np.arange(distance.size))
    at_value = cells.law_between(position)
    before, past = _surely_before(p, -_ON_BOUNDARY), _surely_past(p, _ON_BOUNDARY)
    early = not past[crossing.high] or not (past[last] or _surely_past(at_value, _NEAR))
    abrupt = is_abrupt(p)[crossing.low : last + 1].any()
    late = not before[crossing.low] or not (
        before[first] or (not abrupt and _surely_before(at_value, -_NEAR))
    )
    if early and (not late or crossing.doubt == "cap"):
        return "cap"
    if late:
        return "metastable" if abrupt else "step" if stepped else "short_runs"
    return "none" if cells.steady[crossing.low] else "short_runs"


def missing_because(cells: Cells, long: bool) -> str:
    """Return why a line shows no crossing."""
    measured = cells.used.any(axis=-1)
    if long and measured.sum() < 2 <= np.isfinite(cells.growth.last).any(axis=-1).sum():
        return "short_runs"  # They ended within a sample or two.
    if (
        (p := cells.law) is None
        or not (_surely_past(p) & measured).any()
        or not (_surely_before(p) & measured).any()
    ):
        return "no_transition"
    if 2 * cells.away.sum() > cells.used.sum():
        return "cap"
    return "metastable" if not long and (is_abrupt(p) & _surely_past(p)).any() else "short_runs"


def _surely_past(p: Point, boost: float = -_ON_BOUNDARY) -> Mask:
    """Return where the lattice would run away with a relative `boost` of the birth rate."""
    return runs_away(p | {"r": p["r"] * (1 + boost)})


def _surely_before(p: Point, boost: float = _ON_BOUNDARY) -> Mask:
    """Return where it would not, even if founders push."""
    boosted = p | {"r": p["r"] * (1 + boost)}
    return is_certain(boosted) & ~runs_away(boosted)
