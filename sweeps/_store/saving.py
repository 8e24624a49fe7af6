"""Saving finished runs into a chunk. A chunk has one writer at a time."""

import json
import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis._store.arrays import CHECKSUM, COMPRESSOR, checksum
from analysis._store.chunks import Chunks
from analysis._store.format import FAILED, RECORD_FILE, Index, unfinished

from .._common.messages import SweepError
from .._design.grid import Grid

TIMED_RUNS = 64  # Of this many runs of a request, the record keeps the `Results.seconds`.


class Results(NamedTuple):
    """Some finished or failed runs of one chunk.

    Attributes
    ----------
    positions : ndarray, shape (runs,)
        Where they lie in the chunk.
    values
        ``status`` and the variables, each with the runs along its first dimension. One that is left out is NaN.
    errors
        The error of each failed run, by the run's label: one line, and then any traceback.
    seconds
        The time that the solver took for them.
    """

    positions: NDArray[np.intp]
    values: dict[str, NDArray[Any]]
    errors: dict[str, str]
    seconds: float = 0.0


def join_results(results: Sequence[Results]) -> list[Results]:
    """Join the results that have the same variables, since thousands of small ones are slow to send."""
    groups: dict[tuple[str, ...], list[Results]] = {}
    for each in results:
        groups.setdefault(tuple(each.values), []).append(each)
    return [
        Results(
            np.concatenate([each.positions for each in group]),
            {name: np.concatenate([each.values[name] for each in group]) for name in names},
            {run: error for each in group for run, error in each.errors.items()},
            sum(each.seconds for each in group),
        )
        for names, group in groups.items()
    ]


def save_results(chunks: Chunks, index: Index, grid: Grid, results: Sequence[Results], writer: str) -> None:
    """Add results to the chunk `index`, whose part of the grid is `grid`.

    ``status`` is written after the data, so a kill on the way leaves the runs pending and the older ones intact.
    The manifest is absent for as long as it might not match the files.
    """
    check_writer(chunks.path, writer)
    status = chunks.status(index).flatten()
    is_kept = ~unfinished(status)
    for each in results:
        is_kept[each.positions] = False
        status[each.positions] = each.values["status"]

    contents, checksums = {}, {"status": checksum(status)}
    for name, shape in chunks.inner.items():
        rows = chunks.rows(name, index)
        if (rows < 0).all():
            continue
        block = np.full(chunks.block_shape(name), np.nan, "<f8")
        block = block.reshape(math.prod(block.shape[: len(index)]), *shape)
        old_rows = rows[is_kept & (rows >= 0)]
        if old_rows.size:
            block[old_rows] = chunks.read(name, index)[old_rows]
        for each in results:
            if name in each.values:
                has_row = rows[each.positions] >= 0
                block[rows[each.positions[has_row]]] = each.values[name][has_row]
        contents[name], checksums[name] = _encode(block), checksum(block)

    chunks.manifest_file(index).unlink(missing_ok=True)
    for name, content in contents.items():
        write_file(chunks.file(name, index), content)

    failed = [grid.label(position, chunks.shape) for position in np.flatnonzero(status == FAILED).tolist()]
    if failed:
        known = chunks.errors(index) | {run: error for each in results for run, error in each.errors.items()}
        errors = {run: known.get(run, "unknown") for run in failed}
        write_file(chunks.error_file(index), json.dumps(errors).encode())
    else:
        chunks.error_file(index).unlink(missing_ok=True)

    check_writer(chunks.path, writer)
    write_chunk(chunks.file("status", index), status)
    write_manifest(chunks, index, checksums)


def write_manifest(chunks: Chunks, index: Index, checksums: dict[str, int | None]) -> None:
    write_file(chunks.manifest_file(index), json.dumps(checksums, sort_keys=True).encode())


def check_writer(store: Path, writer: str) -> None:
    """Raise `SweepError` unless `writer` is the token in the store's record.

    Each request puts a new token there. That stops any worker that is left over from a driver that died.
    """
    if f'"writer": "{writer}"'.encode() not in (store / RECORD_FILE).read_bytes():
        raise SweepError(f"Another sweep has taken over {store}.")


def write_chunk(file: Path, block: NDArray[Any]) -> None:
    """Compress an array, append its checksum, and write it. `analysis._store.arrays` says why zarr does not."""
    write_file(file, _encode(block))


def _encode(block: NDArray[Any]) -> bytes:
    return bytes(CHECKSUM.encode(COMPRESSOR.encode(block.reshape(-1))).tobytes())


def write_file(file: Path, content: bytes) -> None:
    """Write under another name and then rename, so that the file is either whole or as it was."""
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(file)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
