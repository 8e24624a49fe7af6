"""A checked config: what to compute, on which cluster, and into which store."""

import dataclasses
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis._report.figure_names import FIGURES
from analysis._store.format import is_vacant
from analysis._store.record import read_record
from analysis._summaries.sampling import LARGEST
from innovcore._support.checks import Floats, InputError, choice, whole
from innovcore._support.words import quoted

from .._common.messages import say
from .._contract.results import report_user_errors
from .._contract.solver import Solver, settings_of
from .._custom.digest import source_digest
from .._design.grid import Grid, fill_in_formulas, flatten_settings, map_settings
from .._design.points import Columns
from .._solvers.sized import SIZES, SizedSolver
from .clusters import CLUSTERS, Cluster
from .composing import CUSTOM, add_solver_defaults, as_recorded, choose_solver, default_settings, key_of
from .grid_builder import GridBuilder
from .schema import TOP_LEVEL_KEYS, Config, convert

MAX_RUNS_PER_TASK = 2**24  # One float for each of them fills 128 MiB.
_WIDE_RANGE = 100  # Where t_max spans such a factor, one sample_every hardly suits both ends.


@dataclass(frozen=True)
class Command:
    """What a user typed, so that messages can suggest the next command in the same form.

    `solver` is the user's own, if it came as an object. `script` says whether they ran ``idea-engines``.
    """

    overrides: Sequence[str] = ()
    config_dir: Path | None = None
    solver: Any = None
    script: bool = False

    def program(self, job: str) -> str:
        """Return the words with which this user would start the job "sweep" or "status"."""
        if self.script:
            return f"idea-engines {job}"
        return "python -m sweeps" if job == "sweep" else f"python -m analysis {job}"

    def again(self, **changes: str) -> str:
        """Return the command with new values for some keys, ready to be typed."""
        words = [each for each in self.overrides if each.lstrip("+").partition("=")[0] not in changes]
        words += [f"{key}={value}" for key, value in changes.items()]
        if self.solver is not None:
            return f"sweeps.run({words}, solver={getattr(self.solver, '__name__', '...')})"
        folder = ["--config-dir", str(self.config_dir)] if self.config_dir else []
        return f"{self.program('sweep')} {shlex.join([*folder, *words])}"


@dataclass(frozen=True)
class Request:
    """One sweep, checked and ready to be planned.

    Attributes
    ----------
    config
        The whole resolved config as plain data, as the store records it.
    solver
        The solver with its settings. Where a setting is a formula, it has the number of the first run.
    source
        The digest of the source code of a user's solver. None for our solvers.
    defaults
        The solver's default settings.
    refine_along
        The axes to refine. Empty unless ``refine.rounds`` is set.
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
        """The solver's settings that all requests on a store must share, with any formulas as text."""
        return _shared_settings(self.config, self.solver, self.grid)

    def key(self, name: str) -> str:
        """Return the config key of a parameter, option or free axis, or else `name` itself."""
        return key_of(self.config, name)

    def into_new_store(self, **changes: str) -> str:
        """Return the command that copies this request's store into a new one, and computes the rest there."""
        sources = ",".join(map(quoted, [*self.config["reuse"], self.store]))
        return self.command.again(**changes, reuse=f"[{sources}]", store=quoted(self.free_store()))

    def free_store(self) -> Path:
        """Return an unused name beside the store: a-2.zarr for a.zarr, or else a-3.zarr, and so on."""
        store = self.store.resolve() if self.store.name in ("", "..") else self.store
        number = 2
        while (path := store.with_name(f"{store.stem}-{number}{store.suffix}")).exists():
            number += 1
        return path


