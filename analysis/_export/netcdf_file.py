"""A sweep as one compressed netCDF-4 file."""

import os
from pathlib import Path
from typing import Any

import dask.array as da
import h5netcdf
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import InputError

from .._store.netcdf import ADDED, ORDER, encode_attrs
from .._store.opening import open_sweep

# Higher levels take much longer and save little. Fletcher-32 is the checksum of each chunk.
_FILTERS = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}


def write_netcdf(store: str | os.PathLike[str], file: Path) -> list[str]:
    """Write the file. It holds the whole dataset, so there are no notes."""
    ds = open_sweep(store)
    added = ds.encoding.get("added", [])
    ds = ds.drop_encoding()
    ds.attrs = encode_attrs(ds.attrs | {ADDED: added, ORDER: list(ds.coords)})
    for each in ds.variables.values():
        each.attrs = encode_attrs(each.attrs)
    # xarray would compress and write chunks of nothing but NaN, which may be nearly all. So we write the runs.
    runs = [
        name for name, array in ds.items() if name not in added and array.ndim and array.dtype.kind in "fu"
    ]
    _write_with_xarray(ds.drop_vars(runs), file)
    with h5netcdf.File(file, "a") as netcdf:
        targets = [_SparseVariable(netcdf, ds[name]) for name in runs]
        # All in one pass, so that a running sweep's values are read after the very status that is written.
        sources = [ds[name].data.rechunk(ds[name].data.chunksize) for name in runs]
        if runs:
            da.store(sources, targets, lock=False)  # type: ignore[arg-type]
    return []


def _write_with_xarray(ds: xr.Dataset, file: Path) -> None:
    numbers = [name for name, each in ds.variables.items() if each.ndim and each.dtype.kind in "fiub"]
    for each in ds.variables.values():
        if each.dtype == object:
            each.load()  # xarray must see text to choose its type, and warns if it has to load it.
    try:
        ds.to_netcdf(file, engine="h5netcdf", encoding=dict.fromkeys(numbers, _FILTERS))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"netCDF cannot hold all of this sweep ({error}). Export it as a zip.") from None


class _SparseVariable:
    """A new variable in a netCDF file. A chunk that is all NaN is not written, and so takes no room."""

    def __init__(self, netcdf: h5netcdf.File, array: xr.DataArray) -> None:
        for dim in array.sizes.keys() - netcdf.dimensions.keys():  # Those that have no coordinate.
            netcdf.dimensions[dim] = array.sizes[dim]
        fill = np.nan if array.dtype.kind == "f" else None
        self._variable = netcdf.create_variable(
            array.name, array.dims, array.dtype, fillvalue=fill, chunks=array.data.chunksize, **_FILTERS
        )
        self._variable.attrs.update(array.attrs)
        if labels := [str(name) for name in array.coords if name not in array.dims]:
            self._variable.attrs["coordinates"] = " ".join(labels)

    def __setitem__(self, region: tuple[slice, ...], block: NDArray[Any]) -> None:
        if not np.isnan(block).all():
            self._variable[region] = block
