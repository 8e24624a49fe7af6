"""Variables that hold codes, with their meanings in CF flag attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support import InputError, suggestion

# Any status may be asked about these, so that one program serves every solver.
_STATUSES = (
    *("pending", "done", "failed", "runaway", "overflow", "event_limit", "population_limit"),
    *("round_off", "too_long", "unconverged", "step_limit", "no_length"),
)


def flag_attrs(meanings: Sequence[str]) -> dict[str, Any]:
    """Return the CF attributes of a variable that holds positions in `meanings`."""
    return {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}


def flag_codes(variable: xr.DataArray) -> dict[str, int]:
    """Return the code of each meaning."""
    attrs = variable.attrs if isinstance(variable, xr.DataArray) else {}
    if not {"flag_meanings", "flag_values"} <= attrs.keys():
        raise InputError(
            "Pass a variable with the attributes flag_values and flag_meanings, such as ds.status."
        )
    return dict(zip(attrs["flag_meanings"].split(), np.ravel(attrs["flag_values"]).tolist(), strict=True))


def has_flag(variable: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Return where a variable such as ``status`` or ``regime`` has one of the given meanings.

    Raises
    ------
    InputError
        For a meaning that the variable cannot have. A status that only another of our solvers has is
        no error: it is found nowhere.

    Examples
    --------
    >>> import analysis
    >>> status = analysis.open_sweep("results/critical.zarr").status
    >>> int(analysis.has_flag(status.sel(r=0.47), "runaway").sum())
    8
    """
    codes = flag_codes(variable)
    for meaning in meanings or [None]:
        if not isinstance(meaning, str):
            raise InputError(f"Give each meaning as an argument of its own, from {', '.join(codes)}.")
        if meaning not in codes and meaning not in _of_other_solvers(codes):
            name = variable.name or "This variable"
            raise InputError(f"{name} has no flag {meaning!r}. {suggestion(meaning, codes)}")
    found = variable.isin([codes[meaning] for meaning in meanings if meaning in codes])
    return found.drop_attrs(deep=False)


def _of_other_solvers(codes: dict[str, int]) -> Sequence[str]:
    if "done" in codes:
        return _STATUSES
    return ["undecided"] if "balanced" in codes else []  # The mean field's own regime is never undecided.


def finished(status: xr.DataArray) -> xr.DataArray:
    """Return which runs have ended in any way but failure. A masked status has not."""
    return ~has_flag(status, "pending", "failed") & status.notnull().drop_attrs(deep=False)


def share(status: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Return the share of each cell's finished runs that ended in one of the given ways."""
    runs = finished(status).sum("replicate")
    return has_flag(status, *meanings).sum("replicate") / runs.where(runs > 0)
