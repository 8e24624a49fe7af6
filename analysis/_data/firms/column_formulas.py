"""Formulas whose names are a table's columns, written as in its header: ``(net sales + R&D (%)) / 2019``.

Such names may hold spaces, operators and digits. We find them by comparing the text with the header, put
backticks round them, and leave the arithmetic to `Formula`.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from innovcore._support import Formula, InputError, listed

from ..tables.fields import name_key
from ..tables.headers import Row, names_in
from ..tables.table import Column, Table

# An operator, a bracket, a comma or a name in backticks. The sign of an exponent, as in 1e-3, is no operator.
_DELIMITER = re.compile(r"(`[^`]+`|\*\*|[*/(),^]|(?<![\d.][eE])[-+]|[-+](?!\d))")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# As on the command line, a number of one or two digits is never a name.
_SMALL_NUMBER = re.compile(r"[0-9]{0,2}(\.[0-9]*)?")
# No name is looked for that spans more words and operators than this.
_MAX_NAME_TOKENS = 40


class _Part(NamedTuple):
    """A column's name, or any other piece of a formula."""

    text: str
    is_column: bool


def has_columns_for(value: str, header: Row) -> bool:
    """Return whether a header holds every column that the formula `value` needs."""
    known = names_in(header)
    needed = {name_key(part.text) for part in _split(value, lambda key: key in known) if part.is_column}
    return bool(needed) and needed <= known


def parse_formula(value: Column, table: Table) -> tuple[Formula, list[Column]]:
    """Return the formula that `value` stands for, and the table's column for each of the formula's names."""
    if not isinstance(value, str):
        return Formula("column"), [value]
    parts = _split(value, lambda key: table.has(key.lstrip("#")))
    if not any(part.is_column for part in parts):
        raise InputError(f"value must name a column of {table.name}: {listed(table.columns, 20)}.")
    columns: dict[str, Column] = {}
    quoted = ""
    for text, is_column in parts:
        if _NUMBER.fullmatch(text) and table.has(text) and len(parts) > 1:
            meaning, other_spelling = ("column", f"{text}e0") if is_column else ("number", f"`{text}`")
            table.notes.append(
                f"Took {text} in the value as the {meaning}. Otherwise write {other_spelling}."
            )
        if is_column:
            table.position(text)  # Raises if there is no such column.
            name = text.replace("`", "'")
            columns[name] = text
            quoted += f"`{name}`"
        else:
            quoted += re.sub(r"^0+(?=\d)", "", text)  # Python's parser refuses zeros in front of a number.
    formula = Formula(quoted, "value")
    return formula, [columns[name] for name in formula.names]


def _split(value: str, is_known: Callable[[str], bool]) -> list[_Part]:
    """Split a formula into names and the rest. `is_known` tells whether a column has a given `name_key`."""

    def is_column(text: str) -> bool:
        has_more_than_operators = bool(re.search(r"[^-+*/(),^\s]", text))
        return has_more_than_operators and not _SMALL_NUMBER.fullmatch(text) and is_known(name_key(text))

    # The whole text is one column.
    if value.strip() and is_known(name_key(value)):
        return [_Part(value.strip(), True)]
    # It is a product or a quotient of columns and numbers.
    pieces = [piece.strip() for piece in re.split(r"([*/])", value)]
    if all(is_column(factor) or _NUMBER.fullmatch(factor) for factor in pieces[::2]):
        return [_Part(piece, is_column(piece)) for piece in pieces]
    # Otherwise go from left to right, and always take the longest name that the header has.
    tokens = [token for token in _DELIMITER.split(value) if token]
    parts = []
    while tokens:
        text = tokens[0].strip()
        spans = {n: "".join(tokens[:n]).strip() for n in range(1, min(len(tokens), _MAX_NAME_TOKENS) + 1)}
        longest = max((n for n, span in spans.items() if text and is_column(span)), default=0)
        if text in Formula.FUNCTIONS and tokens[1:2] == ["("] and longest <= 1:
            parts.append(_Part(text, False))
        elif longest:
            parts.append(_Part(spans[longest], True))
        elif text.startswith("`"):
            parts.append(_Part(text.strip("`"), True))
        elif not text or _DELIMITER.fullmatch(text) or _NUMBER.fullmatch(text):
            parts.append(_Part(text or " ", False))
        else:
            parts.append(_Part(text, True))  # The table will say that it lacks this column.
        tokens = tokens[max(longest, 1) :]
    return parts
