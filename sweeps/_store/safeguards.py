"""What protects a store from other programs' writes: the second copy of its record, and its chunks' manifests."""

import contextlib
import errno
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from analysis._store import strict_json
from analysis._store.arrays import Array, checksum
from analysis._store.chunks import DamagedChunk
from analysis._store.format import RECORD_FILE
from analysis._store.reading import Store, is_coordinate
from analysis._store.record import root_attributes

from .._common.messages import say
from .added import resize_added
from .saving import encode_manifest, write_file

_MANY_CHUNKS = 256  # Reading more takes long enough to need a word.


def safeguard_store(store: Store) -> None:
    """Give a store the safeguards that it lacks, and restore its root. One that has them is not written to."""
    root = root_attributes(store.path)
    # Compared as text, since NaN is unequal to itself.
    is_root_whole = strict_json.dumps(root) == strict_json.dumps(_root_for(store.path, store.attrs))
    try:
        resize_added(store.path, store.attrs)
        if not is_root_whole or "checksums" not in store.attrs:
            write_record(store.path, store.attrs)
        write_missing_manifests(store)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EROFS):  # A read-only store is safe as it is.
            raise


def write_record(store: Path, record: dict[str, Any], rewritten: Collection[str] = ()) -> None:
    """Write the root attributes, and then their second copy, which commits them.

    The coordinates must be on the disk. Those that we have `rewritten` get new checksums.
    """
    if "checksums" not in record:  # See `Chunks.has_manifests`.
        for manifest in store.glob("status/manifest.*.json"):
            manifest.unlink()
        rewritten = record["arrays"]
    arrays = {name: Array.read(store / name) for name in rewritten}
    checksums = record.get("checksums", {}) | {
        name: checksum(array.read_values(store / name, record["sizes"], fill=True))
        for name, array in arrays.items()
        if is_coordinate(name, array, record)
    }
    # This drops any consolidated metadata that xarray left, which a change of the arrays would outdate.
    root = {"attributes": _root_for(store, record), "zarr_format": 3, "node_type": "group"}
    write_file(store / "zarr.json", strict_json.dumps(root).encode())
    write_file(store / RECORD_FILE, strict_json.dumps(record | {"checksums": checksums}).encode())


def write_missing_manifests(store: Store) -> None:
    """Write the manifests of the chunks that an older release saved, or whose saving was killed at its end."""
    chunks, files = store.chunks, set(os.listdir(store.path / "status"))
    lacking = [index for index in store.started() if chunks.manifest_file(index).name not in files]
    if len(lacking) > _MANY_CHUNKS:
        say(f"Reading {len(lacking):,} chunks once, to note their checksums.")
    for index in lacking:
        names = [name for name in store.variables if (chunks.rows(name, index) >= 0).any()]
        with contextlib.suppress(DamagedChunk):  # Whoever reads that chunk is told.
            checksums = {name: checksum(chunks.read(name, index)) for name in names}
            checksums["status"] = checksum(chunks.status(index))
            write_file(chunks.manifest_file(index), encode_manifest(checksums))


def _root_for(store: Path, record: dict[str, Any]) -> dict[str, Any]:
    """Return what the root attributes should be: the record, and any attributes that the user added."""
    return root_attributes(store) | {key: value for key, value in record.items() if key != "checksums"}
