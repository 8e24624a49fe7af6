"""What the text in a table's cell means: a name, a number, a year or nothing."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from innovcore._support import Floats

_MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "nat", "null", "none", ".", "-", "--"})
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'"})
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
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
    return _plain(text).lower() in _MISSING


def is_numeric(text: str) -> bool:
    """Return whether a cell looks like a number or a date, in any notation."""
    return bool(_NUMERIC.fullmatch(_plain(text))) or year_of_date(text) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove. 1,234 proves nothing, but 0,234 and 1,23 do."""
    marks = set()
    for text in map(_plain, cells):
        fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def reads_either_way(text: str) -> bool:
    """Return whether a cell's one mark could be a decimal mark or a thousands separator."""
    return bool(_EITHER_WAY.fullmatch(_plain(text)))


def to_number(text: str, mark: str) -> float | None:
    """Return a cell's finite number, NaN if it is missing, or None if it is neither."""
    text = _plain(text)
    if not _NUMBERS[mark].fullmatch(text):
        return math.nan if text.lower() in _MISSING else None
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
