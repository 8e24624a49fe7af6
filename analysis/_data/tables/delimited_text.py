"""Split text into rows of fields: find the separator, and decide what each quotation mark means.

The csv module splits every well-formed line. It cannot do the rest: it drops the quotation marks of
``"Slow" ideas``, refuses fields of over 131,072 characters, and after one stray mark takes the following
rows for a single field, so that they are lost in silence. pandas loses them too. Such lines, and fields that
really span lines, are split by a regular expression, which takes nearly three times as long.
"""

import csv
import functools
import itertools
import re
from collections.abc import Generator, Iterator
from pathlib import Path

from innovcore._support.checks import InputError

from ..user_files import open_text
from .fields import is_missing, looks_numeric
from .headers import HeaderTest, Row, is_comment

_SPACES = " "  # Stands for any run of spaces and tabs.
_ONE_COLUMN = "\x1f"  # A separator that no text holds.
_SEPARATORS = ("\t", ";", ",", "|", _SPACES, _ONE_COLUMN)  # In order of preference.
# A separator is consistent if this share of the rows have the same number of fields.
_CONSISTENT_SHARE = 0.6
# A quotation mark that is still open after so many lines is a stray one.
_MAX_FIELD_LINES = 100_000


def detect_separator(lines: list[str], is_header: HeaderTest) -> str:
    """Return the separator of a table's first lines.

    Separators that reveal the wanted header come first. Among them, the first that splits the data into a
    consistent number of fields wins.
    """
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):  # Excel's convention.
        return declared[1]
    tables = {each: [_split_line(_prepare(line, each), each) for line in lines] for each in _SEPARATORS}
    with_header = {separator: rows for separator, rows in tables.items() if any(map(is_header, rows))}
    if _ONE_COLUMN in with_header and len(with_header) > 1 and _is_one_column(lines, with_header, is_header):
        return _ONE_COLUMN  # The wanted name is a whole line, so any commas below it belong to numbers.
    splits, consistent, uniform = {}, {}, {}
    for separator, rows in (with_header or tables).items():
        rows = [row for row in rows if row and not is_comment(row)]
        rows = rows[len(rows) // 2 :]  # The earlier ones may be titles.
        widths = [len(row) for row in rows]
        usual_width = max(set(widths), key=widths.count, default=1)
        # "1 0,5" is two numbers with a decimal comma, and not the fields "1 0" and "5".
        is_decimal_comma = separator == "," and all(any(map(_ends_in_two_numbers, row)) for row in rows)
        splits[separator] = usual_width > 1 and not is_decimal_comma
        consistent[separator] = widths.count(usual_width) >= _CONSISTENT_SHARE * len(rows)
        uniform[separator] = len(set(widths)) == 1
    best = max(splits, key=lambda separator: (splits[separator], consistent[separator]))
    if best == "\t" and not uniform[best] and uniform.get(_SPACES):
        return _SPACES  # The tabs line the columns up, one or several at a time.
    return best if with_header or splits[best] else _ONE_COLUMN


def _is_one_column(lines: list[str], tables: dict[str, list[Row]], is_header: HeaderTest) -> bool:
    """Return whether a wanted name that fills a line is neither a title nor stands above R's row names."""
    rows = (row for separator, rows in tables.items() if separator != _SPACES for row in rows)
    is_title = any(len(row) > 1 and is_header(row) for row in rows)
    return not is_title and not all(re.match(r'"[^"]*"[ \t;,]\S', line) for line in lines[1:])


def read_rows(path: Path, encoding: str, separator: str) -> Generator[Row, None, None]:
    """Yield one row for each line. A line that continues a quoted field gives an empty row."""
    dialect = csv.reader([], delimiter=separator, skipinitialspace=True, strict=True).dialect
    with open_text(path, encoding) as text:
        lines = (_prepare(line, separator) for line in text) if separator == _SPACES else iter(text)
        line_number = width = 0
        while (line := next(lines, None)) is not None:
            line_number += 1
            try:
                row, extra_lines = next(csv.reader([line], dialect)), 0
            except csv.Error:
                lines, following = itertools.tee(lines)
                record = _split_record(line, following, separator, width)
                del following  # Otherwise it would keep every later line in memory.
                if record is None and separator != "\t":
                    raise InputError(
                        f"{path}, line {line_number}: a quotation mark opens a field, and does not close "
                        "before the next row. Remove or close it."
                    ) from None
                # Tab-separated files often quote nothing, so there a stray mark is ordinary text.
                row, extra_lines = record or (_split_line(line, separator), 0)
            yield row
            if any(row):
                width = len(row)
            if extra_lines:
                line_number += extra_lines
                yield from ([] for _ in itertools.islice(lines, extra_lines))


def _split_record(line: str, following: Iterator[str], separator: str, width: int) -> tuple[Row, int] | None:
    """Return the row that starts on `line`, and how many of the `following` lines it takes up.

    Return None if the line opens a stray quotation mark. `width` is the previous row's number of fields.
    """
    lines = [line.rstrip("\n")]
    while (fields := _match_fields("\n".join(lines), separator, may_stay_open=True))[-1]["unclosed"]:
        for line in itertools.islice(following, _MAX_FIELD_LINES - len(lines)):
            lines.append(line.rstrip("\n"))
            if '"' in line.replace('""', ""):
                break
        else:
            return None
    spans_without_quotes = any("\n" in (field["plain"] or "") for field in fields)
    if len(lines) > 1 and (spans_without_quotes or _are_two_rows(lines[0], lines[-1], separator, width)):
        return None
    return list(map(_field_text, fields)), len(lines) - 1


def _are_two_rows(first_line: str, last_line: str, separator: str, width: int) -> bool:
    """Return whether the lines that open and close a quoted field are in fact rows, each with a stray mark.

    They are if both have the table's width, with numbers in the same places.
    """
    first, last = _split_line(first_line, separator), _split_line(last_line, separator)
    if not len(first) == len(last) == width > 1:
        return False
    has_numbers = False
    for pair in zip(first, last, strict=True):
        numeric = [looks_numeric(field) for field in pair if not is_missing(field)]
        if any(numeric) and not all(numeric):
            return False
        has_numbers |= any(numeric)
    return has_numbers or separator == "\t"


def _split_line(line: str, separator: str) -> Row:
    """Split one line. Quotation marks that do not enclose a whole field are text."""
    return list(map(_field_text, _match_fields(line.rstrip("\n"), separator, may_stay_open=False)))


def _match_fields(text: str, separator: str, *, may_stay_open: bool) -> list[re.Match[str]]:
    return list(_field_pattern(re.escape(separator), may_stay_open).finditer(text + separator))


@functools.cache
def _field_pattern(separator: str, may_stay_open: bool) -> re.Pattern[str]:
    """Return a pattern for one field, which matches as the group "quoted", "unclosed" or "plain"."""
    inside_quotes = '(?:[^"]++|"")*+'
    quoted = rf'"(?P<quoted>{inside_quotes})" *{separator}'
    unclosed = rf'(?P<unclosed>"{inside_quotes})\Z'
    plain = rf"(?P<plain>[^{separator}]*+){separator}"
    forms = [quoted, unclosed, plain] if may_stay_open else [quoted, plain]
    return re.compile(rf" *+(?:{'|'.join(forms)})")


def _field_text(field: re.Match[str]) -> str:
    return field["plain"] if field["quoted"] is None else field["quoted"].replace('""', '"')


def _prepare(line: str, separator: str) -> str:
    return line.replace("\t", " ").strip() if separator == _SPACES else line


def _ends_in_two_numbers(field: str) -> bool:
    words = field.split()
    return len(words) > 1 and all(word.lstrip("-").isdigit() for word in words[-2:])
