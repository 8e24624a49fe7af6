"""Read a Stata file, and decide what each value that has a label means as a number.

Surveys label their codes for a missing answer, such as -9 for "Don't know", but also true values, such as 0 for
"None". Nothing in the file marks the difference, so we go by the label and by the code.
"""

import collections
import io
import re
from typing import Any

import pandas as pd

from .fields import is_missing, looks_numeric, to_text
from .table import Fields

_NO_ANSWER = re.compile(
    r"(don.?t|do not|does not) (know|apply)|refus|unknown|missing|inapplicable|\b(dk|niu)\b"
    r"|no (answer|response|data)|not (applicable|answered|asked|available|in universe|known|reported|stated)",
    re.IGNORECASE,
)
# The numbers that surveys keep for missing answers: the negative ones, and 97, 99, 9998 and the like.
_USUAL_CODE = re.compile(r"-.*|9+[6-9](\.9+)?")
# The label of a value at which the data were cut off, which often looks like such a code.
_CUT_OFF = re.compile(r"\b(or|and) (more|less|over|under|above|below)|(top|bottom).?cod|\d\+", re.IGNORECASE)


class ValueLabel(str):
    """The label of the value `code`. Where a number is wanted, the text `number` is read. It is empty if missing."""

    code: str
    number: str


def without_labels(fields: Fields) -> Fields:
    """Return a column with each `ValueLabel` replaced by its number."""
    if not isinstance(fields.values, list):
        return fields
    texts = [text.number if isinstance(text, ValueLabel) else text for text in fields.values]
    return fields._replace(values=texts)


def read_stata(content: bytes) -> pd.DataFrame:
    """Read a Stata file. A value that has a label becomes a `ValueLabel`."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        if not (label_sets := reader.value_labels()):
            return frame
        for labels in label_sets.values():  # pandas refuses labels that repeat, so those get their codes.
            counts = collections.Counter(labels.values())
            labels.update({code: f"{text} ({code})" for code, text in labels.items() if counts[text] > 1})
        labelled = reader.read()
    for name in labelled.select_dtypes("category"):
        frame[name] = _with_labels(frame[name], labelled[name])
    return frame


def _with_labels(codes: pd.Series, labelled: pd.Series) -> pd.Series:
    """Return a column with its labels. `labelled` is the same column as pandas labels it."""
    codes_as_text = list(map(to_text, codes.to_numpy()))
    meanings: dict[str, Any] = dict(zip(codes_as_text, labelled, strict=True))
    is_categorical = all(isinstance(meaning, str) for code, meaning in meanings.items() if code)
    labels = {}
    for code, meaning in meanings.items():
        if isinstance(meaning, str):
            labels[code] = label = ValueLabel(meaning)
            label.code = code
            label.number = _number_for(code, meaning.removesuffix(f" ({code})"), is_categorical)
    return pd.Series([labels.get(code, code) for code in codes_as_text], dtype=object) if labels else codes


def _number_for(code: str, label: str, is_categorical: bool) -> str:
    """Return the text to read where a labelled value is wanted as a number."""
    if code == "0" and label.strip().lower() in ("none", "", "-"):
        return code
    if _NO_ANSWER.search(label) or (label and is_missing(label)):
        return ""
    # The codes of categories measure nothing. Stata's `encode` turns the text "250" into such a category.
    if is_categorical or looks_numeric(label):
        return label or code
    return "" if _USUAL_CODE.fullmatch(code) and not _CUT_OFF.search(label) else code
