"""The verdict on hysteresis, from the runs of both starts along one axis."""

import numpy as np
import xarray as xr

from .._dataset.contents import has_closed_form
from .._dataset.flags import has_flag
from .._estimators.growth_rates import growth_of_runs
from .._estimators.theory.front_theory import closed_form


def describe_hysteresis(short_runs: xr.Dataset, from_long: xr.Dataset, critical: xr.Dataset) -> str:
    """Return a line that says where there is hysteresis, that there is none, or that the runs cannot tell.

    `from_long` is the `front_speed` from the long start, and `critical` the `critical_point` from there.
    """
    along = critical.attrs["along"]
    finite = (from_long["growth_high"] < 0) | _is_before_boundary(short_runs, from_long, critical)
    grows = (from_long["growth_low"] > 0) & ~finite

    runs = growth_of_runs(short_runs)
    escaped = has_flag(short_runs["status"], "runaway", "overflow")
    # A run that has not reached the cap may be on its way there. It has stayed short only if it never got half
    # as far as a long lattice surely would in that time.
    sure_gain = from_long["growth_low"] * (runs.age + runs.span)
    stayed_short = ~escaped & (2 * runs.highest < sure_gain)
    count = runs.followed.sum("replicate")
    bistable = (grows & (2 * stayed_short.sum("replicate") > count)).compute()
    both_grow = grows & (2 * (escaped & runs.followed).sum("replicate") >= count) & (count > 0)
    unresolved = ~(finite | bistable | both_grow).compute()

    def where(cells: xr.DataArray) -> str:
        values = from_long[along].values[cells.values]
        first, last = f"{values.min():.4g}", f"{values.max():.4g}"
        return f"{along} = {first}" if first == last else f"{along} = {first} to {last}"

    if bistable.any():
        return f"Hysteresis at {where(bistable)}: long lattices grow, and most runs from a short start stayed short."
    if unresolved.any():
        return (
            f"Hysteresis is unresolved: at {where(unresolved)} the runs cannot tell whether both starts grow."
        )
    if not grows.any():
        return f"Hysteresis is unresolved: long lattices grow at none of these values of {along}."
    return "No hysteresis shows: wherever long lattices grow, most runs from a short start escape too."


def _is_before_boundary(runs: xr.Dataset, from_long: xr.Dataset, critical: xr.Dataset) -> xr.DataArray:
    """Return where the lattice is finite in the end, although entry or its first agents may lengthen it now."""
    if has_closed_form(runs):
        return ~closed_form(runs)["possible"].compute()
    at = from_long[critical.attrs["along"]]
    growth = from_long["growth"].dropna(at.name)
    if not np.isfinite(critical["value"]):
        return xr.DataArray(False)
    return at <= critical["low"] if growth[0] < growth[-1] else at >= critical["high"]
