"""Tables whose columns have names and types: data frames, and Stata, Parquet and JSON files.

pandas reads Stata and Parquet. Its JSON reader takes neither several documents in one file nor pages of
results, and keeps nested objects, which make up most of an OpenAlex download. So the json module reads those.
"""

import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from innovcore._support.checks import InputError
from innovcore._support.words import counted

from ..user_files import import_optional, open_text, read_into_memory
from .fields import clean_text, to_text
from .headers import HeaderTest, ends_in_total
from .stata import read_stata
from .table import SAMPLE_ROWS, Column, Fields, Table

_BLOCK_ROWS = 50_000
_BLOCK_CHARACTERS = 1 << 20
# What may stand between JSON documents: space, and the code fences and comments that come with pasting.
_FILLER = re.compile(r"(?:[\s\ufeff]|```\w*|//.*)*+")
JSON_START = re.compile(rf'{_FILLER.pattern}(\[\s*)*(\{{\s*"|\]\s*$)')


class TypedTable(Table):
    """A data frame as a table. Its column names are the header, and its numbers stay numbers."""

    row_word = "row"

    def __init__(
        self, name: str, frame: pd.DataFrame, notes: list[str], is_header: HeaderTest, decimal: str | None
    ) -> None:
        if frame.empty:
            raise InputError(f"{name} has no rows of data.")
        columns = [clean_text(to_text(column)) for column in frame.columns]
        self._series = [series for _, series in frame.items()]
        # A named index counts among the columns only if the reader needs it.
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        if not is_header(columns) and is_header([*columns, *map(str, levels)]):
            columns += map(str, levels)
            self._series += [pd.Series(frame.index.get_level_values(level)) for level in levels]
        self._row_count = len(frame)
        if ends_in_total(self._series):
            self._row_count -= 1
            notes = [*notes, f"Skipped the last row of {name}, which is the total of the others."]
        tops = [map(to_text, series.iloc[:SAMPLE_ROWS].tolist()) for series in self._series]
        sample = [list(row) for row in zip(*tops, strict=True)]
        super().__init__(name, columns, sample, notes, decimal)

    def blocks(self, *columns: Column) -> Iterator[list[Fields]]:
        positions = [self.position(column) for column in columns]
        for start in range(0, self._row_count, _BLOCK_ROWS):
            rows = np.arange(start, min(start + _BLOCK_ROWS, self._row_count))
            yield [
                self._make_fields(n, _numbers_or_texts(self._series[n].iloc[rows]), rows + 1)
                for n in positions
            ]


def _numbers_or_texts(series: pd.Series) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    return list(map(to_text, series.tolist()))


def read_binary_table(path: Path, file_format: str, limit: int) -> pd.DataFrame:
    """Read a "Stata" or "Parquet" file of up to `limit` bytes."""
    if file_format == "Parquet":
        import_optional("pyarrow", path)
    content = read_into_memory(path, limit)
    try:
        with warnings.catch_warnings(action="ignore"):  # About the encoding of old files' labels.
            if file_format == "Stata":
                return read_stata(content.getvalue())
            return pd.read_parquet(content, dtype_backend="numpy_nullable")
    except Exception as error:  # Both readers raise many kinds of error on a malformed file.
        cause = clean_text(str(error))[:200]
        raise InputError(f"{path} is a damaged {file_format} file ({cause}). Save it again.") from None


def read_json_records(path: Path, encoding: str) -> tuple[pd.DataFrame, list[str]]:
    """Return a file's records without their nested objects, and a note if some seem to be lacking.

    Records may follow one another, or stand in lists, or in pages under the key ``results``, as OpenAlex's do.
    """
    records = []
    promised = 0
    for document in _json_documents(path, encoding):
        for item in document if isinstance(document, list) else [document]:
            is_page = isinstance(item, dict) and isinstance(item.get("results"), list)
            if is_page and isinstance(meta := item.get("meta"), dict) and isinstance(meta.get("count"), int):
                promised = max(promised, meta["count"])
            for record in item["results"] if is_page else [item]:
                if not isinstance(record, dict):
                    raise InputError(f"{path} is JSON, but not a list of records. Save the table as CSV.")
                records.append({name: value for name, value in record.items() if not _is_nested(value)})
    notes = []
    if promised > len(records):
        notes.append(
            f"{path.name} holds only {len(records):,} of its query's {counted(promised, 'result')}. "
            "Append the other pages."
        )
    return pd.DataFrame(records, dtype=object), notes


def _is_nested(value: Any) -> bool:
    """Return whether a value is an object, or a list of objects."""
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, dict)


def _json_documents(path: Path, encoding: str) -> Iterator[Any]:
    """Yield a file's JSON documents one at a time, so that the whole text need not fit in memory."""
    decoder = json.JSONDecoder()
    text = ""  # The part of the file that is in memory.
    start = 0  # Where in `text` the next document begins.
    lines_before = 0
    with open_text(path, encoding) as stream:
        while True:
            filler = _FILLER.match(text, start)
            try:
                document, start = decoder.raw_decode(text, filler.end() if filler else start)
            except (ValueError, RecursionError) as error:
                # The document may be incomplete so far. Doubling the text keeps the retries cheap.
                if more := stream.read(max(_BLOCK_CHARACTERS, len(text) - start)):
                    lines_before += text.count("\n", 0, start)
                    text, start = text[start:] + more, 0
                    continue
                if _FILLER.fullmatch(text, start):
                    return
                raise InputError(
                    f"{path}, line {lines_before + getattr(error, 'lineno', 1)}: not valid JSON "
                    f"({getattr(error, 'msg', error)}). It may have been cut short, or need encoding to be set."
                ) from None
            yield document
