"""The config's keys and their types. The files in conf/ hold the defaults and say what each key means.

We convert values ourselves because OmegaConf's typed configs refuse 1e4 as a count, and cannot hold the
types that a user's solver may declare, such as ``list[str] | str``.
"""

import contextlib
import dataclasses
import types
import typing
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from innovcore._support.checks import InputError, suggestion

from .._contract.solver import settings_of
from .._solvers import SOLVERS
from .clusters import CLUSTERS

MISSING = "???"  # OmegaConf's mark for a value that the user must give.

_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text", list: "a list"}
_TRUE_WORDS = ("true", "yes", "on", "y", "1")
_FALSE_WORDS = ("false", "no", "off", "n", "0")


@dataclass
class Points:
    table: str | None = None
    sobol: int | None = None


@dataclass
class Refine:
    rounds: int = 0
    along: list[str] | str | None = None


@dataclass
class Config:
    model: Any
    axes: Any
    points: Points
    solver: Any
    cluster: Any
    seed: int
    store: str
    report: bool
    figure: str
    dry_run: bool
    overwrite: bool
    check_disk: bool
    reuse: list[str] | str | None
    replay: str | None
    repair: bool
    recheck: int | None
    harmless: str | None
    cells_per_task: int | None
    refine: Refine


TOP_LEVEL_KEYS = [field.name for field in dataclasses.fields(Config)]


def convert(key: str, kind: Any, value: Any) -> Any:
    """Return `value` with the type that the annotation `kind` declares. `key` names it in errors."""
    if isinstance(value, str) and value == MISSING:
        raise InputError(f"{key} is missing. Give it a value.")
    origin = typing.get_origin(kind) or kind
    members = typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if type(value) in members:
            return value
        *others, last = (member for member in members if member is not types.NoneType)
        for member in others:
            with contextlib.suppress(InputError):
                return convert(key, member, value)
        return convert(key, last, value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        prefix = f"{key}." if key else ""
        check_keys(prefix, [field.name for field in dataclasses.fields(kind)], value)
        kinds = typing.get_type_hints(kind)
        return kind(**{name: convert(prefix + name, kinds[name], each) for name, each in value.items()})
    if origin is list and isinstance(value, list):
        return [convert(f"Each entry of {key}", members[0] if members else Any, each) for each in value]
    if origin is tuple and isinstance(value, list):
        return tuple(value)
    if origin not in _TYPE_NAMES:
        return value
    if isinstance(value, str | int | float):
        with contextlib.suppress(ValueError, OverflowError):
            return _read_text(origin, str(value))  # By way of text, True is refused as a number.
    if isinstance(value, list) and not key.startswith("Each"):
        raise InputError(
            f"{key} takes one value, and cannot be an axis. Run the command once for each value, each "
            "with its own store=."
        )
    raise InputError(f"{key} must be {_TYPE_NAMES[origin]}, not {'null' if value is None else repr(value)}.")


def _read_text(kind: type, text: str) -> Any:
    """Return text as a str, float, bool or int, or raise ValueError."""
    if kind in (str, float):
        return kind(text)
    if kind is bool and text.strip().lower() in _TRUE_WORDS + _FALSE_WORDS:
        return text.strip().lower() in _TRUE_WORDS
    if kind is int:
        with contextlib.suppress(ValueError):
            return int(text)  # This keeps all the digits of a large seed.
        if float(text).is_integer():
            return int(float(text))
    raise ValueError(text)


def check_keys(prefix: str, known: Collection[str], given: Any, custom_keys: Collection[str] = ()) -> None:
    """Refuse `given` unless it is a dict whose keys are all `known`. `prefix` is such as "model."."""
    if not isinstance(given, dict):
        example = next(iter(known), "NAME")
        raise InputError(f"{prefix[:-1]} must be a group of keys, as in {prefix}{example}=VALUE.")
    for name in given:
        if name not in known:
            raise InputError(explain_unknown_key(f"{prefix}{name}", known, custom_keys))


def explain_unknown_key(key: str, known: Collection[str] = (), custom_keys: Collection[str] = ()) -> str:
    """Say that there is no such key, and suggest the one that was probably meant.

    `known` are the names in the key's own group. `custom_keys` are the keys of a user's solver, if one is
    chosen. They are suggested in place of the keys of our solvers.
    """
    if custom_keys and key in ("solver.replicates", "solver.series"):
        return f"{key} needs a stochastic solver: a function with an argument rng, or a class that says so."
    group, _, name = key.rpartition(".")
    all_keys = _all_keys(custom_keys)
    if key in all_keys and name not in known:
        return (
            f"{key} is not a setting of the chosen {group}. Remove it, or choose another with {group}=NAME."
        )
    prefix = f"{group}." if group else ""
    same_name = [each for each in all_keys if each.rpartition(".")[2] == name]
    same_group = known or [each.removeprefix(prefix) for each in all_keys if each.rpartition(".")[0] == group]
    if same_name:
        hint = suggestion(same_name[0], all_keys)
    elif same_group:
        hint = suggestion(name, same_group).replace("mean ", f"mean {prefix}")
    else:
        hint = suggestion(key, all_keys)
    return f"There is no config key {key}. {hint}"


def _keys_of_dataclass(prefix: str, schema: Any) -> Iterator[str]:
    for field in dataclasses.fields(schema):
        yield prefix + field.name
        if dataclasses.is_dataclass(field.type):
            yield from _keys_of_dataclass(f"{prefix}{field.name}.", field.type)


def _all_keys(custom_keys: Collection[str]) -> list[str]:
    """Return every key, sorted. Those of our solvers are left out if there are `custom_keys`."""
    keys = {*custom_keys, *_keys_of_dataclass("", Config)}
    for cluster in CLUSTERS.values():
        keys.update(_keys_of_dataclass("cluster.", cluster))
    if not custom_keys:
        for solver in SOLVERS.values():
            keys.update(f"model.{name}" for name in solver.parameters)
            keys.update(f"solver.{name}" for name in ("target", *settings_of(solver())))
    return sorted(keys)
