"""Reading a store's record: what was swept, and which arrays hold it.

The record is in the root attributes, for any reader of zarr. But xarray's ``to_zarr`` replaces those, so the
copy that counts is in a file that zarr does not know. That copy also has the ``checksums`` of the coordinates.
"""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._summaries.storage import PREFIX
from . import strict_json
from .arrays import UNREADABLE, Array, arrays_in
from .files import read_file
from .format import BOOKKEEPING, FORMAT, FORMAT_VERSION, RECORD_FILE, STATUS_RECORD, StoreError, names_export
from .netcdf import is_netcdf, netcdf_attributes


def read_record(path: Path, advice: str, *, may_be_export: bool = False) -> dict[str, Any]:
    """Return the record of a store, or of a copy. `advice` ends the error for anything else."""
    if names_export(path) and not may_be_export:
        raise StoreError(
            f"A sweep writes to a folder, and cannot write to {path}. Give a store= that ends in .zarr. "
            "It can take runs from a zip with reuse=, and be exported afterwards."
        )
    root, kept = root_attributes(path), _read_json(path / RECORD_FILE)
    records = [each for each in (root, kept) if each.get("format") == FORMAT and "format_version" in each]
    if not records:
        if not _has_own_arrays(path):
            if text := _status_attributes(path).get(STATUS_RECORD):  # A copy without root attributes.
                return dict(strict_json.loads(text))
            raise StoreError(f"{path} is not a sweep store. {advice}")
        raise StoreError(
            f"The record in {path / 'zarr.json'} is damaged or was replaced, and has no second copy. Restore "
            "that file from a backup, or run the sweep again into another store=."
        )
    if (version := max(each["format_version"] for each in records)) > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format version {version}, and this idea-engines knows up to version "
            f"{FORMAT_VERSION}. Upgrade idea-engines."
        )
    if kept in records and not _is_outdated(kept, root):
        return kept
    if not _has_own_arrays(path):  # A copy. If it has these attributes, they describe another folder's files.
        return {key: value for key, value in root.items() if key not in BOOKKEEPING}
    return root if "arrays" in root else root | _bookkeeping_from_arrays(path, root)


def root_attributes(path: Path) -> dict[str, Any]:
    """Return the root attributes, whoever wrote them. A copy may be in zarr's older format, or netCDF."""
    if is_netcdf(path):
        return netcdf_attributes(path)
    return _read_json(path / ".zattrs") or _read_json(path / "zarr.json").get("attributes", {})


def points_tables(record: dict[str, Any]) -> list[str]:
    """Return the names, in lower case, of the files from which requests took their points."""
    tables = [(request["config"].get("points") or {}).get("table") for request in record.get("runs", ())]
    return [Path(str(table)).name.lower() for table in tables if table]


def axis_from_record(name: str, record: dict[str, Any]) -> NDArray[Any]:
    """Return a swept axis's values in the order in which the requests added them, or none if that is unknown."""
    values: list[Any] = []
    for request in record["runs"]:
        config = request["config"]
        if config["refine"]["rounds"] and "refined" not in request:
            return np.array([])  # Format 1 did not record what refinement added.
        groups = [config.get(group, {}) for group in ("model", "axes", "solver")]
        asked: Any = next((group[name] for group in groups if name in group), [])
        for more in (asked, *(each.get(name, []) for each in request.get("refined", ()))):
            values += sorted(set(np.ravel(more).tolist()) - set(values))
    return np.array(values)


def _status_attributes(path: Path) -> dict[str, Any]:
    return netcdf_attributes(path, "status") if is_netcdf(path) else root_attributes(path / "status")


def _read_json(file: Path) -> dict[str, Any]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return dict(strict_json.loads(read_file(file)))
    return {}


def _has_own_arrays(path: Path) -> bool:
    return any(is_own for _, is_own in arrays_in(path))


def _is_outdated(kept: dict[str, Any], root: dict[str, Any]) -> bool:
    """Return whether an older release, which writes only the root, has added requests to the store."""
    if kept["format_version"] >= 3 or root.get("format") != FORMAT:
        return False
    known, listed = ([request["id"] for request in each.get("runs", ())] for each in (kept, root))
    return len(listed) > len(known) and listed[: len(known)] == known


def _bookkeeping_from_arrays(path: Path, root: dict[str, Any]) -> dict[str, Any]:
    """Complete a record that has no second copy, and was overwritten by the attributes that `open_sweep` gives."""
    try:
        arrays = {name: Array.read(path / name) for name, is_own in arrays_in(path) if is_own}
        status = arrays["status"]
        auxiliary = status.attrs["coordinates"].split()
        pinned = [name for name in auxiliary if not arrays[name].dims]
        within_runs = [name for name, array in arrays.items() if set(array.dims) > set(status.dims)]
        keeps_few = "replicate" in status.dims and root["settings"].get("series") is not None
        return {
            "arrays": list(arrays),
            "cell_dimensions": list(status.dims),
            "sizes": dict(zip(status.dims, status.shape, strict=True)),
            "pinned": {name: arrays[name].read_values(path / name, {}, fill=True).item() for name in pinned},
            "cell_coordinates": [name for name in auxiliary if name not in pinned],
            "series_arrays": [name for name in within_runs if keeps_few and not name.startswith(PREFIX)],
        }
    except UNREADABLE:
        raise StoreError(f"{path} is damaged, and so is its record. Restore it from a backup.") from None
