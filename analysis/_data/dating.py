"""Each document's year, from the rows that mention it."""

import datetime
import functools
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import Floats, InputError, counted

from .cells import is_missing, tidy, to_year
from .identifiers import Documents, Numbers
from .table import Cells, Table

_TIMESPAN = re.compile(r"(-?)P(?=\d)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?")


def years_before(table: Table, dates: Cells, spans: Cells) -> Floats:
    """Return the cited years from OpenCitations' dates of citing and timespans."""
    rows = [f"{tidy(span)} before {tidy(date)}" for date, span in zip(dates.texts, spans.texts, strict=True)]
    return table.convert(
        spans._replace(values=rows), _year_before, "a span and an ISO date, as in P1Y2M before 2001-05"
    )


@functools.lru_cache(maxsize=1 << 17)
def _year_before(text: str) -> float | None:
    """Return the year of "P1Y2M before 2001-05". A span is as exact as the less exact of its two dates."""
    span, _, date = text.partition(" before ")
    if is_missing(span) or is_missing(date):
        return math.nan
    found, parts = (
        _TIMESPAN.fullmatch(span),
        re.fullmatch(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?([T ].*)?", date),
    )
    if not found or not parts:
        return None
    years, months, days = (int(part or 0) * (-1 if found[1] else 1) for part in found.groups()[1:])
    try:
        day = datetime.date(*(int(part or 1) for part in parts.groups()[:3])) - datetime.timedelta(days)
    except (ValueError, OverflowError):
        return None
    return to_year(str((12 * (day.year - years) + day.month - 1 - months) // 12)) or math.nan


def earliest(documents: Documents, table: Table, number: Numbers, years: NDArray[Any]) -> Floats:
    """Return each document's first year. Preprints and cross-listings give some documents two."""
    first, last = ranges(documents, number, years)
    if len(differing := np.flatnonzero(first < last)):
        n = differing[0]
        told = f"{table.name} gives {counted(len(differing), 'document')} two years, such as {documents.names[n]}"
        told += f" ({first[n]:g} and {last[n]:g})."
        if len(differing) > max(10, len(first) / 2):
            raise InputError(f"{told} Check that the years are the documents' own.")
        table.notes.append(f"{told} Took the earlier.")
    return first


def ranges(documents: Documents, number: Numbers, values: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return the least and the greatest of each document's values."""
    least, most = np.full((2, len(documents.names) + 2), np.nan, values.dtype)  # MISSING indexes the end.
    np.fmin.at(least, number, values)
    np.fmax.at(most, number, values)
    return least[:-2].astype(float), most[:-2].astype(float)
