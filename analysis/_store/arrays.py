"""Reading a store's zarr v3 arrays: their metadata, their chunks, and the values of coordinates.

We pass a chunk's file to numcodecs ourselves, and do not go through the zarr package, for two reasons.
zarr reads a missing chunk as its fill value, where we must report damage. And for a small chunk it takes 11
times our processor time to read, and 9 times to write (``python -m benchmarks store``). That is 2 ms more for each
of a large store's 200,000 files, or several minutes for each pass. The tests check that zarr reads the same values.
"""

import contextlib
import json
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numcodecs
import numpy as np
from numpy.typing import NDArray

from . import strict_json
from .files import names_in, read_file
from .format import PENDING, Index, region

UNREADABLE = (OSError, ValueError, RuntimeError, KeyError, TypeError)
"""What reading damaged metadata or a damaged coordinate raises."""

COMPRESSOR = numcodecs.Blosc(cname="lz4", clevel=5, shuffle=numcodecs.Blosc.SHUFFLE)
CHECKSUM = numcodecs.CRC32C(location="end")
# With threads, Blosc writes its blocks in any order, and equal data would give unequal files.
numcodecs.blosc.use_threads = False

CHUNK_NAMING = {"name": "default", "configuration": {"separator": "."}}

FILL_VALUES: dict[str, Any] = {
    "float64": math.nan,
    "int64": -1,
    "uint8": PENDING,
    "bool": False,
    "string": "",
}
"""For each type of array, the value of an element that was never written."""


class Array(NamedTuple):
    """An array's metadata. `dtype` is zarr's name for its type, such as "float64" or "string"."""

    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str
    attrs: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Array":
        metadata = strict_json.loads(read_file(folder / "zarr.json"))
        return cls(
            dims=tuple(metadata.get("dimension_names") or ()),
            shape=tuple(metadata["shape"]),
            chunks=tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=metadata["data_type"],
            attrs=metadata["attributes"],
        )

    def read_values(self, folder: Path, sizes: dict[str, int], fill: bool = False) -> NDArray[Any]:
        """Read a coordinate. `sizes` has the committed size of each axis, and values beyond are left out.

        With `fill`, a missing file is no error. zarr deletes one if it writes only the fill value to it.
        """
        shape = tuple(sizes.get(dim, size) for dim, size in zip(self.dims, self.shape, strict=True))
        is_text = self.dtype == "string"
        values = np.full(shape, FILL_VALUES[self.dtype], object if is_text else self.dtype)
        for name, part in self.chunk_files(shape):
            try:
                content = decode(read_file(folder / name))
            except FileNotFoundError:
                if fill:
                    continue
                raise
            block = numcodecs.VLenUTF8().decode(content) if is_text else np.frombuffer(content, self.dtype)
            values[part] = block.reshape(self.chunks)[corner(values[part].shape)]
        return np.array(values.tolist(), str) if is_text else values

    def chunk_files(self, shape: Index) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Yield the name of each chunk of an array of this shape, with the slices that it covers."""
        counts = (math.ceil(size / chunk) for size, chunk in zip(shape, self.chunks, strict=True))
        for index in np.ndindex(*counts):
            yield chunk_name(index), (*region(self.chunks, index), ...)


def arrays_in(store: Path) -> Iterator[tuple[str, bool]]:
    """Yield the name of each array whose metadata can be read, and whether a sweep made it.

    We name chunks like ``c.3.0``, and xarray like ``c/3/0``, also when it copies one of our arrays.
    """
    for name in names_in(store):
        with contextlib.suppress(*UNREADABLE):
            metadata = json.loads(read_file(store / name / "zarr.json"))
            yield name, metadata["chunk_key_encoding"] == CHUNK_NAMING


def checksum(values: NDArray[Any]) -> int | None:
    """Return the CRC-32 of an array's values, or None if all are NaN."""
    if values.dtype.kind == "U":
        return zlib.crc32(json.dumps(values.tolist()).encode())
    is_blank = np.isnan(values.flat[0]) and np.isnan(values).all()
    return None if is_blank else zlib.crc32(np.ascontiguousarray(values).data)


def corner(shape: Index) -> tuple[Any, ...]:
    """Return the slices that cut this shape from the start of a larger array.

    The closing ``...`` makes NumPy return an array even if there are no dimensions.
    """
    return (*map(slice, shape), ...)


def chunk_name(index: Index) -> str:
    """Return the name of a chunk's file, such as ``c.3.0``."""
    return ".".join(map(str, ("c", *index)))


def decode(content: bytes) -> bytes:
    """Return the uncompressed bytes of a chunk's file. Raise ValueError or RuntimeError if it is damaged."""
    compressed = CHECKSUM.decode(content)
    if len(compressed) < 16:  # Shorter than Blosc's header, as a file of four zeros is with a valid checksum.
        raise ValueError("The chunk is cut short.")
    return bytes(COMPRESSOR.decode(compressed))
