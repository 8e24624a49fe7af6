"""Giving config values their declared types, however they came: 1e4 for a count, or text from the environment."""

import contextlib
import dataclasses
import types
import typing
from typing import Any

from innovcore._support import InputError

from .hints import check_keys

_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text", list: "a list"}
_FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "n", "0"), False
)


def converted(key: str, kind: Any, value: Any) -> Any:
    """Return `value` as a number, bool, text, list or dataclass, by the annotation `kind`."""
    if isinstance(value, str) and value == "???":
        raise InputError(f"{key} is missing. Give it a value.")
    origin, members = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if type(value) in members:
            return value
        *others, last = (member for member in members if member is not types.NoneType)
        for member in others:
            with contextlib.suppress(InputError):
                return converted(key, member, value)
        return converted(key, last, value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        kinds, prefix = typing.get_type_hints(kind), f"{key}.".lstrip(".")
        check_keys(prefix, [field.name for field in dataclasses.fields(kind)], value)
        return kind(**{name: converted(prefix + name, kinds[name], each) for name, each in value.items()})
    if origin is list and isinstance(value, list):
        return [converted(f"Each entry of {key}", members[0] if members else Any, each) for each in value]
    if origin is tuple and isinstance(value, list):
        return tuple(value)
    if origin not in _WORDS:
        return value
    with contextlib.suppress(ValueError, KeyError, OverflowError):
        return _single(origin, value)
    if isinstance(value, list) and not key.startswith("Each"):
        raise InputError(
            f"{key} takes one value, and cannot be an axis. Run the command once for each value, each "
            "with its own store=."
        )
    raise InputError(f"{key} must be {_WORDS[origin]}, not {'null' if value is None else repr(value)}.")


def _single(kind: type, value: Any) -> Any:
    if kind is list or not isinstance(value, str | int | float):
        raise ValueError
    if kind is bool:
        return _FLAGS[str(value).strip().lower()]
    if kind is str:
        return str(value)
    if kind is float:
        return float(str(value))  # By way of text, a bool is refused.
    with contextlib.suppress(ValueError):
        return int(str(value))
    if not float(str(value)).is_integer():
        raise ValueError
    return int(float(value))
