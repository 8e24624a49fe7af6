"""What a dataset records about the sweep that made it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

Labelled = xr.Dataset | xr.DataArray

_NEEDED = ("solver", "samples_line_law", "settings", "parameters", "formulas")


def recorded(data: Labelled) -> Mapping[str, Any]:
    """Return the part of a sweep's record on which estimates depend. What the data do not give is left out."""
    status_attrs = data["status"].attrs if isinstance(data, xr.Dataset) and "status" in data else {}
    found = {name: data.attrs[name] for name in _NEEDED if name in data.attrs}
    return found | ({"solver": status_attrs["solver"]} if "solver" in status_attrs else {})
