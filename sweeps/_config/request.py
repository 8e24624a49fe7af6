"""A checked config: what to compute, where, and into which store."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis._report import FIGURES
from analysis._store import is_vacant, read_attrs
from innovcore._support import InputError, choice, quoted, whole

from .._contract import Solver, blamed, settings_of
from .._custom import source_digest
from .._design import Grid, leaves, settings_in, with_leaves
from .choosing import CUSTOM, chosen_solver, default_settings, key_of, plain, with_defaults
from .clusters import CLUSTERS, Cluster
from .command import Command
from .conversion import converted
from .designing import Columns, Design
from .schema import Config


@dataclass(frozen=True)
class Request:
    """One sweep.

    Attributes
    ----------
    config
        The whole resolved config as plain data, as the store records it.
    solver
        With its settings. Where one is a formula, it has the first cell's number.
    source
        The digest of a user's solver.
    defaults
        The solver's default settings.
    """

    command: Command
    config: dict[str, Any]
    solver: Solver
    source: str | None
    cluster: Cluster
    grid: Grid
    defaults: dict[str, Any]
    refine_along: list[str]

    @property
    def store(self) -> Path:
        return Path(self.config["store"]).expanduser()

    @property
    def solver_name(self) -> str:
        return str(self.config["solver"].get("target") or self.config["solver"]["name"])

    @property
    def settings(self) -> dict[str, Any]:
        """The solver's settings that all requests on a store share, with any formulas as text."""
        varying = {"name", "target", "replicates", *self.solver.options}
        return {name: value for name, value in self.config["solver"].items() if name not in varying}

    def key(self, name: str) -> str:
        """Return the config key of a parameter, option or free axis, or else `name` itself."""
        return key_of(self.config, name)

    def into_new_store(self, **changes: str) -> str:
        """Return the command that copies this request's store into a new one, and computes the rest there."""
        sources = ",".join(map(quoted, [*self.config["reuse"], self.store]))
        return self.command.again(**changes, reuse=f"[{sources}]", store=quoted(self.free_store()))

    def free_store(self) -> Path:
        """Return a name like the store's that is not taken."""
        number, store = 2, self.store.resolve() if self.store.name in ("", "..") else self.store
        while (name := store.with_name(f"{store.stem}-{number}{store.suffix}")).exists():
            number += 1
        return name


def make_request(
    config: dict[str, Any], command: Command | None = None, table: Columns | None = None
) -> Request:
    """Check a resolved config. `table` stands in for the file that ``points.table`` names."""
    command = command or Command()
    for field in dataclasses.fields(Config):
        if field.name not in config:
            raise InputError(f"{field.name} is missing. Give it a value.")
    config = dataclasses.asdict(converted("", Config, config))
    solver = chosen_solver(config, command.solver)
    source = source_digest(solver) if config["solver"]["name"] == CUSTOM else None
    config, defaults = with_defaults(config, solver), default_settings(solver)
    cluster = _cluster(config["cluster"])
    whole("seed", config["seed"])
    choice("figure", config["figure"], FIGURES)
    if config["cells_per_task"] is not None:
        whole("cells_per_task", config["cells_per_task"], low=1, high=2**24)
    config["reuse"] = [config["reuse"]] if isinstance(config["reuse"], str) else config["reuse"] or []

    _set(solver, {name: each for name, each in config["solver"].items() if name not in solver.formulas})
    design = Design(config, solver, _stored(config["store"]), table)
    for name in design.columns if config["points"]["table"] else ():
        if any(each.lstrip("+").startswith(f"{key_of(config, name)}=") for each in command.overrides):
            raise InputError(
                f"{key_of(config, name)} is given, and is a column of {config['points']['table']} too. Remove one."
            )
    grid, constants = design.grid()
    settings = with_leaves(config["solver"], solver.formulas, lambda path, value: constants.get(path, value))
    _check_solver(solver, settings, grid)

    values = {name: each.tolist() for name, each in grid.axes.items()} | grid.pinned
    tied = {name for name in solver.formulas if leaves(settings, [name]).keys() & grid.formulas.keys()}
    config["solver"] = plain(
        settings | {name: getattr(solver, name) for name in settings_of(solver).keys() - tied}
    )
    for group in ("model", "axes", "solver"):
        names = (
            solver.options
            if group == "solver"
            else config[group].keys()
            - ({name for name, each in design.formulas.items() if each.names} - grid.axes.keys())
        )
        config[group] = config[group] | {name: values[name] for name in names if name in values}
    config["cluster"] = dataclasses.asdict(cluster)
    return Request(
        command, config, solver, source, cluster, grid, defaults, _refined_axes(config["refine"], grid)
    )


def _stored(store: str) -> dict[str, Any]:
    """Return the root attributes of the store to write, if it exists."""
    if not store.strip() or re.match(r"\w+://", store):
        raise InputError(f"store must be a path on disk, such as store=results/a.zarr, not {store!r}.")
    path = Path(store).expanduser()
    if path.resolve() == Path.cwd().resolve() and not (path / "zarr.json").exists():
        raise InputError(
            "store is the working folder, and a store needs a folder of its own. Try store=a.zarr."
        )
    return {} if is_vacant(path) else read_attrs(path, "It was left alone. Choose another store=.")


def _cluster(given: Any) -> Cluster:
    if not isinstance(given, dict):
        raise InputError(
            f"In a config file, choose the cluster with `defaults: [override /cluster: {given}]`."
        )
    cluster: Cluster = converted(
        "cluster", CLUSTERS[choice("cluster.name", given.get("name"), CLUSTERS)], given
    )
    cluster.check()
    return cluster


def _set(solver: Solver, settings: dict[str, Any]) -> None:
    for name, kind in settings_of(solver).items():
        if name in solver.formulas and isinstance(settings.get(name), list) and kind in (float, float | None):
            values = str(settings[name]).replace(" ", "")
            raise InputError(
                f"solver.{name} is swept through a free axis. Type: '+axes.k={values}' solver.{name}=k"
            )
        if name in settings:
            vars(solver)[name] = converted(f"solver.{name}", kind, settings[name])


def _check_solver(solver: Solver, settings: dict[str, Any], grid: Grid) -> None:
    """Check the settings in the cells where a formula of theirs is least and greatest, and last in the first."""
    positions = []
    for name in leaves(settings, solver.formulas).keys() & grid.formulas.keys():
        dims, values = grid.coordinates()[name]
        for extreme in (values.argmin(), values.argmax()):
            at = dict(zip(dims, np.unravel_index(extreme, values.shape), strict=True))
            positions.append(int(np.ravel_multi_index([at.get(dim, 0) for dim in grid.axes], grid.shape)))
    if solver.series is not None:
        whole("solver.series", solver.series)
    for position in [*sorted(positions), 0]:
        cell = grid.cells(np.array([position]))
        try:
            _set(solver, settings_in(cell, settings, solver.formulas))
            with blamed("The solver's check"):
                solver.check()
        except InputError as error:
            raise InputError(
                f"At {grid.label(position)}: {error}" if positions else str(error)
            ) from error.__cause__


def _refined_axes(refine: dict[str, Any], grid: Grid) -> list[str]:
    if not whole("refine.rounds", refine["rounds"]):
        return []
    possible = [name for name, values in grid.axes.items() if values.dtype.kind == "f" and values.size > 1]
    if not possible:
        raise InputError(
            "refine.rounds needs a parameter or free axis with two values or more. Make one a list."
        )
    along = refine["along"] or possible
    return [
        choice("refine.along", name, possible) for name in (along if isinstance(along, list) else [along])
    ]
