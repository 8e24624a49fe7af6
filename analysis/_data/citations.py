"""From a citation list to the curves of a cohort."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support import InputError, choice, counted, listed, whole

from .citation_lists import Citations, read_citations
from .identifiers import MISSING, UNKNOWN, Numbers
from .opening import Source
from .rates import Rates, covered_years, mean_rates, weights
from .table import Column

_MANY = 0.2
_RATES = {
    "references": "citations per document, over references per document",
    "filings": "citations per document, over relative filings",
    "none": "citations per document",
}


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
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Return a cohort's mean citation rate by age in years.

    Parameters
    ----------
    path
        A table with one row for each citation, or with a list of them in a cell, in any form that `read_curve`
        takes. The downloads of OpenAlex, OpenCitations, SNAP and APS need no column names.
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
    first, last = _cohort(cohort)
    choice("normalisation", normalisation, _RATES)
    floors = [0] if classes is None else [whole("classes", n) for n in np.ravel(classes).tolist()]
    if not floors or sorted(set(floors)) != floors:
        raise InputError(f"classes must be rising numbers of citations, such as 5 10 20, not {classes}.")
    max_age = None if max_age is None else whole("max_age", max_age)
    class_limit = np.inf if class_age is None else whole("class_age", class_age)
    columns: dict[str, Any] = {
        "citing": citing,
        "cited": cited,
        "citing_year": citing_year,
        "cited_year": cited_year,
    }
    columns |= {"id": id, "year": year, "references": references}
    found = read_citations(path, papers, columns, sheet=sheet, encoding=encoding, decimal=decimal)
    source, target, set_aside, example = _usable(found)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in set_aside.items() if count)
    kept = f"Kept {len(source):,} of {counted(len(found.citing), 'citation')}"
    notes = [f"{kept}; set aside: {reasons}." if reasons else f"{kept}.", *example, *found.notes]
    if not len(source):
        raise InputError(
            " ".join([notes[0], *example, "Check the columns, and that citing and cited are not swapped."])
        )
    if set_aside["forward in time"] > len(source) / 2:
        notes.append("Many citations point forward in time. Check that citing and cited are not swapped.")

    dated = ~np.isnan(found.year)
    if not dated.all():
        notes.append(f"Set aside {counted((~dated).sum(), 'document')} without a year.")
    years = np.where(dated, found.year, 0).astype(np.int32)
    members = dated & (years >= first) & (years <= last)
    if not members.any():
        raise InputError(
            f"No document is in the cohort. The years run from {years[dated].min()} to {years.max()}."
        )
    oldest = int(years.max() - years[members].min())
    if max_age is not None and max_age > oldest:
        notes.append(f"The documents end in {years.max()}, so the ages end at {oldest}.")
    ages = np.arange(1 + (years.max() - years[members].max() if max_age is None else min(max_age, oldest)))
    weight, covered = weights(found, years, source, normalisation, notes), covered_years(found, years)

    age = years[source] - years[target]
    totals = np.bincount(target[age <= class_limit], minlength=len(years))
    rank = np.where(members, np.searchsorted(floors, totals, side="right") - 1, -1)
    notes.append(f"The cohort has {counted(members.sum(), 'document')}.")
    if below := (members & (rank < 0)).sum():
        notes.append(f"Left out {below:,} of them, with fewer than {counted(floors[0], 'citation')}.")

    seen = np.append(np.where(covered, weight, np.nan), np.full(len(ages), np.nan))
    by_age = {
        born: seen[born + ages] / (weight[born] if normalisation == "filings" else 1)
        for born in np.unique(years[members]).tolist()
    }
    rates = mean_rates(target, age, years, rank, by_age, (len(floors), len(ages)))
    citing_years = np.arange(min(by_age), min(max(by_age) + len(ages), len(covered)))
    if len(gaps := citing_years[~covered[citing_years]]):
        begin, end = np.flatnonzero(covered)[[0, -1]]
        span = f"ends in {end}" if gaps[0] > end else f"begins in {begin} and ends in {end}"
        unseen = ages[np.isnan(list(by_age.values())).all(axis=0)]
        notes.append(
            f"The list {span}, and has no references from {listed(gaps)}. Those years are left out"
            + (f", so there is no rate at age {listed(unseen)}." if len(unseen) else ".")
        )
    curves = _labelled(rates, floors, normalisation)
    curves.attrs |= {"set_aside": set_aside, "notes": notes}
    return curves.squeeze("citations", drop=True) if classes is None else curves


def _cohort(cohort: Any) -> tuple[int, int]:
    ends = [whole("cohort", end) for end in np.ravel(cohort).tolist()]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"cohort must be a year, or the first and the last year, not {cohort}.")
    return ends[0], ends[-1]


def _usable(found: Citations) -> tuple[Numbers, Numbers, dict[str, int], list[str]]:
    """Return the citing and cited documents of the usable rows, and count the rest by their first fault.

    If many are set aside, also return an example of the commonest fault.
    """
    year = np.append(found.year, [np.nan, np.nan]).astype(np.float32)  # MISSING and UNKNOWN index the end.
    age = year[found.citing] - year[found.cited]
    faults = {
        "with an empty cell": (found.citing == MISSING) | (found.cited == MISSING),
        "of an unknown document": (found.citing == UNKNOWN) | (found.cited == UNKNOWN),
        "without a year": np.isnan(age),
        "citing themselves": found.citing == found.cited,
        "forward in time": age < 0,
    }
    keep, counts, first = np.ones(len(age), bool), {}, {}
    for reason, rows in faults.items():
        counts[reason], first[reason] = int((keep & rows).sum()), np.flatnonzero(keep & rows)[:1]
        keep &= ~rows
    many = sum(counts.values()) > _MANY * len(age)
    example = [_example(found, row) for row in first[max(counts, key=counts.__getitem__)] if many]
    pairs = np.sort(found.citing[keep].astype(np.int64) << 32 | found.cited[keep])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    counts["repeated"] = int(keep.sum()) - len(pairs)
    return (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), counts, example


def _example(found: Citations, row: int) -> str:
    """Return a sentence that shows identifiers from both sides, since their spelling is often the cause."""
    names = found.documents.names
    if UNKNOWN in (pair := (found.citing[row], found.cited[row])):
        known = f"such as {names[0][:80]!r}" if names else "none"
        return f"The list has ids such as {found.documents.unknown[:80]!r}, which the papers lack. Theirs are {known}."
    citing, cited = (
        "an empty cell"
        if n == MISSING
        else f"{names[n][:80]!r} ({found.year[n]:g})".replace("(nan)", "(no year)")
        for n in pair
    )
    return f"In one row that was set aside, {citing} cites {cited}."


def _labelled(rates: Rates, floors: list[int], normalisation: str) -> xr.DataArray:
    labels = [f"{low}-{high - 1}" if high - low > 1 else str(low) for low, high in itertools.pairwise(floors)]
    coords: dict[str, Any] = {
        "citations": [*labels, f"{floors[-1]}+"],
        "age": ("age", np.arange(rates.mean.shape[1]), {"long_name": "age (years)"}),
        "documents": (("citations", "age"), rates.documents),
        "sigma": (("citations", "age"), rates.sigma),
    }
    attrs = {
        "long_name": "citation rate" if normalisation == "none" else "normalised citation rate",
        "units": _RATES[normalisation],
        "orientation": "reversed",
        "loss": "log",
        "offset": int(normalisation == "filings"),
    }
    return xr.DataArray(rates.mean, coords, ["citations", "age"], "rate", attrs)
