"""Writing cells into a chunk. A chunk has one writer at a time."""

import json
import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis._store import FAILED, Chunks, Index, encode, unfinished

from .._common import SweepError
from .._design import Grid


class Result(NamedTuple):
    """Some cells of a chunk, by their flat positions in it.

    `values` has ``status``, and variables with the cells along their first dimension. One that is left out
    is NaN. `errors` has the error of each failed cell, by the cell's label.
    """

    positions: NDArray[np.intp]
    values: dict[str, NDArray[Any]]
    errors: dict[str, str]


def save(chunks: Chunks, index: Index, grid: Grid, results: Sequence[Result], writer: str) -> None:
    """Add results to a chunk, whose cells are `grid`. ``status`` is written last."""
    check_writer(chunks.path, writer)
    status = chunks.status(index).reshape(-1)
    kept = ~unfinished(status)
    for result in results:
        kept[result.positions], status[result.positions] = False, result.values["status"]
    for name, inner in chunks.inner.items():
        slots = chunks.slots(name, index)
        if (slots < 0).all():
            continue
        block = np.full((math.prod(chunks.block_shape(name)[: len(index)]), *inner), np.nan, "<f8")
        if (old := slots[kept & (slots >= 0)]).size:
            block[old] = chunks.read(name, index)[old]
        for positions, values, _ in results:
            if name in values and (held := slots[positions] >= 0).any():
                block[slots[positions[held]]] = values[name] if held.all() else values[name][held]
        write_file(chunks.file(name, index), encode(block))

    if labels := [
        grid.label(position, chunks.shape) for position in np.flatnonzero(status == FAILED).tolist()
    ]:
        known = chunks.errors(index) | {
            label: why for result in results for label, why in result.errors.items()
        }
        errors = {label: known.get(label, "unknown") for label in labels}
        write_file(chunks.error_file(index), json.dumps(errors).encode())
    else:
        chunks.error_file(index).unlink(missing_ok=True)
    check_writer(chunks.path, writer)
    write_file(chunks.file("status", index), encode(status))


def check_writer(store: Path, writer: str) -> None:
    """Stop a worker whose driver has died, once a newer driver has taken the store."""
    if f'"writer": "{writer}"'.encode() not in (store / "zarr.json").read_bytes():
        raise SweepError(f"Another run has taken over {store}.")


def write_file(file: Path, content: bytes) -> None:
    """Write under another name and then rename, so that the file is whole or as it was."""
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(file)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
