"""Saving finished runs into a chunk. A chunk has one writer at a time."""

import contextlib
import errno
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis._store.arrays import CHECKSUM, COMPRESSOR, checksum, chunk_name
from analysis._store.chunks import Chunks
from analysis._store.format import FAILED, RECORD_FILE, Index, unfinished

from .._common.messages import SweepError
from .._design.grid import Grid

DRAFTS = "status/drafts"  # Has a folder for each save that is under way.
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
    """Add results to the chunk `index`, whose part of the grid is `grid`. No finished run is replaced.

    ``status`` is written after the data, so a kill on the way leaves the runs pending and the older ones intact.
    The manifest is absent for as long as it might not match the files.
    """
    check_writer(chunks.path, writer)
    with _sole_save(chunks, index) as drafts:
        check_writer(chunks.path, writer)  # A sweep that takes over from now on will stop this save.
        for file, content in _new_contents(chunks, index, grid, results):
            draft = drafts / f"{file.parent.name}.{file.name}.partial"
            if content is not None:
                draft.write_bytes(content)
                draft.replace(file)
            else:
                with contextlib.suppress(FileNotFoundError):
                    file.replace(draft)


@contextlib.contextmanager
def _sole_save(chunks: Chunks, index: Index) -> Iterator[Path]:
    """Yield a folder through which to rename a chunk's files, after deleting that of any other save of the chunk.

    A worker that was cut off may come back and save while another has its task. The earlier of two saves then
    loses its folder, so its next step fails, as if it had been killed. It is retried, and reads the chunk anew.
    """
    parent, prefix = chunks.path / DRAFTS, f"{chunk_name(index)}-"
    parent.mkdir(exist_ok=True)
    own = parent / f"{prefix}{uuid.uuid4().hex}"
    own.mkdir()
    try:
        for other in (parent / name for name in os.listdir(parent) if name.startswith(prefix)):
            if other != own:
                shutil.rmtree(other, ignore_errors=True)
                if other.exists():
                    raise OSError(errno.EBUSY, "Another worker is saving the same runs", str(other))
        yield own
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _new_contents(
    chunks: Chunks, index: Index, grid: Grid, results: Sequence[Results]
) -> list[tuple[Path, bytes | None]]:
    """Return the files to write, in their order. None stands for deleting one."""
    status = chunks.status(index).flatten()
    is_kept = ~unfinished(status)
    results = [_without(each, is_kept) for each in results if not is_kept[each.positions].all()]
    if not results and chunks.manifest_file(index).exists():
        return []
    for each in results:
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
        contents[chunks.file(name, index)], checksums[name] = _encode(block), checksum(block)

    errors = None
    failed = [grid.label(position, chunks.shape) for position in np.flatnonzero(status == FAILED).tolist()]
    if failed:
        known = chunks.errors(index) | {run: error for each in results for run, error in each.errors.items()}
        errors = json.dumps({run: known.get(run, "unknown") for run in failed}).encode()
    return [
        (chunks.manifest_file(index), None),
        *contents.items(),
        (chunks.error_file(index), errors),
        (chunks.file("status", index), _encode(status)),
        (chunks.manifest_file(index), encode_manifest(checksums)),
    ]


def _without(results: Results, is_finished: NDArray[np.bool_]) -> Results:
    is_new = ~is_finished[results.positions]
    values = {name: each[is_new] for name, each in results.values.items()}
    return results._replace(positions=results.positions[is_new], values=values)


def encode_manifest(checksums: dict[str, int | None]) -> bytes:
    return json.dumps(checksums, sort_keys=True).encode()


def check_writer(store: Path, writer: str) -> None:
    """Raise `SweepError` unless `writer` is the token in the store's record.

    Each request puts a new token there. That stops any worker that is left over from a driver that died.
    """
    token = f'"writer": "{writer}"'.encode()
    with (store / RECORD_FILE).open("rb") as record:
        start = record.read(2**16)  # The token comes before the requests, which may take megabytes.
        if token not in start and token not in start + record.read():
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
