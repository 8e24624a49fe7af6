"""A checked config: what to compute, where, and into which store."""

import dataclasses
import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from analysis._report import FIGURES
from innovcore._model import PARAMETERS, check_parameter
from innovcore._support import InputError, choice, whole

from .._contract import Option, Solver
from .._design import Grid
from .._solvers import find_solvers
from .axes import MAX_AXIS, read_axis, rounded
from .clusters import CLUSTERS, Cluster
from .hints import explain, unknown_key
from .schema import Config, Model, Refine

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """One sweep. `config` is the whole resolved config as plain data, as the store records it."""

    config: dict[str, Any]
    solver: Solver
    cluster: Cluster
    grid: Grid
    pinned: dict[str, Any]
    refine_along: list[str]

    @property
    def store(self) -> Path:
        return Path(self.config["store"]).expanduser()

    @property
    def settings(self) -> dict[str, Any]:
        """The solver's settings that cannot vary within a store."""
        varying = {"name", "replicates", *self.solver.options}
        return {name: value for name, value in dataclasses.asdict(self.solver).items() if name not in varying}

    def key(self, name: str) -> str:
        """Return the config key of an axis or a pinned value."""
        return f"model.{name}" if name in PARAMETERS else f"solver.{name}"


def make_request(config: dict[str, Any]) -> Request:
    """Check a resolved config."""
    # Hydra's + adds any key, even under a schema, so the keys are checked again.
    for prefix, schema, given in (("", Config, config), ("model.", Model, config.get("model"))):
        _check_keys(prefix, schema, given, complete=True)
    _check_keys("refine.", Refine, config["refine"], complete=True)
    solver = _build("solver", find_solvers(), config["solver"])
    cluster = _build("cluster", CLUSTERS, config["cluster"])
    solver.check()
    cluster.check()
    whole("seed", config["seed"])
    choice("figure", config["figure"], FIGURES)
    if not config["store"].strip() or re.match(r"\w+://", config["store"]):
        raise InputError(
            f"store must be a path on disk, such as store=results/a.zarr, not {config['store']!r}."
        )

    values = {
        name: read_axis(f"model.{name}", config["model"][name], functools.partial(_parameter, name))
        for name in PARAMETERS
    }
    for name, option in solver.options.items():
        values[name] = read_axis(
            f"solver.{name}", getattr(solver, name), functools.partial(_option, name, option)
        )
    axes = {name: value for name, value in values.items() if isinstance(value, list)}
    pinned = {name: value for name, value in values.items() if name not in axes}
    if hasattr(solver, "replicates"):
        axes["replicate"] = list(range(whole("solver.replicates", solver.replicates, low=1, high=MAX_AXIS)))
    config = config | {"model": {name: values[name] for name in PARAMETERS}}
    grid = Grid.of(axes)
    return Request(config, solver, cluster, grid, pinned, _refined_axes(config["refine"], grid))


def _parameter(name: str, value: Any) -> float:
    return check_parameter(name, rounded(check_parameter(name, value, prefix="model.")), prefix="model.")


def _option(name: str, option: Option, value: Any) -> Any:
    if not any(value == each and type(value) is type(each) for each in option.choices):
        choices = ", ".join(str(each).lower() for each in option.choices)
        raise InputError(f"solver.{name} must be one of {choices}, or a list of them, not {value!r}.")
    return value


def _refined_axes(refine: dict[str, Any], grid: Grid) -> list[str]:
    if not whole("refine.rounds", refine["rounds"]):
        return []
    possible = [name for name, values in grid.axes.items() if name in PARAMETERS and values.size > 1]
    if not possible:
        raise InputError("refine.rounds needs a model parameter with two values or more. Make one a list.")
    along = refine["along"] or possible
    return [
        choice("refine.along", name, possible) for name in (along if isinstance(along, list) else [along])
    ]


def _check_keys(prefix: str, schema: Any, given: Any, *, complete: bool) -> None:
    known = [field.name for field in dataclasses.fields(schema)]
    if not isinstance(given, dict):
        raise InputError(f"{prefix[:-1]} must be a group of keys, as in {prefix}{known[0]}=VALUE.")
    for name in given:
        if name not in known:
            raise InputError(unknown_key(f"{prefix}{name}", known))
    for name in known:
        if complete and name not in given:
            raise InputError(f"{prefix}{name} is missing. Give it a value.")


def _build(group: str, schemas: dict[str, type[T]], given: Any) -> T:
    name = given.get("name") if isinstance(given, dict) else given
    if not isinstance(given, dict):
        raise InputError(
            f"In a config file, choose the {group} with `defaults: [override /{group}: {name}]`."
        )
    schema = schemas[choice(f"{group}.name", name, schemas)]
    _check_keys(f"{group}.", schema, given, complete=False)
    try:
        return cast(T, OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), given)))
    except OmegaConfBaseException as error:
        raise InputError(f"In {group}: {explain(error)}") from None
