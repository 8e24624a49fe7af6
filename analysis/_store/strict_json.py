"""JSON that any parser reads. It has no infinity or NaN, so these are written as ``{"__float__": "inf"}``."""

import json
import math
from typing import Any

_TAG = "__float__"
_MOST_INDENTED = 100_000  # Characters.


def dumps(value: Any, indent: int | None = 2) -> str:
    """Return a value as JSON. A very long one, as with an axis of a million values, is not indented: that is slow."""
    try:
        text = json.dumps(value, allow_nan=False)
    except ValueError:
        value = _tagged(value)
        text = json.dumps(value)
    return text if len(text) > _MOST_INDENTED else json.dumps(value, indent=indent)


def loads(text: str | bytes) -> Any:
    """Read what `dumps` wrote, and also the bare ``Infinity`` and ``NaN`` of older stores."""
    return json.loads(text, object_hook=lambda found: float(found[_TAG]) if found.keys() == {_TAG} else found)


def untagged(value: Any) -> Any:
    """Return parsed JSON with numbers in place of their tags."""
    if isinstance(value, dict):
        is_tag = value.keys() == {_TAG}
        return float(value[_TAG]) if is_tag else {key: untagged(each) for key, each in value.items()}
    return list(map(untagged, value)) if isinstance(value, list) else value


def _tagged(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tagged(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_tagged, value))
    return {_TAG: str(value)} if isinstance(value, float) and not math.isfinite(value) else value
