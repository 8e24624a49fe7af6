"""A table with one point of a sweep in each row."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError, listed

from .cells import key
from .layout import ends_in_total
from .opening import Source, open_table


def read_points(
    path: Source, parameters: Collection[str], notify: Callable[[str], object] | None = None
) -> dict[str, NDArray[Any]]:
    """Return a table's columns in order: those in `parameters` as floats, and the others as text.

    `notify` is told whatever was skipped or guessed.
    """
    near = {_loose(name): name for name in parameters}
    table = open_table(path, lambda row: any(_loose(cell) in near for cell in row), every_row=True)
    for name in table.columns:
        meant = [each for each in parameters if _loose(each) == _loose(name) and each not in table.columns]
        if meant and name not in parameters:
            raise InputError(
                f"{table.name} has a column {name}. Did you mean {meant[0]}? Spell it so, or give a label "
                "a name unlike a parameter's."
            )
        if table.columns.count(name) > 1:
            raise InputError(f"{table.name} has several columns named {name}. Rename all but one.")
    if not set(parameters) & set(table.columns):
        raise InputError(
            f"{table.name} needs a header that names at least one of {listed(parameters, 30)}."
            + (f" Its columns are {listed(table.columns, 20)}." if table.has_header else "")
        )
    columns: dict[str, NDArray[Any]] = {}
    for n, cells in enumerate(table.read(*range(len(table.columns)))):
        if cells.name in parameters:
            columns[cells.name] = table.numbers(cells)
            if (empty := np.isnan(columns[cells.name])).any():
                raise InputError(
                    f"{table.at(cells.lines[empty])}: no {cells.name}. Give every point a value."
                )
        elif cells.name != f"column {n + 1}" or "".join(cells.texts).strip():
            columns[cells.name] = np.array([text.strip() for text in cells.texts])
    if ends_in_total(columns.values()):
        table.notes.append(f"Skipped the last row of {table.name}, which is the total of the others.")
        columns = {name: values[:-1] for name, values in columns.items()}
    if notify:
        for note in table.notes:
            notify(note)
    return columns


def _loose(name: str) -> str:
    return key(name).lstrip("#").replace(" ", "").removeprefix("model.")
