"""A program written against a release keeps working. Each JSON file here records one release."""

import importlib
import json
from pathlib import Path

import pytest

from tests.released import interface

RELEASES = {file.stem: json.loads(file.read_bytes()) for file in sorted(Path(__file__).parent.glob("*.json"))}


def promised(part):
    cases = [
        pytest.param(key, value, id=f"{commit}-{key}")
        for commit, release in RELEASES.items()
        for key, value in release[part].items()
    ]
    return pytest.mark.parametrize(("key", "then"), cases)


def assert_old_calls_work(then, now):
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        new_place, new_kind, new_default = by_name.pop(name)
        assert (new_place, new_kind) == (place, kind) or not kind.startswith("POSITIONAL"), name
        assert default in (None, new_default), name
    assert not [name for name, (_, kind, default) in by_name.items() if default is None and "VAR" not in kind]


@promised("names")
def test_names_keep_their_arguments_and_members(key, then):
    module, _, name = key.rpartition(".")
    now = interface.described(getattr(importlib.import_module(module), name))
    assert_old_calls_work(then.get("arguments", []), now.get("arguments", []))
    for part in ("bases", "members"):
        assert set(then.get(part, [])) <= set(now.get(part, []))
    for method, arguments in then.get("methods", {}).items():
        assert_old_calls_work(arguments, now["methods"][method])


@promised("flags")
def test_commands_keep_their_flags(key, then):
    assert set(then) <= set(interface.flags(key))


@promised("keys")
def test_configs_keep_their_keys(key, then):
    assert set(then) <= set(interface.keys(key))
