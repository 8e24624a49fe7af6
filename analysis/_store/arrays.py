"""Reading a store's zarr v3 arrays: their metadata, their chunks, and the values of coordinates.

We pass a chunk's file to numcodecs ourselves, and do not go through the zarr package, for two reasons.
zarr reads a missing chunk as its fill value, where we must report damage. And for a small chunk it takes 14
times our processor time to read, and 8 times to write (``python -m benchmarks store``). That is 2 ms more for each
of a large store's 200,000 files, or several minutes for each pass. The tests check that zarr reads the same values.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numcodecs
import numpy as np
from numpy.typing import NDArray

from .format import Index, region

UNREADABLE = (OSError, ValueError, RuntimeError, KeyError, TypeError)
"""What reading damaged metadata or a damaged coordinate raises."""

COMPRESSOR = numcodecs.Blosc(cname="lz4", clevel=5, shuffle=numcodecs.Blosc.SHUFFLE)
CHECKSUM = numcodecs.CRC32C(location="end")
# With threads, Blosc writes its blocks in any order, and equal data would give unequal files.
numcodecs.blosc.use_threads = False


class Array(NamedTuple):
    """An array's metadata. `dtype` is zarr's name for its type, such as "float64" or "string"."""

    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str
    attrs: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Array":
        metadata = json.loads((folder / "zarr.json").read_bytes())
        return cls(
            dims=tuple(metadata.get("dimension_names") or ()),
            shape=tuple(metadata["shape"]),
            chunks=tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=metadata["data_type"],
            attrs=metadata["attributes"],
        )

    def read_values(self, folder: Path, sizes: dict[str, int]) -> NDArray[Any]:
        """Read a coordinate. `sizes` has the committed size of each axis, and values beyond are left out."""
        shape = tuple(sizes.get(dim, size) for dim, size in zip(self.dims, self.shape, strict=True))
        is_text = self.dtype == "string"
        values = np.empty(shape, object if is_text else self.dtype)
        for name, part in self.chunk_files(shape):
            content = decode((folder / name).read_bytes())
            block = numcodecs.VLenUTF8().decode(content) if is_text else np.frombuffer(content, self.dtype)
            values[part] = block.reshape(self.chunks)[corner(values[part].shape)]
        return np.array(values.tolist(), str) if is_text else values

    def chunk_files(self, shape: Index) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Yield the name of each chunk of an array of this shape, with the slices that it covers."""
        counts = (math.ceil(size / chunk) for size, chunk in zip(shape, self.chunks, strict=True))
        for index in np.ndindex(*counts):
            yield chunk_name(index), (*region(self.chunks, index), ...)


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
