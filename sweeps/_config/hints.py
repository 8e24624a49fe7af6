"""Hydra's and OmegaConf's errors, put into one line that says what to type."""

import dataclasses
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException

from innovcore._support import InputError, suggestion

from .._solvers import find_solvers
from .clusters import CLUSTERS
from .schema import Config, Model


def check_overrides(overrides: Sequence[str]) -> dict[str, str]:
    """Refuse overrides that don't parse or that use Hydra's sweeps. Return the others' values by key."""
    parsed = [_parse(override) for override in overrides]
    if any(override.is_sweep_override() for override in parsed):
        raise InputError(instead_of_multirun(overrides))
    return {override.key_or_group: str(override.value()) for override in parsed}


def instead_of_multirun(overrides: Sequence[str]) -> str:
    """Say how to write a Hydra multirun as one sweep."""
    axes = {f"solver.{name}" for solver in find_solvers().values() for name in solver.options}
    words = []
    for text in overrides:
        override = _parse(text)
        key = override.key_or_group
        if not override.is_sweep_override():
            words.append(text)
        elif not (key.startswith("model.") or key in axes):
            more = " For more random runs, raise solver.replicates." * (key == "seed")
            return f"{key} cannot be an axis. Run the command once for each value, each with its own store=.{more}"
        elif override.is_choice_sweep() or override.is_range_sweep():
            words.append(f"{key}=[{','.join(override.sweep_string_iterator())}]")
        else:
            return f"Write the values of {key} as a list, or as '{key}=${{linspace:0,1,11}}'."
    return f"A list makes an axis, so no --multirun is needed. Type: python -m sweeps {shlex.join(words)}"


def unknown_key(key: str, known: Sequence[str] = ()) -> str:
    """Say that there is no such key, and what may have been meant."""
    group, _, name = key.rpartition(".")
    known = [f"{group}.{each}".lstrip(".") for each in known]
    everywhere = sorted(set(_all_keys()))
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
    yield from keys("model.", Model)
    for solver in find_solvers().values():
        yield from keys("solver.", solver)
    for cluster in CLUSTERS.values():
        yield from keys("cluster.", cluster)
