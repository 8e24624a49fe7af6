"""A column that sorts a table's rows into groups."""

import re

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError

from .fields import clean_text, name_key
from .table import Fields, Table

MAX_GROUPS = 1000


def find_groups(
    table: Table, fields: Fields | None, used: NDArray[np.bool_]
) -> tuple[list[str], NDArray[np.intp]]:
    """Return the labels of the `used` rows in natural order, and each row's index among them, or -1.

    Without `fields`, all rows form one group.
    """
    if fields is None:
        return [""], np.zeros(len(used), np.intp)
    texts = [clean_text(text) for text in fields.texts]
    if (blank := used & np.array([not text for text in texts])).any():
        raise fields.error(blank, f"no {fields.name}. Give every row its group.")
    labels = sorted({text for text, is_used in zip(texts, used, strict=True) if is_used}, key=_natural_order)
    if len(labels) > MAX_GROUPS:
        raise InputError(f"{fields.name} has {len(labels):,} groups, and the limit is {MAX_GROUPS:,}.")
    if len({name_key(label).rstrip(".") for label in labels}) < len(labels):
        table.notes.append(
            f"Some groups of {fields.name} differ only in case or spelling, and were kept apart."
        )
    index_of = {label: n for n, label in enumerate(labels)}
    return labels, np.array([index_of.get(text, -1) for text in texts], dtype=np.intp)


def _natural_order(label: str) -> tuple[str, str]:
    """Return a key that sorts 5-9 before 20-39."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label
