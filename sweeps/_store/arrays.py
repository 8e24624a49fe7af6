"""Creating and extending a store's arrays. Only the driver does this, under the lock."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import FORMAT, FORMAT_VERSION, VERSIONS, Array, Index, Store, encode, unfinished

from .._contract import parameters_of
from .._design import Grid
from .layout import Layout
from .saving import write_file


def create(layout: Layout, grid: Grid, chunks: Index, record: dict[str, Any], writer: str) -> None:
    """Build the store under another name and move it into place, so that it is whole or absent."""
    request, contents = layout.request, layout.contents(grid, chunks)
    store, solver = request.store.resolve(), request.solver
    staging = store.with_name(f".{store.name}.creating")
    if staging.exists():
        shutil.rmtree(staging)  # What a killed creation left. It holds no results.
    attrs = {
        "Conventions": "CF-1.11",
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "solver": request.config["solver"]["name"],
        "solver_version": solver.version,
        "solver_law": solver.law,
        "sources": [request.source] if request.source else [],
        "seed": request.config["seed"],
        "settings": request.settings,
        "parameters": [name for name in parameters_of(solver) if name in contents],
        "pinned": grid.pinned,
        "formulas": grid.formulas,
        "arrays": list(contents),
        "cell_dimensions": list(grid.axes),
        "cell_coordinates": [*grid.columns, *grid.formulas],
        "series_arrays": layout.series_arrays,
        "cells_per_task": request.config["cells_per_task"],
        "sizes": _sizes(grid),
        "writer": writer,
        "runs": [record],
    }
    staging.mkdir()
    _write_root(staging, attrs)
    for name, content in contents.items():
        write_array(staging / name, *content)
    staging.replace(store)


def extend(layout: Layout, old: Store, grid: Grid, record: dict[str, Any], writer: str) -> None:
    """Bring the arrays to the size of `grid`, then commit that size and the run's record in one write.

    Cells are only appended, so nothing moves. Until the last write, readers and later runs see `old`.
    """
    for name in ["", *old.arrays]:
        for file in os.listdir(old.path / name):
            if file.endswith(".partial"):  # Of a write that was killed.
                (old.path / name / file).unlink(missing_ok=True)
    for name, (new, values) in layout.contents(grid, old.chunks.shape, list(old.arrays)).items():
        array = old.arrays[name]
        if array.shape != new.shape or (values is not None and old.coords[name].shape != new.shape):
            write_array(old.path / name, array._replace(shape=new.shape), values)
    runs = [*(run for run in old.attrs["runs"] if run["id"] != record["id"]), record]
    source = layout.request.source
    sources = {"sources": list(dict.fromkeys([*old.attrs["sources"], source]))} if source else {}
    _write_root(old.path, old.attrs | {"sizes": _sizes(grid), "writer": writer, "runs": runs} | sources)


def add_versions(layout: Layout, store: Store, grid: Grid) -> None:
    """Add the array that tells which version of the solver computed each cell. So far one version has."""
    names = [*store.arrays, VERSIONS]
    shutil.rmtree(store.path / VERSIONS, ignore_errors=True)  # What a killed attempt left.
    write_array(store.path / VERSIONS, *layout.contents(grid, store.chunks.shape, names)[VERSIONS])
    for index in store.started():
        versions = np.where(unfinished(store.chunks.status(index)), np.nan, store.attrs["solver_version"])
        write_file(store.chunks.file(VERSIONS, index), encode(versions))
    _write_root(store.path, store.attrs | {"arrays": names})


def write_array(folder: Path, array: Array, values: NDArray[Any] | None = None) -> None:
    """Write an array's metadata, after its values if it is a coordinate. Other chunks are left as they are."""
    folder.mkdir(exist_ok=True)
    for name, content in array.files(values):
        write_file(folder / name, content)


def _write_root(store: Path, attrs: dict[str, Any]) -> None:
    root = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
    write_file(store / "zarr.json", json.dumps(root, indent=2).encode())


def _sizes(grid: Grid) -> dict[str, int]:
    return dict(zip(grid.axes, grid.shape, strict=True))
