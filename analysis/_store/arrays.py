"""A store's arrays as zarr v3 files: their metadata, their chunks' encoding, and the values of coordinates.

Only the little of zarr's format that stores use is here. The zarr package takes milliseconds a file and a
thread of its own, which a million chunks, or a thousand workers, cannot spare. Tests hold us to its reading.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from .format import PENDING, Index, region

UNREADABLE = (OSError, ValueError, RuntimeError, KeyError, TypeError)
"""What damaged metadata or a damaged coordinate raises."""

_FILLS: dict[str, Any] = {"float64": math.nan, "int64": -1, "uint8": PENDING, "bool": False, "string": ""}
"""The types of arrays, each with the value of what was never written."""

blosc.use_threads = False  # As zarr sets it. Threads would write a chunk's blocks in any order.


class Array(NamedTuple):
    """An array's metadata."""

    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str
    attrs: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Array":
        found = json.loads((folder / "zarr.json").read_bytes())
        dims, chunks = found.get("dimension_names") or (), found["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(tuple(dims), tuple(found["shape"]), tuple(chunks), found["data_type"], found["attributes"])

    def files(self, values: NDArray[Any] | None = None) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each chunk of `values`, if they are given, and then of the metadata."""
        text = self.dtype == "string"
        if values is not None:
            for name, part in self._parts(self.shape):
                block = np.full(self.chunks, _FILLS[self.dtype], object if text else self.dtype)
                filled: Any = (*map(slice, values[part].shape), ...)  # The ... unpacks a single value too.
                block[filled] = values[part].astype(block.dtype)
                yield name, encode(np.frombuffer(VLenUTF8().encode(block.ravel()), "u1") if text else block)
        size = 1 if text else np.dtype(self.dtype).itemsize
        layout = {"name": "bytes", "configuration": {"endian": "little"}} if size > 1 else {"name": "bytes"}
        packing = {"typesize": size, "cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
        metadata = {
            "shape": self.shape,
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.dtype == "float64" else _FILLS[self.dtype],
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}} if text else layout,
                {"name": "blosc", "configuration": packing},
                {"name": "crc32c"},
            ],
            "attributes": self.attrs,
            "dimension_names": self.dims,
            "zarr_format": 3,
            "node_type": "array",
        }
        yield "zarr.json", json.dumps(metadata, indent=2).encode()

    def values(self, folder: Path, sizes: dict[str, int]) -> NDArray[Any]:
        """Read a coordinate, cut to the committed `sizes` of the axes."""
        shape = tuple(sizes.get(dim, size) for dim, size in zip(self.dims, self.shape, strict=True))
        text = self.dtype == "string"
        values = np.empty(shape, object if text else self.dtype)
        for name, part in self._parts(shape):
            content = decode((folder / name).read_bytes())
            block = VLenUTF8().decode(content) if text else np.frombuffer(content, self.dtype)
            values[part] = block.reshape(self.chunks)[tuple(map(slice, values[part].shape))]
        return np.array(values.tolist(), str) if text else values

    def _parts(self, shape: Index) -> Iterator[tuple[str, tuple[Any, ...]]]:
        counts = (math.ceil(size / chunk) for size, chunk in zip(shape, self.chunks, strict=True))
        return ((chunk_name(index), (*region(self.chunks, index), ...)) for index in np.ndindex(*counts))


def chunk_name(index: Index) -> str:
    return ".".join(map(str, ("c", *index)))


def encode(block: NDArray[Any]) -> bytes:
    """Return the content of a chunk's file."""
    packed: bytes = blosc.compress(block.reshape(-1), b"lz4", 5, blosc.SHUFFLE)
    return packed + _checksum(packed)


def decode(content: bytes) -> bytearray:
    """Return the bytes of the block that a chunk's file holds."""
    packed = content[:-4]
    if len(packed) < 16 or _checksum(packed) != content[-4:]:
        raise ValueError("The checksum is wrong.")
    block = bytearray(int.from_bytes(packed[4:8], "little"))  # As Blosc's header of 16 bytes states it.
    blosc.decompress(packed, block)
    return block


def _checksum(packed: bytes) -> bytes:
    return int(google_crc32c.value(packed)).to_bytes(4, "little")
