"""Read a table with one point of a sweep in each row."""

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import InputError
from innovcore._support.words import listed

from .tables.fields import looks_numeric, name_key
from .tables.headers import ROW_NAMES, ends_in_total, numeric_columns
from .tables.stata import without_labels
from .tables.table import Table
from .tables.table_files import Source, open_table


def read_points(
    path: Source,
    parameters: Collection[str],
    notify: Callable[[str], object] | None = None,
    options: Collection[str] = (),
    labels: Collection[str] = (),
) -> dict[str, NDArray[Any]]:
    """Return a table's columns in order: those named in `parameters` as floats, and the others as text.

    `notify` is called with each note on what was skipped or guessed. `options` name the text columns that are
    more than labels, so that they too are not misspelt in silence. `labels` are known to be just that,
    since a store holds them already.
    """
    keys = set(map(_parameter_key, parameters))
    table = open_table(
        path, lambda row: any(_parameter_key(name) in keys for name in row), keep_doubtful_rows=True
    )
    _check_header(table, parameters, options, labels)
    columns: dict[str, NDArray[Any]] = {}
    numeric_labels = []
    for n, fields in enumerate(table.read(*range(len(table.columns)))):
        is_unnamed = fields.name == f"column {n + 1}"
        if fields.name in parameters:
            columns[fields.name] = table.numbers(without_labels(fields)._replace(remedy="Correct the field."))
            if (empty := np.isnan(columns[fields.name])).any():
                raise fields.error(empty, f"no {fields.name}. Give every point a value.")
        elif not is_unnamed or "".join(fields.texts).strip():
            columns[fields.name] = np.array([text.strip() for text in fields.texts])
            sets_nothing = not is_unnamed and fields.name not in (ROW_NAMES, *options)
            if sets_nothing and all(map(looks_numeric, fields.texts)):
                numeric_labels.append(fields.name)
    if numeric_labels:
        table.notes.append(
            f"Took these columns as labels, which set no parameter: {listed(numeric_labels, 20)}."
        )
    if ends_in_total(columns.values()):
        table.notes.append(f"Skipped the last row of {table.name}, which is the total of the others.")
        columns = {name: values[:-1] for name, values in columns.items()}
    if notify:
        for note in table.notes:
            notify(note)
    return columns


def label_name(header: str) -> str:
    """Return the name under which a store holds a column. It becomes the name of a folder."""
    return re.sub(r"\W+", "_", header)


def _check_header(
    table: Table, parameters: Collection[str], options: Collection[str], labels: Collection[str]
) -> None:
    """Refuse a misspelt parameter. It would become a label, and the sweep would run the default in silence."""
    down_the_side = {row[0].strip() for row in [table.columns, *table.sample]}.intersection(parameters)
    if len(down_the_side) > 1 and not any(name in parameters for name in table.columns[1:]):
        raise InputError(f"{table.name} has a row for each parameter. Transpose it, to a row for each point.")
    known = [*parameters, *options]
    absent = [each for each in known if each not in table.columns]
    numeric = numeric_columns(table.sample)
    for n, name in enumerate(table.columns):
        # A parameter may be one word of the name, as in "entry rate (G)" and "G per year".
        words = re.findall(r"[\w&]+", name) if n in numeric else []
        similar = [each for each in absent if _parameter_key(each) == _parameter_key(name)]
        similar += [each for each in absent if each in words]
        if similar and name not in (*known, ROW_NAMES, f"column {n + 1}") and label_name(name) not in labels:
            raise InputError(
                f"{table.name} has a column {name}. Did you mean {similar[0]}? Spell it so, or give a label "
                "a name unlike a parameter's."
            )
        if table.columns.count(name) > 1:
            raise InputError(f"{table.name} has several columns named {name}. Rename all but one.")
    if not any(name in parameters for name in table.columns):
        hint = f" Its columns are {listed(table.columns, 20)}." if table.has_header else ""
        raise InputError(
            f"{table.name} needs a header that names at least one of {listed(parameters, 30)}.{hint}"
        )


def _parameter_key(name: str) -> str:
    """Return what the likely spellings of a parameter have in common: r_d, "R D", model.rd, "$r_{d}$ [1/t]"."""
    key = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", name_key(name))
    key = re.sub("[α-ω]", lambda letter: unicodedata.name(letter[0]).split()[-1].lower(), key)
    return re.sub(r"^[#+ ]*((model|solver|axes)\.)?|\\(mathrm|text|rm)|[-$\\{} ]", "", key)
