"""Open a table, whatever its format."""

import functools
import re
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from innovcore._support.checks import InputError, choice

from ..user_files import File, detect_encoding, detect_format, existing_path, open_text
from .delimited_text import detect_separator, read_rows
from .headers import HeaderTest
from .sheets import Sheet, SheetTable, open_worksheet
from .table import SAMPLE_ROWS, Table
from .typed_tables import JSON_START, TypedTable, read_binary_table, read_json_records

MAX_TABLE_BYTES = 2_000_000_000
MAX_LINE_LENGTH = 1_000_000

Source: TypeAlias = File | pd.DataFrame

# How the exports of bibliographic databases begin. Users offer them as lists of citations, which they are not.
_BIBLIOGRAPHIES = {
    "Web of Science": r"\A(FN (Clarivate|Thomson|ISI)|PT [A-Z]\n|PT\tAU\t|.*UT \(Unique (WOS )?ID\))",
    "Scopus": r"\A(Scopus\s+EXPORT DATE|.*Source title.*\bEID\b)|^DB  - Scopus|source ?= ?\{Scopus\}",
    "RIS or BibTeX": r"^TY  - \w+$|^@\w+\{.*,$",
}


def open_table(
    source: Source,
    is_header: HeaderTest,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep_doubtful_rows: bool = False,
) -> Table:
    """Open a file or a data frame as a table.

    Parameters
    ----------
    source, encoding, decimal, sheet
        As in `read_curve`.
    is_header
        Recognises the row with the wanted columns. It helps to find the worksheet, the separator and the header.
    keep_doubtful_rows
        Treat a row as data if it could be either data or units, a total or a footnote.
    """
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        return TypedTable("the data frame", source, [], is_header, decimal)
    path = existing_path(source)
    file_format = detect_format(path)
    if file_format == "xlsx":
        return SheetTable(open_worksheet(path, is_header, sheet), is_header, decimal, keep_doubtful_rows)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet}.")
    if file_format != "text":
        frame = read_binary_table(path, file_format, MAX_TABLE_BYTES)
        return TypedTable(str(path), frame, [], is_header, decimal)

    encoding, notes = detect_encoding(path, encoding, MAX_TABLE_BYTES)
    with open_text(path, encoding) as text:
        start = text.read(MAX_LINE_LENGTH + 1)
    if JSON_START.match(start):
        frame, json_notes = read_json_records(path, encoding)
        return TypedTable(str(path), frame, notes + json_notes, is_header, decimal)
    if len(start) > MAX_LINE_LENGTH and "\n" not in start:
        raise InputError(f"{path} has a line of over {MAX_LINE_LENGTH:,} characters, so it is not a table.")
    first_lines = [line for line in start.split("\n") if line.strip()][:SAMPLE_ROWS]
    separator = detect_separator(first_lines, is_header)
    is_quoted = all(line.startswith('"') for line in first_lines)
    rows = Sheet(
        str(path), functools.partial(read_rows, path, encoding, separator), notes, separator, is_quoted
    )
    # A bibliography that has the wanted columns is accepted, since it can serve as the table of papers.
    try:
        table = SheetTable(rows, is_header, decimal, keep_doubtful_rows)
    except InputError:
        _refuse_bibliography(path, start)
        raise
    if not table.has_header or not is_header(table.columns):
        _refuse_bibliography(path, start)
    return table


def _refuse_bibliography(path: Path, start: str) -> None:
    for name, pattern in _BIBLIOGRAPHIES.items():
        if re.search(pattern, start[:20_000].lstrip(), re.MULTILINE):
            raise InputError(
                f"{path} holds {name} records, whose references are text and not identifiers. Export a CSV "
                "table with the columns citing and cited, one pair of DOIs a row, and one with doi and year for "
                "papers. Or download the same DOIs from OpenAlex, whose JSON is read as it is."
            )
