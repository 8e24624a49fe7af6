"""``python -m analysis status``: what a store holds, and whether it is intact."""

import math
import os
from collections import Counter
from typing import Any

import numpy as np

from innovcore._support.words import counted

from .format import FAILED, StoreError, counting_unit
from .reading import Store

_MOST_LISTED = 20
_MOST_TRACEBACKS = 5


def status_lines(path: str | os.PathLike[str], *, verify: bool) -> tuple[list[str], bool]:
    """Describe a store, and say whether it is free of damage. With `verify`, every chunk is read."""
    store = Store(path)
    counts: Counter[str] = Counter()
    damage: list[str] = []
    errors: dict[str, str] = {}
    for index in store.started():
        try:
            status = store.status(index)
            if verify:
                store.verify(index)
        except StoreError as error:
            damage.append(str(error))
            counts["damaged"] += math.prod(store.shape_within_grid(index))
            continue
        if (status == FAILED).any():
            errors |= store.chunks.errors(index)
        for code, count in enumerate(np.bincount(status.ravel()).tolist()):
            counts[store.meanings[code]] += count
    return [*_overview(store, counts), *_failures(errors), *_listing("damage", damage)], not damage


def _overview(store: Store, counts: Counter[str]) -> list[str]:
    """Describe the grid and the history. `counts` has the runs of the started chunks, by their status."""
    attrs = store.attrs
    total = math.prod(store.shape)
    counts["pending"] += total - counts.total()
    finished = total - counts["pending"] - counts["failed"] - counts["damaged"]
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.most_common() if count)
    pinned = " ".join(f"{name}={value.item()}" for name, value in store.coords.items() if value.ndim == 0)
    last = attrs["runs"][-1]  # The record calls each request a run.
    solver = last["config"]["solver"].get("target") or attrs["solver"]
    commit = last["git_commit"] or "unknown"
    return [
        f"store   {store.name} (format {attrs['format_version']}, solver {solver}, seed {attrs['seed']})",
        f"pinned  {pinned}",
        *(f"axis    {dim}: {_span(store.coords[dim].tolist())}" for dim in store.dims),
        *(f"tied    {name} = {text}" for name, text in attrs.get("formulas", {}).items()),
        f"{counting_unit(attrs['sizes']) + 's':<8}{finished:,} of {total:,} finished: {tally}",
        f"history {counted(len(attrs['runs']), 'request')}, the last started {last['time']} at commit {commit}",
    ]


def _failures(errors: dict[str, str]) -> list[str]:
    """List the failed runs, and then one traceback for each place at which they failed."""
    lines, tracebacks = [], dict[tuple[str, ...], str]()
    for run, text in errors.items():
        line, _, traceback = text.partition("\n")
        lines.append(f"{run}: {line}")
        if traceback:
            frames = tuple(each for each in traceback.splitlines() if each.startswith("  File "))
            tracebacks.setdefault((line.partition(":")[0], *frames), f"\nAt {run}:\n{traceback}")
    return [*_listing("failed", lines), *list(tracebacks.values())[:_MOST_TRACEBACKS]]


def _listing(label: str, problems: list[str]) -> list[str]:
    lines = [f"{label}  {problem}" for problem in problems[:_MOST_LISTED]]
    if len(problems) > _MOST_LISTED:
        lines.append(f"{label}  and {len(problems) - _MOST_LISTED:,} more")
    return lines


def _span(values: list[Any]) -> str:
    values = sorted(values)
    if len(values) <= 6:
        return ", ".join(map(str, values))
    return f"{len(values):,} values from {values[0]} to {values[-1]}"
