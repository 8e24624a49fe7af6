"""``repair=true``: rebuilding damaged metadata and coordinates, and making damaged runs pending again."""

import contextlib
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store.arrays import UNREADABLE, Array, checksum, chunk_name, corner
from analysis._store.chunks import Chunks, DamagedChunk
from analysis._store.format import Index, StoreError, is_copy, region
from analysis._store.reading import COPY_REFUSAL, OverwrittenCoordinate, Store, read_array, root_attrs
from analysis._store.record import axis_from_record
from innovcore._support.words import quoted

from .._config.request import Request
from .._design.grid import POINT, REPLICATE, Grid
from .._design.points import points_digest
from .added import set_aside_added
from .compatibility import check_can_repair
from .creation import with_record, write_array
from .safeguards import write_record
from .saving import write_chunk
from .schema import Schema


def discard_damaged_chunks(store: Store) -> int:
    """Delete each damaged chunk, so that its runs are pending, and return how many chunks that was."""
    damaged = 0
    for index in store.started():
        try:
            store.verify(index)
        except DamagedChunk:
            damaged += 1
            for name in ["status", *store.variables]:
                store.chunks.file(name, index).unlink(missing_ok=True)
        if not store.chunks.manifest(index) or not store.chunks.file("status", index).exists():
            store.chunks.manifest_file(index).unlink(missing_ok=True)
    return damaged


def rebuild_damaged_arrays(requests: Sequence[Request]) -> list[str]:
    """Write anew the metadata and coordinates that cannot be read, and return the names of those arrays."""
    request = requests[-1]
    store, attrs = request.store.resolve(), root_attrs(request.store)
    if is_copy(attrs):
        raise StoreError(f"{request.store} {COPY_REFUSAL}")
    intact, coords, overwritten_axes = {}, {}, []
    for name in attrs["arrays"]:
        try:
            intact[name], values = read_array(store, name, attrs)
            if values is not None:
                coords[name] = values
        except UNREADABLE as error:
            if isinstance(error, OverwrittenCoordinate) and name in attrs["cell_dimensions"]:
                overwritten_axes.append(name)
    damaged = [name for name in attrs["arrays"] if name not in intact]
    if not damaged:
        return []

    check_can_repair(request, attrs)
    grid = _recover_grid(requests, attrs, coords)
    # Any variable that all replicates keep shows the shape of the chunks.
    models = [name for name in intact if name not in coords and name not in attrs.get("series_arrays", ())]
    if not models:
        raise _beyond_repair("Every array", request)
    chunk_shape = intact[models[0]].chunks[: len(grid.axes)]
    arrays = Schema(request).arrays(grid, chunk_shape, attrs["arrays"])
    if overwritten_axes:
        # Only the manifests can tell whether the runs were written back in the new order too.
        if "checksums" not in attrs:
            raise _beyond_repair(f"The order of the runs along {overwritten_axes[0]}", request)
        with contextlib.suppress(*UNREADABLE):  # Whatever is not restored will be found damaged.
            _restore_order_of_runs(store, attrs, grid, chunk_shape)
        set_aside_added(store, attrs, overwritten_axes, request.free_store())
    for name in damaged:
        array, values = arrays[name]
        write_array(store / name, with_record(name, array, attrs), values)
    write_record(store, attrs, rewritten=damaged)
    return damaged


def _restore_order_of_runs(store: Path, attrs: dict[str, Any], grid: Grid, chunk_shape: Index) -> None:
    """Undo the writing of our variables along reordered axes, wherever that gives what a manifest lists."""
    import zarr

    chunks = Chunks(store, chunk_shape, {})
    manifests = {index: chunks.manifest(index) for index in np.ndindex(*grid.chunk_counts(chunk_shape))}
    for index in chunks.started():
        if not manifests[index]:  # Nothing tells whose runs these are.
            chunks.file("status", index).unlink()
    places = []  # Along each axis, where the values are now.
    for dim, values in grid.axes.items():
        now = Array.read(store / dim).read_values(store / dim, attrs["sizes"], fill=True)
        places.append(np.argsort(now)[np.argsort(np.argsort(values))])

    restored = []  # No file is replaced until all have been read.
    for name in set().union(*manifests.values()):
        array = zarr.open_array(store / name, mode="r")
        for index in (index for index, manifest in manifests.items() if name in manifest):
            parts = region(array.chunks[: len(index)], index)
            chosen = tuple(along[part] for along, part in zip(places, parts, strict=True))
            values = np.asarray(array.oindex[chosen])
            block = np.full(array.chunks, array.fill_value, array.dtype)
            block[corner(values.shape)] = values
            if checksum(block) == manifests[index][name]:
                file = store / name / chunk_name(index + (0,) * (array.ndim - len(index)))
                restored.append(file.with_name(f"{file.name}.partial"))
                write_chunk(restored[-1], block)
    for file in restored:
        file.replace(file.with_suffix(""))


def _recover_grid(
    requests: Sequence[Request], attrs: dict[str, Any], coords: dict[str, NDArray[Any]]
) -> Grid:
    """Return a store's grid, from its intact coordinates `coords`, its record `attrs`, and the requests."""
    axes = {}
    for dim in attrs["cell_dimensions"]:
        if dim in (POINT, REPLICATE):
            axes[dim] = np.arange(attrs["sizes"][dim])
        else:
            axes[dim] = coords[dim] if dim in coords else axis_from_record(dim, attrs)
        if axes[dim].size != attrs["sizes"][dim]:
            raise _beyond_repair(f"The axis {dim}", requests[-1])

    known = dict(coords)
    if POINT in axes:
        # The record has only a digest of the points. A request with the same digest has their values.
        digests = [
            each["points"]["digest"] for each in attrs["runs"] if each["points"]["count"] == axes[POINT].size
        ]
        for request in requests:
            if points_digest(request.grid.columns) in digests:
                known = request.grid.columns | known
    formulas = attrs.get("formulas", {})
    columns = [name for name in attrs.get("cell_coordinates", ()) if name not in formulas]
    for name in columns:
        if name not in known:
            raise _beyond_repair(f"The column {name}", requests[-1])
    return Grid(axes, attrs["pinned"], {name: known[name] for name in columns}, formulas)


def _beyond_repair(what: str, request: Request) -> StoreError:
    again = shlex.join([f"replay={quoted(request.store)}", f"store={quoted(request.free_store())}"])
    return StoreError(
        f"{what} of {request.store} is damaged, and cannot be rebuilt. Compute the store anew with {again}"
    )
