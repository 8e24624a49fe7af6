"""What a store holds, as its root attributes and coordinates state it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from innovcore._support import InputError

from .._contract import Solver
from .._design import Grid, Index

FORMAT = "idea-engines sweep"
FORMAT_VERSION = 1

PENDING, DONE, FAILED = 0, 1, 2


def status_meanings(solver: Solver) -> tuple[str, ...]:
    """Return what each code of ``status`` means."""
    return ("pending", "done", "failed", *solver.statuses[1:])


@dataclass(frozen=True)
class Layout:
    """The committed grid of a store, and the shape of its tasks."""

    grid: Grid
    chunks: Index


def read_attrs(store: Path) -> dict[str, Any] | None:
    """Return a store's root attributes, or None if there is nothing yet at that path."""
    if not store.exists() or (store.is_dir() and not any(store.iterdir())):
        return None
    try:
        attrs: dict[str, Any] = json.loads((store / "zarr.json").read_bytes())["attributes"]
        ours = attrs["format"] == FORMAT
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(
            f"{store} exists and is not a sweep store, so it was left alone. Choose another store=."
        )
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {attrs['format_version']}, and this idea-engines writes version "
            f"{FORMAT_VERSION}. Upgrade idea-engines."
        )
    return attrs


def read_layout(store: Path, attrs: dict[str, Any]) -> Layout:
    """Return the grid as last committed. An interrupted extension may have left the arrays larger."""
    axes = {}
    try:
        for name in attrs["cell_dimensions"]:
            array, size = zarr.open_array(store / name, mode="r"), attrs["sizes"][name]
            if array.nchunks_initialized * array.chunks[0] < size:
                raise ValueError(f"a chunk of {name} is missing")
            axes[name] = np.array(np.asarray(array[:size]).tolist())
        return Layout(Grid(axes), zarr.open_array(store / "status", mode="r").chunks)
    except (FileNotFoundError, ValueError, RuntimeError, KeyError) as error:
        raise InputError(
            f"The axes or metadata of {store} are damaged ({error}). Recompute it with replay={store} store=NEW.zarr."
        ) from None
