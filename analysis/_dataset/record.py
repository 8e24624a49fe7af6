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
    status_attrs = data["status"].attrs if isinstance(data, xr.Dataset) and "status" in data else {}
    declared = {"solver": status_attrs["solver"]} if "solver" in status_attrs else {}
    return original_record(data) | found | declared


def original_record(data: Labelled) -> dict[str, Any]:
    """Return the record as the sweep wrote it. ``status`` and the series carry it as text, which survives a copy."""
    if isinstance(data, xr.DataArray):
        carriers = [data.variable]
    else:
        carriers = [data.variables[name] for name in ("status", *data.data_vars) if name in data]
    texts = (each.attrs[STATUS_RECORD] for each in carriers if STATUS_RECORD in each.attrs)
    return dict(strict_json.loads(next(texts, "{}")))
