"""The command that repeats a store's sweep with a few changes."""

import itertools
import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support import quoted

from .._dataset import axes_of

# What decides a sweep's cells and its report. The rest says where and how to compute them.
_RECORDED = ("model", "axes", "points", "solver", "seed", "figure")
_NOT_REPEATED = ("store", "reuse", "repair", "report", "dry_run")


def rerun_command(ds: xr.Dataset, store: Path, changes: list[str], number: int = 0) -> str:
    """Return a shell command that sweeps all the cells of `ds` again, with `changes`, into a new store.

    `number` tells apart the stores of several commands.
    """
    run = ds.attrs["runs"][-1]
    words = run.get("overrides")
    if words is None or any(_key(word) == "replay" for word in words):
        words = list(_from_config(run["config"]))
    elif run.get("config_dir"):
        words = [f"--config-dir={run['config_dir']}", *words]
    changes = [*_extensions(ds, run["config"]), *changes]
    changes = list({_key(word): word for word in changes}.values())
    kept = [word for word in words if _key(word) not in (*_NOT_REPEATED, *map(_key, changes))]
    stem = store.name.removesuffix(".zarr") or "sweep"
    names = (store.parent / f"{stem}_{count}.zarr" for count in itertools.count(2))
    new = next(itertools.islice((name for name in names if not name.expanduser().exists()), number, None))
    return shlex.join(["python", "-m", "sweeps", *kept, *changes, f"store={quoted(new)}"])


def _key(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def _from_config(config: dict[str, Any]) -> Iterator[str]:
    for group in _RECORDED:
        values = config.get(group)
        for name, value in values.items() if isinstance(values, dict) else [("", values)]:
            if value is not None and value != [] and (group, name) != ("solver", "name"):
                yield f"{_path(group, name)}={_typed(value)}"


def _extensions(ds: xr.Dataset, config: dict[str, Any]) -> Iterator[str]:
    """Yield the axes along which the store holds other values than its last run asked for."""
    for axis, group in itertools.product(axes_of(ds), ("model", "axes", "solver")):
        asked, held = (config.get(group) or {}).get(axis), ds[axis].values.tolist()
        if asked is not None and set(np.ravel(asked).tolist()) != set(held):
            yield f"{_path(group, axis)}={_typed(held)}"


def _path(group: str, name: str) -> str:
    return "+" * (group == "axes") + ".".join(filter(None, [group, name]))


def _typed(value: Any) -> str:
    """Return a value in the grammar of Hydra's overrides."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_typed, value)) + "]"
    return quoted(value) if isinstance(value, str) else json.dumps(value).removesuffix(".0")
