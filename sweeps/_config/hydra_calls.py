"""All our calls to Hydra and OmegaConf, with their errors put into one line that says what to type.

We use Hydra to read overrides and to merge files, and not its launchers, its logging or its outputs/ folder.
Both libraries keep global state, which is left as we found it: a sweep may run inside a user's own Hydra app.
"""

import contextlib
import copy
import dataclasses
import functools
import re
import shlex
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from innovcore._support.checks import InputError

from .._design.grid import map_settings
from .._solvers import SOLVERS
from .clusters import CLUSTERS
from .schema import explain_unknown_key
from .values import RESOLVERS


def parse_override(text: str) -> Override:
    """Return an override, such as ``model.r=[1,2]``, as Hydra reads it."""
    try:
        return OverridesParser.create().parse_override(text)
    except HydraException:
        fix = "Write it as key=value."
        if "=" in text:
            with_quotes = shlex.quote(text.replace("=", '="', 1) + '"')
            fix = f"Check its brackets, or if the value is text, type {with_quotes}"
        raise InputError(f"Cannot read the override {text!r}. {fix}") from None


def instead_of_multirun(overrides: Sequence[str], lead_in: str = "Type: python -m sweeps") -> str:
    """Say how to write a Hydra multirun as one sweep."""
    option_keys = {f"solver.{name}" for solver in SOLVERS.values() for name in solver.options}
    rewritten = []
    for text in overrides:
        override = parse_override(text)
        key = override.key_or_group
        if not override.is_sweep_override():
            rewritten.append(text)
        elif not (key.startswith(("model.", "axes.")) or key in option_keys):
            advice = (
                f"{key} cannot be an axis. Run the command once for each value, each with its own store=."
            )
            return f"{advice} For more random runs, raise solver.replicates." if key == "seed" else advice
        elif override.is_choice_sweep() or override.is_range_sweep():
            rewritten.append(f"{key}=[{','.join(override.sweep_string_iterator())}]")
        else:
            return f"Write the values of {key} as a list, or as '{key}=${{linspace:0,1,11}}'."
    return f"A list makes an axis, so no --multirun is needed. {lead_in} {shlex.join(rewritten)}"


def merge_files(folder: Path, *overrides: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the unresolved config from ``config.yaml`` in `folder`, and the file chosen in each group."""
    with _errors_in_one_line(), _separate_hydra(folder):
        config: Any = OmegaConf.to_container(
            hydra.compose("config", list(overrides), return_hydra_config=True)
        )
    hydra_settings = config.pop("hydra")
    choices = hydra_settings["runtime"]["choices"]
    # Hydra's own ways to sweep would be ignored without a word.
    for part, instead in (("sweeper", "lists or points.sobol"), ("launcher", "cluster=")):
        if choices.get(f"hydra/{part}") != "basic":
            raise InputError(f"Hydra's {part}s are not used. Remove hydra/{part}, and use {instead}.")
    if swept := hydra_settings["sweeper"].get("params"):
        multirun = [f"{key}={value}" for key, value in swept.items()]
        advice = instead_of_multirun(multirun, "Remove it, and type:")
        raise InputError(f"hydra.sweeper.params is not used. {advice}")
    return config, choices


@contextlib.contextmanager
def _separate_hydra(folder: Path) -> Iterator[None]:
    """Point Hydra at `folder`, and give the caller's own Hydra back afterwards."""
    with contextlib.ExitStack() as afterwards, warnings.catch_warnings(action="ignore"):
        for singleton in (GlobalHydra, VersionBase):
            theirs: Any = singleton.instance()
            afterwards.callback(singleton.set_instance, theirs)
            singleton.set_instance(copy.copy(theirs))
        GlobalHydra.instance().clear()

        # The files in conf/cluster start from the defaults of our dataclasses.
        store = ConfigStore.instance()
        if "cluster" in store.repo:
            afterwards.callback(store.repo.update, cluster=store.repo.pop("cluster"))
        afterwards.callback(store.repo.pop, "cluster")
        for cluster in set(CLUSTERS.values()):
            store.store(f"{cluster.__name__.lower()}_schema", dataclasses.asdict(cluster()), group="cluster")

        their_job_name = JobRuntime().conf.get("name", "app")
        with hydra.initialize_config_dir(str(folder), their_job_name, version_base="1.3"):
            yield


def resolve(config: dict[str, Any]) -> dict[str, Any]:
    """Return `config` with every ``${...}`` replaced by its value."""
    if "${" not in repr(config):
        return config
    # Our resolvers go by names such as sweeps.linspace, so that they replace none of the caller's.
    for name, resolver in RESOLVERS.items():
        OmegaConf.register_new_resolver(f"sweeps.{name}", resolver, replace=True)
    add_prefix = functools.partial(re.sub, rf"(?<!\\)\$\{{\s*(?=({'|'.join(RESOLVERS)})\s*:)", "${sweeps.")
    config = map_settings(
        config, config, lambda _, value: add_prefix(value) if isinstance(value, str) else value
    )
    with _errors_in_one_line():
        resolved: Any = OmegaConf.to_container(OmegaConf.create(config), resolve=True)
    return resolved


@contextlib.contextmanager
def _errors_in_one_line() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        raise InputError(_explain(error)) from None


def _explain(error: BaseException) -> str:
    """Return the root cause of an error. If Hydra changes its wording, its own first line is shown."""
    if unknown := re.search(r"Could not override '([^']+)'\.\s+To append", str(error)):
        return explain_unknown_key(unknown[1])
    if existing := re.search(r"An item is already at '([^']+)'", str(error)):
        return f"{existing[1]} exists already. Drop the + before it."
    if unknown := re.search(r"Unsupported interpolation type (\S+)", str(error)):
        return (
            f"There is no ${{{unknown[1]}:...}}. For an axis use linspace or geomspace. For points.sobol use "
            "uniform, loguniform or, for whole numbers, ${integers:1,10}."
        )
    cause = error
    while cause.__cause__ is not None and not isinstance(cause, yaml.YAMLError):
        cause = cause.__cause__
    if isinstance(cause, yaml.YAMLError):
        return f"A config file is not valid YAML: {' '.join(str(cause).split())}"
    message = str(cause).strip() or str(error).strip() or type(cause).__name__
    first_line = message.replace(":\n", ": ").splitlines()[0]
    first_line = first_line.removeprefix("InputError raised while resolving interpolation: ")
    key = re.search(r"full_key: (\S+)", f"{error}\n{cause}")
    return f"{key[1]}: {first_line}" if key else first_line
