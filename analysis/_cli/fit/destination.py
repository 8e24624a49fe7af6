"""Where the fit command writes."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from innovcore._support import InputError, show

from ..._plots import Figure, save_figure
from ..._report import save_table

_OUTPUTS = (".csv", ".png", ".pdf", "_curve.csv", "_cells.csv", "_distances.png", "_distances.pdf")


class Destination:
    """Files named after one stem, none of which is one of the `inputs`."""

    def __init__(self, out: str | None, name: str, inputs: Iterable[str | None]) -> None:
        stem = Path(os.path.expanduser(out or "results"))
        if not out or out.endswith(("/", os.sep)) or stem.is_dir():
            stem /= f"{name}_fit"
        self._stem = stem.with_suffix("") if stem.suffix.lower() in _OUTPUTS else stem
        self.written: list[Path] = []
        sources = [os.path.expanduser(each) for each in inputs if each is not None]
        for path in map(self._named, _OUTPUTS):
            # The folder may not exist yet, as in new/../data.csv.
            path = Path(os.path.realpath(path))
            if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in sources):
                raise InputError(f"{path} is an input, and would be overwritten. Choose another --out.")

    def table(self, table: xr.Dataset | pd.DataFrame, ending: str = "") -> None:
        """Write a CSV file."""
        self.written.append(
            save_table(frame(table) if isinstance(table, xr.Dataset) else table, self._named(ending))
        )

    def figure(self, figure: Figure, ending: str = "") -> None:
        """Write a PNG and a PDF file."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.written += save_figure(figure, self._named(ending))
        if caught:  # Mostly a user's label in a script that the font lacks, with one warning for each letter.
            show(f"Check {self.written[-2]}: {caught[0].message}")

    def _named(self, ending: str) -> Path:
        return self._stem.with_name(self._stem.name + ending)


def frame(table: xr.Dataset) -> pd.DataFrame:
    """Return one row for each element, with the coordinates first."""
    if not table.dims:
        return pd.DataFrame([{name: table[name].item() for name in table.data_vars}])
    rows = table.to_dataframe().reset_index()
    return rows[[name for name in rows if name not in table.data_vars] + list(table.data_vars)]
