"""Citation lists as they are downloaded, as arrays of numbered documents."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from innovcore._support import Floats, InputError, counted, listed

from .cells import key, reads_either_way
from .dating import earliest, ranges, years_before
from .identifiers import MISSING, Documents, Numbers
from .opening import Source, naming, open_table
from .table import Column, Table, joined

# What stands in for a column that was left at its default, which comes first.
_PAIRS = (
    ("citing", "cited"),
    ("citing_doi", "cited_doi"),  # APS
    ("FromNodeId", "ToNodeId"),  # SNAP
    ("id", "referenced_works"),  # OpenAlex
)
_YEARS = ("year", "publication_year", "pub_date", "publication_date", "date")
_IDS = ("id", "doi", "paper", "paper_id", "patent", "patent_id")


class Citations(NamedTuple):
    """Each citation's two documents, or `MISSING` or `UNKNOWN`; each document's year and references, or NaN."""

    citing: Numbers
    cited: Numbers
    year: Floats
    references: Floats | None
    documents: Documents
    notes: list[str]


def read_citations(
    citations: Source, papers: Source | None, columns: Mapping[str, Any], **reading: Any
) -> Citations:
    """Read a list, with the years from `papers` or from the list itself. `columns` are those of `citation_curves`."""
    given = (columns["citing"], columns["cited"])
    pairs = [
        [
            other if mine == default else mine
            for mine, default, other in zip(given, _PAIRS[0], pair, strict=True)
        ]
        for pair in _PAIRS
    ]
    table = open_table(citations, lambda row: any(naming(*pair)(row) for pair in pairs), **reading)
    pair = next((pair for pair in pairs if naming(*pair)(table.columns)), given)
    citing, cited = map(table.find, pair)
    years = _YEARS if columns["year"] == _YEARS[0] else (columns["year"],)
    if papers is not None:
        headers = [naming(columns["id"], year, columns["references"]) for year in years]
        listing = open_table(papers, lambda row: any(is_header(row) for is_header in headers), **reading)
        id_column = _id_column(listing, table.columns[citing]) if columns["id"] is None else columns["id"]
    elif key(table.columns[cited]) == "referenced works" or (
        key(table.columns[citing]) == "id" and not _has(table, columns["citing_year"])
    ):
        listing, id_column = table, citing if columns["id"] is None else columns["id"]
    elif columns["references"] is not None:
        raise InputError("references is a column of the table of papers. Set papers too.")
    else:
        return _with_years(table, citing, cited, columns)
    year = next((year for year in years if _has(listing, year)), years[0])
    if year == _YEARS[0] and _is_bare_pair(listing):
        year = 1
    documents = Documents()
    dated, references = _papers(listing, documents, id_column, year, columns["references"])
    source, target = _links(table, documents, citing, cited, one_row_each=listing is table)
    return Citations(
        source, target, dated, references, documents, [*dict.fromkeys(table.notes + listing.notes)]
    )


def _has(table: Table, column: Column) -> bool:
    return not isinstance(column, str) or table.has(column)


def _is_bare_pair(table: Table) -> bool:
    """Return whether a table is two columns without names, as SNAP's identifiers and dates are."""
    return len(table.columns) == 2 and not table.has_header


def _id_column(table: Table, citing: str) -> Column:
    usual = [name for name in _IDS if table.has(name)]
    usual = [name for name in usual if key(name) == key(citing)] or usual
    if len(usual) != 1 and not _is_bare_pair(table):
        raise InputError(
            f"Set id to the column of {table.name} that names documents: {listed(table.columns, 20)}."
        )
    return usual[0] if usual else 0


