"""Read numbers among which some values stand for "missing": those that the user names, or that the file labels."""

import itertools
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import counted, listed

from .fields import looks_numeric, name_key, parse_number, to_text
from .stata import ValueLabel, without_labels
from .table import Fields, Table

Codes: TypeAlias = float | str | Iterable[float | str] | None

# If a column has no other negative values than -9, -99, -998 and the like, they are probably codes.
_LIKELY_CODE = re.compile(r"-(9*[789]|77+|88+)")


class MissingCodes:
    """The numbers and words that a reader's argument `missing` names. There may be none."""

    def __init__(self, missing: Codes) -> None:
        given: Any = () if missing is None else missing
        codes = list(given) if np.iterable(given) and not isinstance(given, (str, dict)) else [given]
        if not all(isinstance(code, (str, Real)) and not isinstance(code, bool) for code in codes):
            raise InputError(f"missing must be numbers or words, such as [-9, 'refused'], not {missing}.")
        texts = list(map(to_text, codes))
        self._words = set(map(_code_key, texts))
        self.values = [value for text in texts if (value := _code_value(text)) is not None]

    def numbers(self, table: Table, fields: Fields, others: Iterable[Fields] = ()) -> Floats:
        """Like `Table.numbers`, with NaN for the codes. The table's notes say what was taken for what."""
        decoded = self._decode(fields)
        changed = np.zeros(len(fields.lines), bool)
        if isinstance(fields.values, list):
            changed = np.array(decoded.values, object) != np.array(fields.values, object)
        values = table.numbers(decoded, others)
        # In single precision, as Stata stores most numbers, -99.9 is -99.90000153.
        is_single = getattr(fields.values, "dtype", None) == np.float32
        coded = np.isin(values, np.array(self.values, np.float32 if is_single else float))
        values[coded] = np.nan

        def note(rows: NDArray[np.bool_], verdict: str) -> None:
            if rows.any():
                found = dict.fromkeys(map(_with_code, itertools.compress(fields.texts, rows)))
                places = f"{counted(rows.sum(), table.row_word)}: {listed(fields.lines[rows])}"
                table.notes.append(f"{fields.name} is {listed(found)} on {places}. {verdict}")

        note(coded | (changed & np.isnan(values)), "Took that as missing.")
        note(changed & ~np.isnan(values), "Took the number, and not the label.")
        if all(_LIKELY_CODE.fullmatch(to_text(value)) for value in np.unique(values[values < 0])):
            note(values < 0, "Took that as a number. If it is a code for no value, set missing.")
        return values

    def years(self, fields: Fields) -> Floats:
        """Like `Fields.years`, with NaN for the codes."""
        return self._decode(fields._replace(values=fields.texts) if self._words else fields).years()

    def _decode(self, fields: Fields) -> Fields:
        """Empty the fields that spell a code, and turn labels into numbers."""
        if self._words and isinstance(fields.values, list):
            coded = set(filter(self._is_code, set(fields.values)))
            fields = fields._replace(values=["" if text in coded else text for text in fields.values])
        return without_labels(fields)

    def _is_code(self, text: str) -> bool:
        spellings = [text, text.code] if isinstance(text, ValueLabel) and not looks_numeric(text) else [text]
        return not self._words.isdisjoint(map(_code_key, spellings))


def _code_key(text: str) -> str:
    """Return the form in which a field is compared with a code. -9.0 is -9, but 9.000 may be nine thousand."""
    return re.sub(r"(?<=\d)[.,]00?$", "", name_key(text).replace("−", "-"))


def _code_value(text: str) -> float | None:
    """Return the number that a code stands for, or None if it is a word."""
    value = parse_number(text, ".")
    return parse_number(text, ",") if value is None else value


def _with_code(text: str) -> str:
    return f"{text.code} ({text.removesuffix(f' ({text.code})')})" if isinstance(text, ValueLabel) else text
