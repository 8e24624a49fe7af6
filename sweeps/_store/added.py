"""What a user has added to a store with xarray. A sweep keeps it, and in step with the grid."""

import json
import shlex
import shutil
from pathlib import Path
from typing import Any

from analysis._store.arrays import Array
from analysis._store.format import StoreError
from analysis._store.reading import Store, added_arrays
from innovcore._support.words import listed, quoted

from .._common.messages import say
from .saving import write_file


def resize_added(store: Path, record: dict[str, Any]) -> None:
    """Bring added variables to the sizes in `record`, so that xarray can open the store. New cells are NaN."""
    for name in added_arrays(store, record):
        file = store / name / "zarr.json"
        metadata = json.loads(file.read_bytes())
        sizes = zip(metadata.get("dimension_names") or (), metadata["shape"], strict=False)
        if all(record["sizes"].get(dim, size) == size for dim, size in sizes):
            continue
        if metadata["data_type"] != "string" and metadata["fill_value"] != "NaN":
            _give_room_for_nan(store, name)
            metadata = json.loads(file.read_bytes())
        sizes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
        metadata["shape"] = [record["sizes"].get(dim, size) for dim, size in sizes]
        write_file(file, json.dumps(metadata, indent=2).encode())


def _give_room_for_nan(store: Path, name: str) -> None:
    """Store a variable as floating-point numbers. Its new cells would otherwise read as 0 or False."""
    import numpy as np
    import zarr

    old = zarr.open_array(store / name, mode="r")
    values, attrs = np.asarray(old[...]), dict(old.attrs)
    attrs.pop("dtype", None)  # xarray's mark of a boolean.
    if values.dtype.kind in "iu" and "_FillValue" in attrs:
        values = np.where(values == attrs.pop("_FillValue"), np.nan, values)
    values = values.astype(np.result_type(values.dtype, float))
    staging = store.with_name(f".{store.name}.converting")
    shutil.rmtree(staging, ignore_errors=True)
    dims = Array.read(store / name).dims
    zarr.create_array(staging / "new", data=values, fill_value=np.nan, dimension_names=dims, attributes=attrs)
    (store / name).rename(staging / "old")
    (staging / "new").rename(store / name)
    shutil.rmtree(staging)


def set_aside_added(store: Path, record: dict[str, Any], axes: list[str], aside: Path) -> None:
    """Move the added variables over some overwritten `axes` to `aside`, with the axes as they are now.

    Each was written either before or with those axes, and nothing tells which. So their order is unknown.
    """
    dims = {name: Array.read(store / name).dims for name in added_arrays(store, record)}
    moved = [name for name in dims if set(dims[name]) & set(axes)]
    if not moved:
        return
    aside.mkdir()
    write_file(aside / "zarr.json", json.dumps({"zarr_format": 3, "node_type": "group"}).encode())
    for dim in {dim for name in moved for dim in dims[name] if (store / dim).exists()} - set(moved):
        shutil.copytree(store / dim, aside / dim)
    for name in moved:
        (store / name).rename(aside / name)
    say(
        f"note: moved {listed(moved)} to {aside}, with {listed(axes)} as last written. To add a variable in the "
        "store's own order: new.reindex_like(xr.open_zarr(store)).to_zarr(store, mode='a')"
    )


def check_no_foreign_runs(store: Store) -> None:
    """Refuse to extend a store that has runs beyond its grid, as after ``append_dim``. They would get new labels."""
    if store.chunks.started() != store.started():
        words = shlex.join([f"reuse={quoted(store.name)}"])
        raise StoreError(
            f"{store.name} holds runs that its record does not list. Add {words} and a new store=."
        )
