"""A dict of Python values as overrides. Long arrays never pass through Hydra's parser, which is slow."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from innovcore._support.checks import InputError

from .schema import TOP_LEVEL_KEYS, explain_unknown_key

_WITH_KEYS = ("model", "axes", "points", "solver", "cluster", "refine")
GROUPS = ("experiment", "solver", "cluster")
"""The folders of conf/, from each of which a file is chosen."""


def read_dict(given: Mapping[Any, Any]) -> tuple[list[str], dict[str, Any]]:
    """Return the overrides as a user would type them, and as plain data the values of those that set a key."""
    by_key: dict[str, Any] = {}
    for key, value in _dotted(given):
        if key in by_key:
            raise InputError(f"{key} is given twice. Remove one.")
        by_key[key] = value
    networkx = sys.modules.get("networkx")
    if networkx and isinstance(by_key.get("solver.graph"), networkx.Graph):
        by_key |= _as_graph_file(by_key)

    overrides, values = [], {}
    for key, value in by_key.items():
        if key.startswith("~"):
            overrides.append(key)
        elif key in GROUPS:
            overrides.append(f"{key}={_as_text(_as_plain(key, value))}")
        elif key.partition(".")[0] in TOP_LEVEL_KEYS:
            values[key] = _as_plain(key, value)
            overrides.append(f"{'+' if key.startswith('axes.') else ''}{key}={_as_text(values[key])}")
        else:
            raise InputError(explain_unknown_key(key))
    return overrides, values


def _dotted(given: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """Yield ``{"model": {"r": 1}}`` as ``model.r``. A group's ``name`` chooses its file."""
    for typed, value in given.items():
        key = str(typed).lstrip("+")
        if key in _WITH_KEYS and isinstance(value, Mapping):
            yield from _dotted({f"{key}.{name}": each for name, each in value.items()})
        else:
            yield (key.removesuffix(".name") if key.removesuffix(".name") in GROUPS else key), value


def _as_plain(key: str, value: Any) -> Any:
    """Return a value as None, a bool, a number, text, or lists and dicts of those."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value).replace("${", r"\${")
    if isinstance(value, Mapping):
        return {str(name): _as_plain(key, each) for name, each in value.items()}
    if hasattr(value, "columns"):
        raise InputError(
            f"{key} is a table. Save it with to_csv(FILE, index=False), and give points.table=FILE."
        )
    if hasattr(value, "__array__") and (array := np.asanyarray(value)).dtype.kind in "fiubUO":
        if array.dtype.kind == "f" and array.itemsize != 8:
            array = array.astype(str).astype(float)  # Otherwise the float32 0.1 would become 0.10000000149.
        entries = array.tolist()
        if array.dtype.kind != "O":
            return entries
        if entries is not value:
            return _as_plain(key, entries)
    elif isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    elif isinstance(value, set | frozenset):
        return sorted((_as_plain(key, each) for each in value), key=repr)
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes | np.ndarray):
        return [_as_plain(key, each) for each in value]
    fix = "Give it as solver=." if key == "solver" else "Give a number, text, a path, a list or an array."
    raise InputError(f"{key} cannot be a {getattr(value, 'dtype', type(value).__name__)}. {fix}")


def _as_text(value: Any) -> str:
    """Return a plain value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(_as_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_as_text(each)}" for name, each in value.items()) + "}"
    if isinstance(value, str):
        is_word = re.fullmatch(
            r"(?!(true|false|null|inf|nan)$)[a-z_/][\w./-]*", value, re.ASCII | re.IGNORECASE
        )
        return value if is_word else '"' + value.replace('"', r"\"") + '"'
    return "null" if value is None else str(value).lower()


def _as_graph_file(by_key: Mapping[str, Any]) -> dict[str, Any]:
    """Write a networkx graph beside the store, named by its content, so that the sweep can be replayed."""
    graph, roots = by_key["solver.graph"], by_key.get("solver.roots")
    links = sorted((str(link[0]), str(link[1])) for link in graph.edges)
    nodes = [{"id": name} for name in sorted(map(str, graph))]
    if len({each["id"] for each in nodes}) < len(nodes):
        raise InputError(
            "Two ideas of solver.graph have the same name as text, such as 1 and '1'. Rename one."
        )
    if not graph.is_directed():
        links = sorted((min(link), max(link)) for link in links)
    ends = [{"source": source, "target": target} for source, target in links]
    text = json.dumps({"directed": graph.is_directed(), "multigraph": True, "nodes": nodes, "edges": ends})
    folder = Path(by_key.get("store") or "results/any").expanduser().parent
    file = folder / f"graph-{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    if roots is None:
        return {"solver.graph": file}
    is_one = roots in graph or isinstance(roots, str) or not isinstance(roots, Iterable)
    return {"solver.graph": file, "solver.roots": list(map(str, [roots] if is_one else roots))}
