"""Requests rebuilt from a store's provenance."""

import contextlib
import re
import shlex
from pathlib import Path
from typing import Any

from analysis._store import Store, StoreError, is_copy, root_attrs
from innovcore._support import InputError, quoted

from .._common import say
from .._config import CUSTOM, Command, Request, make_request
from .._design import points_digest
from .._store import stored_grid

_RECORDED = ("model", "axes", "points", "solver", "seed", "refine", "figure")


def replayed(config: dict[str, Any], command: Command) -> list[Request]:
    """Return each distinct request that wrote to the store ``config["replay"]``, to be run as `config` says."""
    for override in command.overrides:
        named = re.match(rf"\+?solver(={CUSTOM}$|\.target=)", override)
        if not named and re.match(rf"[+~]*({'|'.join(_RECORDED)}|experiment)\b", override):
            raise InputError(f"replay= takes what to compute from the store. Remove {override}.")
    source = str(config["replay"])
    attrs, own = root_attrs(source), config["solver"]["name"] == CUSTOM
    # A store may come from anyone, so nothing is imported on its word alone.
    for run in attrs["runs"]:
        recorded = run["config"]["solver"]
        if recorded["name"] == CUSTOM and not own:
            override = shlex.quote(f"solver.target={quoted(recorded.get('target'))}")
            raise InputError(
                f"{source} was computed by a user's own solver. If you trust it, name it: add {override}"
            )
        if recorded["name"] != CUSTOM and own:
            raise InputError(f"{source} was computed by the solver {recorded['name']}. Remove your own.")

    columns = {}
    with contextlib.suppress(StoreError):  # Then the table is read again.
        columns = {} if is_copy(attrs) else stored_grid(Store(source)).columns
    requests, seen = [], []
    for run in attrs["runs"]:
        again: dict[str, Any] = (
            config | {key: run["config"][key] for key in _RECORDED if key in run["config"]} | {"replay": None}
        )
        again["cells_per_task"] = config["cells_per_task"] or run["config"].get("cells_per_task")
        again["solver"] = again["solver"] | ({"target": config["solver"]["target"]} if own else {})
        if (again, points := run.get("points")) not in seen:
            seen.append((again, points))
            table = {name: each[: points["count"]] for name, each in columns.items()} if points else {}
            requests.append(request := make_request(again, command, table or None))
            if points and points_digest(request.grid.columns) != points["digest"]:
                raise InputError(
                    f"The points of {source} cannot be read from it, and {again['points']['table']} now holds others."
                )
    first = requests[0]
    if first.store.resolve() != Path(source).expanduser().resolve():
        if first.solver.version != attrs["solver_version"]:
            say(
                f"note: {source} began with version {attrs['solver_version']} of its solver, not "
                f"{first.solver.version}, so its numbers will differ."
            )
        if first.source and first.source not in attrs["sources"]:
            say(
                f"note: the source of the solver has changed since {source} was computed, so its numbers may differ."
            )
    return requests
