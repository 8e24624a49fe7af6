"""`open_sweep`: a store as a lazy xarray dataset."""

import os
import uuid
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .arrays import UNREADABLE
from .format import BOOKKEEPING, StoreError, is_copy
from .reading import Store, root_attrs


def open_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's store, finished or still running.

    Parameters
    ----------
    path
        The ``.zarr`` folder, or a copy that ``to_zarr`` made of an opened store.

    Returns
    -------
    xarray.Dataset
        Lazy, with the store's chunks, and with sorted axes. Pending and failed runs are NaN;
        ``status`` tells them apart (see `has_flag`). ``attrs`` holds the solver's name and settings,
        and under ``runs`` the provenance of each request that wrote.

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
    dataset = _open_copy(Path(path).expanduser()) if is_copy(root_attrs(path)) else _open_store(Store(path))
    if "status" in dataset and "solver" in dataset.attrs:
        # Declare what the dataset holds, in a place that outlasts its root attributes. See _dataset/contents.py.
        dataset["status"].attrs.setdefault("solver", dataset.attrs["solver"])
    return dataset


def _open_store(store: Store) -> xr.Dataset:
    token = uuid.uuid4().hex  # A running sweep changes the store, so Dask must not mix up two openings of it.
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
    attrs = {key: value for key, value in store.attrs.items() if key not in BOOKKEEPING}
    dataset = xr.Dataset(variables | {"status": status}, coords, attrs)
    unsorted = [dim for dim in store.dims if not dataset.indexes[dim].is_monotonic_increasing]
    return dataset.sortby(unsorted) if unsorted else dataset


def _attrs(store: Store, name: str) -> dict[str, Any]:
    return {key: value for key, value in store.arrays[name].attrs.items() if key != "coordinates"}


def _open_copy(path: Path) -> xr.Dataset:
    try:
        dataset: xr.Dataset = xr.open_zarr(path, consolidated=False)
    except UNREADABLE as error:
        raise StoreError(f"The copy {path} is damaged ({error}). Make it again from its store.") from None
    return dataset.assign_coords({name: coord.variable.load() for name, coord in dataset.coords.items()})


class _Reader:
    """Reads one variable's chunks for Dask. Every variable but ``status`` is given the chunk's status."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name

    def __call__(self, status: NDArray[np.uint8] | None = None, block_id: Any = None) -> NDArray[Any]:
        index = tuple(block_id or ())[: len(self.store.dims)]
        return self.store.status(index) if status is None else self.store.read(self.name, index, status)
