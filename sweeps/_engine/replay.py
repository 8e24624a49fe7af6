"""``replay=``: rebuilding the requests that a store records."""

import contextlib
import re
import shlex
from pathlib import Path
from typing import Any

from analysis._store.format import StoreError, is_copy
from analysis._store.reading import Store, root_attrs
from innovcore._support.checks import InputError
from innovcore._support.words import quoted

from .._common.messages import say
from .._config.composing import CUSTOM
from .._config.request import Command, Request, make_request
from .._design.points import points_digest
from .._store.compatibility import has_older_digest, stored_grid

# The config keys that come from the store. The others, such as the cluster, are the user's to choose.
_RECORDED = ("model", "axes", "points", "solver", "seed", "refine", "figure")


def recorded_requests(config: dict[str, Any], command: Command) -> list[Request]:
    """Return each distinct request that wrote to the store ``config["replay"]``, to be run as `config` says."""
    source = str(config["replay"])
    _check_overrides(command)
    attrs = root_attrs(source)
    if "runs" not in attrs:
        raise InputError(f"{source} is a copy without its sweep's requests. Give replay= the store itself.")
    is_users_solver = config["solver"]["name"] == CUSTOM
    _check_solver_is_named(source, attrs, is_users_solver)

    columns = {}
    with contextlib.suppress(StoreError):  # If the points are damaged, their table is read again.
        columns = {} if is_copy(attrs) else stored_grid(Store(source)).columns
    requests, seen = [], []
    for record in attrs["runs"]:
        recorded = {key: record["config"][key] for key in _RECORDED if key in record["config"]}
        again: dict[str, Any] = config | recorded | {"replay": None}
        again["cells_per_task"] = config["cells_per_task"] or record["config"].get("cells_per_task")
        if is_users_solver:
            again["solver"] = again["solver"] | {"target": config["solver"]["target"]}
        points = record.get("points")
        if (again, points) in seen:
            continue
        seen.append((again, points))
        table = {name: values[: points["count"]] for name, values in columns.items()} if points else {}
        request = make_request(again, command, table or None)
        if points and points_digest(request.grid.columns) != points["digest"]:
            raise InputError(
                f"The points of {source} cannot be read from it, and {again['points']['table']} now holds others."
            )
        requests.append(request)
    if requests[0].store.resolve() != Path(source).expanduser().resolve():
        _note_changed_solver(source, attrs, requests[0])
    return requests


def _check_overrides(command: Command) -> None:
    for override in command.overrides:
        names_users_solver = re.match(rf"\+?solver(={CUSTOM}$|\.target=)", override)
        if not names_users_solver and re.match(rf"[+~]*({'|'.join(_RECORDED)}|experiment)\b", override):
            raise InputError(f"replay= takes what to compute from the store. Remove {override}.")


def _check_solver_is_named(source: str, attrs: dict[str, Any], is_users_solver: bool) -> None:
    """A store may come from anyone, so we import a user's solver only if the command names it too."""
    for record in attrs["runs"]:
        recorded = record["config"]["solver"]
        if recorded["name"] == CUSTOM and not is_users_solver:
            override = shlex.quote(f"solver.target={quoted(recorded.get('target'))}")
            raise InputError(
                f"{source} was computed by a user's own solver. If you trust it, name it: add {override}"
            )
        if recorded["name"] != CUSTOM and is_users_solver:
            raise InputError(f"{source} was computed by the solver {recorded['name']}. Remove your own.")


def _note_changed_solver(source: str, attrs: dict[str, Any], request: Request) -> None:
    if request.solver.version != attrs["solver_version"]:
        say(
            f"note: {source} began with version {attrs['solver_version']} of its solver, not "
            f"{request.solver.version}, so its numbers will differ."
        )
    if request.source and request.source not in attrs["sources"] and not has_older_digest(request, attrs):
        say(
            f"note: the source of the solver has changed since {source} was computed, so its numbers may differ."
        )
