"""What a release promises, as plain data: its names, their arguments, its config keys and its flags.

To record a release, run this from the root of its checkout: python PATH/interface.py > PATH/COMMIT.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys

import yaml

MODULES = ("innovcore", "innovcore.automaton", "innovcore.meanfield", "analysis", "sweeps")
COMMANDS = ("sweeps", "analysis status", "analysis report", "analysis fit")


def arguments(function):
    """Return each argument's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
    ]


def described(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)}
    if issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__]}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    members = {name: getattr(value, name, None) for name in [*fields, *dir(value)] if name[0] != "_"}
    methods = {name: arguments(each) for name, each in members.items() if inspect.isfunction(each)}
    return {"arguments": arguments(value), "members": sorted(members), "methods": methods}


def names():
    modules = map(importlib.import_module, MODULES)
    return {f"{m.__name__}.{name}": described(getattr(m, name)) for m in modules for name in m.__all__}


def printed(command, *words):
    package, *rest = command.split()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        importlib.import_module(f"{package}.__main__").main([*rest, *words])
    return out.getvalue()


def flags(command):
    options = printed(command, "--help").partition("options:")[2]
    return sorted(
        {
            flag
            for line in re.findall(r"^  (-.*?)(?:  |$)", options, re.M)
            for flag in re.findall(r"(?<![\w-])--?[\w-]+", line)
        }
    )


def keys(choice):
    def walk(prefix, node):
        for key, value in node.items():
            yield from walk(f"{prefix}{key}.", value) if isinstance(value, dict) else [prefix + key]

    return sorted(walk("", yaml.safe_load(printed("sweeps", *choice.split(), "--cfg", "job"))))


def choices():
    listed = re.findall(r"^  (\+?\w+)=(.* \| .*)$", printed("sweeps", "--help"), re.M)
    found = [f"{group}={name}" for group, options in listed for name in options.split(" | ")]
    # Any function of numbers will do as the target.
    return [each + " solver.target=colorsys:rgb_to_yiq" * (each == "solver=custom") for each in found]


if __name__ == "__main__":
    sys.path.insert(0, ".")
    record = {
        "names": names(),
        "flags": {command: flags(command) for command in COMMANDS},
        "keys": {choice: keys(choice) for choice in choices()},
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(each)}" for key, each in rows.items())
        + "\n}"
        for part, rows in record.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
