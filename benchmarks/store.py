"""Writing and reading small chunks as we do, beside the zarr package."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from analysis._store.chunks import Chunks
from sweeps._store.saving import write_chunk

from .timing import Row, best_in_turns, seconds

_CHUNKS, _RUNS = 1000, 32


def rows() -> Iterator[Row]:
    values = np.random.default_rng(0).random(_RUNS)
    with tempfile.TemporaryDirectory() as folder:
        ours = Chunks(Path(folder), (_RUNS,), {"ours": ()})
        Path(folder, "ours").mkdir()
        codecs = [BloscCodec(cname="lz4"), Crc32cCodec()]
        theirs = zarr.create_array(
            f"{folder}/theirs", shape=(_CHUNKS, _RUNS), chunks=(1, _RUNS), dtype="f8", compressors=codecs
        )
        yield _row(
            "writing",
            lambda index: write_chunk(ours.file("ours", (index,)), values),
            lambda index: theirs.__setitem__(index, values),
        )
        yield _row("reading", lambda index: ours.read("ours", (index,)), lambda index: theirs[index])


def _row(what: str, *ways: Callable[[int], object]) -> Row:
    def time_all(way: Callable[[int], object]) -> float:
        return 1e3 * seconds(lambda: list(map(way, range(_CHUNKS)))) / _CHUNKS

    ours, theirs = best_in_turns(*(functools.partial(time_all, way) for way in ways))
    return Row(
        f"{what} a chunk of {_RUNS} numbers", "zarr", theirs / ours, f"{ours:.2f} against {theirs:.2f} ms"
    )
