"""Read a list of citations, in the forms in which it is downloaded, into arrays of numbered documents."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import counted, listed

from ..tables.fields import is_ambiguous_number, name_key
from ..tables.headers import header_with
from ..tables.missing_codes import MissingCodes
from ..tables.table import Column, Fields, Table, join_blocks
from ..tables.table_files import Source, open_table
from .identifiers import MISSING, Documents, Indices, pad_for_absent
from .timespans import subtract_timespans

# The names that we try for a column that the user has left at its default.
_LINK_COLUMNS = (
    ("citing", "cited"),
    ("citing_doi", "cited_doi"),  # APS
    ("FromNodeId", "ToNodeId"),  # SNAP
    ("id", "referenced_works"),  # OpenAlex
    ("patent_id", "citation_patent_id"),  # PatentsView
    ("patent_id", "citation_id"),  # Its older downloads
)
_PATENT_DATES = ("filing_date", "patent_date")
_YEAR_COLUMNS = ("year", "publication_year", "pub_date", "publication_date", "date", *_PATENT_DATES)
_ID_COLUMNS = ("id", "doi", "paper", "paper_id", "patent", "patent_id")


class ColumnChoice(NamedTuple):
    """The arguments of `citation_curves` that name columns, and say how to read them."""

    citing: Column
    cited: Column
    citing_year: Column
    cited_year: Column
    id: Column | None
    year: Column
    references: Column | None
    missing: MissingCodes


class Citations(NamedTuple):
    """A list of citations as it was read, faulty rows included.

    `citing` and `cited` have shape (citations,), and hold a document's index, `MISSING` or `UNKNOWN`. `year` and
    `references` have shape (documents,), with NaN where not known. `references` is None if no column gives it.
    """

    citing: Indices
    cited: Indices
    year: Floats
    references: Floats | None
    documents: Documents
    notes: list[str]


def read_citations(source: Source, papers: Source | None, columns: ColumnChoice, **options: Any) -> Citations:
    """Read a list, with the years from `papers` or from the list itself. `options` go to `open_table`."""
    pairs = [
        (
            citing if columns.citing == "citing" else columns.citing,
            cited if columns.cited == "cited" else columns.cited,
        )
        for citing, cited in _LINK_COLUMNS
    ]
    links = open_table(source, lambda row: any(header_with(*pair)(row) for pair in pairs), **options)
    pair = next((pair for pair in pairs if header_with(*pair)(links.columns)), pairs[0])
    if pair[1] == "cited" and not links.has("cited") and _holds_openalex_works(links):
        raise InputError(
            f"{links.name} holds OpenAlex's works without their references. Ask its API for referenced_works, "
            "as in api.openalex.org/works?filter=...&select=id,publication_year,referenced_works"
        )
    citing, cited = map(links.position, pair)
    # In OpenAlex's form each row is a paper with the list of its references, so one table serves as both.
    rows_are_papers = name_key(links.columns[cited]) == "referenced works" or (
        name_key(links.columns[citing]) == "id" and not links.has(columns.citing_year)
    )

    year_names = _YEAR_COLUMNS if columns.year == "year" else (columns.year,)
    if papers is not None:
        tests = [header_with(columns.id, year, columns.references) for year in year_names]
        table = open_table(papers, lambda row: any(test(row) for test in tests), **options)
        id_column = _find_id_column(table, links.columns[citing]) if columns.id is None else columns.id
    elif rows_are_papers:
        table = links
        id_column = citing if columns.id is None else columns.id
    elif columns.references is not None:
        raise InputError("references is a column of the table of papers. Set papers too.")
    else:
        return _read_dated_links(links, citing, cited, columns)
    year_column = next(filter(table.has, year_names), columns.year)
    if year_column == "year" and _is_two_unnamed_columns(table):
        year_column = 1
    if year_column in _PATENT_DATES and columns.year == "year":
        table.notes.append(f"Took the years from {year_column}. The paper dates a patent by its filing.")

    documents = Documents()
    year, references = _read_papers(table, documents, id_column, year_column, columns)
    citing_index, cited_index = _read_links(links, documents, citing, cited, cited_are_lists=table is links)
    notes = list(dict.fromkeys(links.notes + table.notes))
    return Citations(citing_index, cited_index, year, references, documents, notes)


def _holds_openalex_works(table: Table) -> bool:
    """Return whether each row is one of OpenAlex's works. A row with two of them is more likely a citation."""
    works = max((sum("openalex.org/W" in field for field in row) for row in table.sample), default=0)
    return works == 1 or (table.has("publication_year") and table.has("cited_by_count"))