def _papers(
    table: Table, documents: Documents, id: Column, year: Column, references: Column | None
) -> tuple[Floats, Floats | None]:
    """Add a table's documents, and return the year and the number of references of each."""
    if cross_listed := "11<true_id>" in table.preamble:
        table.notes.append("Took the 11 off the ids of cross-listed papers, as the file's comment says.")
    numbers, years, counts, lines = [], [], [], []
    for ids, dates, *more in table.blocks(id, year, *([] if references is None else [references])):
        if cross_listed:
            ids = ids._replace(values=[re.sub(r"^\s*(11(?=\d{7}))?0*", "", text) for text in ids.texts])
        numbers.append(documents.add(table, ids))
        years.append(table.years(dates))
        counts += more
        lines.append(ids.lines)
    number, line = np.concatenate(numbers), np.concatenate(lines)
    if (nameless := number < 0).any():
        table.notes.append(
            f"Set aside {counted(nameless.sum(), 'document')} without an id, on {table.unit} "
            f"{listed(line[nameless])}."
        )
    if repeats := (~nameless).sum() - len(documents.names):
        table.notes.append(f"Ignored {counted(repeats, 'repeated row')} in the table of documents.")
    for twins in documents.twins()[:1]:
        table.notes.append(f"Kept ids such as {' and '.join(documents.names[n] for n in twins)} apart.")
    dated = earliest(documents, table, number, np.concatenate(years))
    if references is None:
        return dated, None
    stated = table.numbers(cells := joined(counts))
    broken = [cells.values[row] for row in np.flatnonzero(stated % 1 > 0)]
    if broken and all(isinstance(text, str) and reads_either_way(text) for text in broken):
        raise InputError(
            f"{table.at(line[stated % 1 > 0][:1])}: {cells.name} {broken[0]} is not a whole number. If it has "
            "thousands, set decimal to the other mark."
        )
    if (stated < 0).any():
        raise InputError(f"{table.at(line[stated < 0])}: a negative number of references.")
    least, most = ranges(documents, number, stated)
    for n in np.flatnonzero(least < most):
        raise InputError(
            f"{table.name} gives {documents.names[n]} two numbers of references, {least[n]:g} and {most[n]:g}."
        )
    return dated, least


def _links(table: Table, documents: Documents, citing: int, cited: int, *, one_row_each: bool) -> Numbers:
    """Return the citing and the cited document of each citation, with shape (2, citations)."""
    blocks = []
    for block in table.blocks(citing, cited):
        (source, sources), (target, targets) = (documents.find(table, cells) for cells in block)
        if (both := (sources > 1) & (targets > 1)).any():
            raise InputError(
                f"{table.at(block[0].lines[both])}: both cells hold lists. Give one of them a row each."
            )
        blocks.append([source.repeat(targets.repeat(sources)), target.repeat(sources.repeat(targets))])
    links = np.concatenate(blocks, 1)
    for side, column in enumerate((citing, cited)):
        if table.columns[column] in documents.lists or (side and one_row_each):
            links = links[:, links[side] != MISSING]  # An empty list is no faulty citation.
    return links


def _with_years(table: Table, citing: int, cited: int, columns: Mapping[str, Any]) -> Citations:
    """Read a list whose rows hold both documents' years, or a date and a timespan as OpenCitations' do."""
    dates = [columns["citing_year"], columns["cited_year"]]
    absent = [name for name in dates if not _has(table, name)]
    if spans := absent == ["citing_year", "cited_year"] and table.has("creation") and table.has("timespan"):
        dates = ["creation", "timespan"]
    elif absent:
        raise InputError(
            f"{table.name} has no column {absent[0]}. Set citing_year and cited_year, or set papers to a "
            "table of each document's year."
        )
    documents, numbers, years = Documents(), [], []
    for *ids, first, second in table.blocks(citing, cited, *dates):
        numbers.append(np.array([documents.add(table, cells) for cells in ids]))
        both = [table.years(first), years_before(table, first, second) if spans else table.years(second)]
        years.append(np.array(both, np.float32))
    if example := documents.first_list():
        raise InputError(
            f"{table.name} has lists such as {example[:60]}. Set papers to a table of their years."
        )
    number, stated = np.concatenate(numbers, 1), np.concatenate(years, 1)
    for column, values in zip(dates, stated, strict=True):
        if np.isnan(values).all():
            raise InputError(f"{table.name} has no years in its column {table.columns[table.find(column)]}.")
    year = earliest(documents, table, number.ravel(), stated.ravel())
    if twins := [(padded, bare) for padded, bare in documents.twins() if year[padded] == year[bare]]:
        (padded, bare), same = np.array(twins).T, np.append(np.arange(len(year)), [MISSING, MISSING])
        same[padded], year[padded] = bare, np.nan
        number = same.astype(np.int32)[number]
    note = "Without a table of papers, only documents that cite or are cited were counted."
    return Citations(number[0], number[1], year, None, documents, [*table.notes, note])
