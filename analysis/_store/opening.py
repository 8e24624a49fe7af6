"""`open_sweep`: a store as a lazy xarray dataset."""

import os
import uuid
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .format import Store


def open_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's store, finished or still running.

    Parameters
    ----------
    path
        The ``.zarr`` folder.

    Returns
    -------
    xarray.Dataset
        Lazy, with one Dask chunk per task, and with sorted axes. Pending and failed cells are NaN;
        ``status`` tells them apart (see `has_flag`). ``attrs`` holds the solver's name and settings,
        and under ``runs`` the provenance of each run that wrote.

    Raises
    ------
    StoreError
        If there is no store, or its format is newer. A damaged chunk raises it when it is read.
    """
    store, token = Store(path), uuid.uuid4().hex
    chunks = da.core.normalize_chunks(store.chunks, store.shape)

    def lazy(name: str, dtype: Any) -> xr.Variable:
        inner = store.arrays[name].shape[len(store.dims) :]
        blocks = da.map_blocks(
            _Reader(store, name),
            *([] if name == "status" else [variables["status"].data]),
            chunks=chunks + tuple((size,) for size in inner),
            new_axis=list(range(len(chunks), len(chunks) + len(inner))) or None,
            meta=np.empty((0,) * store.arrays[name].ndim, dtype),
            name=f"{name}-{token}",
        )
        return xr.Variable(store.dims_of(name), blocks, _attrs(store, name))

    # Each chunk of data is read after its status, which is written last. So no cell is seen half written.
    variables = {"status": lazy("status", np.uint8)}
    variables = {name: lazy(name, np.float64) for name in store.variables} | variables
    coords = {
        name: (store.dims_of(name), values, _attrs(store, name)) for name, values in store.coords.items()
    }
    dataset = xr.Dataset(variables, coords, store.attrs)
    unsorted = [dim for dim in store.dims if not dataset.indexes[dim].is_monotonic_increasing]
    return dataset.sortby(unsorted) if unsorted else dataset


class _Reader:
    """Reads one variable's chunks for Dask."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, name

    def __call__(self, status: NDArray[np.uint8] | None = None, block_id: Any = None) -> NDArray[Any]:
        index = tuple(block_id or ())[: len(self.store.dims)]
        return self.store.read_status(index) if status is None else self.store.read(self.name, index, status)


def _attrs(store: Store, name: str) -> dict[str, Any]:
    return {key: value for key, value in store.arrays[name].attrs.items() if key != "coordinates"}
