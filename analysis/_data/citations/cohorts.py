"""The mean citation rate of a cohort of documents by age, with its normalisation and its standard error."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, choice, whole
from innovcore._support.words import counted, listed

from ..tables.missing_codes import Codes, MissingCodes
from ..tables.table import Column
from ..tables.table_files import Source
from .citation_lists import Citations, ColumnChoice, read_citations
from .identifiers import MISSING, UNKNOWN, Indices, pad_for_absent

_UNITS = {
    "references": "citations per document, over references per document",
    "filings": "citations per document, over relative filings",
    "none": "citations per document",
}
# If faults take more than this share of the citations, the cause is likely systematic, so a note shows one.
_SUSPICIOUS_SHARE = 0.2


class _Links(NamedTuple):
    """The citations that count, as indices of documents, and the numbers of the others by reason."""

    citing: Indices
    cited: Indices
    set_aside: dict[str, int]


def citation_curves(
    path: Source,
    papers: Source | None = None,
    *,
    cohort: int | Sequence[int],
    classes: Sequence[int] | None = None,
    normalisation: str = "references",
    max_age: int | None = None,
    class_age: int | None = None,
    citing: Column = "citing",
    cited: Column = "cited",
    citing_year: Column = "citing_year",
    cited_year: Column = "cited_year",
    id: Column | None = None,
    year: Column = "year",
    references: Column | None = None,
    missing: Codes = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Return a cohort's mean citation rate by age in years.

    Parameters
    ----------
    path
        A table with one row for each citation, or with lists of citations in a column, in any form that
        `read_curve` takes. The downloads of OpenAlex, OpenCitations, SNAP, APS and PatentsView need no
        column names.
    papers
        A table with one row for each document. Without it, `path` must hold the years.
    cohort
        The cohort's year, or its ``(first, last)`` years.
    classes
        The least total citations of each class: ``[5, 10, 20]`` gives 5-9, 10-19 and 20+.
    normalisation
        Divide each citation by the citing year's mean "references" per document, as for articles; or by its
        "filings" relative to those of the cited document's year, as for patents; or by "none".
    max_age
        The last age. The default is the last at which the whole cohort is seen. A later age averages over the
        documents that have reached it.
    class_age
        Count only citations up to this age toward a document's class.
    citing, cited, citing_year, cited_year
        Columns of `path`. The years are read only without `papers`.
    id, year, references
        Columns of `papers`. `id` defaults to a column named id, doi, paper or patent, and `year` may also
        be publication_year or a date. Without `references`, a document's references are those that the list holds.
    missing
        Codes that stand for no value among the years and `references`, such as ``-9`` or ``[0, 9999]``.
    sheet, encoding, decimal
        As in `read_curve`.

    Returns
    -------
    xarray.DataArray
        Shape (age,), or (citations, age) with `classes`. A citing year that has no references in the list
        gives NaN. The coordinate ``documents`` is the number averaged over, and ``sigma`` the standard error of
        their mean, which is at least what one citation adds. The attribute ``set_aside`` counts the citations
        left out, by reason, and ``notes`` says so in words.

    Examples
    --------
    >>> import pandas as pd
    >>> from analysis import citation_curves
    >>> papers = pd.DataFrame({"id": ["a", "b", "c", "d"], "year": [2000, 2000, 2001, 2002]})
    >>> links = pd.DataFrame({"citing": ["c", "c", "d"], "cited": ["a", "b", "a"]})
    >>> citation_curves(links, papers, cohort=2000, normalisation="none").values
    array([0. , 1. , 0.5])
    """
    first_year, last_year = _check_cohort(cohort)
    choice("normalisation", normalisation, _UNITS)
    class_minima = [0] if classes is None else [whole("classes", n) for n in np.ravel(classes).tolist()]
    if not class_minima or sorted(set(class_minima)) != class_minima:
        raise InputError(f"classes must be rising numbers of citations, such as 5 10 20, not {classes}.")
    max_age = None if max_age is None else whole("max_age", max_age)
    last_class_age = np.inf if class_age is None else whole("class_age", class_age)
    columns = ColumnChoice(
        citing, cited, citing_year, cited_year, id, year, references, MissingCodes(missing)
    )
    citations = read_citations(path, papers, columns, sheet=sheet, encoding=encoding, decimal=decimal)
    notes: list[str] = []
    links = _drop_faulty(citations, notes)

    dated = ~np.isnan(citations.year)
    if not dated.all():
        notes.append(f"Set aside {counted((~dated).sum(), 'document')} without a year.")
    years = np.where(dated, citations.year, 0).astype(np.int32)  # The year 0 stands for none.
    in_cohort = dated & (years >= first_year) & (years <= last_year)
    if not in_cohort.any():
        raise InputError(
            f"No document is in the cohort. The years run from {years[dated].min()} to {years.max()}."
        )
    cohort_years = np.unique(years[in_cohort]).tolist()
    greatest_age = int(years.max()) - cohort_years[0]
    if max_age is None:
        max_age = int(years.max()) - cohort_years[-1]
    elif max_age > greatest_age:
        notes.append(f"The documents end in {years.max()}, so the ages end at {greatest_age}.")
    ages = np.arange(min(max_age, greatest_age) + 1)

    # What one citation counts, for each year of the cohort and each age. It is NaN if that year is not seen.
    weight = _weight_by_year(citations, links, years, normalisation, notes)
    covered = _covered_years(citations, years)
    seen_weight = np.append(np.where(covered, weight, np.nan), np.full(len(ages), np.nan))
    weights = {
        published: seen_weight[published + ages] / (weight[published] if normalisation == "filings" else 1)
        for published in cohort_years
    }

    link_ages = years[links.citing] - years[links.cited]
    totals = np.bincount(links.cited[link_ages <= last_class_age], minlength=len(years))
    class_of = np.where(in_cohort, np.searchsorted(class_minima, totals, side="right") - 1, -1)
    notes.append(f"The cohort has {counted(in_cohort.sum(), 'document')}.")
    if too_few := (in_cohort & (class_of < 0)).sum():
        notes.append(f"Left out {too_few:,} of them, with fewer than {counted(class_minima[0], 'citation')}.")
    shape = (len(class_minima), len(ages))
    rate, sigma, documents = _mean_rates(links.cited, link_ages, years, class_of, weights, shape)
    notes += _describe_gaps(covered, weights, ages)
    labels = [
        f"{low}-{high - 1}" if high - low > 1 else str(low) for low, high in itertools.pairwise(class_minima)
    ]
    coords: dict[str, Any] = {
        "citations": [*labels, f"{class_minima[-1]}+"],
        "age": ("age", ages, {"long_name": "age (years)"}),
        "documents": (("citations", "age"), documents),
        "sigma": (("citations", "age"), sigma),
    }
    attrs = {
        "long_name": "citation rate" if normalisation == "none" else "normalised citation rate",
        "units": _UNITS[normalisation],
        "orientation": "reversed",
        "loss": "log",
        "offset": 1 if normalisation == "filings" else 0,
        "set_aside": links.set_aside,
        "notes": notes,
    }
    curves = xr.DataArray(rate, coords, ["citations", "age"], "rate", attrs)
    return curves.squeeze("citations", drop=True) if classes is None else curves


