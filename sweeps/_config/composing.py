"""Hydra's composition of the config, without its launcher, its logging or its outputs/ folder."""

import contextlib
import copy
import dataclasses
import functools
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from innovcore._support import InputError, suggestion

from .._custom import target_of
from .choosing import CUSTOM, chosen_solver, with_defaults
from .clusters import CLUSTERS
from .hints import check_hydra, explain, parse_overrides, unknown_key
from .schema import Config
from .values import register_resolvers

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package. In a checkout it lies beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").exists() else _PACKAGE.parent / "conf"
_GROUPS = ("experiment", "solver", "cluster")
_KEYS = [field.name for field in dataclasses.fields(Config)]


def options(group: str, folder: Path = CONF) -> list[str]:
    """Return the names of the config files in a group."""
    files = (file.relative_to(folder / group) for file in (folder / group).rglob("[!_.]*.yaml"))
    return sorted(file.with_suffix("").as_posix() for file in files)


def compose(overrides: Sequence[str], config_dir: Path | None = None, solver: Any = None) -> dict[str, Any]:
    """Return the resolved config as plain data, with the solver's defaults and the store's name filled in.

    `solver` is a user's own, as an object.
    """
    overrides = [re.sub(r"^(experiment=|\+(?=(solver|cluster)=))", _usual_prefix, each) for each in overrides]
    parsed = parse_overrides(overrides)
    typed = {each.key_or_group: str(each.value()) for each in parsed}
    for group in typed.keys() & _GROUPS:
        _check_choice(group, typed[group], config_dir)
    if solver is not None and (typed.get("solver", CUSTOM) != CUSTOM or "solver.target" in typed):
        raise InputError("The solver is given twice. Remove solver= and solver.target= from the overrides.")
    # Hydra composes the files. Values are set here, since which keys exist depends on the solver.
    choosing = [text for text, each in zip(overrides, parsed, strict=True) if not _sets_value(each)]
    if "solver" not in typed and (solver is not None or "solver.target" in typed):
        choosing.append(f"solver={CUSTOM}")
    if config_dir is None:
        config, choices = copy.deepcopy(_ours(*choosing))
    elif config_dir.is_dir():
        quoted = f"file://{config_dir.resolve()}".replace("'", r"\'")
        config, choices = _composed(*choosing, f"hydra.searchpath=['{quoted}']")
    else:
        raise InputError(f"The config folder {config_dir} does not exist. Check --config-dir.")
    for each in filter(_sets_value, parsed):
        _set_value(config, each)

    if isinstance(config.get("solver"), dict) and "target" in config["solver"]:
        config["solver"]["target"] = (
            _resolved(config["solver"]["target"]) if solver is None else target_of(solver)
        )
    config = _resolved(with_defaults(config, chosen_solver(config, solver)))
    if config.get("store") is None:
        name = choices.get("experiment") or re.sub(r".*[:.]|\W", "", config["solver"].get("target") or "")
        config["store"] = config.get("replay") or f"results/{name or choices['solver']}.zarr"
    return config


def _composed(*overrides: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the unresolved config, and the file chosen in each group."""
    with _explained(), _own_hydra():
        composed = hydra.compose("config", list(overrides), return_hydra_config=True)
        check_hydra(composed.hydra)
    config = cast(dict[str, Any], OmegaConf.to_container(composed))
    return config, config.pop("hydra")["runtime"]["choices"]


_ours = functools.lru_cache(maxsize=32)(_composed)  # A user's files may change between two calls.


def _sets_value(override: Override) -> bool:
    key = override.key_or_group
    return key.partition(".")[0] in _KEYS and key not in _GROUPS and not override.is_delete()


def _set_value(config: dict[str, Any], override: Override) -> None:
    key, value = override.key_or_group, override.value()
    *path, last = key.split(".")
    group: Any = config
    for part in path:
        group = group[_place(key, group, part)]
    if isinstance(group, dict) and path[:1] in (["model"], ["axes"], ["solver"]):
        group.setdefault(last, None)
    old = group[place := _place(key, group, last)]
    group[place] = old | value if isinstance(value, dict) and isinstance(old, dict) else value


def _place(key: str, group: Any, part: str) -> str | int:
    """Return one part of a key as an index, as the 0 in solver.shocks.0.t, or as a name."""
    if isinstance(group, list) and part.isdecimal() and int(part) < len(group):
        return int(part)
    if isinstance(group, dict) and part in group:
        return part
    raise InputError(unknown_key(key, group if isinstance(group, dict) and key.endswith(part) else ()))


def _resolved(value: Any) -> Any:
    if "${" not in repr(value):
        return value
    register_resolvers()
    with _explained():
        node = OmegaConf.create(value if isinstance(value, dict) else [value])
        plain: Any = OmegaConf.to_container(node, resolve=True)
    return plain if isinstance(value, dict) else plain[0]


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        raise InputError(explain(error)) from None


def _usual_prefix(match: re.Match[str]) -> str:
    """Hydra wants a + before experiment, and none before solver or cluster. Either will do for us."""
    return "" if match[0] == "+" else "+experiment="


def _check_choice(group: str, name: str, config_dir: Path | None) -> None:
    ours = options(group)
    theirs = options(group, config_dir) if config_dir and config_dir.resolve() != CONF else []
    name = name.removesuffix(".yaml")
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
        own = " For a file of your own, DIR/experiment/NAME.yaml, add --config-dir DIR." * (
            group == "experiment"
        )
        raise InputError(f"There is no {group} named {name}. {suggestion(name, ours + theirs)}{own}")


@contextlib.contextmanager
def _own_hydra() -> Iterator[None]:
    """Point Hydra at our configs, and give a notebook its own Hydra back afterwards."""
    schemas = ConfigStore.instance()
    for cluster in set(CLUSTERS.values()):
        schemas.store(
            group="cluster", name=f"{cluster.__name__.lower()}_schema", node=dataclasses.asdict(cluster())
        )
    state = GlobalHydra.instance()
    theirs, state.hydra = state.hydra, None
    try:
        with warnings.catch_warnings(), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            warnings.simplefilter("ignore")
            yield
    finally:
        GlobalHydra.instance().hydra = theirs
