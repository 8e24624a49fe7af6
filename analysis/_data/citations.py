"""From a citation list to the curves of a cohort."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, choice, counted, listed, whole

from .citation_lists import MISSING, UNKNOWN, Citations, with_papers, with_years
from .rows import Source
from .table import Column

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
        A table with one row for each citation, in any form that `read_curve` takes.
    papers
        A table with one row for each document. Without it, `path` must hold both documents' years.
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
        Columns of `papers`. `id` defaults to a column named id, doi, paper or patent. Without `references`,
        a document's references are those that the list holds.
    sheet, encoding, decimal
        As in `read_curve`.

    Returns
    -------
    xarray.DataArray
        Shape (age,), or (citations, age) with `classes`. The coordinate ``documents`` is the number averaged
        over. The attribute ``set_aside`` counts the rows left out, by reason, and ``notes`` says so in words.
    """
    first, last = _cohort(cohort)
    choice("normalisation", normalisation, _RATES)
    floors = [0] if classes is None else [whole("classes", n) for n in np.ravel(classes).tolist()]
    if not floors or sorted(set(floors)) != floors:
        raise InputError(f"classes must be rising numbers of citations, such as 5 10 20, not {classes}.")
    max_age = None if max_age is None else whole("max_age", max_age)
    class_limit = np.inf if class_age is None else whole("class_age", class_age)
    if references is not None and papers is None:
        raise InputError("references is a column of the table of papers. Set papers too.")
    columns = {"citing": citing, "cited": cited, "citing_year": citing_year, "cited_year": cited_year}
    columns_of_papers = {"id": id, "year": year, "references": references}
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    if papers is None:
        found = with_years(path, columns, **reading)
    else:
        found = with_papers(path, papers, columns | columns_of_papers, **reading)
    source, target, set_aside = _usable(found)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in set_aside.items() if count)
    kept = f"Kept {len(source):,} of {counted(len(found.citing), 'citation')}"
    notes = [f"{kept}; set aside: {reasons}." if reasons else f"{kept}.", *found.notes]
    if not len(source):
        raise InputError(f"{notes[0]} Check the columns, and that citing and cited are not swapped.")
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
    divisors = _divisors(found, years, source, normalisation, notes)

    age = years[source] - years[target]
    totals = np.bincount(target[age <= class_limit], minlength=len(years))
    rank = np.where(members, np.searchsorted(floors, totals, side="right") - 1, -1)
    notes.append(f"The cohort has {counted(members.sum(), 'document')}.")
    if below := (members & (rank < 0)).sum():
        notes.append(f"Left out {below:,} of them, with fewer than {counted(floors[0], 'citation')}.")

    cited_rows = (rank[target] >= 0) & (age <= ages[-1])
    target, age = target[cited_rows], age[cited_rows]
    sums, squares, seen, one = np.zeros((4, len(floors), len(ages)))
    for born in np.unique(years[members]):
        divisor = np.append(divisors[born:], np.full(len(ages), np.nan))[ages]
        divisor = divisor / divisors[born] if normalisation == "filings" else divisor
        rows = years[target] == born
        pairs, each = np.unique(target[rows].astype(np.int64) * len(ages) + age[rows], return_counts=True)
        place = rank[pairs // len(ages)] * len(ages) + pairs % len(ages)
        counts, squared = (np.bincount(place, each**power, sums.size).reshape(sums.shape) for power in (1, 2))
        if (lost := counts.any(axis=0) & ~(divisor > 0)).any():
            raise InputError(
                f"Documents of {listed(born + ages[lost])} cite, but have no count of references."
            )
        weight = 1 / np.where(divisor > 0, divisor, 1)
        sums += counts * weight
        squares += squared * weight**2
        sizes = np.bincount(rank[(rank >= 0) & (years == born)], minlength=len(floors))
        seen += np.outer(sizes, ~np.isnan(divisor))
        one += np.outer(sizes, np.where(np.isnan(divisor), 0, weight))
    curves = _labelled(sums, seen, floors, normalisation)
    n = np.where(seen > 0, seen, np.nan)
    variance = np.where(n > 1, (squares - sums**2 / n) * n / np.maximum(n - 1, 1), sums * one)
    curves.coords["sigma"] = (curves.dims, np.sqrt(np.maximum(variance, (one / n) ** 2)) / n)
    if (unseen := ~seen.any(axis=0)).any() and seen.any():
        notes.append(f"No rate at age {listed(ages[unseen])}: the table has no documents of the citing year.")
    curves.attrs |= {"set_aside": set_aside, "notes": notes}
    return curves.squeeze("citations", drop=True) if classes is None else curves


def _cohort(cohort: Any) -> tuple[int, int]:
    ends = [whole("cohort", end) for end in np.ravel(cohort).tolist()]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"cohort must be a year, or the first and the last year, not {cohort}.")
    return ends[0], ends[-1]


def _usable(found: Citations) -> tuple[NDArray[np.int32], NDArray[np.int32], dict[str, int]]:
    """Return the citing and cited documents of the usable rows, and count the rest by their first fault."""
    year = np.append(found.year, [np.nan, np.nan]).astype(np.float32)  # MISSING and UNKNOWN index the end.
    age = year[found.citing] - year[found.cited]
    faults = {
        "with an empty cell": (found.citing == MISSING) | (found.cited == MISSING),
        "of an unknown document": (found.citing == UNKNOWN) | (found.cited == UNKNOWN),
        "without a year": np.isnan(age),
        "citing themselves": found.citing == found.cited,
        "forward in time": age < 0,
    }
    keep, counts = np.ones(len(age), bool), {}
    for reason, rows in faults.items():
        counts[reason] = int((keep & rows).sum())
        keep &= ~rows
    pairs = np.sort(found.citing[keep].astype(np.int64) << 32 | found.cited[keep])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    counts["repeated"] = int(keep.sum()) - len(pairs)
    return (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), counts


def _divisors(
    found: Citations,
    years: NDArray[np.int32],
    source: NDArray[np.int32],
    normalisation: str,
    notes: list[str],
) -> Floats:
    """Return what divides a citation, indexed by the citing year. It is NaN for a year without documents."""
    size = int(years.max()) + 1
    documents = np.bincount(years, minlength=size).astype(float)
    documents[documents == 0] = np.nan
    if normalisation != "references":
        return documents if normalisation == "filings" else documents / documents
    if found.references is None:
        return np.bincount(years[source], minlength=size) / documents
    known = ~np.isnan(found.references)
    if not known.all():
        notes.append(f"The mean references leave out {counted((~known).sum(), 'document')} without a count.")
    total = np.bincount(years[known], found.references[known], size)
    return np.where(np.isnan(documents), np.nan, total / np.bincount(years[known], minlength=size).clip(1))


def _labelled(sums: Floats, seen: Floats, floors: list[int], normalisation: str) -> xr.DataArray:
    labels = [f"{low}-{high - 1}" if high - low > 1 else str(low) for low, high in itertools.pairwise(floors)]
    coords: dict[str, Any] = {
        "citations": [*labels, f"{floors[-1]}+"],
        "age": ("age", np.arange(sums.shape[1]), {"long_name": "age (years)"}),
        "documents": (("citations", "age"), seen.astype(int)),
    }
    attrs = {
        "long_name": "citation rate" if normalisation == "none" else "normalised citation rate",
        "units": _RATES[normalisation],
        "orientation": "reversed",
        "loss": "log",
        "offset": int(normalisation == "filings"),
    }
    return xr.DataArray(sums / np.where(seen > 0, seen, np.nan), coords, ["citations", "age"], "rate", attrs)
