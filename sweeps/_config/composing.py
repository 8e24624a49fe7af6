"""From the files in conf/ and a user's overrides to one config, as plain data, with the keys of its solver.

Hydra merges the files. We apply the overrides that set values ourselves, because the keys under ``model``
and ``solver`` depend on the solver, which may be a user's function that no file describes.
"""

import copy
import functools
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Override

from innovcore._support.checks import InputError, choice, suggestion

from .._contract.solver import Solver, parameters_of, settings_of
from .._custom.loading import load_solver, target_of
from .._design.grid import map_settings
from .._solvers import SOLVERS
from .._solvers.graph import Graph
from .hydra_calls import instead_of_multirun, merge_files, parse_override, resolve
from .python_values import GROUPS
from .schema import MISSING, TOP_LEVEL_KEYS, check_keys, explain_unknown_key

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package. In a checkout it lies beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").exists() else _PACKAGE.parent / "conf"

# Merging takes 0.2 s. Only our own files are cached, since a user's may change between two calls.
_merge_files_cached = functools.lru_cache(maxsize=32)(merge_files)

CUSTOM = "custom"  # The value of solver.name for a user's own solver.


def options(group: str, folder: Path = CONF) -> list[str]:
    """Return the names of the config files in a group, such as all experiments."""
    files = (file.relative_to(folder / group) for file in (folder / group).rglob("[!_.]*.yaml"))
    return sorted(file.with_suffix("").as_posix() for file in files)


def compose(
    overrides: Sequence[str],
    config_dir: Path | None = None,
    solver: Any = None,
    values: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the resolved config, with the solver's defaults and the store's name filled in.

    `config_dir` holds a user's own config files. `solver` is a user's own, if it came as an object.
    `values` are those of overrides that came from a dict, and need no parsing.
    """
    values = dict(values or {})
    overrides = [text for text in overrides if text.lstrip("+").partition("=")[0] not in values]
    # Hydra wants a + before experiment=, and none before solver= or cluster=. We accept both forms.
    overrides = [re.sub(r"^experiment=", "+experiment=", text) for text in overrides]
    overrides = [re.sub(r"^\+(solver=|cluster=)", r"\1", text) for text in overrides]
    parsed = [parse_override(text) for text in overrides]
    if any(override.is_sweep_override() for override in parsed):
        raise InputError(instead_of_multirun(overrides))
    typed = dict.fromkeys(values, "") | {each.key_or_group: str(each.value()) for each in parsed}
    for group in typed.keys() & GROUPS:
        _check_file_choice(group, typed[group].removesuffix(".yaml"), config_dir)
    if solver is not None and (typed.get("solver", CUSTOM) != CUSTOM or "solver.target" in typed):
        raise InputError("The solver is given twice. Remove solver= and solver.target= from the overrides.")

    for_hydra = [text for text, override in zip(overrides, parsed, strict=True) if not _sets_value(override)]
    if "solver" not in typed and (solver is not None or "solver.target" in typed):
        for_hydra.append(f"solver={CUSTOM}")
    if config_dir is None:
        config, choices = copy.deepcopy(_merge_files_cached(CONF, *for_hydra))
    elif config_dir.is_dir():
        url = f"file://{config_dir.resolve()}".replace("'", r"\'")
        config, choices = merge_files(CONF, *for_hydra, f"hydra.searchpath=['{url}']")
    else:
        raise InputError(f"The config folder {config_dir} does not exist. Check --config-dir.")
    for override in filter(_sets_value, parsed):
        _set_value(config, override.key_or_group, override.value())
    for key, value in values.items():
        _set_value(config, key, value)

    # The solver must be loaded before the rest is resolved, since references may name its defaults.
    if isinstance(config.get("solver"), dict) and "target" in config["solver"]:
        target = {"target": config["solver"]["target"]}
        config["solver"]["target"] = resolve(target)["target"] if solver is None else target_of(solver)
    config = resolve(add_solver_defaults(config, choose_solver(config, solver)))
    if config.get("store") is None:
        function_name = re.sub(r".*[:.]|\W", "", config["solver"].get("target") or "")
        name = choices.get("experiment") or function_name or choices["solver"]
        config["store"] = config.get("replay") or f"results/{name}.zarr"
    return config


def _sets_value(override: Override) -> bool:
    """Say whether an override sets one of our keys. The others choose a file, delete a key or are Hydra's."""
    key = override.key_or_group
    return key.partition(".")[0] in TOP_LEVEL_KEYS and key not in GROUPS and not override.is_delete()


def _set_value(config: dict[str, Any], key: str, value: Any) -> None:
    """Set a key such as ``solver.shocks.0.t``. A dict is merged into the dict that is there."""
    *path, last = key.split(".")
    group: Any = config
    for part in path:
        group = group[_index_in(group, part, key)]
    if isinstance(group, dict) and key.startswith(("model.", "axes.", "solver.")):
        group.setdefault(last, None)  # These keys are checked later, against the solver's.
    index = _index_in(group, last, key)
    both_dicts = isinstance(value, dict) and isinstance(group[index], dict)
    group[index] = group[index] | value if both_dicts else value


def _index_in(group: Any, part: str, key: str) -> str | int:
    """Return one `part` of a dotted `key` as an index into `group`, which is a list or a dict."""
    if isinstance(group, list) and part.isdecimal() and int(part) < len(group):
        return int(part)
    if isinstance(group, dict) and part in group:
        return part
    raise InputError(
        explain_unknown_key(key, group if isinstance(group, dict) and key.endswith(part) else ())
    )


def _check_file_choice(group: str, name: str, config_dir: Path | None) -> None:
    """Refuse a choice such as ``+experiment=NAME`` if its file is missing, or if Hydra would ignore it."""
    ours = options(group)
    theirs = options(group, config_dir) if config_dir and config_dir.resolve() != CONF else []
    if config_dir is not None and name in theirs:
        file = config_dir / group / f"{name}.yaml"
        if name in ours:
            raise InputError(f"{file} has the name of a built-in {group}, which would win. Rename your file.")
        text = file.read_text(encoding="utf-8", errors="replace")
        if group == "experiment" and not re.search(r"\A\s*(#.*\n\s*)*?#\s*@package\s+_global_", text):
            raise InputError(f"{file} would be ignored. Make its first line: # @package _global_")
    elif name not in ours:
        for folder in (Path("conf"), Path(".")):
            if (folder / group / f"{name}.yaml").exists():
                raise InputError(f"To use {folder / group / name}.yaml, add: --config-dir {folder}")
        message = f"There is no {group} named {name}. {suggestion(name, ours + theirs)}"
        if group == "experiment":
            message += " For a file of your own, DIR/experiment/NAME.yaml, add --config-dir DIR."
        raise InputError(message)


def choose_solver(config: dict[str, Any], given: Any = None) -> Solver:
    """Return the solver, with its default settings. `given` is a user's own, if it came as an object."""
    group = config.get("solver")
    if not isinstance(group, dict):
        raise InputError(f"In a config file, choose the solver with `defaults: [override /solver: {group}]`.")
    name = choice("solver.name", group.get("name"), [*SOLVERS, CUSTOM])
    if name != CUSTOM:
        solver = SOLVERS[name]()
        if isinstance(solver, Graph):
            solver.declare_parameters(config | {"solver": group | resolve({"graph": group.get("graph")})})
        return solver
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
