"""How a store differs from a request."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analysis._store import Store
from innovcore._support import listed, quoted

from .._config import Request
from .._contract import status_meanings
from .._design import POINT, Grid, leaves, with_leaves


class Difference(NamedTuple):
    """One difference, the override that removes it if there is one, and whether it is only of layout."""

    text: str
    override: str = ""
    of_layout: bool = False


def stored_grid(store: Store) -> Grid:
    """Return a store's cells."""
    formulas = store.attrs.get("formulas", {})
    columns = {
        name: store.coords[name] for name in store.attrs.get("cell_coordinates", ()) if name not in formulas
    }
    return Grid({dim: store.coords[dim] for dim in store.dims}, store.attrs["pinned"], columns, formulas)


def of_solver(request: Request, attrs: dict[str, Any]) -> Iterator[Difference]:
    if attrs["solver"] != request.config["solver"]["name"]:
        theirs = attrs["runs"][-1]["config"]["solver"].get("target") or attrs["solver"]
        yield Difference(f"its solver is {theirs}, not {request.solver_name}")
    elif (law := attrs.get("solver_law", 1)) != request.solver.law:
        yield Difference(f"its solver's law has the version {law}, not {request.solver.law}")
    elif request.source and request.source not in [*attrs["sources"], request.config["harmless"]]:
        then, now = attrs["runs"][-1]["versions"]["python"], ".".join(map(str, sys.version_info[:2]))
        cause = "" if then.startswith(f"{now}.") else f", or only Python's version (from {then})"
        advice = f"If that leaves its numbers as they are, add harmless={request.source} to admit it"
        yield Difference(f"the source of its solver has changed{cause}. {advice}")


def of_seed(request: Request, attrs: dict[str, Any]) -> Iterator[Difference]:
    if attrs["seed"] != request.config["seed"]:
        yield _unequal("seed", attrs["seed"], request.config["seed"])


def of_settings(request: Request, attrs: dict[str, Any], by_cell: bool = False) -> Iterator[Difference]:
    """With `by_cell`, whatever can be matched cell by cell may differ: formulas, and who keeps series."""
    names = request.solver.formulas
    stored = request.defaults | attrs["settings"]  # A setting that is newer than the store had its default.
    tied = {
        path
        for each in (stored, request.settings)
        for path, value in leaves(each, names).items()
        if isinstance(value, str)
    }

    def compared(path: str, value: Any) -> Any:
        return "tied" if by_cell and path in tied and value is not None else _bare(value)

    then, now = (with_leaves(each, names, compared) for each in (stored, request.settings))
    for name in request.settings:
        if then[name] != now[name] and not (by_cell and name == "series"):
            difference = _unequal(f"solver.{name}", stored[name], request.settings[name])
            yield difference._replace(
                of_layout=name == "series" or bool(leaves(stored, [name]).keys() & tied)
            )


def of_parameters(request: Request, attrs: dict[str, Any]) -> Iterator[Difference]:
    grid = request.grid
    ours = {*grid.axes, *grid.pinned, *grid.columns, *grid.formulas} & request.solver.parameters.keys()
    if (theirs := set(attrs.get("parameters", ours))) != ours:
        yield Difference(f"its parameters are {listed(sorted(theirs), 20)}, not {listed(sorted(ours), 20)}")


def of_outputs(request: Request, store: Store) -> Iterator[Difference]:
    solver = request.solver
    for name, variable in solver.variables().items():
        if name not in store.variables or store.arrays[name].dims[len(store.dims) :] != tuple(variable.dims):
            yield Difference(f"it has no output {name} of the same shape")
    for name, coordinate in solver.coordinates().items():
        if not np.array_equal(store.coords.get(name, ()), coordinate.values):
            yield Difference(f"its coordinate {name} has other values")
    if store.meanings != status_meanings(solver):
        yield Difference(f"its statuses are {', '.join(store.meanings)}")


def _pinned(request: Request, store: Store) -> dict[str, Any]:
    newer = {name: request.defaults[name] for name in request.solver.options if name not in store.coords}
    return dict(store.attrs["pinned"] | newer)


def of_values(request: Request, store: Store) -> Iterator[Difference]:
    for name, stored in _pinned(request, store).items():
        if request.grid.pinned.get(name, stored) != stored:
            yield _unequal(request.key(name), stored, request.grid.pinned[name])


def of_design(request: Request, store: Store) -> Iterator[Difference]:
    """Yield what is an axis, a formula or a column on one side only, and points that would move."""
    ours, theirs = request.grid, replace(stored_grid(store), pinned=_pinned(request, store))
    settings = {
        path
        for each in (store.attrs["settings"], request.settings)
        for path in leaves(each, request.solver.formulas)
    }
    then, now = _roles(theirs), _roles(ours)
    for name in then | now:
        if _bare(then.get(name)) != _bare(now.get(name)) and name not in {*settings, POINT}:
            stored = theirs.pinned.get(name, theirs.formulas.get(name))
            pin = f" at {_typed(stored)}" if name in theirs.pinned else ""
            key = request.key(name)
            can_be_typed = stored is not None and key != name and name not in ours.columns
            text = f"its {key} is {then.get(name, 'absent')}{pin}, not {now.get(name, 'absent')}"
            yield Difference(text, f"{key}={_typed(stored)}" if can_be_typed else "", of_layout=True)
    moved = [
        point
        for name in ours.columns.keys() & theirs.columns.keys()
        for point, (new, old) in enumerate(zip(ours.columns[name], theirs.columns[name], strict=False))
        if new != old
    ]
    if moved:
        yield Difference(
            f"its point {min(moved)} is another, and new points can only come after the old", "", True
        )
    asked, chosen = request.config["cells_per_task"], math.prod(store.chunks.shape)
    if asked not in (None, chosen, store.attrs.get("cells_per_task")):
        yield Difference(f"its cells_per_task is {chosen}, not {asked}", f"cells_per_task={chosen}", True)


def _roles(grid: Grid) -> dict[str, str]:
    roles = dict.fromkeys(grid.pinned, "pinned") | dict.fromkeys(grid.axes, "an axis")
    return (
        roles
        | dict.fromkeys(grid.columns, "given by points")
        | {name: f"tied to {text}" for name, text in grid.formulas.items()}
    )


def _bare(value: Any) -> Any:
    return "".join(value.split()) if isinstance(value, str) else value


def _unequal(key: str, stored: Any, now: Any) -> Difference:
    return Difference(f"its {key} is {_typed(stored)}, not {_typed(now)}", f"{key}={_typed(stored)}")


def _typed(value: Any) -> str:
    """Return a value as it is typed in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(each)}" for key, each in value.items()) + "}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else quoted(value)
