"""Where a report's files go."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from .._store import StoreError

_ENDINGS = (".zarr", ".png", ".pdf", ".csv")


def stem_for(store: str | os.PathLike[str], out: str | os.PathLike[str] | None, ds: xr.Dataset) -> Path:
    """Return the files' path without an ending, in a folder that can be written."""
    path = Path(store).expanduser()
    path = path.resolve() if path.name in ("", "..") else path
    stem = path.with_suffix("") if path.suffix == ".zarr" else path
    if out is not None:
        given = Path(out).expanduser()
        if os.fspath(out).endswith(("/", os.sep)) or (given.suffix != ".zarr" and os.path.isdir(given)):
            stem = given / stem.name
        else:
            stem = given.with_suffix("") if given.suffix.lower() in _ENDINGS else given
    # A store is easily named after its table of points, which the report's table must not replace.
    tables = ((run["config"].get("points") or {}).get("table") for run in ds.attrs.get("runs", ()))
    if f"{stem.name}.csv".lower() in (Path(str(table)).name.lower() for table in tables if table):
        stem = stem.with_name(f"{stem.name}_report")
    with writing(stem):
        stem.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=stem.parent).close()
    return stem


@contextlib.contextmanager
def writing(stem: Path) -> Iterator[None]:
    """Turn a failure to write into one line that names the way out."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot write the report to {stem.parent.absolute()}: {error.strerror or error}. "
            "Give another folder with --out FOLDER/ (in Python, out=)."
        ) from None
