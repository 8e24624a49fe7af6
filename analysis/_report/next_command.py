"""The command that a report suggests: the store's sweep again, with a few changes, into a new store."""

import itertools
import json
import math
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.words import counted, in_bytes, quoted

from .._dataset.axes import axes_of
from .._dataset.contents import setting, size_by_cell
from .._summaries.sampling import LARGEST

# The keys that decide a sweep's runs and its figure. The others say where and how to compute.
_DEFINING_KEYS = ("model", "axes", "points", "solver", "seed", "figure")
_KEYS_NOT_REPEATED = ("store", "reuse", "repair", "report", "dry_run")
_VALUES_IN_SUMMARIES = 250  # Of one run, roughly.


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
    paths = (store.parent / f"{name}-{count}.zarr" for count in itertools.count(2))
    unused_paths = (path for path in paths if not path.expanduser().exists())
    new_store = next(itertools.islice(unused_paths, number, None))
    return shlex.join(["python", "-m", "sweeps", *kept, *changed.values(), f"store={quoted(new_store)}"])


def describe_size(ds: xr.Dataset, changes: list[str]) -> str:
    """Return the number of runs, their length, their cap and their bytes, for a `rerun_command` of the automaton."""
    changed = {_key_of(word).rpartition(".")[2]: word.partition("=")[2] for word in changes}
    sizes = {axis: ds.sizes[axis] for axis in axes_of(ds)}
    for name, value in changed.items():  # The advice gives a single value, or ${linspace:first,last,count}.
        sizes[name] = int(value.rpartition(",")[2].rstrip("}")) if "linspace" in value else 1
    cells, replicates = math.prod(sizes.values()), int(changed.get("replicates", ds.sizes["replicate"]))
    t_max, cap = (
        float(changed.get(name) or size_by_cell(ds, name).max()) for name in ("t_max", "max_length")
    )
    sample_every = float(changed.get("sample_every") or setting(ds, "sample_every"))
    # A run that keeps its series has L, n0 and N at each sample, its snapshots and its last lattice.
    values = 3 * t_max / sample_every + (setting(ds, "snapshots", 0) + 1) * cap
    kept = replicates if setting(ds, "series") is None else min(replicates, setting(ds, "series"))
    size = in_bytes(8 * cells * (kept * values + replicates * _VALUES_IN_SUMMARIES))
    runs = f"{counted(cells * replicates, 'run')} of length {t_max:,.10g} on up to {cap:,.0f} sites"
    return f"{runs} ({size} before compression)"


def _config_as_overrides(config: dict[str, Any]) -> Iterator[str]:
    for key in _DEFINING_KEYS:
        group = config.get(key)
        values = (
            {f"{key}.{name}": each for name, each in group.items()}
            if isinstance(group, dict)
            else {key: group}
        )
        for path, value in values.items():
            if value not in (None, []) and path not in ("solver.name", f"solver.{LARGEST}"):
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
