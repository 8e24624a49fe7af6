"""``repair=true``: rebuilding damaged metadata and coordinates, and making damaged cells pending."""

import contextlib
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import (
    UNREADABLE,
    DamagedChunk,
    Store,
    StoreError,
    read_array,
    root_attrs,
)
from innovcore._support import quoted

from .._config import Request
from .._design import POINT, REPLICATE, Grid, points_digest
from .arrays import write_array
from .layout import Layout
from .sharing import check_can_mend


def mend_arrays(requests: Sequence[Request]) -> list[str]:
    """Write anew the metadata and coordinates that cannot be read, and return their names."""
    request = requests[-1]
    store, attrs = request.store.resolve(), root_attrs(request.store)
    arrays, coords = {}, {}
    for name in attrs["arrays"]:
        with contextlib.suppress(*UNREADABLE):
            arrays[name], values = read_array(store, name, attrs)
            if values is not None:
                coords[name] = values
    if not (broken := [name for name in attrs["arrays"] if name not in arrays]):
        return []

    def lost(what: str) -> StoreError:
        again = shlex.join([f"replay={quoted(request.store)}", f"store={quoted(request.free_store())}"])
        return StoreError(
            f"{what} of {request.store} is damaged, and cannot be rebuilt. Compute the store anew with {again}"
        )

    check_can_mend(request, attrs)
    dims, formulas = attrs["cell_dimensions"], attrs.get("formulas", {})
    axes = {dim: coords[dim] if dim in coords else _axis(dim, attrs) for dim in dims}
    for dim, along in axes.items():
        if along.size != attrs["sizes"][dim]:
            raise lost(f"The axis {dim}")
    digests = [
        run["points"]["digest"]
        for run in attrs["runs"]
        if POINT in dims and run["points"]["count"] == attrs["sizes"][POINT]
    ]
    recorded = next(
        (each.grid.columns for each in requests if points_digest(each.grid.columns) in digests), {}
    )
    columns = {
        name: (recorded | coords).get(name)
        for name in attrs.get("cell_coordinates", ())
        if name not in formulas
    }
    for name in (name for name, values in columns.items() if values is None):
        raise lost(f"The column {name}")
    whole = [name for name in arrays if name not in coords and name not in attrs.get("series_arrays", ())]
    if not whole:
        raise lost("Every array")

    grid = Grid(axes, attrs["pinned"], {name: np.asarray(each) for name, each in columns.items()}, formulas)
    for name, content in (
        Layout(request).contents(grid, arrays[whole[0]].chunks[: len(dims)], attrs["arrays"]).items()
    ):
        if name in broken:
            write_array(store / name, *content)
    return broken


def _axis(name: str, attrs: dict[str, Any]) -> NDArray[Any]:
    """Return an axis's values in the order in which the recorded runs added them, or none if they do not say."""
    if name in (POINT, REPLICATE):
        return np.arange(attrs["sizes"][name])
    values: list[Any] = []
    for run in attrs["runs"]:
        config = run["config"]
        if config["refine"]["rounds"] and "refined" not in run:
            return np.array([])
        asked = next(
            config[group][name] for group in ("model", "axes", "solver") if name in config.get(group, ())
        )
        for more in (asked, *(each.get(name, []) for each in run.get("refined", ()))):
            values += sorted(set(np.ravel(more).tolist()) - set(values))
    return np.array(values)


def discard_damaged(store: Store) -> int:
    """Make the cells of each damaged chunk pending, and return how many chunks that was."""
    damaged = 0
    for index in store.started():
        try:
            status = store.status(index)
            for name in store.variables:
                store.read(name, index, status)
        except DamagedChunk:
            damaged += 1
            for name in ["status", *store.variables]:
                store.chunks.file(name, index).unlink(missing_ok=True)
    return damaged
