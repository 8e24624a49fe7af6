"""Citation lists, as arrays of numbered documents."""

import itertools
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, counted, listed

from .cells import is_missing, tidy
from .rows import Source
from .table import Cells, Column, Table, naming

MISSING, UNKNOWN = -2, -1

_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?e\+(\d\d?)")

Numbers = NDArray[np.int32]


class Citations(NamedTuple):
    """Each row's two documents, or `MISSING` or `UNKNOWN`; each document's year and references, or NaN."""

    citing: Numbers
    cited: Numbers
    year: Floats
    references: Floats | None
    notes: list[str]


class _Documents:
    """Numbers for identifiers. Letter case, stray spaces and a spreadsheet's ".0" make no difference."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def find(self, cells: Cells, *, add: bool) -> Numbers:
        texts = cells.texts
        found = np.array(
            list(map(self.numbers.get, list(map(str.lower, texts)), itertools.repeat(UNKNOWN))), np.int32
        )
        for row in np.flatnonzero(found == UNKNOWN).tolist():
            name = _identifier(texts[row])
            if name is None:
                raise InputError(
                    f"Line {cells.lines[row]}: {cells.name} is {texts[row]}, an identifier that a spreadsheet "
                    "has rounded. Save that column as text."
                )
            if (len(name) < 5 and is_missing(name)) or (name[:1] == "#" and name[-1] in "!?"):
                found[row] = MISSING
            elif add:
                found[row] = self.numbers.setdefault(name, len(self.numbers))
            else:
                found[row] = self.numbers.get(name, UNKNOWN)
        return found


def _identifier(text: str) -> str | None:
    """Return an identifier in its plain form, or None if an exponent has taken some of its digits."""
    name = tidy(text if text.isascii() else unicodedata.normalize("NFKC", text)).lower()
    if found := _EXPONENT.fullmatch(name):
        digits, length = found[1] + (found[2] or ""), int(found[3]) + 1
        return digits[:length] if len(digits) >= length and not digits[length:].strip("0") else None
    return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name


def with_papers(citations: Source, papers: Source, columns: Mapping[str, Any], **reading: Any) -> Citations:
    """Read pairs of identifiers, and the table that gives each document's year."""
    documents = _Documents()
    table = Table(papers, naming(columns["id"], columns["year"], columns["references"]), **reading)
    extra = [] if columns["references"] is None else [columns["references"]]
    numbers, years, references, lines = [], [], [], []
    for ids, dates, *counts in table.blocks(_id_column(table, columns["id"]), columns["year"], *extra):
        numbers.append(documents.find(ids, add=True))
        years.append(table.years(dates))
        references += [table.numbers(cells) for cells in counts]
        lines.append(ids.lines)
    number, line = np.concatenate(numbers), np.concatenate(lines)
    named = number >= 0
    if not named.all():
        table.notes.append(
            f"Set aside {counted((~named).sum(), 'document')} without an id, on line {listed(line[~named])}."
        )
    if repeats := named.sum() - len(documents.numbers):
        table.notes.append(f"Ignored {counted(repeats, 'repeated row')} in the table of documents.")
    year = _one_each(documents, table, number, np.concatenate(years), "years")
    lengths = None
    if extra:
        lengths = _one_each(documents, table, number, np.concatenate(references), "numbers of references")
        if (negative := np.concatenate(references) < 0).any():
            raise InputError(f"{table.name}, line {listed(line[negative])}: a negative number of references.")

    pairs = Table(citations, naming(columns["citing"], columns["cited"]), **reading)
    blocks = pairs.blocks(columns["citing"], columns["cited"])
    citing, cited = np.concatenate(
        [[documents.find(cells, add=False) for cells in block] for block in blocks], 1
    )
    return Citations(citing, cited, year, lengths, [*pairs.notes, *table.notes])


def with_years(citations: Source, columns: Mapping[str, Any], **reading: Any) -> Citations:
    """Read a list whose rows hold the years of both documents."""
    documents = _Documents()
    table = Table(citations, naming(columns["citing"], columns["cited"]), **reading)
    wanted = [columns[name] for name in ("citing", "cited", "citing_year", "cited_year")]
    if absent := [name for name in wanted[2:] if isinstance(name, str) and not table.has(name)]:
        raise InputError(
            f"{table.name} has no column {absent[0]}. Set citing_year and cited_year, or set papers to a "
            "table of each document's year."
        )
    numbers, years = [], []
    for block in table.blocks(*wanted):
        numbers.append(np.array([documents.find(cells, add=True) for cells in block[:2]]))
        years.append(np.array([table.years(cells) for cells in block[2:]], np.float32))
    number, stated = np.concatenate(numbers, 1), np.concatenate(years, 1)
    for column, values in zip(wanted[2:], stated, strict=True):
        if np.isnan(values).all():
            raise InputError(f"{table.name} has no years in its column {table.columns[table.find(column)]}.")
    year = _one_each(documents, table, number.ravel(), stated.ravel(), "years")
    note = "Without a table of papers, only documents that cite or are cited were counted."
    return Citations(number[0], number[1], year, None, [*table.notes, note])


def _id_column(table: Table, given: Column | None) -> Column:
    if given is not None:
        return given
    usual = [name for name in ("id", "doi", "paper", "paper_id", "patent", "patent_id") if table.has(name)]
    if len(usual) != 1:
        raise InputError(
            f"Set id to the column of {table.name} that names documents: {listed(table.columns, 20)}."
        )
    return usual[0]


def _one_each(
    documents: _Documents, table: Table, number: Numbers, values: NDArray[Any], what: str
) -> Floats:
    """Return each document's value, which all of its rows must agree on."""
    known = (number >= 0) & ~np.isnan(values)
    number, values = number[known], values[known]
    result = np.full(len(documents.numbers), np.nan)
    result[number] = values
    if (differs := result[number] != values).any():
        row = differs.argmax()
        name = list(documents.numbers)[number[row]]
        raise InputError(
            f"{table.name} gives {name} two {what}, {values[row]:g} and {result[number[row]]:g}."
        )
    return result
