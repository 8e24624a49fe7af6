"""The one way to open a table, whatever its format."""

import functools
from typing import TypeAlias

import pandas as pd

from innovcore._support import InputError, choice

from .cells import key
from .files import File, existing, find_encoding, open_text
from .formats import format_of, refuse_records
from .frames import JSON_START, FrameTable, read_frame, read_json
from .layout import Matcher
from .sheets import SAMPLE, Sheet, SheetTable
from .splitting import find_separator, text_rows
from .table import Column, Table
from .workbooks import open_worksheet

MAX_TABLE_BYTES = 2_000_000_000
MAX_LINE = 1_000_000

Source: TypeAlias = File | pd.DataFrame


def naming(*columns: Column | None) -> Matcher:
    """Return a test of whether a row holds every name among `columns`."""
    wanted = {key(column) for column in columns if isinstance(column, str)}
    return lambda row: (
        bool(wanted) and wanted <= {key(cell.lstrip("# ")) for cell in row} | set(map(key, row))
    )


def open_table(
    source: Source,
    is_header: Matcher,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    every_row: bool = False,
) -> Table:
    """Open a file or a data frame. `is_header` helps to find the worksheet, the separator and the header.

    With `every_row`, a row that might be either data or units, a total or a footnote is data.
    """
    decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        return FrameTable("the data frame", source, [], is_header, decimal)
    path = existing(source)
    if (form := format_of(path)) == "xlsx":
        return SheetTable(open_worksheet(path, is_header, sheet), is_header, decimal, every_row)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet}.")
    if form != "text":
        return FrameTable(str(path), read_frame(path, form, MAX_TABLE_BYTES), [], is_header, decimal)
    encoding, notes = find_encoding(path, encoding, MAX_TABLE_BYTES)
    with open_text(path, encoding) as text:
        head = text.read(MAX_LINE + 1)
    if JSON_START.match(head):
        return FrameTable(str(path), read_json(path, encoding, notes), notes, is_header, decimal)
    if len(head) > MAX_LINE and "\n" not in head:
        raise InputError(f"{path} has a line of over {MAX_LINE:,} characters, so it is not a table.")
    separator = find_separator([line for line in head.split("\n") if line.strip()][:SAMPLE], is_header)
    rows = Sheet(str(path), functools.partial(text_rows, path, encoding, separator), notes, separator)
    try:
        table = SheetTable(rows, is_header, decimal, every_row)
    except InputError:
        refuse_records(path, head)
        raise
    if not table.has_header or not is_header(table.columns):
        refuse_records(path, head)
    return table
