"""Writing tables."""

from pathlib import Path
from typing import Any

import pandas as pd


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
