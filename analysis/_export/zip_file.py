"""A store's own files as one zip."""

import contextlib
import os
import stat
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

from .._store.files import files_under, names_in, read_file
from .._store.format import RECORD_FILE, Index, StoreError
from .._store.reading import Store, root_attrs

_TICK = 2  # Seconds. A zip's times are no finer.


def write_zip(path: str | os.PathLike[str], file: Path) -> list[str]:
    """Write the zip. Nothing is left out, so there are no notes."""
    store, now = Store(path), time.time()
    with zipfile.ZipFile(file, "w") as archive:
        for source, content in _contents(store):
            # Data that may be newer than their manifest would have to be checked at each use of their summaries.
            written = now if source.name.startswith("manifest.") else now - _TICK
            member = zipfile.ZipInfo(source.relative_to(store.path).as_posix(), time.localtime(written)[:6])
            member.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(member, content)  # Chunks are compressed already.
    latest = root_attrs(path)
    if any(latest[key] != store.attrs[key] for key in ("sizes", "arrays")):
        # A sweep has extended the store, so the files are of two different grids.
        return write_zip(path, file)
    return []


def _contents(store: Store) -> Iterator[tuple[Path, bytes]]:
    """Yield each file with its content: first all that is not runs, and then the runs, chunk by chunk."""
    others = [store.path / RECORD_FILE]
    for name in names_in(store.path):
        holds_runs = name in (*store.variables, "status")
        others += [store.path / name / "zarr.json"] if holds_runs else files_under(store.path / name)
    yield from _read_existing([file for file in others if file.suffix != ".partial"])
    for index in store.started():
        yield from _chunk_contents(store, index)


def _chunk_contents(store: Store, index: Index) -> list[tuple[Path, bytes]]:
    """Return a chunk's files. If a sweep saves into it meanwhile, they are as a kill would have left them."""
    chunks = store.chunks
    manifest = chunks.manifest(index)
    store.verify(index)
    data = [chunks.file(name, index) for name in store.variables]
    # The status is read first, since it is written last.
    files = [chunks.file("status", index), chunks.error_file(index), *data, chunks.manifest_file(index)]
    contents = dict(_read_existing(files))
    if not manifest or manifest != chunks.manifest(index):
        contents.pop(chunks.manifest_file(index), None)
    return list(contents.items())


def _read_existing(files: list[Path]) -> Iterator[tuple[Path, bytes]]:
    for file in files:
        try:
            with contextlib.suppress(FileNotFoundError):
                yield file, read_file(file)
        except ValueError as error:
            raise StoreError(f"{error}. Copy or export it again.") from None
