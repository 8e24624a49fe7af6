"""Citations per document by age, with their normalisation and their standard errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, counted, listed

from .citation_lists import Citations
from .identifiers import MISSING, Numbers


class Rates(NamedTuple):
    """The mean, its standard error and the number of documents, each of shape (class, age)."""

    mean: Floats
    sigma: Floats
    documents: NDArray[np.int_]


def weights(
    found: Citations, years: Numbers, source: Numbers, normalisation: str, notes: list[str]
) -> Floats:
    """Return what a citation counts, by citing year: NaN for a year without documents, inf if none has references."""
    size = int(years.max()) + 1
    documents = np.bincount(years, minlength=size).astype(float)
    documents[documents == 0] = np.nan
    if normalisation != "references":
        return 1 / documents if normalisation == "filings" else documents / documents
    if found.references is None:
        mean = np.bincount(years[source], minlength=size) / documents
    else:
        known = ~np.isnan(found.references)
        if not known.all():
            notes.append(
                f"The mean references leave out {counted((~known).sum(), 'document')} without a count."
            )
        total = np.bincount(years[known], found.references[known], size)
        mean = np.where(
            np.isnan(documents), np.nan, total / np.bincount(years[known], minlength=size).clip(1)
        )
    with np.errstate(divide="ignore"):
        return 1 / mean


def covered_years(found: Citations, years: Numbers) -> NDArray[np.bool_]:
    """Return, by year, whether the list holds any reference that a document of that year makes."""
    cites = np.zeros(len(years) + 2, bool)  # MISSING and UNKNOWN index the end.
    cites[found.citing[found.cited != MISSING]] = True
    covered = np.bincount(years[cites[:-2]], minlength=years.max() + 1) > 0
    # The oldest documents have nothing to cite, so their silence is no gap unless it goes on.
    oldest = np.unique(years[years > 0])[:2]
    covered[0], covered[oldest[0]] = False, covered[oldest].any()
    return covered


def mean_rates(
    target: Numbers,
    age: Numbers,
    years: Numbers,
    rank: NDArray[np.intp],
    by_age: dict[int, Floats],
    shape: tuple[int, int],
) -> Rates:
    """Average over documents their citations at each age.

    `target` and `age` describe the citations, and `years` and `rank` the documents, whose rank is their class or
    -1. `by_age` gives, for each year of the cohort, what a citation counts at each age, or NaN if that is unseen.
    """
    ages = shape[1]
    used = (rank[target] >= 0) & (age < ages)
    pairs, counts = np.unique(target[used].astype(np.int64) * ages + age[used], return_counts=True)
    document, place = pairs // ages, rank[pairs // ages] * ages + pairs % ages
    sums, squares, seen, ones = np.zeros((4, *shape))
    for born, weight in by_age.items():
        rows = years[document] == born
        plain, squared = (
            np.bincount(place[rows], counts[rows] ** n, sums.size).reshape(shape) for n in (1, 2)
        )
        if (lost := plain.any(axis=0) & np.isinf(weight)).any():
            raise InputError(
                f"Documents of {listed(born + np.flatnonzero(lost))} cite, but have no count of references."
            )
        sizes = np.bincount(rank[(rank >= 0) & (years == born)], minlength=shape[0])
        seen += np.outer(sizes, ~np.isnan(weight))
        weight = np.nan_to_num(weight, nan=0, posinf=1)
        sums += plain * weight
        squares += squared * weight**2
        ones += np.outer(sizes, weight)
    n = np.where(seen > 0, seen, np.nan)
    # The variance of the sum. One document shows no scatter, so its count is taken to be Poisson.
    variance = np.where(n > 1, (squares - sums**2 / n) * n / np.maximum(n - 1, 1), sums * ones)
    return Rates(sums / n, np.sqrt(np.maximum(variance, (ones / n) ** 2)) / n, seen.astype(int))
