"""A sweep as a table with a row for each run, in CSV or Parquet."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import InputError

from .._dataset.flags import flag_codes
from .._dataset.run_summaries import run_moments
from .._dataset.runs import REPORT_BURN_IN, as_ensemble
from .._dataset.sizes import last_sample
from .._report.drafting import escape_formula
from .._store import strict_json
from .._store.opening import open_sweep
from .._summaries.storage import PREFIX

_ROWS_AT_ONCE = 2**17  # This bounds the memory. With fewer, the same chunks would be read more often.

Columns = dict[str, xr.Variable]
"""A table's columns in order, each lazy and over some dimensions of the grid."""


def write_csv(store: str | os.PathLike[str], file: Path) -> list[str]:
    """Write the table as CSV, and return the notes. Numbers have as many digits as restore them exactly."""
    columns, notes = _columns(open_sweep(store))
    with file.open("w", encoding="utf-8", newline="") as stream:
        for number, rows in enumerate(_batches(columns)):
            texts = pd.DataFrame({escape_formula(name): _as_text(rows[name]) for name in rows}, dtype=object)
            # With this line ending, text that holds either of its characters is quoted.
            texts.to_csv(stream, index=False, header=number == 0, lineterminator="\r\n")
    return notes


def write_parquet(store: str | os.PathLike[str], file: Path) -> list[str]:
    """Write the table as Parquet, and return the notes. pandas reads the provenance into the frame's ``attrs``."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise InputError("Parquet needs pyarrow. Run pip install pyarrow, or export to .csv.") from None
    ds = open_sweep(store)
    columns, notes = _columns(ds)
    tables = (pa.Table.from_pandas(rows, preserve_index=False) for rows in _batches(columns))
    first = next(tables)
    # Codes are categories so far. As plain text, they are the same to every reader.
    fields = [
        each.with_type(pa.string()) if pa.types.is_dictionary(each.type) else each for each in first.schema
    ]
    schema = pa.schema(fields, {"PANDAS_ATTRS": strict_json.dumps(ds.attrs, indent=None)})
    with pq.ParquetWriter(file, schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table.cast(schema))
    return notes


def _columns(ds: xr.Dataset) -> tuple[Columns, list[str]]:
    """Return the table's columns, and notes on the arrays that it cannot hold."""
    if "status" not in ds:
        raise InputError("A table needs the runs' status, and this copy has none. Export the store itself.")
    grid = ds["status"].dims
    scalars = [name for name, each in ds.variables.items() if set(each.dims) <= set(grid)]
    varying = [name for name in scalars if name in ds.coords and ds[name].ndim]
    pinned = [name for name in scalars if name in ds.coords]
    # `status` comes first, and by that a report tells this table from its own.
    columns = {str(name): ds[name].variable for name in ("status", *grid, *varying, *pinned, *scalars)}
    arrays = [name for name in map(str, ds.data_vars) if name not in columns and not name.startswith(PREFIX)]
    notes = (
        [f"The table leaves out the arrays {', '.join(arrays)}. A .zip or .nc has them."] if arrays else []
    )
    if of_series := _series_columns(ds):
        mean = f"Each run's mean over time, after any shock and a burn-in of {REPORT_BURN_IN:.0%},"
        meaning = mean if "replicate" in grid else "The value at the last time"
        notes.append(f"{meaning} is in {', '.join(of_series)}.")
    return columns | of_series, notes


def _series_columns(ds: xr.Dataset) -> Columns:
    """Return a number for each of the solver's series in each run, as reports take it."""
    own, columns = ds.drop_vars(ds.encoding.get("added", ())), {}
    for name, array in own.items():
        if array.dims != (*ds["status"].dims, "time") or "flag_meanings" in array.attrs:
            continue
        if "replicate" in array.dims:
            column, values = f"{name}_mean", run_moments(as_ensemble(own), str(name), REPORT_BURN_IN).mean
        else:
            column, values = f"{name}_final", last_sample(ds, str(name))
        while column in ds.variables:
            column += "_"
        columns[column] = values.variable
    return columns


def _batches(columns: Columns) -> Iterator[pd.DataFrame]:
    """Yield the rows in the order of the sorted axes, with the last axis changing fastest."""
    for part in _parts(dict(columns["status"].sizes)):
        # All in one pass, so that a running sweep's values are read after the very status that is written.
        (loaded,) = dask.compute({name: each.isel(part, "ignore") for name, each in columns.items()})
        sizes = loaded["status"].sizes
        rows = {name: each.set_dims(sizes).values.ravel() for name, each in loaded.items()}
        for name, each in columns.items():
            if {"flag_meanings", "flag_values"} <= each.attrs.keys():
                codes = flag_codes(xr.DataArray(attrs=each.attrs))
                places = pd.Index(list(codes.values())).get_indexer(rows[name])
                rows[name] = pd.Categorical.from_codes(places, list(codes))
        yield pd.DataFrame(rows)


def _parts(sizes: dict[Any, int]) -> Iterator[dict[Any, slice]]:
    """Cut a grid into consecutive parts of at most `_ROWS_AT_ONCE` runs."""
    if math.prod(sizes.values()) <= _ROWS_AT_ONCE:
        yield {}
        return
    (dim, size), *rest = sizes.items()
    step = max(1, _ROWS_AT_ONCE // math.prod(size for _, size in rest))
    for start in range(0, size, step):
        for part in _parts(dict(rest)):
            yield {dim: slice(start, start + step)} | part


def _as_text(column: pd.Series) -> NDArray[Any]:
    """Return a column's fields. Each distinct value is formatted once, since parameters repeat so often."""
    if column.dtype.kind == "f" and np.signbit(column[column == 0]).any():
        return column.to_numpy(object)  # -0.0 would count as 0.0.
    places, values = column.factorize()  # A missing value has the place -1.
    texts = [escape_formula(each) if isinstance(each, str) else str(each) for each in values.tolist()]
    return np.array([*texts, ""], object)[places]