def _is_two_unnamed_columns(table: Table) -> bool:
    """Return whether a table looks like SNAP's file of identifiers and dates."""
    return len(table.columns) == 2 and not table.has_header


def _find_id_column(table: Table, citing_name: str) -> Column:
    """Guess the papers' column of identifiers. Of several usual names, that of the citing column wins."""
    names = list(filter(table.has, _ID_COLUMNS))
    names = [name for name in names if name_key(name) == name_key(citing_name)] or names
    if len(names) != 1 and not _is_two_unnamed_columns(table):
        raise InputError(
            f"Set id to the column of {table.name} that names documents: {listed(table.columns, 20)}."
        )
    return names[0] if names else 0


def _read_papers(
    table: Table, documents: Documents, id: Column, year: Column, columns: ColumnChoice
) -> tuple[Floats, Floats | None]:
    """Add a table's documents to `documents`, and return the year and the number of references of each."""
    has_snap_prefix = "11<true_id>" in table.preamble
    if has_snap_prefix:
        table.notes.append("Took the 11 off the ids of cross-listed papers, as the file's comment says.")
    index_blocks, year_blocks, line_blocks, count_blocks = [], [], [], []
    wanted = [id, year] if columns.references is None else [id, year, columns.references]
    for ids, dates, *counts in table.blocks(*wanted):
        if has_snap_prefix:
            ids = ids._replace(values=[re.sub(r"^\s*(11(?=\d{7}))?0*", "", text) for text in ids.texts])
        index_blocks.append(documents.add(ids))
        year_blocks.append(columns.missing.years(dates))
        line_blocks.append(ids.lines)
        count_blocks += counts
    indices = np.concatenate(index_blocks)
    if len(lines := np.concatenate(line_blocks)[indices == MISSING]):
        table.notes.append(
            f"Set aside {counted(len(lines), 'document')} without an id, on {table.row_word} {listed(lines)}."
        )
    if repeats := len(indices) - len(lines) - len(documents.names):
        table.notes.append(f"Ignored {counted(repeats, 'repeated row')} in the table of documents.")
    if pairs := documents.zero_padded_pairs():
        table.notes.append(f"Kept ids such as {' and '.join(documents.names[n] for n in pairs[0])} apart.")
    years = _earliest_years(table, documents, indices, np.concatenate(year_blocks))
    if columns.references is None:
        return years, None
    return years, _reference_counts(table, documents, indices, join_blocks(count_blocks), columns.missing)


def _reference_counts(
    table: Table, documents: Documents, indices: Indices, fields: Fields, missing: MissingCodes
) -> Floats:
    """Return each document's number of references. `indices` gives the document of each row."""
    counts = missing.numbers(table, fields)
    rows = np.flatnonzero(counts % 1 > 0)
    fractions = [fields.values[row] for row in rows]
    if fractions and all(isinstance(text, str) and is_ambiguous_number(text) for text in fractions):
        problem = f"{fields.name} {fractions[0]} is not a whole number."
        raise fields.error(rows[0], f"{problem} If it has thousands, set decimal to the other mark.")
    if (counts < 0).any():
        raise fields.error(counts < 0, "a negative number of references.")
    least, most = _range_by_document(documents, indices, counts)
    if (least < most).any():
        n = np.argmax(least < most)
        raise InputError(
            f"{table.name} gives {documents.names[n]} two numbers of references, {least[n]:g} and {most[n]:g}."
        )
    return least


def _read_links(
    table: Table, documents: Documents, citing: int, cited: int, *, cited_are_lists: bool
) -> Indices:
    """Return the citing and the cited document of each citation, with shape (2, citations)."""
    blocks = []
    for citing_fields, cited_fields in table.blocks(citing, cited):
        sources, source_counts = documents.look_up(citing_fields)
        targets, target_counts = documents.look_up(cited_fields)
        if (both := (source_counts > 1) & (target_counts > 1)).any():
            raise citing_fields.error(both, "both fields hold lists. Give one of them a row each.")
        # Repeat each document once for every document on the other side of its row.
        sources = sources.repeat(target_counts.repeat(source_counts))
        targets = targets.repeat(source_counts.repeat(target_counts))
        blocks.append([sources, targets])
    links = np.concatenate(blocks, axis=1)
    # In a column of lists, an empty field is an empty list and not a faulty citation.
    if table.columns[citing] in documents.list_columns:
        links = links[:, links[0] != MISSING]
    if table.columns[cited] in documents.list_columns or cited_are_lists:
        links = links[:, links[1] != MISSING]
    return links