def _check_cohort(cohort: Any) -> tuple[int, int]:
    ends = [whole("cohort", end) for end in np.ravel(cohort).tolist()]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"cohort must be a year, or the first and the last year, not {cohort}.")
    return ends[0], ends[-1]


def _drop_faulty(citations: Citations, notes: list[str]) -> _Links:
    """Keep the usable citations, count the others under their first fault, and add all that to `notes`."""
    citing, cited = citations.citing, citations.cited
    year = pad_for_absent(citations.year.astype(np.float32), np.nan)
    age = year[citing] - year[cited]
    faults = {
        "with an empty cell": (citing == MISSING) | (cited == MISSING),
        "of an unknown document": (citing == UNKNOWN) | (cited == UNKNOWN),
        "without a year": np.isnan(age),
        "citing themselves": citing == cited,
        "forward in time": age < 0,
    }
    keep = np.ones(len(age), bool)
    set_aside = {}
    for reason, rows in faults.items():
        rows &= keep
        set_aside[reason] = int(rows.sum())
        keep &= ~rows
    example = []
    if (~keep).sum() > _SUSPICIOUS_SHARE * len(age):
        commonest = max(set_aside, key=lambda reason: set_aside[reason])
        example = [_describe_citation(citations, int(faults[commonest].argmax()))]
    # Pack each pair into one integer, so that sorting brings repeats together.
    pairs = np.sort(citing[keep].astype(np.int64) << 32 | cited[keep])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    set_aside["repeated"] = int(keep.sum()) - len(pairs)

    summary = f"Kept {len(pairs):,} of {counted(len(age), 'citation')}"
    if reasons := ", ".join(f"{count:,} {reason}" for reason, count in set_aside.items() if count):
        # Scripts rely on the keys of set_aside, but in our messages a "cell" belongs to a sweep.
        summary += f"; set aside: {reasons.replace('cell', 'field')}"
    notes += [f"{summary}.", *example]
    if not len(pairs):
        raise InputError(" ".join([*notes, "Check the columns, and that citing and cited are not swapped."]))
    notes += citations.notes
    if set_aside["forward in time"] > len(pairs) / 2:
        notes.append("Many citations point forward in time. Check that citing and cited are not swapped.")
    return _Links((pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), set_aside)


def _describe_citation(citations: Citations, row: int) -> str:
    """Return a sentence with identifiers from both sides, since their spelling is often the cause of a fault."""
    names = citations.documents.names
    citing, cited = citations.citing[row], citations.cited[row]
    if UNKNOWN in (citing, cited):
        unknown = citations.documents.first_unknown[:80]
        known = f"such as {names[0][:80]!r}" if names else "none"
        return f"The list has ids such as {unknown!r}, which the papers lack. Theirs are {known}."

    def describe(index: int) -> str:
        if index == MISSING:
            return "an empty field"
        year = citations.year[index]
        return f"{names[index][:80]!r} ({'no year' if np.isnan(year) else int(year)})"

    return f"In one row that was set aside, {describe(citing)} cites {describe(cited)}."


