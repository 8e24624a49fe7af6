"""``repair=true``: rebuilding damaged metadata and coordinates, and making damaged runs pending again."""

import contextlib
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store.arrays import UNREADABLE
from analysis._store.chunks import DamagedChunk
from analysis._store.format import StoreError
from analysis._store.reading import Store, read_array, root_attrs
from innovcore._support.words import quoted

from .._config.request import Request
from .._design.grid import POINT, REPLICATE, Grid
from .._design.points import points_digest
from .compatibility import check_can_repair
from .creation import write_array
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
    return damaged


def rebuild_damaged_arrays(requests: Sequence[Request]) -> list[str]:
    """Write anew the metadata and coordinates that cannot be read, and return the names of those arrays."""
    request = requests[-1]
    store, attrs = request.store.resolve(), root_attrs(request.store)
    intact, coords = {}, {}
    for name in attrs["arrays"]:
        with contextlib.suppress(*UNREADABLE):
            intact[name], values = read_array(store, name, attrs)
            if values is not None:
                coords[name] = values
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
    for name in damaged:
        write_array(store / name, *arrays[name])
    return damaged


def _recover_grid(
    requests: Sequence[Request], attrs: dict[str, Any], coords: dict[str, NDArray[Any]]
) -> Grid:
    """Return a store's grid, from its intact coordinates `coords`, its record `attrs`, and the requests."""
    axes = {}
    for dim in attrs["cell_dimensions"]:
        axes[dim] = coords[dim] if dim in coords else _axis_from_record(dim, attrs)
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


def _axis_from_record(name: str, attrs: dict[str, Any]) -> NDArray[Any]:
    """Return an axis's values in the order in which the recorded requests added them."""
    if name in (POINT, REPLICATE):
        return np.arange(attrs["sizes"][name])
    values: list[Any] = []
    for record in attrs["runs"]:
        config = record["config"]
        if config["refine"]["rounds"] and "refined" not in record:
            return np.array([])  # Format 1 did not record what refinement added.
        asked = next(
            config[group][name] for group in ("model", "axes", "solver") if name in config.get(group, ())
        )
        for more in (asked, *(each.get(name, []) for each in record.get("refined", ()))):
            values += sorted(set(np.ravel(more).tolist()) - set(values))
    return np.array(values)


def _beyond_repair(what: str, request: Request) -> StoreError:
    again = shlex.join([f"replay={quoted(request.store)}", f"store={quoted(request.free_store())}"])
    return StoreError(
        f"{what} of {request.store} is damaged, and cannot be rebuilt. Compute the store anew with {again}"
    )
