"""Creating and extending a store's arrays. Only the driver does this, while it holds the lock."""

import shutil
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
from numpy.typing import NDArray

from analysis._store import strict_json
from analysis._store.arrays import CHUNK_NAMING, FILL_VALUES, Array, corner
from analysis._store.format import (
    FORMAT,
    FORMAT_VERSION,
    STATUS_RECORD,
    VERSIONS,
    Index,
    record_text,
    unfinished,
)
from analysis._store.reading import Store, root_attrs

from .._contract.solver import parameters_of
from .._design.grid import Grid
from .added import check_no_foreign_runs, resize_added
from .safeguards import write_missing_manifests, write_record
from .saving import write_chunk, write_file
from .schema import Schema


def create_store(schema: Schema, grid: Grid, chunk_shape: Index, record: dict[str, Any], writer: str) -> None:
    """Build a store under another name and move it into place, so that it is either whole or absent.

    `record` is the provenance of the request, and `writer` the token that its tasks hold.
    """
    request, solver = schema.request, schema.request.solver
    arrays = schema.arrays(grid, chunk_shape)
    attrs = {
        "Conventions": "CF-1.11",
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "solver": request.config["solver"]["name"],
        "solver_version": solver.version,
        "solver_law": solver.law,
        # Read from the class itself, since a subclass of the automaton may well change its law.
        "samples_line_law": bool(vars(type(solver)).get("samples_line_law")),
        "sources": [request.source] if request.source else [],
        "seed": request.config["seed"],
        "settings": request.settings,
        "parameters": [name for name in parameters_of(solver) if name in arrays],
        "pinned": grid.pinned,
        "formulas": grid.formulas,
        "arrays": list(arrays),
        "cell_dimensions": list(grid.axes),
        "cell_coordinates": [*grid.columns, *grid.formulas],
        "output_labels": [name for name, each in schema.inner.items() if each.dims is not None],
        "series_arrays": schema.series_arrays,
        "cells_per_task": request.config["cells_per_task"],
        "sizes": dict(zip(grid.axes, grid.shape, strict=True)),
        "writer": writer,
        "runs": [record],
    }
    store = request.store.resolve()
    staging = store.with_name(f".{store.name}.creating")
    if staging.exists():
        shutil.rmtree(staging)  # Left by a creation that was killed. It holds no results.
    staging.mkdir()
    for name, (array, values) in arrays.items():
        write_array(staging / name, with_record(name, array, attrs), values)
    write_record(staging, attrs)
    staging.replace(store)


def extend_store(schema: Schema, old: Store, grid: Grid, record: dict[str, Any], writer: str) -> None:
    """Bring the arrays to the size of `grid`, then commit that size and the request's record in one write.

    Values are only appended to the axes, so no run moves. Until the last write, readers still see `old`.
    """
    check_no_foreign_runs(old)
    for folder in [old.path, *(old.path / name for name in old.arrays)]:
        for leftover in folder.glob("*.partial"):  # From a write that was killed.
            leftover.unlink(missing_ok=True)
    for name, (new, values) in schema.arrays(grid, old.chunks.shape, list(old.arrays)).items():
        array = old.arrays[name]
        has_new_values = values is not None and old.coords[name].shape != new.shape
        if array.shape != new.shape or has_new_values:
            write_array(old.path / name, array._replace(shape=new.shape), values)
    # Each round of a refinement replaces the record that the round before it wrote.
    earlier = [each for each in old.attrs["runs"] if each["id"] != record["id"]]
    sizes = dict(zip(grid.axes, grid.shape, strict=True))
    attrs = old.attrs | {"sizes": sizes, "writer": writer, "runs": [*earlier, record]}
    source = schema.request.source
    if source and source not in attrs["sources"]:
        attrs["sources"] = [*attrs["sources"], source]
    resize_added(old.path, attrs)
    write_record(old.path, attrs, rewritten=old.coords)
    write_missing_manifests(old)


def update_record(store: Path, record: dict[str, Any]) -> None:
    """Write what the latest request has learnt since it began. Its tasks may be writing meanwhile."""
    attrs = root_attrs(store)
    write_record(store, attrs | {"runs": [*attrs["runs"][:-1], record]})


def add_version_array(schema: Schema, store: Store, grid: Grid) -> None:
    """Add the array that tells which version of the solver computed each run. So far, one version has."""
    names = [*store.arrays, VERSIONS]
    shutil.rmtree(store.path / VERSIONS, ignore_errors=True)  # Left by an attempt that was killed.
    write_array(store.path / VERSIONS, *schema.arrays(grid, store.chunks.shape, names)[VERSIONS])
    for index in store.started():
        versions = np.where(unfinished(store.chunks.status(index)), np.nan, store.attrs["solver_version"])
        write_chunk(store.chunks.file(VERSIONS, index), versions)
    write_record(store.path, store.attrs | {"arrays": names})


def with_record(name: str, array: Array, attrs: dict[str, Any]) -> Array:
    """Return an array's metadata. From format 3 on, that of ``status`` repeats a part of the record `attrs`."""
    if name != "status" or attrs["format_version"] < 3:
        return array
    return array._replace(attrs=array.attrs | {"solver": attrs["solver"], STATUS_RECORD: record_text(attrs)})


def write_array(folder: Path, array: Array, values: NDArray[Any] | None) -> None:
    """Write an array's `values` if it is a coordinate, and then its metadata. Other chunks stay as they are."""
    folder.mkdir(exist_ok=True)
    is_text = array.dtype == "string"
    if values is not None:
        for name, part in array.chunk_files(array.shape):
            block = np.full(array.chunks, FILL_VALUES[array.dtype], object if is_text else array.dtype)
            block[corner(values[part].shape)] = values[part].astype(block.dtype)
            if is_text:
                block = np.frombuffer(numcodecs.VLenUTF8().encode(block.ravel()), np.uint8)
            write_chunk(folder / name, block)
    write_file(folder / "zarr.json", strict_json.dumps(_zarr_metadata(array)).encode())


def _zarr_metadata(array: Array) -> dict[str, Any]:
    """Return the content of an array's zarr.json. Its codecs describe what `write_chunk` does."""
    item_size = 1 if array.dtype == "string" else np.dtype(array.dtype).itemsize
    to_bytes: dict[str, Any] = {"name": "bytes"}
    if array.dtype == "string":
        to_bytes = {"name": "vlen-utf8", "configuration": {}}
    elif item_size > 1:
        to_bytes["configuration"] = {"endian": "little"}
    blosc = {"typesize": item_size, "cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
    return {
        "shape": array.shape,
        "data_type": array.dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": array.chunks}},
        "chunk_key_encoding": CHUNK_NAMING,
        "fill_value": "NaN" if array.dtype == "float64" else FILL_VALUES[array.dtype],
        "codecs": [to_bytes, {"name": "blosc", "configuration": blosc}, {"name": "crc32c"}],
        "attributes": array.attrs,
        "dimension_names": array.dims,
        "zarr_format": 3,
        "node_type": "array",
    }
