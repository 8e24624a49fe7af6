"""Variables that hold codes, with their meanings in CF flag attributes."""

from collections.abc import Sequence
from typing import Any

import xarray as xr


def flag_attrs(meanings: Sequence[str]) -> dict[str, Any]:
    """Return the CF attributes of a variable that holds positions in `meanings`."""
    return {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}


def flag_codes(variable: xr.DataArray) -> dict[str, int]:
    """Return the code of each meaning."""
    return dict(zip(variable.attrs["flag_meanings"].split(), variable.attrs["flag_values"], strict=True))


def has_flag(variable: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Return where a variable such as ``status`` or ``regime`` has one of the given meanings."""
    codes = flag_codes(variable)
    found = variable.isin([codes[meaning] for meaning in meanings if meaning in codes])
    return found.drop_attrs(deep=False)


def share(status: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Return the share of each cell's finished runs that ended in one of the given ways."""
    finished = (~has_flag(status, "pending", "failed")).sum("replicate")
    return has_flag(status, *meanings).sum("replicate") / finished.where(finished > 0)
