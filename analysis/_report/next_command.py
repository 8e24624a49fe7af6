"""The command that a report suggests: the store's sweep again, with a few changes, into a new store."""

import itertools
import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.words import quoted

from .._dataset.axes import axes_of

# The keys that decide a sweep's runs and its figure. The others say where and how to compute.
_DEFINING_KEYS = ("model", "axes", "points", "solver", "seed", "figure")
_KEYS_NOT_REPEATED = ("store", "reuse", "repair", "report", "dry_run")


def rerun_command(ds: xr.Dataset, store: Path, changes: list[str], number: int = 0) -> str:
    """Return a shell command that sweeps all the cells of `ds` again, with the overrides `changes`.

    Several commands for one store need a different `number` each, so that they write to different stores.
    """
    request = ds.attrs["runs"][-1]  # The store's record of its latest request.
    typed = request.get("overrides")
    if typed is None or "replay" in map(_key_of, typed):  # An old store did not record what was typed.
        typed = list(_config_as_overrides(request["config"]))
    elif request.get("config_dir"):
        typed = [f"--config-dir={request['config_dir']}", *typed]
    changed = {_key_of(word): word for word in [*_axes_as_overrides(ds, request["config"]), *changes]}
    kept = [word for word in typed if _key_of(word) not in (*_KEYS_NOT_REPEATED, *changed)]

    name = store.name.removesuffix(".zarr") or "sweep"
    paths = (store.parent / f"{name}_{count}.zarr" for count in itertools.count(2))
    unused_paths = (path for path in paths if not path.expanduser().exists())
    new_store = next(itertools.islice(unused_paths, number, None))
    return shlex.join(["python", "-m", "sweeps", *kept, *changed.values(), f"store={quoted(new_store)}"])


def _config_as_overrides(config: dict[str, Any]) -> Iterator[str]:
    for key in _DEFINING_KEYS:
        group = config.get(key)
        values = (
            {f"{key}.{name}": each for name, each in group.items()}
            if isinstance(group, dict)
            else {key: group}
        )
        for path, value in values.items():
            if value not in (None, []) and path != "solver.name":
                yield _override(path, value)


def _axes_as_overrides(ds: xr.Dataset, config: dict[str, Any]) -> Iterator[str]:
    """Yield an override for each axis on which `ds` has other values than the latest request asked for."""
    for axis, group in itertools.product(axes_of(ds), ("model", "axes", "solver")):
        requested = (config.get(group) or {}).get(axis)
        values = ds[axis].values.tolist()
        if requested is not None and set(np.ravel(requested).tolist()) != set(values):
            yield _override(f"{group}.{axis}", values)


def _key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _override(key: str, value: Any) -> str:
    return f"{'+' if key.startswith('axes.') else ''}{key}={_in_hydra_grammar(value)}"


def _in_hydra_grammar(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_in_hydra_grammar(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_in_hydra_grammar, value)) + "]"
    return quoted(value) if isinstance(value, str) else json.dumps(value).removesuffix(".0")
