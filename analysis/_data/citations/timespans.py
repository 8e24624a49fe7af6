"""Find a cited document's year from OpenCitations' date of citing and its timespan, such as P4Y2M."""

import datetime
import functools
import math
import re

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats

from ..tables.fields import clean_text, is_missing, parse_year
from ..tables.table import Fields

_TIMESPAN = re.compile(r"(?P<minus>-?)P(?=\d)(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?(?:(?P<days>\d+)D)?")
_ISO_DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?(?:[T ].*)?")


def subtract_timespans(
    dates: Fields, spans: Fields, undated: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the cited documents' years, and whether each may be one too late. `undated` rows get NaN."""
    phrases = [
        f"{clean_text(span)} before {'' if is_undated else clean_text(date)}"
        for date, span, is_undated in zip(dates.texts, spans.texts, undated, strict=True)
    ]
    fields = spans._replace(values=phrases, remedy="Correct the field, or empty it.")
    years = fields.parse(_year_of_phrase, "a span and an ISO date, as in P1Y2M before 2001-05")
    return years, np.array(list(map(_may_be_year_before, phrases)), bool) & ~np.isnan(years)


@functools.lru_cache(maxsize=1 << 17)
def _year_of_phrase(phrase: str) -> float | None:
    """Return the year of "P1Y2M before 2001-05", NaN if a part is missing, or None if it cannot be read.

    A date without its month or day counts from the first.
    """
    span_text, _, date_text = phrase.partition(" before ")
    if is_missing(span_text) or is_missing(date_text):
        return math.nan
    span, date = _TIMESPAN.fullmatch(span_text), _ISO_DATE.fullmatch(date_text)
    if not span or not date:
        return None
    sign = -1 if span["minus"] else 1
    years, months, days = (sign * int(span[unit] or 0) for unit in ("years", "months", "days"))
    try:
        day = datetime.date(*(int(part or 1) for part in date.groups())) - datetime.timedelta(days)
    except (ValueError, OverflowError):
        return None
    year = day.year - years + (day.month - 1 - months) // 12
    return parse_year(str(year)) or math.nan


@functools.lru_cache(maxsize=1 << 17)
def _may_be_year_before(phrase: str) -> bool:
    """Return whether a phrase could mean the year before `_year_of_phrase`.

    A span is rounded down to the precision of its date. So "P4Y before 2020" is any day from 2 January 2015 to
    1 January 2016, and "P2M before 2020-03" is any from 2 December 2019 to 1 January 2020.
    """
    span_text, _, date_text = phrase.partition(" before ")
    span, date = _TIMESPAN.fullmatch(span_text), _ISO_DATE.fullmatch(date_text)
    if not span or not date or span["minus"]:
        return False
    _, month, day = date.groups()
    if month is None:
        return True
    ends_in_january = span["months"] is not None and (int(month) - int(span["months"])) % 12 == 1
    return day is None and ends_in_january
