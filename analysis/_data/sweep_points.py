"""Read a table with one point of a sweep in each row."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import InputError
from innovcore._support.words import listed

from .tables.fields import name_key
from .tables.headers import ends_in_total
from .tables.table import Table
from .tables.table_files import Source, open_table


def read_points(
    path: Source, parameters: Collection[str], notify: Callable[[str], object] | None = None
) -> dict[str, NDArray[Any]]:
    """Return a table's columns in order: those named in `parameters` as floats, and the others as text.

    `notify` is called with each note on what was skipped or guessed.
    """
    keys = set(map(_parameter_key, parameters))
    table = open_table(
        path, lambda row: any(_parameter_key(name) in keys for name in row), keep_doubtful_rows=True
    )
    _check_header(table, parameters)
    columns: dict[str, NDArray[Any]] = {}
    for n, fields in enumerate(table.read(*range(len(table.columns)))):
        is_unnamed = fields.name == f"column {n + 1}"
        if fields.name in parameters:
            columns[fields.name] = table.numbers(fields)
            if (empty := np.isnan(columns[fields.name])).any():
                raise fields.error(empty, f"no {fields.name}. Give every point a value.")
        elif not is_unnamed or "".join(fields.texts).strip():
            columns[fields.name] = np.array([text.strip() for text in fields.texts])
    if ends_in_total(columns.values()):
        table.notes.append(f"Skipped the last row of {table.name}, which is the total of the others.")
        columns = {name: values[:-1] for name, values in columns.items()}
    if notify:
        for note in table.notes:
            notify(note)
    return columns


def _check_header(table: Table, parameters: Collection[str]) -> None:
    """Refuse a misspelt parameter. It would become a label, and the sweep would run the default in silence."""
    absent = [parameter for parameter in parameters if parameter not in table.columns]
    for name in table.columns:
        similar = [parameter for parameter in absent if _parameter_key(parameter) == _parameter_key(name)]
        if similar and name not in parameters:
            raise InputError(
                f"{table.name} has a column {name}. Did you mean {similar[0]}? Spell it so, or give a label "
                "a name unlike a parameter's."
            )
        if table.columns.count(name) > 1:
            raise InputError(f"{table.name} has several columns named {name}. Rename all but one.")
    if len(absent) == len(parameters):
        hint = f" Its columns are {listed(table.columns, 20)}." if table.has_header else ""
        raise InputError(
            f"{table.name} needs a header that names at least one of {listed(parameters, 30)}.{hint}"
        )


def _parameter_key(name: str) -> str:
    """Return what the likely spellings of a parameter have in common, as r_d, "R D" and model.rd do."""
    return name_key(name).lstrip("#").replace(" ", "").removeprefix("model.")
