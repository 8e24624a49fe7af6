"""Results by cell, as tables and as lines of a summary."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._dataset import FEW, axes_of, flag_codes, parameter_names, selections, shown, word
from .._plots import naming


def table_of(cells: xr.Dataset) -> pd.DataFrame:
    """Return one row a cell, with its parameters and labels, and with words in place of codes."""
    sizes = dict(max(cells.data_vars.values(), key=lambda values: values.ndim).sizes)
    coords = [str(name) for name, values in cells.coords.items() if set(values.dims) <= set(sizes)]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(
        [*{"point"} & set(coords), *parameter_names(cells), *coords, *map(str, cells.data_vars)]
    ):
        values = cells[name].variable.set_dims(sizes).values.ravel()
        if "flag_meanings" in cells[name].attrs and name in cells.data_vars:
            values = pd.Series(values).map(
                {code: meaning for meaning, code in flag_codes(cells[name]).items()}
            )
        columns[name] = values
    return pd.DataFrame(columns)


def listing(cells: xr.Dataset, facts: Callable[[xr.Dataset], list[str]], most: int = FEW) -> list[str]:
    """Return a line of `facts` for each cell, or none if there are over `most`."""
    axes = axes_of(cells)
    if np.prod([cells.sizes[axis] for axis in axes]) > most:
        return []
    return [
        "  "
        + ": ".join(
            filter(None, [place_of(cells, where), ", ".join(facts(cells.isel(where))) or "no values"])
        )
        for where in selections(cells, axes)
    ]


def place_of(cells: xr.Dataset, where: dict[str, int]) -> str:
    """Return the values that a selection picks, on one printable line."""
    parts = (
        f"{name}={shown(cells[name][at].item())}"
        for axis, at in where.items()
        for name in naming(cells, axis)
    )
    return "".join(letter if letter.isprintable() else " " for letter in ", ".join(parts))


def with_error(cell: xr.Dataset, name: str) -> str:
    """Return one value with its name, and with its standard error if there is one."""
    if "flag_meanings" in cell[name].attrs:
        return f"{name} = {word(cell[name])}"
    value, error = float(cell[name]), float(cell.get(f"{name}_error", np.nan))
    return f"{name} = {value:.5g}" + f" ± {error:.2g}" * (error > 1e-12 * abs(value))


def save_table(table: pd.DataFrame, stem: Path) -> Path:
    """Write `stem`.csv without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    path = stem.with_name(f"{stem.name}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    table = table.rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    table.to_csv(path, index=False)
    return path


def _inert(value: Any) -> Any:
    runs = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if runs else value