def make_request(
    config: dict[str, Any], command: Command | None = None, table: Columns | None = None
) -> Request:
    """Check a config from `compose`. `table` is used in place of the file that ``points.table`` names."""
    command = command or Command()
    config = _check_general_keys(config)
    replayed_room = config["solver"].pop(LARGEST, {}) if isinstance(config["solver"], dict) else {}
    solver = choose_solver(config, command.solver)
    source = source_digest(solver) if config["solver"]["name"] == CUSTOM else None
    defaults = default_settings(solver)
    config = add_solver_defaults(config, solver)
    cluster = _make_cluster(config["cluster"])
    config["cluster"] = dataclasses.asdict(cluster)

    if isinstance(solver, SizedSolver) and "t_max" in str(config["solver"]["sample_every"]):
        raise InputError(
            "solver.sample_every cannot follow t_max, since all cells share the times. Choose it for the shortest "
            "runs, and save room with solver.series=1."
        )
    # Settings that may hold formulas have to wait for the grid, and the grid needs the others.
    _apply_settings(
        solver, {name: each for name, each in config["solver"].items() if name not in solver.formulas}
    )
    stored = _read_existing_store(config["store"])
    builder = GridBuilder(config, solver, stored, table)
    if path := config["points"]["table"]:
        for key in map(builder.key, builder.columns):
            if any(override.lstrip("+").startswith(f"{key}=") for override in command.overrides):
                raise InputError(f"{key} is given, and is a column of {path} too. Remove one.")
    grid, constants = builder.build()
    config["solver"] |= {name: constants[name] for name in builder.sizes if name in constants}
    config["solver"] = map_settings(config["solver"], solver.formulas, constants.get)
    if varying := [name for name in builder.sizes if name not in constants]:
        _make_room(config, solver, grid, varying, stored.get("settings", {}).get(LARGEST, replayed_room))
    _check_solver(solver, _shared_settings(config, solver, grid), grid)
    if isinstance(solver, SizedSolver) and "t_max" in varying:
        _note_wide_range(solver, grid.coordinates()["t_max"][1])

    tied = {name for name, formula in builder.formulas.items() if formula.names and name not in grid.axes}
    _record_checked_values(config, solver, grid, tied)
    refine_along = _axes_to_refine(config["refine"], grid, builder.sizes)
    return Request(command, config, solver, source, cluster, grid, defaults, refine_along)


def _shared_settings(config: dict[str, Any], solver: Solver, grid: Grid) -> dict[str, Any]:
    """Return the `Request.settings`. A size that is an axis or a column has its own name as its formula."""
    may_differ = {"name", "target", "replicates", *solver.options} - set(solver.formulas)
    settings = {name: value for name, value in config["solver"].items() if name not in may_differ}
    return settings | {name: name for name in settings.get(LARGEST, ()) if name not in grid.formulas}


def _make_room(
    config: dict[str, Any], solver: Solver, grid: Grid, sizes: list[str], room: dict[str, float]
) -> None:
    """Size the arrays for the largest values of the `sizes` that differ, and no smaller than the store's `room`."""
    if config["solver"]["name"] == CUSTOM or not isinstance(solver, SizedSolver):
        raise InputError(f"With your own solver, solver.{sizes[0]} takes one number. Use a store= for each.")
    values = {name: grid.coordinates()[name][1] for name in sizes}
    config["solver"][LARGEST] = {name: max(float(values[name].max()), room.get(name, 0)) for name in sizes}
    solver.make_room(config["solver"][LARGEST])


def _note_wide_range(solver: SizedSolver, durations: Floats) -> None:
    if durations.max() < _WIDE_RANGE * durations.min():
        return
    fewest, most = (end / solver.sample_every + 1 for end in (durations.min(), durations.max()))
    keeps_all_series = solver.stochastic and solver.series is None
    say(
        f"note: all cells share solver.sample_every, so choose it for the shortest runs. They have {fewest:,.0f} "
        f"samples, and are padded to the longest's {most:,.0f}, which takes memory but little disk."
        + (" solver.series=1 keeps less." if keeps_all_series else "")
    )