def _read_dated_links(table: Table, citing: int, cited: int, columns: ColumnChoice) -> Citations:
    """Read a list whose rows hold both documents' years, or a date and a timespan as OpenCitations' do."""
    date_columns = [columns.citing_year, columns.cited_year]
    absent = [column for column in date_columns if not table.has(column)]
    has_timespans = (
        absent == ["citing_year", "cited_year"] and table.has("creation") and table.has("timespan")
    )
    if has_timespans:
        date_columns = ["creation", "timespan"]
    elif absent:
        raise InputError(
            f"{table.name} has no column {absent[0]}. Set citing_year and cited_year, or set papers to a "
            "table of each document's year."
        )
    documents = Documents()
    index_blocks, year_blocks, doubt_blocks = [], [], []
    for citing_ids, cited_ids, citing_dates, cited_dates in table.blocks(citing, cited, *date_columns):
        index_blocks.append(np.array([documents.add(citing_ids), documents.add(cited_ids)]))
        citing_years = columns.missing.years(citing_dates)
        if has_timespans:
            cited_years, in_doubt = subtract_timespans(citing_dates, cited_dates, np.isnan(citing_years))
            doubt_blocks.append(in_doubt)
        else:
            cited_years = columns.missing.years(cited_dates)
        year_blocks.append(np.array([citing_years, cited_years], np.float32))
    if example := documents.first_list():
        raise InputError(
            f"{table.name} has lists such as {example[:60]}. Set papers to a table of their years."
        )
    links, link_years = np.concatenate(index_blocks, axis=1), np.concatenate(year_blocks, axis=1)
    for column, years in zip(date_columns, link_years, strict=True):
        if np.isnan(years).all():
            raise InputError(
                f"{table.name} has no years in its column {table.columns[table.position(column)]}."
            )
    if has_timespans:
        _settle_doubtful_years(table, documents, links, link_years, np.concatenate(doubt_blocks))
    year = _earliest_years(table, documents, links.ravel(), link_years.ravel())

    # One column may have lost its leading zeros. "007" and "7" are one document if their years agree.
    merged_index = pad_for_absent(np.arange(len(year), dtype=np.int32), MISSING)
    for padded, plain in documents.zero_padded_pairs():
        if year[padded] == year[plain]:
            merged_index[padded] = plain
            year[padded] = np.nan
    notes = [*table.notes, "Without a table of papers, only documents that cite or are cited were counted."]
    return Citations(merged_index[links[0]], merged_index[links[1]], year, None, documents, notes)


def _settle_doubtful_years(
    table: Table, documents: Documents, links: Indices, years: NDArray[Any], in_doubt: NDArray[np.bool_]
) -> None:
    """Set to NaN each cited year that is `in_doubt`, if another row dates that document. Count the others.

    `links` and `years` have shape (2, citations), and `in_doubt` has shape (citations,).
    """
    is_sure = ~np.isnan(years)
    is_sure[1] &= ~in_doubt
    is_dated = pad_for_absent(np.zeros(len(documents.names), bool), True)
    is_dated[links[is_sure]] = True
    years[1, in_doubt & is_dated[links[1]]] = np.nan
    if len(doubtful := np.unique(links[1, in_doubt & ~is_dated[links[1]]])):
        table.notes.append(
            f"{counted(len(doubtful), 'cited document')} may be a year older than the timespan says, since the "
            f"citing date lacks its month or day: {listed(documents.names[n] for n in doubtful)}. Set papers to "
            "a table of their years."
        )


def _earliest_years(table: Table, documents: Documents, indices: Indices, years: NDArray[Any]) -> Floats:
    """Return each document's earliest year. Preprints and cross-listings give some documents two."""
    first, last = _range_by_document(documents, indices, years)
    if len(differing := np.flatnonzero(first < last)):
        n = differing[0]
        finding = (
            f"{table.name} gives {counted(len(differing), 'document')} two years, such as {documents.names[n]} "
            f"({first[n]:g} and {last[n]:g})."
        )
        if len(differing) > max(10, len(first) / 2):  # Too many for preprints: it is the wrong column.
            raise InputError(f"{finding} Check that the years are the documents' own.")
        table.notes.append(f"{finding} Took the earlier.")
    return first


def _range_by_document(documents: Documents, indices: Indices, values: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return the least and the greatest value that the rows give to each document, or NaN."""
    count = len(documents.names)
    least = pad_for_absent(np.full(count, np.nan, values.dtype), np.nan)
    most = least.copy()
    np.fmin.at(least, indices, values)
    np.fmax.at(most, indices, values)
    return least[:count].astype(float), most[:count].astype(float)
