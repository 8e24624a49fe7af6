"""`export`: choosing the format, and putting the file in place only when it is whole."""

import os
import sys
import uuid
from pathlib import Path

import dask

from innovcore._support.checks import InputError

from .._store.reading import root_attrs
from .._store.record import points_tables
from .netcdf_file import write_netcdf
from .run_table import write_csv, write_parquet
from .zip_file import write_zip

# Each takes the store and the file, and returns its notes on what it left out.
_WRITERS = {".zip": write_zip, ".nc": write_netcdf, ".csv": write_csv, ".parquet": write_parquet}


def export(store: str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write a sweep as one file, and return its path. The sweep may still be running, and need not fit in memory.

    Parameters
    ----------
    store
        The ``.zarr`` folder of a sweep, or anything else that `open_sweep` opens. A zip needs a real store.
    path
        The file. If it exists, it is replaced once the new one is whole. Its ending chooses the format:

        ``.zip``
            The store's own files. `open_sweep`, ``status``, ``reuse=`` and ``replay=`` read it as it is, and
            unzipped into a folder it is a store that can be extended.
        ``.nc``
            The dataset that `open_sweep` gives, as compressed netCDF-4, which `open_sweep` reads too. Nested
            attributes, such as the provenance, are JSON text. The errors of failed runs are left out.
        ``.csv``, ``.parquet``
            A row for each run, finished or not: its ``status``, its parameters and the outputs that are single
            numbers, with words for codes. A series such as ``L`` gives ``L_mean``, averaged over time as in
            reports, or ``L_final`` if the solver is deterministic. A note names the arrays that are left out.
            Parquet needs pyarrow. A CSV has every digit, and an apostrophe before text that looks like a formula.

    Raises
    ------
    StoreError
        If a chunk that the file needs is damaged. Nothing is written then.

    Examples
    --------
    >>> import analysis
    >>> file = analysis.export("results/critical.zarr", "critical.zip")
    >>> analysis.open_sweep(file)["L"].dims
    ('r', 'replicate', 'time')
    """
    given = Path(path).expanduser()
    if (write := _WRITERS.get(given.suffix.lower())) is None:
        raise InputError(f"The ending of {path} must choose a format: {', '.join(_WRITERS)}.")
    target = Path(os.path.realpath(given))
    _check_target(store, target)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write to {target.parent}: {error.strerror}. Choose another folder."
        ) from None
    try:
        with dask.config.set(scheduler=dask.get):  # One chunk at a time, even if the user has a Dask client.
            notes = write(store, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    return given


def _check_target(store: str | os.PathLike[str], target: Path) -> None:
    record, source = root_attrs(store), Path(store).expanduser()
    if any(each.exists() and each.samefile(source) for each in (target, *target.parents)):
        raise InputError(f"Writing {target} would change {store} itself. Choose a path outside it.")
    if target.is_dir():
        raise InputError(f"{target} is a folder. Choose another name.")
    if target.exists() and target.name.lower() in points_tables(record):
        raise InputError(f"{target} is named like the sweep's table of points. Choose another name.")
