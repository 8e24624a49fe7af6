"""Reading a sweep from a netCDF file, and the form that its attributes have there.

netCDF has no nested attributes, booleans or None. Such a value is kept as JSON text, with ``_json`` after its name.
"""

import contextlib
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import strict_json
from .format import REPLACED, StoreError

if TYPE_CHECKING:
    import xarray as xr

ADDED, ORDER = "added_variables", "coordinate_order"
"""Root attributes that list the variables that a user had added, and the coordinates, whose order netCDF loses."""

_JSON = "_json"
# On reading, xarray would act on these attributes, and so change the values that a solver gave.
_ACTED_ON = ("scale_factor", "add_offset", "missing_value", "dtype", "coordinates", "bounds")


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == ".nc" and path.is_file()


def encode_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes that netCDF can hold, and from which `decode_attrs` restores these."""
    return dict(
        (name, value) if _is_plain(name, value) else (name + _JSON, strict_json.dumps(value, indent=None))
        for name, value in attrs.items()
    )


def decode_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    decoded = {}
    for name, value in attrs.items():
        if name.endswith(_JSON):
            decoded[name.removesuffix(_JSON)] = strict_json.loads(value)
        else:
            decoded[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return decoded


def _is_plain(name: str, value: Any) -> bool:
    """Return whether an attribute comes back from netCDF as it is."""
    if name in _ACTED_ON or name.startswith("_") or name.endswith(_JSON):
        return False
    if isinstance(value, str):  # xarray takes units such as "days since 2020" for dates.
        return value.isprintable() and value != "" and not (name == "units" and "since" in value)
    numbers = value if isinstance(value, list) and len(value) > 1 else [value]  # One would come back bare.
    return all(type(each) is float for each in numbers) or all(
        type(each) is int and abs(each) < 2**63 for each in numbers
    )


def netcdf_attributes(path: Path, variable: str | None = None) -> dict[str, Any]:
    """Return the attributes of a file or of one variable, which is far quicker than opening it as a dataset."""
    import h5netcdf

    with _reporting_damage(path), h5netcdf.File(path, "r") as file:
        holder = file if variable is None else file.variables.get(variable)
        attrs = {} if holder is None else decode_attrs(holder.attrs)
    return {name: value for name, value in attrs.items() if name not in (ADDED, ORDER)}


def open_netcdf(path: Path) -> "xr.Dataset":
    """Return what a netCDF file holds, lazily and with decoded attributes."""
    import xarray as xr  # Slow to import, and `status` does without.

    with _reporting_damage(path):
        dataset = xr.open_dataset(
            path.absolute(),
            engine="h5netcdf",
            chunks={},
            decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False),
            from_array_kwargs={
                "getitem": functools.partial(_read_part, path.absolute(), path.stat().st_mtime_ns)
            },
        )
        dataset.attrs = decode_attrs(dataset.attrs)
        for each in dataset.variables.values():
            each.attrs = decode_attrs(each.attrs)
    added, order = (dataset.attrs.pop(name, []) for name in (ADDED, ORDER))
    ordered = dataset[
        [*dataset.data_vars, *(name for name in order if name in dataset.coords), *dataset.coords]
    ]
    ordered.encoding["added"] = [name for name in added if name in dataset.variables]
    ordered.set_close(dataset.close)
    return ordered


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError):
        raise StoreError(
            f"{path} is damaged, cut short or no netCDF-4 file. Copy or export it again."
        ) from None


def _read_part(path: Path, written: int, array: Any, part: Any, *_: Any, **__: Any) -> NDArray[Any]:
    """Read a chunk for Dask, whose other arguments are about locks. xarray has its own."""
    if not path.exists() or path.stat().st_mtime_ns != written:
        raise StoreError(f"{path} {REPLACED}")
    with _reporting_damage(path):
        return np.asarray(array[part])
