"""Whether a request may add to a store, repair it, or copy from it. A refusal says what would work."""

import math
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analysis._store.reading import Store
from analysis._summaries.sampling import LARGEST
from innovcore._support.checks import InputError
from innovcore._support.words import listed, quoted

from .._config.request import Request
from .._contract.results import status_meanings
from .._custom.digest import WITHOUT_DATA
from .._design.grid import POINT, REPLICATE, Grid, flatten_settings, map_settings


class _Difference(NamedTuple):
    """One way in which a store differs from a request.

    Attributes
    ----------
    text
        What the user is told.
    override
        The override that would remove the difference, if there is one.
    only_arrangement
        Whether the store's runs are still the right ones, so that ``reuse=`` can copy them into a new store.
    """

    text: str
    override: str = ""
    only_arrangement: bool = False


def stored_grid(store: Store) -> Grid:
    """Return the grid of a store's runs."""
    formulas = store.attrs.get("formulas", {})
    columns = {
        name: store.coords[name] for name in store.attrs.get("cell_coordinates", ()) if name not in formulas
    }
    return Grid({dim: store.coords[dim] for dim in store.dims}, store.attrs["pinned"], columns, formulas)


def completed_grid(request: Request, store: Store) -> Grid:
    """Return a store's grid with all of the solver's options. One that is newer was pinned at its default."""
    grid, known = stored_grid(store), (*store.coords, *request.settings)
    newer = {name: request.defaults[name] for name in request.solver.options if name not in known}
    return replace(grid, pinned=grid.pinned | newer)


def check_can_share(request: Request, store: Store) -> None:
    """Refuse a request whose runs would not be comparable with those in its store, or have no place there."""
    # Each stage is only looked at if the one before it agrees, since the rest would follow from that.
    differences = list(_compare_solver(request, store.attrs))
    differences = differences or [
        *_compare_seed(request, store.attrs),
        *_compare_settings(request, store.attrs),
        *_compare_pinned_values(request, store),
        *_compare_design(request, store),
    ]
    differences = differences or list(_compare_outputs(request, store))
    if not differences:
        return
    overrides = [each.override for each in differences]
    adding = shlex.join(overrides) if all(overrides) else ""
    if any(each.only_arrangement for each in differences) and is_reusable(request, store):
        fix = f"Add to it with {adding}, or copy" if adding else "Copy"
        fix += f" its cells into a new store: {request.into_new_store(**_with_stored_values(request, store))}"
    else:
        fix = f"Start a new store with {shlex.quote(f'store={quoted(request.free_store())}')}"
        fix += " or overwrite=true" if request.source else ""
        fix += f", or add to this one with {adding}" if adding else ""
    raise InputError(f"{request.store} holds another sweep: {_joined(differences)}. {fix}")


def _with_stored_values(request: Request, store: Store) -> dict[str, str]:
    """Return the overrides that keep a store's cells, if the request only adds ones that it has no room for."""
    ours, theirs = request.grid, stored_grid(store)
    if LARGEST not in request.settings or _roles(ours) != _roles(theirs):
        return {}
    both = theirs.extended(ours.axes).axes
    return {
        request.key(name): _as_typed(sorted(both[name].tolist()))
        for name, values in ours.axes.items()
        if both[name].size > values.size and name not in (POINT, REPLICATE)
    }


def check_can_repair(request: Request, attrs: dict[str, Any]) -> None:
    """Refuse to rebuild a store's arrays from a request that would have made other ones."""
    if differences := list(_compare_solver(request, attrs)) or list(_compare_settings(request, attrs)):
        raise InputError(
            f"{request.store} holds another sweep: {_joined(differences)}. "
            "Repair it with the command that wrote it."
        )


def check_can_reuse(request: Request, store: Store) -> None:
    """Refuse a store whose runs a request would not have computed in the same way."""
    if differences := _obstacles_to_reuse(request, store.attrs) or list(
        _compare_outputs(request, store, for_reuse=True)
    ):
        raise InputError(f"{store.name} cannot be reused: {_joined(differences)}. Remove it from reuse=.")


def is_reusable(request: Request, store: Store) -> bool:
    """Return whether a store's solver, seed and settings suit a request. Its outputs need not be known yet."""
    return not _obstacles_to_reuse(request, store.attrs)


