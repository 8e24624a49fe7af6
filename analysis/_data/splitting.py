"""From lines of text to rows of cells: the separator, and what a quotation mark means."""

import collections
import csv
import functools
import itertools
import re
from collections.abc import Generator, Iterator
from pathlib import Path

from innovcore._support import InputError

from .cells import is_missing, is_numeric
from .files import open_text
from .layout import Matcher, Row, is_remark

_SPACES, _ONE_COLUMN = " ", "\x1f"
_BLOCK_LINES, _MAX_CELL_LINES = 300, 100_000


def find_separator(lines: list[str], names_all: Matcher) -> str:
    """Return the first separator that gives most lines the same number of cells."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
        return stated[1]
    tables = {
        separator: [_cells(_spaced(line) if separator == _SPACES else line, separator) for line in lines]
        for separator in ("\t", ";", ",", "|", _SPACES, _ONE_COLUMN)
    }
    named = {separator: rows for separator, rows in tables.items() if any(map(names_all, rows))}
    if _ONE_COLUMN in named and len(named) > 1:
        return _ONE_COLUMN
    scores, uniform = {}, set()
    for separator, rows in (named or tables).items():
        body = [row for row in rows if row and not is_remark(row)]
        body = body[len(body) // 2 :]
        widths = [len(row) for row in body]
        usual = max(set(widths), key=widths.count, default=1)
        # "1 0,5" is two numbers with a decimal comma, and not the cells "1 0" and "5".
        spaced = separator == "," and all(any(map(_is_two_numbers, row)) for row in body)
        scores[separator] = (usual > 1 and not spaced, widths.count(usual) >= 0.6 * len(body))
        if len(set(widths)) == 1:
            uniform.add(separator)
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    if best == "\t" and best not in uniform and _SPACES in uniform:
        return _SPACES  # The tabs line columns up, one or several at a time.
    return best if named or any(score[0] for score in scores.values()) else _ONE_COLUMN


def text_rows(path: Path, encoding: str, separator: str) -> Generator[Row, None, None]:
    """Yield one row for each line. A line that continues a quoted cell gives an empty row."""
    with open_text(path, encoding) as text:
        lines = map(_spaced, text) if separator == _SPACES else iter(text)
        done, width = 0, 0
        while waiting := collections.deque(itertools.islice(lines, _BLOCK_LINES)):
            try:
                rows = list(csv.reader(waiting, delimiter=separator, skipinitialspace=True, strict=True))
            except csv.Error:
                rows = []
            if len(rows) == len(waiting):
                waiting.clear()
                yield from rows
                done, width = done + len(rows), len(rows[-1]) or width
            while waiting:
                rows = _next_record(waiting, lines, separator, width)
                if not rows and separator != "\t":
                    raise InputError(
                        f"{path}, line {done + 1}: a quotation mark opens a cell, and does not close before "
                        "the next row. Remove or close it."
                    )
                rows = rows or [_cells(waiting[0], separator)]  # Tab-separated files often quote nothing.
                yield from rows
                done, width = done + len(rows), len(rows[0]) if any(rows[0]) else width
                for _ in rows:
                    waiting.popleft()


def _next_record(
    waiting: collections.deque[str], lines: Iterator[str], separator: str, width: int
) -> list[Row]:
    """Return the rows of the record that `waiting` starts with, or none if its quotation mark is a stray."""
    record = [waiting[0].rstrip("\n")]
    while (tokens := _tokens("\n".join(record), separator, spanning=True)) and tokens[-1][1]:
        while True:
            if len(record) == len(waiting):
                waiting.extend(itertools.islice(lines, _BLOCK_LINES))
            if len(record) in (len(waiting), _MAX_CELL_LINES):
                return []
            record.append(waiting[len(record)].rstrip("\n"))
            if '"' in record[-1].replace('""', ""):
                break
    if len(record) > 1 and (
        any("\n" in plain for *_, plain in tokens) or _are_rows(record, separator, width)
    ):
        return []
    return [_row(tokens), *([] for _ in record[1:])]


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Return whether the first and last line of a quoted cell are each a row, with numbers in the same places."""
    first, last = _cells(lines[0], separator), _cells(lines[-1], separator)
    if not len(first) == len(last) == width > 1:
        return False
    kinds = [
        {is_numeric(cell) for cell in pair if not is_missing(cell)} for pair in zip(first, last, strict=True)
    ]
    return {True, False} not in kinds and (separator == "\t" or {True} in kinds)


def _cells(line: str, separator: str) -> Row:
    """Split one line. Quotation marks that do not enclose a whole cell are text."""
    return _row(_tokens(line.rstrip("\n"), separator, spanning=False))


def _row(tokens: list[tuple[str, str, str]]) -> Row:
    return [quoted.replace('""', '"') or plain for quoted, _, plain in tokens]


def _tokens(text: str, separator: str, *, spanning: bool) -> list[tuple[str, str, str]]:
    """Return each cell as one of three: quoted, still open at the end of the text, or plain."""
    return _pattern(re.escape(separator), spanning).findall(text + separator)


@functools.cache
def _pattern(separator: str, spanning: bool) -> re.Pattern[str]:
    inside = '(?:[^"]++|"")*+'
    unclosed = rf'("{inside})\Z' if spanning else "((?!))"
    return re.compile(rf' *+(?:"({inside})" *{separator}|{unclosed}|([^{separator}]*+){separator})')


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip()


def _is_two_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and all(word.lstrip("-").isdigit() for word in words[-2:])
