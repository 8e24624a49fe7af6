"""The documents that cells name, however they are spelt and however many a cell lists."""

import itertools
import re
import unicodedata
import urllib.parse

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError

from .cells import is_missing, tidy
from .table import Cells, Table

MISSING, UNKNOWN = -2, -1

# The commonest spellings, which need no further thought.
_USUAL = re.compile(
    r"(?:https://doi\.org/)?(10\.\d+/[\w./()-]*\w)|https://openalex\.org/(w\d+)|(\w{5,}|\d+)", re.ASCII
)
_MAY_BE_LIST, _DIGIT = re.compile(r"[|;,\s\[{]|\)$"), re.compile(r"\d")
_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?e\+(\d\d?)")
_DOI_START = r"(?:(?:https?://[^\s|;,]*?|(?:dx\.|www\.)?doi\.org)/|(?:urn:|info:)?doi ?[:/ ] ?)*(?=10\.[\d.]+(?:/|%2f))"
_DOI = re.compile(rf"{_DOI_START}(.*?)[./]?")
_BETWEEN_DOIS = re.compile(rf"(?<!doi)(?<!doi:)[;, ]+(?={_DOI_START})", re.IGNORECASE)
_OPENALEX = re.compile(r"(?:(?:https?://)?(?:api\.)?openalex\.org/(?:works/)?|openalex:)(w\d+)")
_SCHEME = re.compile(r"(omid|doi|pmid|pmcid|openalex|arxiv|isbn|mag|wikidata|jid):\S+")
_BRACKETS = re.compile(r"\[(.*)\]|\{(.*)\}|(?:c|list)?\((.*)\)|character\(0\)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+")
_HYPHENS = str.maketrans("‐‑‒–−", "-----")

Numbers = NDArray[np.int32]


class Documents:
    """Numbers for identifiers. `unknown` is the first one that `find` did not know, as it was written."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.unknown = ""
        self.lists: set[str] = set()
        self._numbers: dict[str, int] = {}
        self._padded: dict[str, int] = {}

    def add(self, table: Table, cells: Cells) -> Numbers:
        """Return each cell's document, and give a number to each new one."""
        texts = cells.texts
        found = self._as_written(texts)
        for row in np.flatnonzero(found == UNKNOWN).tolist():
            names = _names(texts[row], table, cells, row)
            found[row] = number = self._known(names, len(self.names))
            if number == len(self.names):
                self.names.append(names[0] if names[0] == texts[row] else tidy(texts[row]))
                if names[0].isdigit() and names[0][0] == "0":
                    bare = names[0].lstrip("0")
                    self._padded[bare] = UNKNOWN if bare in self._padded else number
            for name in names:
                self._numbers.setdefault(name, number)
        return found

    def find(self, table: Table, cells: Cells) -> tuple[Numbers, NDArray[np.intp]]:
        """Return the documents that the cells name or list, and how many each cell has."""
        texts = cells.texts
        found, counts = self._as_written(texts), np.ones(len(texts), np.intp)
        if not (rows := np.flatnonzero(found == UNKNOWN).tolist()):
            return found, counts
        found[rows] = numbers = [self._one(texts[row], table, cells, row) for row in rows]
        rows = [row for row, number in zip(rows, numbers, strict=True) if number == UNKNOWN]
        lists: dict[int, list[int]] = {}
        # 1,234 comes last, when other cells may have shown that commas separate identifiers.
        several = [row for row in rows if _MAY_BE_LIST.search(texts[row])]
        for row in sorted(several, key=lambda row: bool(_THOUSANDS.fullmatch(texts[row].strip()))):
            lists[row] = self._listed(texts[row], table, cells, row)
            counts[row] = len(lists[row])
        for row in rows if not self.unknown else ():
            if UNKNOWN in (numbers := lists.get(row, [UNKNOWN])):
                items = _split(texts[row]) if len(numbers) > 1 else [texts[row]]
                self.unknown = tidy(items[numbers.index(UNKNOWN)])
                break
        found, starts = found.repeat(counts), counts.cumsum() - counts
        for row, numbers in lists.items():
            found[starts[row] : starts[row] + len(numbers)] = numbers
        return found, counts

    def twins(self) -> list[tuple[int, int]]:
        """Return the pairs of documents whose identifiers differ only by zeros in front."""
        return [
            (n, self._numbers[bare]) for bare, n in self._padded.items() if n >= 0 and bare in self._numbers
        ]

    def first_list(self) -> str | None:
        """Return an identifier that looks like a list of other documents, if there is one."""
        for name in filter(re.compile(r"[|;, ]").search, self.names):
            items = _split(name, "|;,")
            spelt = [_spellings(item) or [] for item in items]
            documents = (
                self._known(each) >= 0 or re.match(r"10\.\d+/|w\d+$", "".join(each)) for each in spelt
            )
            if len(items) > 1 and (any(documents) or _BRACKETS.fullmatch(name)):
                return name
        return None

    def _as_written(self, texts: list[str]) -> Numbers:
        """Look cells up without thought. This is the fast way."""
        lower = list(map(str.lower, texts))
        return np.array(list(map(self._numbers.get, lower, itertools.repeat(UNKNOWN))), np.int32)

    def _known(self, names: list[str], otherwise: int = UNKNOWN) -> int:
        for name in names:
            if name in self._numbers:
                return self._numbers[name]
        return otherwise if names else MISSING

    def _one(self, text: str, table: Table, cells: Cells, row: int) -> int:
        names = _names(text, table, cells, row)
        if (number := self._known(names)) == UNKNOWN and names[0].isdigit():
            bare = names[0].lstrip("0")
            number = self._numbers.get(bare, self._padded.get(bare, UNKNOWN))
        if number >= 0:
            self._numbers[text.lower()] = number
        return number

    def _listed(self, text: str, table: Table, cells: Cells, row: int) -> list[int]:
        """Return the documents of a cell that is not itself a known identifier."""
        if (items := _split(text)) == [text := tidy(text)]:
            return [UNKNOWN]
        numbers = [self._one(item, table, cells, row) for item in items]
        if _THOUSANDS.fullmatch(text) and cells.name not in self.lists:
            whole = self._one("".join(items), table, cells, row)
            if min(whole, *numbers) >= 0:
                raise InputError(
                    f"{table.at([cells.lines[row]])}: {cells.name} {text} could be one identifier or a list. "
                    "Save identifiers without thousands separators, and lists with |."
                )
            return numbers if min(numbers) >= 0 else [whole]
        # "Smith, 2000" is one identifier.
        if (
            not re.search(r"[|;\])}]", text)
            and max(numbers, default=0) < 0
            and not all(map(_DIGIT.search, items))
        ):
            return [UNKNOWN]
        self.lists.add(cells.name)
        return numbers


