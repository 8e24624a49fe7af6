"""What the text in a table's cell means: a name, a number, a year or nothing."""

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

from innovcore._support import Floats

# Beside the words: the World Bank's "..", Stata's ".a", Eurostat's ": c" and MySQL's "\N".
_MISSING = re.compile(
    r"|#?n/a|n\.?a\.?|nan|<na>|nat|null|#null!|none|\.{1,3}|-{1,3}|\.[a-z]|:( ?[@a-z]{1,4})?|\\n",
    re.IGNORECASE,
)
_CURRENCY = r"[A-Z]{0,2}[$£¥€₹₩₽₺₪]|USD|EUR|GBP|CHF|INR|JPY|CNY"
_DRESSED = re.compile(
    rf"([+-]?)({_CURRENCY})? ?([+-]?[\d.,' ]*\d) ?({_CURRENCY})?(?: \(?([bcdefinprsuz]{{1,4}})\)?)?"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'"})
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Digits are grouped in threes, or as in India: 12,34,567.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+|[1-9]\d?({re.escape(other)}\d\d)+[{other}]\d{{3}})"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TIME = r"([T ,]+\d{1,2}:\d\d.*)?"
_MONTH = r"(\d\d?|[^\W\d]{3,10}\.?|XX)"
_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/. ]{_MONTH}[-/. ](\d\d?|XX){_TIME}",
        r"(?P<year>\d{4})(-(0[1-9]|1[0-2])|[- ]?Q[1-4]|年.*)",
        rf"(\d\d?[-/.]){{2}}(?P<year>\d{{4}}){_TIME}",
        r"\d\d?[-/](?P<year>\d{4})",
        rf"([^\W\d]+,? )?(\d\d?(st|nd|rd|th|\.)?[- ])?[^\W\d]{{3,10}}\.?[- ](\d\d?,? )?(?P<year>\d{{4}}){_TIME}",
    )
]
_COMPACT_DATE = re.compile(r"\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Typed(str):
    """The exact text of a cell that holds a number as such. No decimal mark is guessed for it, or from it."""


class Dressed(NamedTuple):
    """A number's text, and what was written beside it."""

    number: str
    currency: str = ""
    flags: str = ""


def to_text(value: Any) -> str:
    """Return the text of a worksheet's or a data frame's cell."""
    if isinstance(value, str):
        return value
    if isinstance(value, (list, tuple, set, np.ndarray)):
        return json.dumps(list(map(to_text, value)), ensure_ascii=False)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, (Real, decimal.Decimal)) and not isinstance(value, bool):
        return Typed(str(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def undressed(text: str) -> Dressed:
    """Take a currency or a statistical office's flags off a number, as in $1,200.50, ($5) and 13.1 p."""
    text = _plain(text)
    owed = re.fullmatch(rf"({_CURRENCY})? ?\((.*)\)", text)
    found = _DRESSED.fullmatch(f"-{owed[1] or ''}{owed[2].strip()}" if owed else text)
    if not found or (found[2] and found[4]) or (owed and not (found[2] or found[4])):
        return Dressed(text)
    return Dressed(found[1] + found[3].strip(), found[2] or found[4] or "", found[5] or "")


def tidy(text: str) -> str:
    """Return text without stray or invisible spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def key(name: object) -> str:
    """Return what is left of a column's name without letter case, and with underscores as spaces."""
    return tidy(unicodedata.normalize("NFKC", str(name)).replace("_", " ")).casefold()


def is_missing(text: str) -> bool:
    """Return whether a cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(_plain(text)))


def is_numeric(text: str) -> bool:
    """Return whether a cell looks like a number or a date, in any notation."""
    return bool(_NUMERIC.fullmatch(text) or _NUMERIC.fullmatch(undressed(text).number) or year_of_date(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove. 1,234 proves nothing, but 0,234 and 1,23 do."""
    marks = set()
    for text in (undressed(cell).number for cell in cells if "." in cell or "," in cell):
        fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def reads_either_way(text: str) -> bool:
    """Return whether a cell's one mark could be a decimal mark or a thousands separator."""
    return bool(_EITHER_WAY.fullmatch(undressed(text).number))


def to_number(text: str, mark: str) -> float | None:
    """Return a cell's finite number, NaN if it is missing, or None if it is neither."""
    text = _plain(text)
    if not _NUMBERS[mark].fullmatch(text):
        return math.nan if is_missing(text) else None
    value = float(
        text.replace("," if mark == "." else ".", "").replace("'", "").replace(" ", "").replace(",", ".")
    )
    return value if math.isfinite(value) else None


def plain_numbers(texts: list[str]) -> Floats | None:
    """Return cells as numbers if all are empty or plainly have decimal points. This is the fast way."""
    joined = "".join(texts)
    if not re.fullmatch(r"[0-9eE.+-]*", joined):
        return None
    if "." in joined and all(reads_either_way(text) for text in texts if "." in text):
        return None
    try:
        values = np.array([float(text or "nan") for text in texts])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def year_of_date(text: str) -> float | None:
    """Return the year of a date that spells it with four digits. Day and month may come in either order."""
    text = tidy(_plain(text))
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    return float(found["year"]) if found else None


@functools.lru_cache(maxsize=1 << 17)
def to_year(text: str) -> float | None:
    """Return the calendar year of a year or a date, NaN if the cell is missing, or None if it is neither."""
    text = _plain(text)
    value = float(text[:4]) if _COMPACT_DATE.fullmatch(text) else year_of_date(text)
    for mark in ".,":
        if value is None:
            value = to_number(text, mark)
    if value is None or math.isnan(value):
        return value
    return float(math.floor(value)) if 1000 <= value < 3000 else None


def _plain(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFKC", tidy(text)).translate(_SIGNS)
