"""Whether a request may add to a store, mend it, or copy from it. A refusal says what would work."""

import shlex
from collections.abc import Iterable
from typing import Any

from analysis._store import Store
from innovcore._support import InputError, quoted

from .._config import Request
from .differences import (
    Difference,
    of_design,
    of_outputs,
    of_parameters,
    of_seed,
    of_settings,
    of_solver,
    of_values,
)


def check_can_share(request: Request, store: Store) -> None:
    """Refuse a request whose cells would not be comparable with those in its store, or have no place there."""
    attrs = store.attrs
    found = (
        list(of_solver(request, attrs))
        or [
            *of_seed(request, attrs),
            *of_settings(request, attrs),
            *of_values(request, store),
            *of_design(request, store),
        ]
        or list(of_outputs(request, store))
    )
    if not found:
        return
    overrides = [each.override for each in found]
    adding = shlex.join(overrides) if all(overrides) else ""
    if any(each.of_layout for each in found) and is_reusable(request, store):
        fix = f"Add to it with {adding}, or copy" if adding else "Copy"
        fix += f" its cells into a new store: {request.into_new_store()}"
    else:
        fix = f"Start a new store with {shlex.quote(f'store={quoted(request.free_store())}')}"
        fix += f", or add to this one with {adding}" if adding else ""
    raise InputError(f"{request.store} holds another sweep: {_told(found)}. {fix}")


def check_can_mend(request: Request, attrs: dict[str, Any]) -> None:
    """Refuse to rebuild a store's arrays from a request that would have made others."""
    if found := list(of_solver(request, attrs)) or list(of_settings(request, attrs)):
        raise InputError(
            f"{request.store} holds another sweep: {_told(found)}. Repair it with the command that wrote it."
        )


def check_can_reuse(request: Request, store: Store) -> None:
    """Refuse a store whose cells a request would not have computed in the same way."""
    if found := _of_source(request, store.attrs) or list(of_outputs(request, store)):
        raise InputError(f"{store.name} cannot be reused: {_told(found)}. Remove it from reuse=.")


def is_reusable(request: Request, store: Store) -> bool:
    """Return whether a store's solver, seed and settings suit a request, whose outputs may be yet unknown."""
    return not _of_source(request, store.attrs)


def _of_source(request: Request, attrs: dict[str, Any]) -> list[Difference]:
    seed = of_seed(request, attrs) if request.solver.stochastic else ()
    return list(of_solver(request, attrs)) or [
        *seed,
        *of_settings(request, attrs, by_cell=True),
        *of_parameters(request, attrs),
    ]


def _told(differences: Iterable[Difference]) -> str:
    return "; ".join(each.text for each in differences)
