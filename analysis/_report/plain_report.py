"""The plain report, for any solver: one number for each output and cell."""

import dask
import numpy as np
import xarray as xr

from innovcore._support.words import counted, listed

from .._dataset.contents import is_variant, provenance, setting
from .._dataset.flags import has_flag, is_finished
from .._dataset.run_summaries import run_moments
from .._dataset.runs import REPORT_BURN_IN, as_ensemble, lacks_series, replicates_with_series
from .._dataset.shocks import warn_of_dropped_time
from .._dataset.sizes import last_sample
from .._plots.plain_figure import draw_outputs
from .._store.format import VERSIONS
from .._summaries.moments import MOMENTS
from .._summaries.storage import PREFIX
from .drafting import (
    Draft,
    Source,
    count_cells,
    format_with_error,
    list_cells,
    make_table,
    mean_and_error,
    split_flags,
    tally,
    thin_large_sweep,
)

_NOT_OUTPUTS = ("status", VERSIONS)
_MOST_LISTED = 12  # Outputs in the summary, which is to stay short.
_FEW_CURVES = 4  # Up to this many cells, the curves of an array say all that a panel of its means would.


def plain_report(source: Source, *, with_figure: bool = True) -> Draft:
    """Return the report. Without its figure it is the last resort, after drawing has failed."""
    ds = thin_large_sweep(source.ds, source.notes)
    cells = _cell_values(ds)
    figure = draw_outputs(ds, cells, source.notes) if with_figure else None
    return Draft(figure, {"": make_table(cells)}, _summarise(ds, cells))


