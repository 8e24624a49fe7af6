"""Counts and short lists, as they appear in notes and errors."""

from collections.abc import Iterable
from itertools import islice
from typing import Any


def counted(count: Any, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(values: Iterable[Any], most: int = 6) -> str:
    """Return the first few values, with an ellipsis if there are more."""
    first = [_shortened(value) for value in islice(values, most + 1)]
    if len(first) > most:
        first[most] = "..."
    return ", ".join(first)


def _shortened(value: Any) -> str:
    """Return a value on one short line."""
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())[:40]


def quoted(text: object) -> str:
    """Return text, such as a path, as it must be typed after the = of a Hydra override."""
    text = str(text)
    plain = text.isascii() and all(letter.isalnum() or letter in "_./:@+-" for letter in text)
    return text if plain else '"' + text.replace('"', r"\"").replace("${", r"\${") + '"'


def in_bytes(count: float) -> str:
    """Return a size such as "1.50 GiB"."""
    units = ("B", "kiB", "MiB", "GiB", "TiB", "PiB")
    power = 0
    while count >= 1024 ** (power + 1) and power + 1 < len(units):
        power += 1
    return f"{count / 1024**power:.2f} {units[power]}" if power else f"{int(count)} B"
