"""``python -m analysis status``."""

import math
import os
from collections import Counter
from typing import Any

import numpy as np

from .format import FAILED, StoreError, region
from .reading import Store

_LISTED = 20


def status_lines(path: str | os.PathLike[str], *, verify: bool) -> tuple[list[str], bool]:
    """Describe a store, and say whether it is free of damage. With `verify`, every chunk is read."""
    store = Store(path)
    counts: Counter[str] = Counter()
    damage = []
    errors: dict[str, str] = {}
    for index in store.started():
        try:
            status = store.status(index)
            for name in store.variables if verify else ():
                store.read(name, index, status)
        except StoreError as error:
            damage.append(str(error))
            parts = zip(store.shape, region(store.chunks.shape, index), strict=True)
            counts["damaged"] += math.prod(len(range(size)[part]) for size, part in parts)
        else:
            errors |= store.chunks.errors(index) if (status == FAILED).any() else {}
            counts.update(
                {store.meanings[code]: int(n) for code, n in enumerate(np.bincount(status.ravel())) if n}
            )

    total, attrs = math.prod(store.shape), store.attrs
    counts["pending"] += total - counts.total()
    finished = total - counts["pending"] - counts["failed"] - counts["damaged"]
    pinned = " ".join(f"{name}={value.item()}" for name, value in store.coords.items() if value.ndim == 0)
    tally = ", ".join(f"{n:,} {how}" for how, n in counts.most_common() if n)
    last = attrs["runs"][-1]
    solver = last["config"]["solver"].get("target") or attrs["solver"]
    lines = [
        f"store   {store.name} (format {attrs['format_version']}, solver {solver}, seed {attrs['seed']})",
        f"pinned  {pinned}",
        *(f"axis    {dim}: {_span(store.coords[dim].tolist())}" for dim in store.dims),
        *(f"tied    {name} = {text}" for name, text in attrs.get("formulas", {}).items()),
        f"cells   {finished:,} of {total:,} finished: {tally}",
        f"runs    {len(attrs['runs'])}, the last started {last['time']} at commit {last['git_commit'] or 'unknown'}",
    ]
    for label, problems in (
        ("failed", [f"{cell}: {why}" for cell, why in errors.items()]),
        ("damage", damage),
    ):
        lines += [f"{label}  {problem}" for problem in problems[:_LISTED]]
        if len(problems) > _LISTED:
            lines.append(f"{label}  and {len(problems) - _LISTED:,} more")
    return lines, not damage


def _span(values: list[Any]) -> str:
    values = sorted(values)
    return (
        ", ".join(map(str, values))
        if len(values) <= 6
        else f"{len(values):,} values from {values[0]} to {values[-1]}"
    )
