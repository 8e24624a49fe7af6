"""The solver that a config chooses, and the keys that it brings."""

import json
import re
from typing import Any

from innovcore._support import InputError, choice

from .._contract import Solver, parameters_of, settings_of
from .._custom import load_solver
from .._design import with_leaves
from .._solvers import SOLVERS
from .hints import check_keys

CUSTOM = "custom"

_REFERENCE = re.compile(r"\$\{\s*(?:model\.|axes\.|\.)(\w+)\s*\}")


def chosen_solver(config: dict[str, Any], given: Any = None) -> Solver:
    """Return the solver, with its default settings. `given` is a user's own, as an object."""
    group = config.get("solver")
    if not isinstance(group, dict):
        raise InputError(f"In a config file, choose the solver with `defaults: [override /solver: {group}]`.")
    name = choice("solver.name", group.get("name"), [*SOLVERS, CUSTOM])
    if name != CUSTOM:
        return SOLVERS[name]()
    if given is None and group.get("target") is None:
        raise InputError("solver=custom needs solver.target=MODULE:NAME, such as mine:lifetime for mine.py.")
    return load_solver(str(group["target"]) if given is None else given)


def with_defaults(config: dict[str, Any], solver: Solver) -> dict[str, Any]:
    """Return a config with every key of its solver, and with ``${model.r}`` turned into the formula ``r``."""
    parameters, settings = parameters_of(solver), default_settings(solver)
    own = ["name", *(["target"] if config["solver"]["name"] == CUSTOM else [])]
    keys = [*(f"model.{name}" for name in parameters), *(f"solver.{name}" for name in [*own, *settings])]
    check_keys("model.", parameters, config.get("model"), keys if "target" in own else ())
    check_keys("solver.", [*own, *settings], config["solver"], keys if "target" in own else ())
    check_keys("axes.", config["axes"] if isinstance(config.get("axes"), dict) else (), config.get("axes"))
    model = {name: config["model"].get(name, each.default) for name, each in parameters.items()}
    return config | {
        "model": {
            name: _tied(value) if parameters[name].kind in (float, int) else value
            for name, value in model.items()
        },
        "axes": {name: _tied(value) for name, value in config["axes"].items()},
        "solver": with_leaves(
            dict.fromkeys(own) | settings | config["solver"],
            solver.formulas,
            lambda path, value: _tied(value),
        ),
    }


def key_of(config: dict[str, Any], name: str) -> str:
    """Return the config key of a parameter, option or free axis, or else `name` itself."""
    return next((f"{group}.{name}" for group in ("model", "axes", "solver") if name in config[group]), name)


def default_settings(solver: Solver) -> dict[str, Any]:
    """Return a solver's settings as plain data."""
    return plain({name: getattr(solver, name, "???") for name in settings_of(solver)})


def plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Return settings as a store gives them back."""

    def refuse(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        raise InputError(
            f"A setting of the solver is a {type(value).__name__}, which a store cannot record. Use numbers, "
            "text and lists, or begin the attribute's name with an underscore."
        )

    return dict(json.loads(json.dumps(settings, default=refuse)))


def _tied(value: Any) -> Any:
    # Within ${linspace:...} and the like, a reference is OmegaConf's to resolve.
    return (
        _REFERENCE.sub(r"\1", value) if isinstance(value, str) and not re.match(r"\$\{\w+:", value) else value
    )