def _weight_by_year(
    citations: Citations, links: _Links, years: Indices, normalisation: str, notes: list[str]
) -> Floats:
    """Return what one citation counts, indexed by the citing year.

    It is NaN for a year without documents, and inf for a year whose documents have no references.
    """
    size = int(years.max()) + 1
    documents = np.bincount(years, minlength=size).astype(float)
    documents[documents == 0] = np.nan
    if normalisation == "none":
        return np.where(np.isnan(documents), np.nan, 1.0)
    if normalisation == "filings":
        return 1 / documents
    if citations.references is None:
        mean_references = np.bincount(years[links.citing], minlength=size) / documents
    else:
        known = ~np.isnan(citations.references)
        if not known.all():
            notes.append(
                f"The mean references leave out {counted((~known).sum(), 'document')} without a count."
            )
        total = np.bincount(years[known], citations.references[known], size)
        mean_references = total / np.bincount(years[known], minlength=size).clip(1)
        mean_references[np.isnan(documents)] = np.nan
    with np.errstate(divide="ignore"):
        return 1 / mean_references


def _covered_years(citations: Citations, years: Indices) -> NDArray[np.bool_]:
    """Return, indexed by year, whether the list holds any reference made by a document of that year."""
    cites = pad_for_absent(np.zeros(len(years), bool), False)
    cites[citations.citing[citations.cited != MISSING]] = True
    covered = np.bincount(years[cites[: len(years)]], minlength=years.max() + 1) > 0
    covered[0] = False  # The documents without a year.
    # The oldest documents have nothing to cite, so their year counts as covered if the next one does.
    first_two = np.unique(years[years > 0])[:2]
    covered[first_two[0]] = covered[first_two].any()
    return covered


def _describe_gaps(
    covered: NDArray[np.bool_], weights: dict[int, Floats], ages: NDArray[np.int_]
) -> list[str]:
    """Return a note on the citing years that the curve needs and the list lacks, if there are any."""
    needed = np.arange(min(weights), min(max(weights) + len(ages), len(covered)))
    gaps = needed[~covered[needed]]
    if not len(gaps):
        return []
    begin, end = np.flatnonzero(covered)[[0, -1]]
    span = f"ends in {end}" if gaps[0] > end else f"begins in {begin} and ends in {end}"
    unseen_ages = ages[np.isnan(list(weights.values())).all(axis=0)]
    effect = f", so there is no rate at age {listed(unseen_ages)}" if len(unseen_ages) else ""
    return [f"The list {span}, and has no references from {listed(gaps)}. Those years are left out{effect}."]


def _mean_rates(
    cited: Indices,
    link_ages: Indices,
    years: Indices,
    class_of: NDArray[np.intp],
    weights: dict[int, Floats],
    shape: tuple[int, int],
) -> tuple[Floats, Floats, NDArray[np.int_]]:
    """Return the mean weighted citations by class and age, their standard error, and the number of documents.

    `cited` and `link_ages` have one entry for each citation, and `years` and `class_of` one for each document.
    The class -1 means that a document is not counted. `shape` is the number of classes and of ages.
    """
    class_count, age_count = shape
    used = (class_of[cited] >= 0) & (link_ages < age_count)
    # Count the citations of each document at each age, for those pairs that have any.
    pairs, counts = np.unique(cited[used].astype(np.int64) * age_count + link_ages[used], return_counts=True)
    document, age = np.divmod(pairs, age_count)
    slot = class_of[document] * age_count + age

    n, total, total_of_squares, total_weight = np.zeros((4, *shape))
    for published, weight in weights.items():
        rows = years[document] == published
        sums = np.bincount(slot[rows], counts[rows], n.size).reshape(shape)
        squares = np.bincount(slot[rows], counts[rows] ** 2, n.size).reshape(shape)
        if len(bad_ages := np.flatnonzero(sums.any(axis=0) & np.isinf(weight))):
            raise InputError(
                f"Documents of {listed(published + bad_ages)} cite, but have no count of references."
            )
        class_sizes = np.bincount(class_of[(class_of >= 0) & (years == published)], minlength=class_count)
        n += np.outer(class_sizes, ~np.isnan(weight))
        weight = np.nan_to_num(weight, nan=0, posinf=1)
        total += sums * weight
        total_of_squares += squares * weight**2
        total_weight += np.outer(class_sizes, weight)
    documents = n.astype(int)
    n[n == 0] = np.nan
    # The variance of the total. A single document shows no scatter, so its count is taken to be Poisson.
    from_scatter = (total_of_squares - total**2 / n) * n / np.maximum(n - 1, 1)
    variance = np.where(n > 1, from_scatter, total * total_weight)
    one_citation = total_weight / n
    return total / n, np.sqrt(np.maximum(variance, one_citation**2)) / n, documents
