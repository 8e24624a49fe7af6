"""What each kind of report starts from, and what it hands back."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from .._plots import Figure


class Source(NamedTuple):
    """A sweep, the path of its store, and a list for notes on what the report leaves out."""

    ds: xr.Dataset
    store: Path
    notes: list[str]


class Draft(NamedTuple):
    """A report before it is written. `tables` are keyed by what each adds to the files' name."""

    figure: "Figure | None"
    tables: dict[str, pd.DataFrame]
    summary: str


Maker = Callable[[Source], Draft]
"""Raises `InputError`, which says what it needs, if the sweep does not suit it."""
