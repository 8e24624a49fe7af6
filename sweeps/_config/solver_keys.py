"""The solver that a config chooses, and the ``model.*`` and ``solver.*`` keys that come with it."""

import json
import re
from typing import Any

from innovcore._support import InputError, choice

from .._contract import Solver, parameters_of, settings_of
from .._custom import load_solver
from .._design import map_settings
from .._solvers import SOLVERS
from .schema import MISSING, check_keys

CUSTOM = "custom"  # The value of solver.name for a user's own solver.


def choose_solver(config: dict[str, Any], given: Any = None) -> Solver:
    """Return the solver, with its default settings. `given` is a user's own, if it came as an object."""
    group = config.get("solver")
    if not isinstance(group, dict):
        raise InputError(f"In a config file, choose the solver with `defaults: [override /solver: {group}]`.")
    name = choice("solver.name", group.get("name"), [*SOLVERS, CUSTOM])
    if name != CUSTOM:
        return SOLVERS[name]()
    if given is None and group.get("target") is None:
        raise InputError("solver=custom needs solver.target=MODULE:NAME, such as mine:lifetime for mine.py.")
    return load_solver(str(group["target"]) if given is None else given)


def add_solver_defaults(config: dict[str, Any], solver: Solver) -> dict[str, Any]:
    """Return the config with every key of its solver, and refuse keys that the solver lacks.

    Wherever a formula may stand, a reference such as ``${model.r}`` becomes the formula ``r``.
    """
    parameters = parameters_of(solver)
    is_custom = config["solver"]["name"] == CUSTOM
    settings = dict.fromkeys(["name", "target"] if is_custom else ["name"]) | default_settings(solver)
    keys = [f"model.{name}" for name in parameters] + [f"solver.{name}" for name in settings]
    check_keys("model.", parameters, config.get("model"), keys if is_custom else ())
    check_keys("solver.", settings, config["solver"], keys if is_custom else ())
    if not isinstance(config.get("axes"), dict):
        raise InputError("axes must be a group of keys, as in axes.NAME=VALUE.")

    model = {}
    for name, parameter in parameters.items():
        value = config["model"].get(name, parameter.default)
        model[name] = _references_to_names(value) if parameter.kind in (float, int) else value
    axes = {name: _references_to_names(value) for name, value in config["axes"].items()}
    settings = map_settings(
        settings | config["solver"], solver.formulas, lambda _, value: _references_to_names(value)
    )
    return config | {"model": model, "axes": axes, "solver": settings}


def _references_to_names(value: Any) -> Any:
    """Turn ``2*${model.r}`` into ``2*r``. OmegaConf would copy r's list, and so make a second axis."""
    if not isinstance(value, str) or re.match(r"\$\{\w+:", value):
        return value  # Within ${linspace:...} and the like, OmegaConf resolves the references.
    return re.sub(r"\$\{\s*(?:model\.|axes\.|\.)(\w+)\s*\}", r"\1", value)


def key_of(config: dict[str, Any], name: str) -> str:
    """Return the config key of a parameter, option or free axis, or else `name` itself."""
    return next((f"{group}.{name}" for group in ("model", "axes", "solver") if name in config[group]), name)


def default_settings(solver: Solver) -> dict[str, Any]:
    """Return the settings of a newly made solver, as plain data."""
    return as_recorded({name: getattr(solver, name, MISSING) for name in settings_of(solver)})


def as_recorded(settings: dict[str, Any]) -> dict[str, Any]:
    """Return settings as they come back from a store's JSON record: arrays and tuples become lists."""

    def array_to_list(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        raise InputError(
            f"A setting of the solver is a {type(value).__name__}, which a store cannot record. Use numbers, "
            "text and lists, or begin the attribute's name with an underscore."
        )

    return dict(json.loads(json.dumps(settings, default=array_to_list)))