def _obstacles_to_reuse(request: Request, attrs: dict[str, Any]) -> list[_Difference]:
    return list(_compare_solver(request, attrs)) or [
        *(_compare_seed(request, attrs) if request.solver.stochastic else ()),
        *_compare_settings(request, attrs, for_reuse=True),
        *_compare_parameter_names(request, attrs),
    ]


def _compare_solver(request: Request, attrs: dict[str, Any]) -> Iterator[_Difference]:
    last_request = attrs["runs"][-1]
    if attrs["solver"] != request.config["solver"]["name"]:
        theirs = last_request["config"]["solver"].get("target") or attrs["solver"]
        yield _Difference(f"its solver is {theirs}, not {request.solver_name}")
    elif (law := attrs.get("solver_law", 1)) != request.solver.law:
        yield _Difference(f"its solver's law has the version {law}, not {request.solver.law}")
    elif request.source and not _admits_source(request, attrs):
        python = last_request["versions"]["python"]
        same_python = python.startswith(f"{sys.version_info.major}.{sys.version_info.minor}.")
        cause = "" if same_python else f", or only Python's version (from {python})"
        advice = f"If that leaves its numbers as they are, add harmless={request.source} to admit it"
        yield _Difference(f"the source of its solver has changed{cause}. {advice}")


def _admits_source(request: Request, attrs: dict[str, Any]) -> bool:
    return request.source in [*attrs["sources"], request.config["harmless"]] or has_older_digest(
        request, attrs
    )


def has_older_digest(request: Request, attrs: dict[str, Any]) -> bool:
    """Return whether a store's digests cannot be compared with the request's, so that only a recheck can tell.

    Before format 3, a digest also covered the data that the solver reaches.
    """
    return (
        attrs["format_version"] < 3
        and str(request.source).startswith(WITHOUT_DATA)
        and not any(source.startswith(WITHOUT_DATA) for source in attrs["sources"])
    )


def _compare_seed(request: Request, attrs: dict[str, Any]) -> Iterator[_Difference]:
    if attrs["seed"] != request.config["seed"]:
        yield _unequal("seed", attrs["seed"], request.config["seed"])


def _compare_settings(
    request: Request, attrs: dict[str, Any], for_reuse: bool = False
) -> Iterator[_Difference]:
    """Compare the ``solver.*`` keys. Reuse matches run by run, so formulas and ``series`` may differ for it."""
    may_hold_formulas = request.solver.formulas
    stored = request.defaults | attrs["settings"]  # A setting that is newer than the store had its default.
    formula_paths = {
        path
        for settings in (stored, request.settings)
        for path, value in flatten_settings(settings, may_hold_formulas).items()
        if isinstance(value, str)
    }

    def comparable(path: str, value: Any) -> Any:
        return "any" if for_reuse and path in formula_paths and value is not None else _without_spaces(value)

    theirs = map_settings(stored, may_hold_formulas, comparable)
    ours = map_settings(request.settings, may_hold_formulas, comparable)
    for name in request.settings:
        if name == LARGEST or theirs[name] == ours[name] or (for_reuse and name == "series"):
            continue
        has_formula = bool(flatten_settings(stored, [name]).keys() & formula_paths)
        difference = _unequal(f"solver.{name}", stored[name], request.settings[name])
        if name in (stored[name], request.settings[name]):  # A size that is an axis or a column.
            was, now = ("swept" if each[name] == name else _as_typed(each[name]) for each in (stored, ours))
            override = "" if was == "swept" else difference.override
            difference = _Difference(f"its solver.{name} is {was}, not {now}", override)
        yield difference._replace(only_arrangement=name == "series" or has_formula)
    for name, room in {} if for_reuse else stored.get(LARGEST, {}).items():
        if (needed := request.settings.get(LARGEST, {}).get(name, 0)) > room:
            text = f"it has room for solver.{name} up to {_as_typed(room)}, not {_as_typed(needed)}"
            yield _Difference(text, only_arrangement=True)


def _compare_parameter_names(request: Request, attrs: dict[str, Any]) -> Iterator[_Difference]:
    ours = _roles(request.grid).keys() & request.solver.parameters.keys()
    theirs = set(attrs.get("parameters", ours))  # Format 1 does not list them.
    if theirs != ours:
        yield _Difference(f"its parameters are {listed(sorted(theirs), 20)}, not {listed(sorted(ours), 20)}")


