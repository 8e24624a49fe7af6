"""Critical points in words: a value only where it holds, and otherwise the cause and the cure."""

import numpy as np
import xarray as xr

from .._dataset import has_flag
from .._estimators import remedy
from .commands import rerun_command
from .draft import Source


def verdict(
    source: Source, line: xr.Dataset, found: xr.Dataset, closed: xr.DataArray, along: str
) -> list[str]:
    """Return the lines on one line of cells, from its `critical_point` and its `runaway_boundary`."""
    if is_sound(found):
        lines = [f"Critical point: {estimate(found, along)}."]
    else:
        cause, changes = remedy(line, found, along)
        lines = [f"Critical point: not determined, because {cause}.", *settling(source, changes)]
    if np.isfinite(closed):
        bound = "" if closed["exact"] else ", but founders may push the front, and runaway may start sooner"
        lines.append(f"The closed form puts the boundary at {along} = {float(closed):.4g}{bound}.")
    return lines


def is_sound(found: xr.Dataset) -> bool:
    """Return whether one critical point is the model's boundary."""
    return bool(has_flag(found["caveat"], "none") & np.isfinite(found["value"]))


def estimate(found: xr.Dataset, along: str) -> str:
    """Return one critical point with its interval, to as many digits as tell the interval's ends apart."""
    value, low, high = (float(found[name]) for name in ("value", "low", "high"))
    digits = next(
        (digits for digits in range(4, 10) if f"{low:.{digits - 1}g}" != f"{high:.{digits - 1}g}"), 4
    )
    return f"{along}* = {value:#.{digits}g} (95% interval {low:.{digits}g} to {high:.{digits}g})"


def settling(source: Source, changes: list[str], number: int = 0) -> list[str]:
    """Return the lines that give the command with these `changes`, if there are any."""
    if not changes or not source.ds.attrs.get("runs"):
        return []
    return ["To settle it, run:", f"  {rerun_command(source.ds, source.store, changes, number)}"]
