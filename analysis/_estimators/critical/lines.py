"""Along which axes a sweep can show the boundary of runaway, and from which start."""

import xarray as xr

from ..._dataset.axes import axes_of, swept_axes
from ..._dataset.contents import has_closed_form, is_swept, provenance, requests_long_start
from ..._dataset.flags import has_flag, is_finished
from ..._dataset.shocks import final_parameters
from ..growth_rates import growth_of_runs
from ..theory.front_theory import closed_form


def long_starts(ds: xr.Dataset) -> xr.DataArray:
    """Return where the runs start long: over the axis that chooses the start if there is one, and else a scalar.

    That axis is ``solver.start``, or any parameter of a variant. `ds` is the result of `as_lattice_runs`.
    """
    if has_closed_form(ds) and "engine" in ds.coords:  # Our automaton, or a subclass that declares its law.
        return requests_long_start(ds)
    sites = growth_of_runs(ds).start.compute()  # 0 for a short start, and NaN for an unfinished run.
    for axis in axes_of(ds):
        most = sites.fillna(-1).max([dim for dim in sites.dims if dim != axis])
        if (most == 0).any() and (most > 0).any():
            return most > 0
    return xr.DataArray(bool((sites > 0).any() and not (sites == 0).any()))


def axes_across_boundary(ds: xr.Dataset) -> list[str]:
    """Return the numeric axes along which runaway may begin: r first, and then the longest.

    For our model the closed form tells, and for a variant the runs do. `ds` is the result of `as_lattice_runs`.
    """
    axes = [axis for axis in swept_axes(ds) if axis not in long_starts(ds).dims and not is_swept(ds, axis)]
    crosses = _theory_crosses if has_closed_form(ds) else _runs_cross
    return sorted((axis for axis in axes if crosses(ds, axis)), key=lambda axis: axis != "r")


def _theory_crosses(ds: xr.Dataset, axis: str) -> bool:
    cells = ds["status"].isel(replicate=0, drop=True).to_dataset().assign_attrs(provenance(ds))
    theory = closed_form(cells).compute()
    if axis not in theory.dims:
        return False
    crosses = theory["runaway"].any(axis) & ~theory["runaway"].all(axis)
    # Where founders may push the front, only the runs can tell where the boundary is.
    growth = theory["speed"] - final_parameters(cells, ["r_o"])["r_o"]
    may_be_pushed = ~theory["exact"] & ~theory["runaway"] & (growth.max(axis) > growth.min(axis))
    return bool(crosses.any() or may_be_pushed.any())


def _runs_cross(ds: xr.Dataset, axis: str) -> bool:
    runs = growth_of_runs(ds)
    grew = has_flag(ds["status"], "runaway", "overflow") | (runs.starts_long & runs.surely_grew)
    balance = (2 * grew.sum("replicate") - is_finished(ds["status"]).sum("replicate")).compute()
    return bool(((balance > 0).any(axis) & (balance < 0).any(axis)).any())