def _compare_outputs(request: Request, store: Store, for_reuse: bool = False) -> Iterator[_Difference]:
    solver = request.solver
    for name, variable in solver.variables().items():
        if name not in store.variables or store.arrays[name].dims[len(store.dims) :] != tuple(variable.dims):
            yield _Difference(f"it has no output {name} of the same shape")
    # Runs of one size fit any store that has room for them.
    is_padded = for_reuse and LARGEST in (*request.settings, *store.attrs["settings"])
    for name, coordinate in solver.coordinates().items():
        if is_padded and name in ("time", "snapshot", "x"):
            continue
        stored, values = store.coords.get(name, ()), np.asarray(coordinate.values)
        if not np.array_equal(
            stored, values, equal_nan=values.dtype.kind == np.asarray(stored).dtype.kind == "f"
        ):
            yield _Difference(f"its coordinate {name} ({coordinate.long_name}) has other values")
    if store.meanings != status_meanings(solver)[: len(store.meanings) if for_reuse else None]:
        yield _Difference(f"its statuses are {', '.join(store.meanings)}")


def _compare_pinned_values(request: Request, store: Store) -> Iterator[_Difference]:
    for name, stored in completed_grid(request, store).pinned.items():
        if request.grid.pinned.get(name, stored) != stored:
            yield _unequal(request.key(name), stored, request.grid.pinned[name])


def _compare_design(request: Request, store: Store) -> Iterator[_Difference]:
    """Find names that have another role in the store, points that would move, and other chunks."""
    ours = request.grid
    theirs = completed_grid(request, store)
    compared_elsewhere = {POINT}
    for settings in (store.attrs["settings"], request.settings):
        compared_elsewhere.update(flatten_settings(settings, request.solver.formulas))
    # The settings do not tell whether a size is an axis or a column.
    compared_elsewhere -= ({*ours.axes, *ours.columns} & {*theirs.axes, *theirs.columns}) - {POINT}
    their_roles, our_roles = _roles(theirs), _roles(ours)
    for name in their_roles | our_roles:
        their_role, our_role = their_roles.get(name, "absent"), our_roles.get(name, "absent")
        if name in compared_elsewhere or _without_spaces(their_role) == _without_spaces(our_role):
            continue
        key = request.key(name)
        stored = theirs.pinned.get(name, theirs.formulas.get(name))
        if name in theirs.pinned:
            their_role += f" at {_as_typed(stored)}"
        can_be_typed = stored is not None and key != name and name not in ours.columns
        override = f"{key}={_as_typed(stored)}" if can_be_typed else ""
        yield _Difference(f"its {key} is {their_role}, not {our_role}", override, only_arrangement=True)

    moved = [
        point
        for name in ours.columns.keys() & theirs.columns.keys()
        for point, (new, old) in enumerate(zip(ours.columns[name], theirs.columns[name], strict=False))
        if new != old
    ]
    if moved:
        text = f"its point {min(moved)} is another, and new points can only come after the old"
        yield _Difference(text, only_arrangement=True)

    asked, chosen = request.config["cells_per_task"], math.prod(store.chunks.shape)
    if asked not in (None, chosen, store.attrs.get("cells_per_task")):
        yield _unequal("cells_per_task", chosen, asked)._replace(only_arrangement=True)


def _roles(grid: Grid) -> dict[str, str]:
    """Say of each name in a grid how it gets its values."""
    return {
        **dict.fromkeys(grid.pinned, "pinned"),
        **dict.fromkeys(grid.axes, "an axis"),
        **dict.fromkeys(grid.columns, "given by points"),
        **{name: f"tied to {text}" for name, text in grid.formulas.items()},
    }


def _without_spaces(value: Any) -> Any:
    return "".join(value.split()) if isinstance(value, str) else value


def _unequal(key: str, stored: Any, asked: Any) -> _Difference:
    return _Difference(
        f"its {key} is {_as_typed(stored)}, not {_as_typed(asked)}", f"{key}={_as_typed(stored)}"
    )


def _as_typed(value: Any) -> str:
    """Return a value as it is typed in an override."""
    match value:
        case list():
            return f"[{','.join(map(_as_typed, value))}]"
        case dict():
            return "{" + ",".join(f"{key}:{_as_typed(each)}" for key, each in value.items()) + "}"
        case float():
            return repr(value).removesuffix(".0")
        case bool():
            return str(value).lower()
    return "null" if value is None else quoted(value)


def _joined(differences: Iterable[_Difference]) -> str:
    return "; ".join(each.text for each in differences)