def with_users_outputs(cells: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """Return the columns of another report, followed for a variant by those of the plain one."""
    if not is_variant(ds):
        return cells
    columns = {}
    for name, values in _cell_values(ds).reset_coords(drop=True).items():
        output = str(name).removesuffix("_error")
        if output not in cells.variables:
            columns[name] = values
        elif output in ds:  # The user's `speed`, say, is not ours. Other columns that both have say the same.
            columns[f"output_{name}"] = values
    return cells.assign(columns)


def _cell_values(ds: xr.Dataset) -> xr.Dataset:
    """Return a number for each output and cell, with its standard error if there are replicates.

    Three attributes list names: "outputs" those numbers, "numbers" the ones that are worth a panel, and
    "arrays" the variables of `ds` that have dimensions of their own. In a fourth, "partial", each number that
    some finished runs lack has the fewest and the most runs that gave it in a cell.
    """
    names = [
        name for name in map(str, ds.data_vars) if name not in _NOT_OUTPUTS and not name.startswith(PREFIX)
    ]
    arrays = [name for name in names if ds[name].ndim > ds["status"].ndim]
    with np.errstate(all="ignore"):
        status, by_run = dask.compute(ds["status"], [_one_number_per_run(ds, name) for name in names])
    outputs: dict[str, xr.DataArray] = {}
    for name, runs in zip(names, by_run, strict=True):
        if name in arrays:
            outputs[_unused_name(f"{name}_{runs.attrs['statistic']}", ds)] = runs
        elif "replicate" in runs.dims and "flag_meanings" in runs.attrs:
            for meaning, holds in split_flags(runs).items():  # Codes have no mean, so take the share of each.
                outputs[_unused_name(f"{name}_{meaning}", ds)] = holds.astype(float).where(runs.notnull())
        else:
            outputs[name] = runs

    partial = {}
    if "replicate" in status.dims:
        values: dict[str, xr.DataArray] = {}
        finished = is_finished(status).sum("replicate")
        for name, runs in outputs.items():
            counts = runs.count("replicate").where(finished > 0)
            if (counts < finished).any():
                partial[name] = int(counts.min()), int(counts.max())
            mean, error = mean_and_error(runs)
            values |= {name: mean.assign_attrs(runs.attrs), _unused_name(f"{name}_error", ds): error}
        for meaning, holds in split_flags(status).items():
            values[_unused_name(f"runs_{meaning}", ds)] = holds.sum("replicate")
    else:
        values = outputs | {"status": status}

    many_cells = count_cells(ds) > _FEW_CURVES
    numbers = [name for name, runs in outputs.items() if many_cells or "statistic" not in runs.attrs]
    varying = [name for name in numbers if outputs[name].min() != outputs[name].max()]
    if status.size > 1 and varying:
        numbers = varying
    lists = {"outputs": list(outputs), "numbers": numbers, "arrays": arrays, "partial": partial}
    return xr.Dataset(values, attrs=provenance(ds) | lists)


def _one_number_per_run(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return an output as it is, or an array's mean or final value. The attribute "statistic" says which."""
    own_dims = [dim for dim in ds[name].dims if dim not in ds["status"].dims]
    if not own_dims:
        flags = {key: value for key, value in ds[name].attrs.items() if key.startswith("flag_")}
        return ds[name].drop_attrs(deep=False).assign_attrs(flags)
    statistic = "mean"
    if own_dims == ["time"] and "replicate" not in ds.dims:
        statistic = "final"
        values = last_sample(ds, name)
    elif own_dims == ["time"] and MOMENTS.name in ds:
        warn_of_dropped_time(ds)
        values = run_moments(as_ensemble(ds), name, REPORT_BURN_IN)[1]
    else:
        array = replicates_with_series(ds)[name]
        count = array.count(own_dims)
        values = array.sum(own_dims) / count.where(count > 0)
    return values.drop_attrs(deep=False).assign_attrs(statistic=statistic, of=name)


def _unused_name(name: str, ds: xr.Dataset) -> str:
    """Return the name of a column of ours, with underscores added until it differs from all of the user's."""
    return _unused_name(f"{name}_", ds) if name in ds.variables else name


def _summarise(ds: xr.Dataset, cells: xr.Dataset) -> list[str]:
    """Return how the runs ended, and then the values of each of a few cells, or else each output's range."""
    status = ds["status"].compute()
    size = counted(count_cells(ds), "cell")
    if "replicate" in status.dims:
        size += f" × {counted(status.sizes['replicate'], 'replicate')}"
    lines = [f"{size}: {tally(split_flags(status))}."]
    if not is_finished(status).any():
        return lines
    if status.sizes.get("replicate", 1) > 1:
        any_stopped = (is_finished(status) & ~has_flag(status, "done")).any()
        lines.append(
            f"Values are means over the finished runs{', however they ended' if any_stopped else ''}."
        )
    lines += _describe_partial(ds, cells.attrs["partial"])
    series = [name for name in cells.attrs["arrays"] if ds[name].dims[status.ndim :] == ("time",)]
    if series and MOMENTS.name in ds:
        lines.append(f"Means over time ({listed(series)}) cover the second half of each run.")
    names = cells.attrs["outputs"][:_MOST_LISTED]

    def describe(cell: xr.Dataset) -> list[str]:
        return [format_with_error(cell, name) for name in names if cell[name].notnull()]

    return lines + (
        list_cells(cells, describe) or [f"  {name}: {_format_range(cells[name])}" for name in names]
    )


def _describe_partial(ds: xr.Dataset, partial: dict[str, tuple[int, int]]) -> list[str]:
    """Return a line for the outputs whose means rest on fewer runs than finished."""
    lines = []
    for least, most in list(dict.fromkeys(partial.values()))[:_MOST_LISTED]:
        names = [name for name, counts in partial.items() if counts == (least, most)][:_MOST_LISTED]
        runs = counted(most, "run") if least == most else f"{least:,} to {most:,} runs"
        is_kept = lacks_series(ds) and most == setting(ds, "series")
        cause = "solver.series kept no more" if is_kept else "the others gave no value"
        lines.append(f"For {listed(names)} that is {runs} a cell, since {cause}.")
    return lines


def _format_range(values: xr.DataArray) -> str:
    if "flag_meanings" in values.attrs:
        return tally(split_flags(values))
    known = values.values[values.notnull().values]
    return f"{known.min():.5g} to {known.max():.5g}" if known.size else "no values"
