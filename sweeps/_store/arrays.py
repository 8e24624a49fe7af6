"""Creating and extending a store's arrays. Only the driver does this, under the lock."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from innovcore._model import PARAMETERS

from .._config import Request
from .._design import Grid
from .layout import FORMAT, FORMAT_VERSION, PENDING, Layout, status_meanings

_LEAST_AXIS_CHUNK = 1024  # Room for an axis to grow.


def create(store: Path, request: Request, layout: Layout, record: dict[str, Any], writer: str) -> None:
    """Build the store under another name and move it into place, so that it is whole or absent."""
    staging = store.with_name(f".{store.name}.creating")
    if staging.exists():
        shutil.rmtree(staging)  # What a killed creation left. It holds no results.
    solver, axes, inner = request.solver, layout.grid.axes, request.solver.coordinates()
    attrs = {
        "Conventions": "CF-1.11",
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "solver": solver.name,
        "solver_version": solver.version,
        "seed": request.config["seed"],
        "settings": request.settings,
        "pinned": request.pinned,
        "arrays": [*request.pinned, *axes, *inner, *solver.variables(), "status"],
        "cell_dimensions": list(axes),
        "sizes": _sizes(layout.grid),
        "writer": writer,
        "runs": [record],
    }
    zarr.create_group(staging, attributes=attrs, zarr_format=3)

    long_names = {name: each.long_name for name, each in {**PARAMETERS, **solver.options}.items()}  # type: ignore[attr-defined]
    long_names["replicate"] = "number of the replicate"
    for name, value in request.pinned.items():
        _coordinate(staging / name, np.array(value), long_names[name])
    for name, values in axes.items():
        _coordinate(staging / name, values, long_names[name])
    for name, coordinate in inner.items():
        _coordinate(staging / name, coordinate.values, coordinate.long_name)

    def array(name: str, dims: Sequence[str], dtype: str, fill: float, attrs: dict[str, Any]) -> None:
        within = tuple(inner[dim].values.size for dim in dims)
        attrs = attrs | {"coordinates": " ".join(request.pinned)}
        shape, chunks = layout.grid.shape + within, layout.chunks + within
        _array(staging / name, [*axes, *dims], shape, chunks, dtype, fill, attrs)

    for name, variable in solver.variables().items():
        array(
            name,
            variable.dims,
            "float64",
            np.nan,
            _cf(variable.long_name, variable.flags) | dict(variable.attrs),
        )
    array("status", (), "uint8", PENDING, _cf("how the cell's computation ended", status_meanings(solver)))
    staging.replace(store)


def extend(store: Path, request: Request, old: Grid, new: Grid, record: dict[str, Any], writer: str) -> None:
    """Bring the arrays to the size of `new`, then commit that size and the run's record in one write.

    Cells are only appended, so nothing moves. Until the last write, readers and later runs see `old`.
    """
    for name in [*request.solver.variables(), "status"]:
        array = zarr.open_array(store / name, mode="r+")
        shape = new.shape + array.shape[len(new.shape) :]
        if array.shape != shape:
            array.resize(shape)
    for name, values in new.axes.items():
        array = open_for_writing(store / name)
        if array.shape != values.shape:
            array.resize(values.shape)
        known = old.axes[name].size
        if values.size > known:
            array[known:] = values[known:]
    root = zarr.open_group(store, mode="r+", use_consolidated=False)
    runs: Any = root.attrs["runs"]
    runs = [run for run in runs if run["id"] != record["id"]]
    root.update_attributes({"sizes": _sizes(new), "writer": writer, "runs": [*runs, record]})


def is_whole(store: Path, request: Request, grid: Grid) -> bool:
    """Return whether every array has its committed size, as it does unless an extension was killed."""
    shapes = dict.fromkeys([*request.solver.variables(), "status"], grid.shape)
    shapes |= {name: values.shape for name, values in grid.axes.items()}
    return all(
        zarr.open_array(store / name, mode="r").shape[: len(shape)] == shape for name, shape in shapes.items()
    )


def remove_partial_files(store: Path) -> None:
    """Delete the temporary files of writes that were killed."""
    for file in store.rglob("*.partial"):
        file.unlink(missing_ok=True)


def open_for_writing(path: Path) -> Any:
    """Open an array so that it writes even a chunk of fill values: a finished chunk's absence is damage."""
    array = zarr.open_array(path, mode="r+")
    return array.with_config({"write_empty_chunks": True})


def _sizes(grid: Grid) -> dict[str, int]:
    return dict(zip(grid.axes, grid.shape, strict=True))


def _cf(long_name: str, flags: Sequence[str] = ()) -> dict[str, Any]:
    if flags:
        return {
            "long_name": long_name,
            "flag_values": list(range(len(flags))),
            "flag_meanings": " ".join(flags),
        }
    return {"long_name": long_name, "units": "1"}


def _coordinate(path: Path, values: NDArray[Any], long_name: str) -> None:
    dtype, fill = {"f": ("float64", np.nan), "i": ("int64", -1), "b": ("bool", False), "U": (str, "")}[
        values.dtype.kind
    ]
    dims, chunks = [path.name] * values.ndim, (max(values.size, _LEAST_AXIS_CHUNK),) * values.ndim
    _array(path, dims, values.shape, chunks, dtype, fill, _cf(long_name))
    open_for_writing(path)[...] = values


def _array(path: Path, dims: list[str], shape: Any, chunks: Any, dtype: Any, fill: Any, attrs: Any) -> None:
    zarr.create_array(
        path,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        dimension_names=dims,
        attributes=attrs,
        compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        zarr_format=3,
    )
