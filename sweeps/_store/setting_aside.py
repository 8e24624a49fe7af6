"""``overwrite=true``: moving a store out of the way. Nothing is deleted."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from analysis._store.format import is_vacant
from analysis._store.record import read_record

from .._common.messages import say
from .lock import locked


def place_aside(store: Path) -> Path:
    """Return where a store would be set aside: a-old-1.zarr for a.zarr, or else a-old-2.zarr, and so on."""
    read_record(store, "overwrite=true replaces only a store, so it was left alone. Choose another store=.")
    store = store.resolve()
    names = (store.with_name(f"{store.stem}-old-{number}{store.suffix}") for number in itertools.count(1))
    return next(path for path in names if not path.exists())


@contextlib.contextmanager
def set_aside(store: Path, aside: Path) -> Iterator[None]:
    """Move a store to `aside`, and move it back if the sweep ends before it has made a new one."""
    store = store.resolve()
    with locked(store):
        store.rename(aside)
    try:
        yield
    finally:
        if is_vacant(store):
            with locked(store):
                aside.replace(store)
        else:
            say(f"The old store is kept as {aside.name}. To resume the new one, leave out overwrite=true.")
