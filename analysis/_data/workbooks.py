"""The rows of an Excel workbook."""

import functools
import io
import warnings
import zipfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

from innovcore._support import InputError, listed

from .cells import key, to_text
from .files import all_bytes, too_large
from .layout import Matcher, Row
from .sheets import Sheet

MAX_WORKBOOK_BYTES = 500_000_000


def open_worksheet(path: Path, names_all: Matcher, wanted: str | None) -> Sheet:
    """Return the sheet of that name, or else the one that has the wanted columns."""
    book = _workbook(path)
    titles = [page.title for page in book.worksheets]
    book.close()

    def sheet(title: str) -> Sheet:
        notes = [f"Read the sheet {title} of {path.name}."] if len(titles) > 1 else []
        return Sheet(str(path), functools.partial(_rows, path, title), notes)

    if wanted is not None:
        found = [title for title in titles if key(title) == key(wanted)]
    else:
        samples = {title: sheet(title).sample() for title in titles}
        found = [title for title in titles if any(names_all(row) for _, row in samples[title])]
        found = found or [title for title in titles if len(samples[title]) > 1] or titles[:1]
    if len(found) != 1:
        raise InputError(f"{path} has the sheets {listed(titles, 20)}. Set sheet to one of them.")
    return sheet(found[0])


def _workbook(path: Path) -> Any:
    import openpyxl

    content = io.BytesIO(all_bytes(path, MAX_WORKBOOK_BYTES))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise too_large(path, MAX_WORKBOOK_BYTES)
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which we do not read.
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl lets the errors of zipfile and of its XML parser through.
        raise _not_a_workbook(path) from None


def _rows(path: Path, title: str) -> Generator[Row, None, None]:
    book = _workbook(path)
    try:
        book[title].reset_dimensions()  # Some programs record a range that is smaller than the table.
        for row in book[title].iter_rows(values_only=True):
            yield list(map(to_text, row))
    except Exception:
        raise _not_a_workbook(path) from None
    finally:
        book.close()


def _not_a_workbook(path: Path) -> InputError:
    return InputError(f"{path} is a damaged workbook, or another kind of document. Save it as xlsx or CSV.")
