"""Hydra's composition of the config, without its launcher, its logging or its outputs/ folder."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from innovcore._support import InputError, suggestion

from .._solvers import find_solvers
from .axes import register_resolvers
from .clusters import CLUSTERS
from .hints import check_overrides, explain
from .schema import Config

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package. In a checkout it lies beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").exists() else _PACKAGE.parent / "conf"
_GROUPS = ("experiment", "solver", "cluster")


def options(group: str, folder: Path = CONF) -> list[str]:
    """Return the names of the config files in a group."""
    files = (file.relative_to(folder / group) for file in (folder / group).rglob("[!_.]*.yaml"))
    return sorted(file.with_suffix("").as_posix() for file in files)


def compose(overrides: Sequence[str], config_dir: Path | None = None) -> dict[str, Any]:
    """Return the resolved config as plain data, with the name of its store filled in."""
    overrides = [re.sub(r"^(experiment=|\+(?=(solver|cluster)=))", _usual_prefix, each) for each in overrides]
    for group, name in check_overrides(overrides).items():
        if group in _GROUPS:
            _check_choice(group, name, config_dir)
    if config_dir is not None:
        if not config_dir.is_dir():
            raise InputError(f"The config folder {config_dir} does not exist. Check --config-dir.")
        quoted = f"file://{config_dir.resolve()}".replace("'", r"\'")
        overrides.append(f"hydra.searchpath=['{quoted}']")

    try:
        with _own_hydra():
            composed = hydra.compose("config", overrides, return_hydra_config=True)
        choices = composed.hydra.runtime.choices
        wanted = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        config = cast(dict[str, Any], OmegaConf.to_container(wanted, resolve=True, throw_on_missing=True))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        raise InputError(explain(error)) from None
    if config.get("store") is None:
        config["store"] = (
            config.get("replay") or f"results/{choices.get('experiment') or choices['solver']}.zarr"
        )
    return config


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
    register_resolvers()
    schemas = ConfigStore.instance()
    schemas.store(name="schema", node=Config)
    for name, solver in find_solvers().items():
        schemas.store(group="solver", name=f"{name}_schema", node=solver)
    for cluster in set(CLUSTERS.values()):
        schemas.store(group="cluster", name=f"{cluster.__name__.lower()}_schema", node=cluster)
    state = GlobalHydra.instance()
    theirs, state.hydra = state.hydra, None
    try:
        with warnings.catch_warnings(), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            warnings.simplefilter("ignore")
            yield
    finally:
        GlobalHydra.instance().hydra = theirs
