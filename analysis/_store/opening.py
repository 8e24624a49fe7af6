"""`open_sweep`: a store as a lazy xarray dataset."""

import os
import uuid
import warnings
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._summaries.storage import PREFIX, SERIES
from .arrays import UNREADABLE
from .files import zarr_location
from .format import (
    BOOKKEEPING,
    NEEDED_BY_ESTIMATES,
    STATUS_RECORD,
    VERSIONS,
    StoreError,
    is_copy,
    record_text,
)
from .netcdf import is_netcdf, open_netcdf
from .origins import with_origin
from .reading import Store, added_arrays, root_attrs
from .record import root_attributes


def open_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's store, finished or still running.

    Parameters
    ----------
    path
        The ``.zarr`` folder, a ``.zip`` or ``.nc`` file from `export`, or a copy that ``to_zarr`` made of an
        opened store.

    Returns
    -------
    xarray.Dataset
        Lazy, with the store's chunks, and with sorted axes. Pending and failed runs are NaN;
        ``status`` tells them apart (see `has_flag`). ``attrs`` holds the solver's name and settings,
        and under ``runs`` the provenance of each request that wrote. Variables and attributes that you added
        to the store are there too.

    Raises
    ------
    StoreError
        If there is no store, or its format is newer. A damaged chunk raises it when it is read.

    Examples
    --------
    >>> import analysis
    >>> ds = analysis.open_sweep("results/critical.zarr")
    >>> ds["L"].dims
    ('r', 'replicate', 'time')
    """
    token = uuid.uuid4().hex  # A running sweep changes the store, so Dask must not mix up two openings of it.
    record = root_attrs(path)
    stored = _open_copy(path, record) if is_copy(record) else _open_store(Store(path), token)
    grid_dims = stored["status"].dims if "status" in stored else record.get("cell_dimensions", ())
    axes = [dim for dim in grid_dims if dim in stored.indexes]
    unsorted = [dim for dim in axes if not stored.indexes[dim].is_monotonic_increasing]
    dataset = stored.sortby(unsorted) if unsorted else stored
    # A recent xarray refuses to write text of fixed width into a store, before it has changed anything. So keep
    # that type where writing this dataset back would scramble the store's runs, or replace its only record.
    dataset = _with_text_as(str if unsorted or "checksums" not in record else object, dataset)

    if "status" in dataset and "solver" in record:
        # Declare what the dataset holds, in a place that outlasts its root attributes. See _dataset/contents.py.
        dataset["status"].attrs.setdefault("solver", record["solver"])
    for name, array in dataset.data_vars.items():
        if name == "status" or "time" in array.dims:
            array.attrs.setdefault(STATUS_RECORD, record_text(record))
    series = dataset[SERIES].values.ravel().tolist() if SERIES in dataset.coords else []
    # So that the stored summaries answer only for unedited series. See _dataset/run_summaries.py.
    followed = [name for name in dataset.data_vars if name in series or str(name).startswith(PREFIX)]
    return dataset.assign(
        {name: with_origin(dataset[name], token, is_original=not is_copy(record)) for name in followed}
    )


def _with_text_as(dtype: type, dataset: xr.Dataset) -> xr.Dataset:
    texts: dict[Any, Any] = {
        name: (coord.dims, np.array(coord.values.tolist(), dtype), coord.attrs)
        for name, coord in dataset.coords.items()
        if coord.dtype.kind in "TU"
    }
    return dataset.assign_coords(texts)


def _open_store(store: Store, token: str) -> xr.Dataset:
    grid_chunks = da.core.normalize_chunks(store.chunks.shape, store.shape)

    def lazy_variable(name: str, dtype: type, *inputs: da.Array) -> xr.Variable:
        dims = store.arrays[name].dims
        inner_chunks = tuple((size,) for size in store.chunks.inner.get(name, ()))
        data = da.map_blocks(
            _Reader(store, name),
            *inputs,
            chunks=grid_chunks + inner_chunks,
            new_axis=list(range(len(grid_chunks), len(dims))) or None,
            meta=np.empty((0,) * len(dims), dtype),
            name=f"{name}-{token}",
        )
        return xr.Variable(dims, data, _attrs(store, name), encoding={"source": str(store.path)})

    # Each chunk of data is read after its status, which is written last. So no run is seen half written.
    status = lazy_variable("status", np.uint8)
    variables = {name: lazy_variable(name, np.float64, status.data) for name in store.variables}
    coords = {
        name: (store.arrays[name].dims, values, _attrs(store, name)) for name, values in store.coords.items()
    }
    # The root may have attributes of the user's. What the record has or should have is not taken from there.
    root = root_attributes(store.path)
    attrs = {key: value for key, value in root.items() if key not in NEEDED_BY_ESTIMATES} | store.attrs
    attrs = {key: value for key, value in attrs.items() if key not in (*BOOKKEEPING, "coordinates")}
    dataset = xr.Dataset(variables | {"status": status}, coords, attrs)
    if added_arrays(store.path, store.attrs):
        try:
            added = _open_added(store)
            dataset.update(added)
            dataset.encoding["added"] = list(added.variables)
        except UNREADABLE as error:
            warnings.warn(f"Left out the variables that were added to {store.name}: {error}", stacklevel=3)
    return dataset


def _open_added(store: Store) -> xr.Dataset:
    """Return the variables that a user added, over the committed grid. Cells that are newer than they are NaN."""
    added = _open_zarr(store.path, drop_variables=[*store.arrays, VERSIONS])
    for dim in store.dims:
        size = store.attrs["sizes"][dim]
        if added.sizes.get(dim, size) != size:
            added = added.isel({dim: slice(size)}).pad({dim: (0, max(0, size - added.sizes[dim]))})
    return added


def _attrs(store: Store, name: str) -> dict[str, Any]:
    return {key: value for key, value in store.arrays[name].attrs.items() if key != "coordinates"}


def _open_copy(path: str | os.PathLike[str], record: dict[str, Any]) -> xr.Dataset:
    file = Path(path).expanduser()
    try:
        dataset = open_netcdf(file) if is_netcdf(file) else _open_zarr(file)
    except StoreError:
        raise
    except UNREADABLE as error:
        raise StoreError(f"The copy {path} is damaged ({error}). Make it again from its store.") from None
    dataset.attrs = {key: value for key, value in record.items() if key != "coordinates"}
    for name in dataset.coords:
        dataset.variables[name].load()
    return dataset


def _open_zarr(path: Path, **options: Any) -> xr.Dataset:
    location, group = zarr_location(path)
    dataset: xr.Dataset = xr.open_zarr(location, group=group, consolidated=False, **options)
    return dataset


class _Reader:
    """Reads one variable's chunks for Dask. Every variable but ``status`` is given the chunk's status."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name

    def __call__(self, status: NDArray[np.uint8] | None = None, block_id: Any = None) -> NDArray[Any]:
        index = tuple(block_id or ())[: len(self.store.dims)]
        if status is None:
            # to_zarr writes the axes first. So this stops a lazy dataset before it overwrites runs yet unread.
            self.store.check_unchanged()
            return self.store.status(index)
        if self.name.startswith(PREFIX):  # A summary must not answer for series that have been replaced.
            for series in self.store.coords[SERIES]:
                self.store.check_not_overwritten(series, index)
        return self.store.read(self.name, index, status)
