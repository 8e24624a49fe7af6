"""Tables whose columns have names and types: data frames, and Stata, Parquet and JSON files."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from innovcore._support import InputError, counted

from .cells import tidy, to_text
from .files import all_bytes, open_text
from .layout import Matcher, ends_in_total
from .packing import optional
from .sheets import SAMPLE
from .table import Cells, Column, Table

_BLOCK_ROWS, _BLOCK_LETTERS = 50_000, 1 << 20
_BETWEEN = r"(?:[\s\ufeff]|```\w*|//.*)*+"  # Space, and what pasting adds.
_SPACE, JSON_START = re.compile(_BETWEEN), re.compile(rf'{_BETWEEN}(\[\s*)*(\{{\s*"|\]\s*$)')


class FrameTable(Table):
    """Nothing about its layout is guessed, and its numbers stay numbers."""

    unit = "row"

    def __init__(
        self, name: str, frame: pd.DataFrame, notes: list[str], is_header: Matcher, decimal: str | None
    ) -> None:
        if frame.empty:
            raise InputError(f"{name} has no rows of data.")
        columns = [tidy(to_text(column)) for column in frame.columns]
        self._series: list[Any] = [series for _, series in frame.items()]
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        if not is_header(columns) and is_header([*columns, *map(str, levels)]):
            columns += map(str, levels)
            self._series += map(frame.index.get_level_values, levels)
        self._series = [pd.Series(series) for series in self._series]
        self._rows = len(frame)
        if ends_in_total(self._series):
            self._rows -= 1
            notes = [*notes, f"Skipped the last row of {name}, which is the total of the others."]
        tops = (map(to_text, series.iloc[:SAMPLE].tolist()) for series in self._series)
        super().__init__(name, columns, list(map(list, zip(*tops, strict=True))), notes, decimal)

    def blocks(self, *columns: Column) -> Iterator[list[Cells]]:
        positions = [self.find(column) for column in columns]
        for start in range(0, self._rows, _BLOCK_ROWS):
            rows = np.arange(start, min(start + _BLOCK_ROWS, self._rows))
            yield [Cells(self.columns[n], _values(self._series[n].iloc[rows]), rows + 1) for n in positions]


def _values(series: pd.Series) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    return list(map(to_text, series.tolist()))


def read_frame(path: Path, form: str, limit: int) -> pd.DataFrame:
    """Read a Stata or Parquet file."""
    if form == "Parquet":
        optional("pyarrow", path)
    content = all_bytes(path, limit)
    try:
        with warnings.catch_warnings(action="ignore"):  # About the encoding of old files' labels.
            if form == "Parquet":
                return pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable")
            try:
                return pd.read_stata(io.BytesIO(content))
            except ValueError:  # pandas refuses value labels that repeat.
                return pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except Exception as error:  # Both readers raise many kinds of error on a malformed file.
        raise InputError(
            f"{path} is a damaged {form} file ({tidy(str(error))[:200]}). Save it again."
        ) from None


def read_json(path: Path, encoding: str, notes: list[str]) -> pd.DataFrame:
    """Read records: one after another, in lists, or in pages with ``results``. Nested objects are left out."""
    records, announced = [], 0
    for value in _json_values(path, encoding):
        for page in value if isinstance(value, list) else [value]:
            paged = isinstance(page, dict) and isinstance(page.get("results"), list)
            if paged and isinstance(meta := page.get("meta"), dict) and isinstance(meta.get("count"), int):
                announced = max(announced, meta["count"])
            for record in page["results"] if paged else [page]:
                if not isinstance(record, dict):
                    raise InputError(f"{path} is JSON, but not a list of records. Save the table as CSV.")
                records.append({name: cell for name, cell in record.items() if not _is_nested(cell)})
    if announced > len(records):
        notes.append(
            f"{path.name} holds only {len(records):,} of its query's {counted(announced, 'result')}. "
            "Append the other pages."
        )
    return pd.DataFrame(records, dtype=object)


def _is_nested(cell: Any) -> bool:
    return isinstance(cell, dict) or (isinstance(cell, list) and any(isinstance(e, dict) for e in cell[:1]))


def _json_values(path: Path, encoding: str) -> Iterator[Any]:
    """Yield the values of a file one at a time, so that a long file need not fit in memory."""
    decoder, text, start, lines = json.JSONDecoder(), "", 0, 0
    with open_text(path, encoding) as stream:
        while True:
            try:
                value, start = decoder.raw_decode(text, _SPACE.match(text, start).end())  # type: ignore[union-attr]
            except (ValueError, RecursionError) as error:
                if more := stream.read(max(_BLOCK_LETTERS, len(text) - start)):
                    text, start, lines = text[start:] + more, 0, lines + text.count("\n", 0, start)
                    continue
                if _SPACE.fullmatch(text, start):
                    return
                raise InputError(
                    f"{path}, line {lines + getattr(error, 'lineno', 1)}: not valid JSON "
                    f"({getattr(error, 'msg', error)}). It may have been cut short, or need encoding to be set."
                ) from None
            yield value
