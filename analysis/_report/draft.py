"""What each kind of report is given, and what it returns."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from .._plots import Figure


class Source(NamedTuple):
    """A sweep, the path of its store, and a list to which the report adds notes on what it leaves out."""

    ds: xr.Dataset
    store: Path
    notes: list[str]


class Draft(NamedTuple):
    """A report before it is written. The key of each table is added to its file's name: "" for the main one."""

    figure: Figure | None
    tables: dict[str, pd.DataFrame]
    lines: list[str]  # Of the summary.
