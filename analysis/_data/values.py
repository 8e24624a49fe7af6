"""A formula whose names are a table's columns, written as they stand in its header."""

import re
from collections.abc import Callable, Iterable

from innovcore._support import Formula, InputError, listed

from .cells import key
from .table import Column, Table

_OPERATOR = re.compile(r"(`[^`]+`|\*\*|[*/(),^]|(?<![\d.][eE])[-+]|[-+](?!\d))")
_CONSTANT = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# As on the command line, a number of one or two digits is not a name.
_SHORT = re.compile(r"[0-9]{0,2}(\.[0-9]*)?")

Pieces = list[tuple[str, bool]]
"""The parts of a formula, and whether each stands for a column."""


def is_made_of(value: str, header: Iterable[str]) -> bool:
    """Return whether a header holds every column that a formula needs."""
    known = {key(name) for cell in header for name in (cell, cell.lstrip("# "))}
    names = {key(text) for text, is_column in _pieces(value, known.__contains__) if is_column}
    return bool(names) and names <= known


def formula_of(value: Column, table: Table) -> tuple[Formula, list[Column]]:
    """Return a formula, and the column for each of its names."""
    if not isinstance(value, str):
        return Formula("column"), [value]
    pieces = _pieces(value, lambda name: table.has(name.lstrip("#")))
    columns: dict[str, Column] = {text.replace("`", "'"): text for text, is_column in pieces if is_column}
    if not columns:
        raise InputError(f"value must name a column of {table.name}: {listed(table.columns, 20)}.")
    for column in columns.values():
        table.find(column)
    text = ""
    for piece, is_column in pieces:
        if _CONSTANT.fullmatch(piece) and table.has(piece) and len(pieces) > 1:
            taken, other = ("column", f"{piece}e0") if is_column else ("number", f"`{piece}`")
            table.notes.append(f"Took {piece} in the value as the {taken}. Otherwise write {other}.")
        # Python's parser refuses zeros in front of a number.
        text += "`{}`".format(piece.replace("`", "'")) if is_column else re.sub(r"^0+(?=\d)", "", piece)
    formula = Formula(text, "value")
    return formula, [columns[name] for name in formula.names]


def _pieces(value: str, has: Callable[[str], bool]) -> Pieces:
    """Take the whole text for a column if it is one, else each factor if all are, else the longest names."""
    if value.strip() and has(key(value)):
        return [(value.strip(), True)]

    def is_column(text: str) -> bool:
        return bool(re.search(r"[^-+*/(),^\s]", text)) and not _SHORT.fullmatch(text) and has(key(text))

    factors = [part.strip() for part in re.split(r"([*/])", value)]
    if all(is_column(factor) or _CONSTANT.fullmatch(factor) for factor in factors[::2]):
        return [(factor, is_column(factor)) for factor in factors]
    tokens, pieces, start = [token for token in _OPERATOR.split(value) if token], [], 0
    while start < len(tokens):
        text, end = tokens[start].strip(), start + 1
        names = {n: "".join(tokens[start:n]).strip() for n in range(end, min(len(tokens), start + 40) + 1)}
        longest = max((n for n, name in names.items() if text and is_column(name)), default=0)
        if text in Formula.FUNCTIONS and tokens[end : end + 1] == ["("] and longest <= end:
            pieces.append((text, False))
        elif longest:
            pieces.append((names[end := longest], True))
        elif text.startswith("`"):
            pieces.append((text.strip("`"), True))
        elif not text or _OPERATOR.fullmatch(text) or _CONSTANT.fullmatch(text):
            pieces.append((text or " ", False))
        else:
            pieces.append((text, True))  # The table will say that it lacks this column.
        start = end
    return pieces
