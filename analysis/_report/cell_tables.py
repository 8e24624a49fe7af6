"""The values of each cell, as a table and as lines of a summary."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._dataset import (
    FEW_CELLS,
    axes_of,
    cell_positions,
    flag_codes,
    flag_meaning,
    format_value,
    parameter_names,
)
from .._plots import join_parts, naming_coordinates
from .sweep_statistics import count_cells


def make_table(cells: xr.Dataset) -> pd.DataFrame:
    """Return one row for each cell: its parameters and labels, and then its values, with words for codes."""
    sizes = dict(max(cells.data_vars.values(), key=lambda values: values.ndim).sizes)
    coords = [str(name) for name, values in cells.coords.items() if set(values.dims) <= set(sizes)]
    first = ["point"] if "point" in coords else []
    columns: dict[str, Any] = {}
    for name in dict.fromkeys([*first, *parameter_names(cells), *coords, *map(str, cells.data_vars)]):
        columns[name] = cells[name].variable.set_dims(sizes).values.ravel()
        if name in cells.data_vars and "flag_meanings" in cells[name].attrs:
            meanings = {code: meaning for meaning, code in flag_codes(cells[name]).items()}
            columns[name] = pd.Series(columns[name]).map(meanings)
    return pd.DataFrame(columns)


def save_table(table: pd.DataFrame, stem: Path) -> Path:
    """Write `stem`.csv without the index, and return its path."""
    path = stem.with_name(f"{stem.name}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    table = table.rename(columns=_escape_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_escape_formula)
    table.to_csv(path, index=False)
    return path


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def list_cells(
    cells: xr.Dataset, describe: Callable[[xr.Dataset], list[str]], most: int = FEW_CELLS
) -> list[str]:
    """Return a line for each cell with what `describe` says of it, or no lines if there are over `most`."""
    lines = []
    for position in cell_positions(cells, axes_of(cells)) if count_cells(cells) <= most else ():
        facts = ", ".join(describe(cells.isel(position))) or "no values"
        lines.append("  " + join_parts(": ", name_cell(cells, position), facts))
    return lines


def name_cell(cells: xr.Dataset, position: dict[str, int]) -> str:
    """Name the cell ``cells.isel(position)`` on one printable line, as in "r=0.4, G=10"."""
    text = ", ".join(
        f"{name}={format_value(cells[name][index].item())}"
        for axis, index in position.items()
        for name in naming_coordinates(cells, axis)
    )
    return "".join(letter if letter.isprintable() else " " for letter in text)


def format_with_error(cell: xr.Dataset, name: str) -> str:
    """Return one value of a cell as "L = 12.3 ± 0.4". An error that is missing or only rounding is left out."""
    if "flag_meanings" in cell[name].attrs:
        return f"{name} = {flag_meaning(cell[name])}"
    value = float(cell[name])
    error = float(cell.get(f"{name}_error", np.nan))
    return f"{name} = {value:.5g} ± {error:.2g}" if error > 1e-12 * abs(value) else f"{name} = {value:.5g}"