def _names(text: str, table: Table, cells: Cells, row: int) -> list[str]:
    if (names := _spellings(text)) is None:
        raise InputError(
            f"{table.at([cells.lines[row]])}: {cells.name} is {text}, an identifier that a spreadsheet has "
            "rounded. Save that column as text."
        )
    return names


def _spellings(text: str) -> list[str] | None:
    """Return a document's identifiers in plain form, or None if an exponent has taken some of the digits."""
    if found := _USUAL.fullmatch(text.lower()):
        return [found[1] or found[2] or found[3]]
    name = tidy(text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_HYPHENS)).lower()
    if (len(name) < 5 and is_missing(name)) or (name[0] == "#" and name[-1] in "!?"):
        return []
    if found := _EXPONENT.fullmatch(name):
        digits, length = found[1] + (found[2] or ""), int(found[3]) + 1
        return [digits[:length]] if len(digits) >= length and not digits[length:].strip("0") else None
    if name.endswith(".0") and name[:-2].isdigit():
        return [name[:-2]]
    return [_bare(each) for each in (name.split() if _is_one_document(name) else [name])]


def _bare(name: str) -> str:
    if found := _DOI.fullmatch(name) or _OPENALEX.fullmatch(name):
        return urllib.parse.unquote(found[1]).lower() if "%" in name else found[1]
    return name


def _is_one_document(name: str) -> bool:
    """Tell OpenCitations' "omid:br/1 doi:10.1/a" from a list."""
    if " " not in name or "; " in name or "|" in name:
        return False
    schemes = [found and found[1] for found in map(_SCHEME.fullmatch, name.split())]
    return all(schemes) and len(set(schemes)) > 1 and schemes.count("omid") < 2


def _split(text: str, separators: str = "|;\n, ") -> list[str]:
    """Split a list at the first of `separators` that it holds. A DOI may itself hold a comma or a semicolon."""
    if found := _BRACKETS.fullmatch(tidy(text)):
        text = "".join(filter(None, found.groups()))
        if quoted := re.findall(r'"([^"]*)"|\'([^\']*)\'', text):
            return [double or single for double, single in quoted]
    if re.search(r"10\.[\d.]+/", text):
        items: list[str] = []
        for part in map(tidy, re.split(r"\||\n|;(?=\s|$)", text)):
            items += [part] if _is_one_document(part.lower()) else _BETWEEN_DOIS.split(part)
    else:
        separator = next((each for each in separators if each in text.strip()), "|")
        items = [text] if _is_one_document(tidy(text).lower()) else text.split(separator)
    return [item for item in map(tidy, items) if item]
