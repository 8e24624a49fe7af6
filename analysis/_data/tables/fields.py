"""What the text of one field of a table means: a name, a number, a year, or a missing value.

pandas must be told a file's decimal mark, and reads no currencies or flags. Date parsers guess at
two-digit years, and know only English months. We need only the year, and would rather refuse than guess.
"""

import datetime
import decimal
import functools
import json
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from innovcore._support.checks import Floats

# The usual words for a missing value, and Orbis's "n.s.", the World Bank's "..", Stata's ".a", Eurostat's ": c"
# and MySQL's "\N". Without their points, "n.s." and "n.m." would be units.
_MISSING = re.compile(
    r"|#?n/a|n\.?a\.?|n\. ?[acdms]\.|nan|<na>|nat|null|#null!|none"
    r"|\.{1,3}|-{1,3}|\.[a-z]|:( ?[@a-z]{1,4})?|\\n",
    re.IGNORECASE,
)
_ASCII_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'"})
_CURRENCY = r"[A-Z]{0,2}[$£¥€₹₩₽₺₪]|USD|EUR|GBP|CHF|INR|JPY|CNY"
_ACCOUNTING_NEGATIVE = re.compile(rf"(?P<currency>{_CURRENCY})? ?\((?P<amount>.*)\)")
_ANNOTATED_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?P<before>{_CURRENCY})? ?(?P<digits>[+-]?[\d.,' ]*\d) ?(?P<after>{_CURRENCY})?"
    r"(?: \(?(?P<flags>[bcdefinprsuz]{1,4})\)?)?"
)
_ANY_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?")
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_TIME = r"([T ,]+\d{1,2}:\d\d.*)?"
_MONTH_NAME = r"[^\W\d]{3,10}\.?"  # In any language.
_DATES = [
    # 2020-03-15, 2020 Mar 15, 2020-XX-XX
    re.compile(rf"(?P<year>\d{{4}})[-/. ](\d\d?|{_MONTH_NAME}|XX)[-/. ](\d\d?|XX){_TIME}"),
    # 2020-03, 2020Q1, 2020年3月
    re.compile(r"(?P<year>\d{4})(-(0[1-9]|1[0-2])|[- ]?Q[1-4]|年.*)"),
    # 15.03.2020, 3/15/2020
    re.compile(rf"(\d\d?[-/.]){{2}}(?P<year>\d{{4}}){_TIME}"),
    # 03/2020
    re.compile(r"\d\d?[-/](?P<year>\d{4})"),
    # Sunday, 15th March 2020; Mar 15, 2020
    re.compile(
        rf"([^\W\d]+,? )?(\d\d?(st|nd|rd|th|\.)?[- ])?{_MONTH_NAME}[- ](\d\d?,? )?(?P<year>\d{{4}}){_TIME}"
    ),
]
_COMPACT_DATE = re.compile(r"\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # 20200315


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+"  # 1,234,567 or 1'234'567 or 1 234 567
    as_in_india = rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"  # 12,34,567
    digits = rf"(\d+|{in_threes}|{as_in_india})([{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?({digits})([eE][+-]?\d+)?", re.ASCII)


_NUMBER_WITH_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class StoredNumber(str):
    """The text of a value that its file stores as a number. It is exact, so no decimal mark is guessed."""


class AnnotatedNumber(NamedTuple):
    """The text of a number, and the currency or the statistical office's flags that were written beside it."""

    number: str
    currency: str = ""
    flags: str = ""


def to_text(value: Any) -> str:
    """Return a value from a worksheet or a data frame as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, (list, tuple, set, np.ndarray)):
        return json.dumps(list(map(to_text, value)), ensure_ascii=False)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, (Real, decimal.Decimal)) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def clean_text(text: str) -> str:
    """Return text without leading, trailing, repeated or invisible spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def name_key(name: object) -> str:
    """Return the form in which names are compared: in lower case, and with underscores as spaces."""
    return clean_text(unicodedata.normalize("NFKC", str(name)).replace("_", " ")).casefold()


def is_missing(text: str) -> bool:
    """Return whether a field is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(_normalise(text)))


def looks_numeric(text: str) -> bool:
    """Return whether a field looks like a number or a date, in any notation."""
    return bool(
        _ANY_NUMBER.fullmatch(text) or _ANY_NUMBER.fullmatch(split_number(text).number) or year_of_date(text)
    )


def split_number(text: str) -> AnnotatedNumber:
    """Separate a number from its currency or flags, as in $1,200.50 and 13.1 p. Leave other text as it is."""
    text = _normalise(text)
    # Accountants write -$5 as ($5). Without a currency, (5) is more likely a footnote.
    negative = _ACCOUNTING_NEGATIVE.fullmatch(text)
    signed = f"-{negative['currency'] or ''}{negative['amount'].strip()}" if negative else text
    parts = _ANNOTATED_NUMBER.fullmatch(signed)
    if not parts or (parts["before"] and parts["after"]):
        return AnnotatedNumber(text)
    currency = parts["before"] or parts["after"] or ""
    if negative and not currency:
        return AnnotatedNumber(text)
    return AnnotatedNumber(parts["sign"] + parts["digits"].strip(), currency, parts["flags"] or "")


def proven_decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some fields prove. 1,234 proves nothing, but 0,234 and 1,23 do."""
    marks = set()
    for number in (split_number(text).number for text in texts if "." in text or "," in text):
        possible = [mark for mark, pattern in _NUMBER_WITH_MARK.items() if pattern.fullmatch(number)]
        if len(possible) == 1:
            marks.add(possible[0])
    return marks


def is_ambiguous_number(text: str) -> bool:
    """Return whether a number's only mark could be a decimal mark or a thousands separator, as in 1,250."""
    return bool(_AMBIGUOUS_NUMBER.fullmatch(split_number(text).number))


def parse_number(text: str, decimal_mark: str) -> float | None:
    """Return a field's finite number, NaN if it is missing, or None if it is neither."""
    text = _normalise(text)
    if not _NUMBER_WITH_MARK[decimal_mark].fullmatch(text):
        return math.nan if is_missing(text) else None
    for thousands in ("," if decimal_mark == "." else ".", "'", " "):
        text = text.replace(thousands, "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def parse_plain_numbers(texts: list[str]) -> Floats | None:
    """Return a column's numbers if every field is empty or a plain number such as -1.5e3, and else None.

    This shortcut gives the same numbers as the full rules. With it, 100,000 firms take 1.1 s in place of 5.7 s.
    """
    joined = "".join(texts)
    if not re.fullmatch(r"[0-9eE.+-]*", joined):
        return None
    if "." in joined and all(is_ambiguous_number(text) for text in texts if "." in text):
        return None
    try:
        values = np.array([float(text or "nan") for text in texts])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def year_of_date(text: str) -> float | None:
    """Return the year of a date that spells it with four digits, or None if the text is no such date."""
    text = clean_text(_normalise(text))
    for pattern in _DATES:
        if date := pattern.fullmatch(text):
            return float(date["year"])
    return None


@functools.lru_cache(maxsize=1 << 17)  # A list of citations repeats the same dates millions of times.
def parse_year(text: str) -> float | None:
    """Return the calendar year of a year or a date, NaN if the field is missing, or None if it is neither."""
    text = _normalise(text)
    value = float(text[:4]) if _COMPACT_DATE.fullmatch(text) else year_of_date(text)
    for decimal_mark in ".,":
        if value is None:
            value = parse_number(text, decimal_mark)
    if value is None or math.isnan(value):
        return value
    return float(math.floor(value)) if 1000 <= value < 3000 else None


def _normalise(text: str) -> str:
    """Strip a field, and replace full-width digits, typographic dashes and the like by their ASCII forms."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", clean_text(text)).translate(_ASCII_SIGNS)
