"""Variables that hold codes, such as ``status`` and ``regime``.

They declare the meaning of each code in the attributes ``flag_values`` and ``flag_meanings``, as the CF
metadata conventions have it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.checks import InputError, suggestion

# So that one program serves every solver, a variable that declares the meaning on the left may also be asked
# about those on the right, which only some solvers give.
_RELATED_MEANINGS = {
    "done": (
        *("pending", "failed", "runaway", "extinct", "overflow", "event_limit", "population_limit"),
        *("round_off", "too_long", "unconverged", "step_limit", "no_length"),
    ),
    "balanced": ("undecided",),
}


def flag_attrs(meanings: Sequence[str]) -> dict[str, Any]:
    """Return the attributes of a variable whose codes are positions in `meanings`."""
    return {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}


def flag_codes(variable: xr.DataArray) -> dict[str, int]:
    """Return the code of each meaning."""
    attrs = variable.attrs if isinstance(variable, xr.DataArray) else {}
    if not {"flag_meanings", "flag_values"} <= attrs.keys():
        raise InputError(
            "Pass a variable with the attributes flag_values and flag_meanings, such as ds.status."
        )
    return dict(zip(attrs["flag_meanings"].split(), np.ravel(attrs["flag_values"]).tolist(), strict=True))


def flag_meaning(code: xr.DataArray) -> str:
    """Return the meaning of a single code, or "unfinished" for NaN."""
    return next((meaning for meaning, value in flag_codes(code).items() if code == value), "unfinished")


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
    if not meanings or not all(isinstance(meaning, str) for meaning in meanings):
        raise InputError(f"Give each meaning as an argument of its own, from {', '.join(codes)}.")
    allowed = set(codes).union(*(_RELATED_MEANINGS.get(meaning, ()) for meaning in codes))
    for meaning in meanings:
        if meaning not in allowed:
            name = variable.name or "This variable"
            raise InputError(f"{name} has no flag {meaning!r}. {suggestion(meaning, codes)}")
    found = variable.isin([codes[meaning] for meaning in meanings if meaning in codes])
    return found.drop_attrs(deep=False)


def is_finished(status: xr.DataArray) -> xr.DataArray:
    """Return which runs have a result: all but those that are pending, failed or masked with NaN."""
    return ~has_flag(status, "pending", "failed") & status.notnull().drop_attrs(deep=False)


def share_of_runs(status: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Return the share of each cell's finished runs that ended in one of the given ways."""
    runs = is_finished(status).sum("replicate")
    return has_flag(status, *meanings).sum("replicate") / runs.where(runs > 0)
