"""The plain report, for any solver: each output by cell."""

import dask
import numpy as np
import xarray as xr

from innovcore._support import counted, listed

from .. import _plots
from .._dataset import BURN_IN, FEW, ensemble, finished, has_flag, provenance, run_moments, with_series
from .._summaries import MOMENTS, PREFIX
from .draft import Draft, Source
from .runs import endings, mean_and_error, tally, thin
from .tables import listing, table_of, with_error

_BOOKKEEPING = ("status", "solver_version")
_MOST_LISTED = 12


def output_report(source: Source, *, drawn: bool = True) -> Draft:
    """Return the report, with no figure unless `drawn`."""
    ds = thin(source.ds, source.notes)
    cells = _cell_values(ds)
    figure = _plots.draw_outputs(ds, cells, source.notes) if drawn else None
    return Draft(figure, {"": table_of(cells)}, _describe(ds, cells))


def _cell_values(ds: xr.Dataset) -> xr.Dataset:
    """Return a number for each output and cell, with its standard error if there are replicates."""
    names = [
        str(name) for name in ds.data_vars if name not in _BOOKKEEPING and not str(name).startswith(PREFIX)
    ]
    arrays = [name for name in names if ds[name].ndim > ds["status"].ndim]
    with np.errstate(all="ignore"):
        status, *reduced = dask.compute(ds["status"], *(_by_run(ds, name) for name in names))
    outputs: dict[str, xr.DataArray] = {}
    for name, runs in zip(names, reduced, strict=True):
        if "replicate" in runs.dims and "flag_meanings" in runs.attrs:  # Codes have no mean, so take shares.
            for flag, has in endings(runs).items():
                outputs[_unused(f"{name}_{flag}", ds)] = (1.0 * has).where(runs.notnull())
        else:
            outputs[_unused(f"{name}_{runs.attrs['taken']}", ds) if name in arrays else name] = runs
    values = dict(outputs) | {"status": status}
    if "replicate" in status.dims:
        values = {}
        for name, runs in outputs.items():
            mean, error = mean_and_error(runs)
            values |= {name: mean.assign_attrs(runs.attrs), _unused(f"{name}_error", ds): error}
        values |= {_unused(f"runs_{name}", ds): has.sum("replicate") for name, has in endings(status).items()}
    # A few cells' arrays are drawn whole, which says more than their means.
    many = status.size // status.sizes.get("replicate", 1) > FEW // 2
    numbers = [name for name, runs in outputs.items() if many or "taken" not in runs.attrs]
    if status.size > 1:  # An output that never changes is not worth a panel.
        numbers = [name for name in numbers if outputs[name].min() != outputs[name].max()] or numbers
    lists = {"outputs": list(outputs), "numbers": numbers, "arrays": arrays}
    return xr.Dataset(values, attrs=provenance(ds) | lists)


def _by_run(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return one number a run. For an array, the attribute "taken" says how it was reduced."""
    inner = [dim for dim in ds[name].dims if dim not in ds["status"].dims]
    if not inner:
        flags = {key: value for key, value in ds[name].attrs.items() if key.startswith("flag_")}
        return ds[name].drop_attrs(deep=False).assign_attrs(flags)
    if inner == ["time"] and "replicate" not in ds.dims:
        values, taken = ds[name].isel(time=-1, drop=True), "final"
    elif inner == ["time"] and MOMENTS.name in ds:
        values, taken = run_moments(ensemble(ds), name, BURN_IN)[1], "mean"
    else:
        array = with_series(ds)[name]
        count = array.count(inner)
        values, taken = array.sum(inner) / count.where(count > 0), "mean"
    return values.drop_attrs(deep=False).assign_attrs(taken=taken, of=name)


def _unused(name: str, ds: xr.Dataset) -> str:
    return _unused(f"{name}_", ds) if name in ds.variables else name


def _describe(ds: xr.Dataset, cells: xr.Dataset) -> str:
    status, names = ds["status"].compute(), cells.attrs["outputs"]
    runs = status.sizes.get("replicate", 1)
    each = f" × {counted(runs, 'replicate')}" * ("replicate" in status.dims)
    lines = [f"{counted(status.size // runs, 'cell')}{each}: {tally(endings(status))}."]
    if not finished(status).any():
        return lines[0]
    if runs > 1:
        early = finished(status) & ~has_flag(status, "done")
        lines.append(
            "Values are means over the finished runs" + ", however they ended" * bool(early.any()) + "."
        )
    if late := [
        name
        for name in cells.attrs["arrays"]
        if MOMENTS.name in ds and ds[name].dims[status.ndim :] == ("time",)
    ]:
        lines.append(f"Means over time ({listed(late)}) cover the second half of each run.")
    shown = names[:_MOST_LISTED]
    if status.size // runs <= FEW:
        return "\n".join(
            lines
            + listing(cells, lambda cell: [with_error(cell, name) for name in shown if cell[name].notnull()])
        )
    return "\n".join(lines + [f"  {name}: {_span(cells[name])}" for name in shown])


def _span(values: xr.DataArray) -> str:
    if "flag_meanings" in values.attrs:
        return tally(endings(values))
    known = values.values[values.notnull().values]
    return f"{known.min():.5g} to {known.max():.5g}" if known.size else "no values"
