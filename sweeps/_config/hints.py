"""Hydra's and OmegaConf's errors, put into one line that says what to type."""

import dataclasses
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import OmegaConf

from innovcore._support import InputError, suggestion

from .._contract import settings_of
from .._solvers import MODEL, SOLVERS
from .clusters import CLUSTERS
from .schema import Config


def parse_overrides(overrides: Sequence[str]) -> list[Override]:
    """Return overrides as Hydra reads them. Refuse those that don't parse, or that use its sweeps."""
    parsed = [_parse(override) for override in overrides]
    if any(override.is_sweep_override() for override in parsed):
        raise InputError(instead_of_multirun(overrides))
    return parsed


def check_hydra(settings: Any) -> None:
    """Refuse Hydra's own ways to sweep, which nothing here would carry out."""
    if listed := OmegaConf.to_container(settings.sweeper).get("params"):  # type: ignore[union-attr]
        advice = instead_of_multirun(
            [f"{key}={value}" for key, value in listed.items()], "Remove it, and type:"
        )
        raise InputError(f"hydra.sweeper.params is not used. {advice}")
    for part, instead in (("sweeper", "lists or points.sobol"), ("launcher", "cluster=")):
        if settings.runtime.choices.get(f"hydra/{part}") != "basic":
            raise InputError(f"Hydra's {part}s are not used. Remove hydra/{part}, and use {instead}.")


def instead_of_multirun(overrides: Sequence[str], then: str = "Type: python -m sweeps") -> str:
    """Say how to write a Hydra multirun as one sweep."""
    axes = {f"solver.{name}" for solver in SOLVERS.values() for name in solver.options}
    words = []
    for text in overrides:
        override = _parse(text)
        key = override.key_or_group
        if not override.is_sweep_override():
            words.append(text)
        elif not (key.startswith(("model.", "axes.")) or key in axes):
            more = " For more random runs, raise solver.replicates." * (key == "seed")
            return f"{key} cannot be an axis. Run the command once for each value, each with its own store=.{more}"
        elif override.is_choice_sweep() or override.is_range_sweep():
            words.append(f"{key}=[{','.join(override.sweep_string_iterator())}]")
        else:
            return f"Write the values of {key} as a list, or as '{key}=${{linspace:0,1,11}}'."
    return f"A list makes an axis, so no --multirun is needed. {then} {shlex.join(words)}"


def check_keys(prefix: str, known: Collection[str], given: Any, elsewhere: Collection[str] = ()) -> None:
    """Refuse a group of keys that holds an unknown one. `elsewhere` are the keys of a user's solver."""
    if not isinstance(given, dict):
        raise InputError(
            f"{prefix[:-1]} must be a group of keys, as in {prefix}{next(iter(known), 'NAME')}=VALUE."
        )
    for name in given:
        if name not in known:
            raise InputError(unknown_key(f"{prefix}{name}", known, elsewhere))


def unknown_key(key: str, known: Collection[str] = (), elsewhere: Collection[str] = ()) -> str:
    """Say that there is no such key, and what may have been meant."""
    group, _, name = key.rpartition(".")
    known = [f"{group}.{each}".lstrip(".") for each in known]
    everywhere = sorted({*_all_keys(), *elsewhere})
    if elsewhere:  # Our solvers' keys would only mislead.
        if key in ("solver.replicates", "solver.series"):
            return (
                f"{key} needs a stochastic solver: a function with an argument rng, or a class that says so."
            )
        everywhere = [
            each for each in everywhere if each in elsewhere or not each.startswith(("model.", "solver."))
        ]
    if key in everywhere and key not in known:
        return (
            f"{key} is not a setting of the chosen {group}. Remove it, or choose another with {group}=NAME."
        )
    moved = [each for each in everywhere if each.rpartition(".")[2] == name]
    siblings = known or [each for each in everywhere if each.rpartition(".")[0] == group]
    if moved or not siblings:
        return f"There is no config key {key}. {suggestion(moved[0] if moved else key, everywhere)}"
    prefix = f"{group}." if group else ""
    hint = suggestion(name, [each.removeprefix(prefix) for each in siblings])
    return f"There is no config key {key}. {hint.replace('mean ', f'mean {prefix}')}"


def explain(error: BaseException) -> str:
    """Return the cause of an error in composing or resolving a config."""
    outer = str(error)
    if match := re.search(r"Could not override '([^']+)'\.\s+To append", outer):
        return unknown_key(match[1])
    if "Could not append to config" in outer and (match := re.search(r"already at '([^']+)'", outer)):
        return f"{match[1]} exists already. Drop the + before it."
    cause = error
    while cause.__cause__ is not None and not isinstance(cause, yaml.YAMLError):
        cause = cause.__cause__
    if isinstance(cause, yaml.YAMLError):
        return f"A config file is not valid YAML: {' '.join(str(cause).split())}"
    key = re.search(r"full_key: (\S+)", f"{outer}\n{cause}")
    if key and re.search(r"Key '.*' (is )?not in", f"{outer}\n{cause}"):
        return unknown_key(key[1])
    first = (str(cause).strip() or outer.strip() or type(cause).__name__).replace(":\n", ": ").splitlines()[0]
    first = first.removeprefix("InputError raised while resolving interpolation: ")
    return f"{key[1]}: {first}" if key else first


def _parse(override: str) -> Override:
    try:
        return OverridesParser.create().parse_override(override)
    except HydraException:
        key, equals, value = override.partition("=")
        quoted = shlex.quote(f'{key}="{value}"')
        fix = (
            f"Check its brackets, or if the value is text, type {quoted}"
            if equals
            else "Write it as key=value."
        )
        raise InputError(f"Cannot read the override {override!r}. {fix}") from None


def _all_keys() -> Iterator[str]:
    def keys(prefix: str, schema: Any) -> Iterator[str]:
        for field in dataclasses.fields(schema):
            yield prefix + field.name
            if dataclasses.is_dataclass(field.type):
                yield from keys(f"{prefix}{field.name}.", field.type)

    yield from keys("", Config)
    yield from (f"model.{name}" for name in MODEL)
    yield from (
        f"solver.{name}" for solver in SOLVERS.values() for name in ("target", *settings_of(solver()))
    )
    for cluster in CLUSTERS.values():
        yield from keys("cluster.", cluster)
