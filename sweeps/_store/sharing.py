"""Whether a request may add to a store, or copy from one."""

import math
import shlex
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analysis._store import Store
from innovcore._support import InputError, listed, quoted

from .._config import Request
from .._design import POINT, Grid, leaves, with_leaves

_ADVICE = "If the change leaves its numbers as they are, add harmless={}"


class Difference(NamedTuple):
    """How a store differs from a request, and the override that removes that, if there is one."""

    text: str
    override: str = ""


def stored_grid(store: Store) -> Grid:
    """Return a store's cells."""
    formulas = store.attrs.get("formulas", {})
    columns = {
        name: store.coords[name] for name in store.attrs.get("cell_coordinates", ()) if name not in formulas
    }
    return Grid({dim: store.coords[dim] for dim in store.dims}, store.attrs["pinned"], columns, formulas)


def check_can_share(request: Request, store: Store) -> None:
    """Refuse a request whose cells would not be comparable with those in its store, or have no place there."""
    start = f"Start a new store with {shlex.quote(f'store={quoted(request.free_store())}')}"
    found = list(_of_solver(request, store.attrs))
    if found and found[0].override:
        raise InputError(
            f"{request.store} holds another sweep: {found[0].text}. {start}. {_ADVICE.format(request.source)}"
        )
    design = [] if found else list(_of_design(request, store))
    if not found:
        found = [
            *_of_seed(request, store.attrs),
            *_of_settings(request, store.attrs),
            *_of_values(request, store),
            *design,
        ]
    if not found:
        return
    texts, overrides = zip(*found, strict=True)
    problem, adding = (
        f"{request.store} holds another sweep: {'; '.join(texts)}.",
        shlex.join(overrides) if all(overrides) else "",
    )
    reshaped = design or any(each.startswith("solver.series=") or "formula" in text for text, each in found)
    if reshaped and not list(differences_of_source(request, store)):
        either = f"Add to it with {adding}, or copy" if adding else "Copy"
        raise InputError(f"{problem} {either} its cells into a new store: {request.into_new_store()}")
    raise InputError(f"{problem} {start}{f', or add to this one with {adding}' if adding else ''}")


def check_can_mend(request: Request, attrs: dict[str, Any]) -> None:
    """Refuse to rebuild a store's arrays from a request that would have made others."""
    if found := list(_of_solver(request, attrs)) or list(_of_settings(request, attrs)):
        raise InputError(
            f"{request.store} holds another sweep: {'; '.join(each.text for each in found)}. "
            "Repair it with the command that wrote it."
        )


def differences_of_source(request: Request, store: Store) -> Iterator[Difference]:
    """Yield what keeps a request from copying a store's cells."""
    if other := list(_of_solver(request, store.attrs)):
        yield from (
            each._replace(text=f"{each.text}. {_ADVICE.format(request.source)}") if each.override else each
            for each in other
        )
        return
    if request.solver.stochastic:
        yield from _of_seed(request, store.attrs)
    yield from _of_settings(request, store.attrs, by_cell=True)
    grid = request.grid
    ours = {*grid.axes, *grid.pinned, *grid.columns, *grid.formulas} & request.solver.parameters.keys()
    if (theirs := set(store.attrs.get("parameters", ours))) != ours:
        yield Difference(f"its parameters are {listed(sorted(theirs), 20)}, not {listed(sorted(ours), 20)}")


def _of_solver(request: Request, attrs: dict[str, Any]) -> Iterator[Difference]:
    if attrs["solver"] != request.config["solver"]["name"]:
        theirs = attrs["runs"][-1]["config"]["solver"].get("target") or attrs["solver"]
        yield Difference(f"its solver is {theirs}, not {request.solver_name}")
    elif (law := attrs.get("solver_law", 1)) != request.solver.law:
        yield Difference(f"its solver's law has the version {law}, not {request.solver.law}")
    elif request.source and request.source not in [*attrs["sources"], request.config["harmless"]]:
        then, now = attrs["runs"][-1]["versions"]["python"], ".".join(map(str, sys.version_info[:2]))
        cause = "" if then.startswith(f"{now}.") else f", or only Python's version (from {then})"
        yield Difference(f"the source of its solver has changed{cause}", f"harmless={request.source}")


def _of_seed(request: Request, attrs: dict[str, Any]) -> Iterator[Difference]:
    if attrs["seed"] != request.config["seed"]:
        yield _unequal("seed", attrs["seed"], request.config["seed"])


def _of_settings(request: Request, attrs: dict[str, Any], by_cell: bool = False) -> Iterator[Difference]:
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
            with_formula = leaves(stored, [name]).keys() & tied
            yield difference._replace(text=f"{difference.text} (a formula)") if with_formula else difference


def _pinned(request: Request, store: Store) -> dict[str, Any]:
    newer = {name: request.defaults[name] for name in request.solver.options if name not in store.coords}
    return dict(store.attrs["pinned"] | newer)


def _of_values(request: Request, store: Store) -> Iterator[Difference]:
    for name, stored in _pinned(request, store).items():
        if request.grid.pinned.get(name, stored) != stored:
            yield _unequal(request.key(name), stored, request.grid.pinned[name])


def _of_design(request: Request, store: Store) -> Iterator[Difference]:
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
            yield Difference(
                f"its {key} is {then.get(name, 'absent')}{pin}, not {now.get(name, 'absent')}",
                f"{key}={_typed(stored)}"
                if stored is not None and key != name and name not in ours.columns
                else "",
            )
    for name in ours.columns.keys() & theirs.columns.keys():
        shared = min(ours.columns[name].size, theirs.columns[name].size)
        if (moved := np.flatnonzero(ours.columns[name][:shared] != theirs.columns[name][:shared])).size:
            yield Difference(f"its point {moved[0]} is another, and new points can only come after the old")
            break
    asked, chosen = request.config["cells_per_task"], math.prod(store.chunks.shape)
    if asked not in (None, chosen, store.attrs.get("cells_per_task")):
        yield Difference(f"its cells_per_task is {chosen}, not {asked}", f"cells_per_task={chosen}")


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