def _check_general_keys(config: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the config in which the keys that belong to no solver or cluster have their types."""
    for key in TOP_LEVEL_KEYS:
        if key not in config:
            raise InputError(f"{key} is missing. Give it a value.")
    config = dataclasses.asdict(convert("", Config, config))
    whole("seed", config["seed"])
    choice("figure", config["figure"], FIGURES)
    if config["cells_per_task"] is not None:
        whole("cells_per_task", config["cells_per_task"], low=1, high=MAX_RUNS_PER_TASK)
    if config["recheck"] is not None:
        whole("recheck", config["recheck"])
    config["reuse"] = [config["reuse"]] if isinstance(config["reuse"], str) else config["reuse"] or []
    return config


def _read_existing_store(store: str) -> dict[str, Any]:
    """Return the root attributes of the store to write, or nothing if it is new."""
    if not store.strip() or re.match(r"\w+://", store):
        raise InputError(f"store must be a path on disk, such as store=results/a.zarr, not {store!r}.")
    path = Path(store).expanduser()
    if path.resolve() == Path.cwd().resolve() and not (path / "zarr.json").exists():
        raise InputError(
            "store is the working folder, and a store needs a folder of its own. Try store=a.zarr."
        )
    return {} if is_vacant(path) else read_record(path, "It was left alone. Choose another store=.")


def _make_cluster(given: Any) -> Cluster:
    if not isinstance(given, dict):
        raise InputError(
            f"In a config file, choose the cluster with `defaults: [override /cluster: {given}]`."
        )
    name = choice("cluster.name", given.get("name"), CLUSTERS)
    cluster: Cluster = convert("cluster", CLUSTERS[name], given)
    cluster.check()
    return cluster


def _apply_settings(solver: Solver, settings: dict[str, Any]) -> None:
    """Set the solver's attributes to `settings`, converted to the types that it declares."""
    for name, kind in settings_of(solver).items():
        if name not in settings:
            continue
        if name in SIZES and isinstance(solver, SizedSolver):
            kind = SIZES[name].kind
        if name in solver.formulas and isinstance(settings[name], list) and kind in (float, float | None):
            values = str(settings[name]).replace(" ", "")
            raise InputError(
                f"solver.{name} is swept through a free axis. Type: '+axes.k={values}' solver.{name}=k"
            )
        # Unlike setattr, this also works if the solver is a frozen dataclass.
        vars(solver)[name] = convert(f"solver.{name}", kind, settings[name])


def _check_solver(solver: Solver, settings: dict[str, Any], grid: Grid) -> None:
    """Let the solver check its settings, in the runs where each of their formulas is least and greatest.

    The first run is checked last, so that the solver is left with its settings.
    """
    extremes = []
    for name in _varying(settings, solver, grid):
        dims, values = grid.coordinates()[name]
        for extreme in (values.argmin(), values.argmax()):
            index = dict(zip(dims, np.unravel_index(extreme, values.shape), strict=True))
            extremes.append(int(np.ravel_multi_index([index.get(dim, 0) for dim in grid.axes], grid.shape)))
    if solver.series is not None:
        whole("solver.series", solver.series)
    for position in [*sorted(extremes), 0]:
        run = grid.values_at(np.array([position]))
        try:
            _apply_settings(solver, fill_in_formulas(run, settings, solver.formulas))
            with report_user_errors("The solver's check"):
                solver.check()
        except InputError as error:
            place = f"At {grid.label(position)}: " if extremes else ""
            raise InputError(f"{place}{error}") from error.__cause__


def _varying(settings: dict[str, Any], solver: Solver, grid: Grid) -> set[str]:
    """Return the paths of the settings that differ from cell to cell."""
    tied = flatten_settings(settings, solver.formulas).keys() & grid.formulas.keys()
    return tied.union(settings.get(LARGEST, ()))


def _record_checked_values(config: dict[str, Any], solver: Solver, grid: Grid, tied: set[str]) -> None:
    """Replace what the user typed in `config` by the values that will be used. Formulas stay as text.

    `tied` names the values whose formulas use other values.
    """
    varying = _varying(config["solver"], solver, grid)
    for name in settings_of(solver):
        paths = flatten_settings(config["solver"], [name]) if name in solver.formulas else ()
        if varying.isdisjoint([name, *paths]):
            config["solver"][name] = getattr(solver, name)
    config["solver"] = as_recorded(config["solver"])
    values = {name: axis.tolist() for name, axis in grid.axes.items()} | grid.pinned
    for group, names in (("model", config["model"]), ("axes", config["axes"]), ("solver", solver.options)):
        config[group] |= {name: values[name] for name in names if name in values and name not in tied}


def _axes_to_refine(refine: dict[str, Any], grid: Grid, sizes: list[str]) -> list[str]:
    if whole("refine.rounds", refine["rounds"]) == 0:
        return []
    possible = [name for name, values in grid.axes.items() if values.dtype.kind == "f" and values.size > 1]
    possible = [name for name in possible if name not in sizes]
    if not possible:
        raise InputError(
            "refine.rounds needs a parameter or free axis with two values or more. Make one a list."
        )
    along = refine["along"] or possible
    names = [along] if isinstance(along, str) else along
    return [choice("refine.along", name, possible) for name in names]
