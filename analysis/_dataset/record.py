"""What a dataset records about the sweep that made it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._store import strict_json
from .._store.format import NEEDED_BY_ESTIMATES, STATUS_RECORD

Labelled = xr.Dataset | xr.DataArray


def recorded(data: Labelled) -> Mapping[str, Any]:
    """Return the part of a sweep's record on which estimates depend. What the data do not give is left out.

    The data's own attributes, which a user may have edited, count before the `original_record`.
    """
    found = {
        name: strict_json.untagged(data.attrs[name]) for name in NEEDED_BY_ESTIMATES if name in data.attrs
    }
    declared = {key: value for key, value in _status_attrs(data).items() if key == "solver"}
    return original_record(data) | found | declared


def original_record(data: Labelled) -> dict[str, Any]:
    """Return the record as the sweep wrote it. ``status`` carries it as text, which survives any copy."""
    return dict(strict_json.loads(_status_attrs(data).get(STATUS_RECORD, "{}")))


def _status_attrs(data: Labelled) -> Mapping[str, Any]:
    if isinstance(data, xr.DataArray):
        return data.attrs if STATUS_RECORD in data.attrs else {}
    return data["status"].attrs if "status" in data else {}
