"""Find out which documents a field names, however their identifiers are spelt and however many it lists."""

import re
import unicodedata
import urllib.parse
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tables.fields import clean_text, is_missing
from ..tables.table import Fields

Indices = NDArray[np.int32]

# Documents are numbered from 0. These stand for an empty field, and for a document that the papers lack.
MISSING, UNKNOWN = -2, -1

# The commonest spellings, which need no cleaning: a DOI, an OpenAlex URL, a word or a number.
_COMMON_ID = re.compile(
    r"(?:https://doi\.org/)?(10\.\d+/[\w./()-]*\w)|https://openalex\.org/(w\d+)|(\w{5,}|\d+)", re.ASCII
)
# Any URLs and labels ("doi:", "info:doi/") that stand before the "10.1234/" with which a DOI starts.
_DOI_PREFIX = (
    r"(?:(?:https?://[^\s|;,]*?|(?:dx\.|www\.)?doi\.org)/|(?:urn:|info:)?doi ?[:/ ] ?)*"
    r"(?=10\.[\d.]+(?:/|%2f))"
)
_DOI = re.compile(rf"{_DOI_PREFIX}(.*?)[./]?")
_BETWEEN_DOIS = re.compile(rf"(?<!doi)(?<!doi:)[;, ]+(?={_DOI_PREFIX})", re.IGNORECASE)
_OPENALEX = re.compile(r"(?:(?:https?://)?(?:api\.)?openalex\.org/(?:works/)?|openalex:)(w\d+)")
# OpenCitations gives a document several names, each with its scheme: "omid:br/1 doi:10.1/a".
_WITH_SCHEME = re.compile(r"([a-z][\w-]*):(?!//)\S+")
# Only these names identify it. It may share any other, such as its journal's issn, with other documents.
_OWN_SCHEMES = ("omid", "doi", "pmid", "pmcid", "openalex", "arxiv", "isbn", "mag", "wikidata", "jid")
_WITH_EXPONENT = re.compile(r"(?P<first>\d)(?:[.,](?P<rest>\d+))?e\+(?P<power>\d\d?)")
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+")
_MAY_BE_LIST = re.compile(r"[|;,\s\[{]|\)$")
# A list as Python, JSON, SQL or R writes it. R's empty list is character(0).
_BRACKETED_LIST = re.compile(r"\[(.*)\]|\{(.*)\}|(?:c|list)?\((.*)\)|character\(0\)")
_ASCII_HYPHENS = str.maketrans("‐‑‒–−", "-----")


def pad_for_absent(values: NDArray[Any], fill: Any) -> NDArray[Any]:
    """Append two entries to an array over documents, so that indexing with `MISSING` or `UNKNOWN` gives `fill`."""
    return np.append(values, np.full(2, fill, values.dtype))


class Documents:
    """Gives each document an index, and finds it again under any spelling of its identifier.

    Attributes
    ----------
    names
        Each document's identifier as it was first written.
    first_unknown
        The first identifier that `look_up` did not know.
    list_columns
        The names of the columns in which `look_up` has met lists.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.first_unknown = ""
        self.list_columns: set[str] = set()
        self._index_of: dict[str, int] = {}  # By every spelling met so far, in lower case.
        self._zero_padded: dict[str, int] = {}  # The document "007" is here under "7".

    def add(self, fields: Fields) -> Indices:
        """Return the document of each field, and give an index to each new one."""
        texts = fields.texts
        indices = self._look_up_exactly(texts)
        for row in np.flatnonzero(indices == UNKNOWN).tolist():
            ids = _checked_ids(texts[row], fields, row)
            index = self._first_known(ids)
            if index == UNKNOWN:
                index = len(self.names)
                self.names.append(ids[0] if ids[0] == texts[row] else clean_text(texts[row]))
                if ids[0].isdigit() and ids[0].startswith("0"):
                    number = ids[0].lstrip("0")  # If both "07" and "007" exist, "7" is neither.
                    self._zero_padded[number] = UNKNOWN if number in self._zero_padded else index
            for each in ids:
                self._index_of.setdefault(each, index)
            indices[row] = index
        return indices

    def look_up(self, fields: Fields) -> tuple[Indices, NDArray[np.intp]]:
        """Return all the documents that the fields name or list, in order, and how many each field has."""
        texts = fields.texts
        indices = self._look_up_exactly(texts)
        for row in np.flatnonzero(indices == UNKNOWN).tolist():
            indices[row] = self._look_up_one(texts[row], fields, row)
        unknown_rows = np.flatnonzero(indices == UNKNOWN).tolist()

        # A field such as 1,234 comes last, when others may have shown that commas separate identifiers.
        list_rows = [row for row in unknown_rows if _MAY_BE_LIST.search(texts[row])]
        list_rows.sort(key=lambda row: bool(_WITH_THOUSANDS.fullmatch(texts[row].strip())))
        lists = {row: self._look_up_list(texts[row], fields, row) for row in list_rows}
        for row in unknown_rows:
            if not self.first_unknown and UNKNOWN in (members := lists.get(row, [UNKNOWN])):
                items = _split_list(texts[row]) if len(members) > 1 else [texts[row]]
                self.first_unknown = clean_text(items[members.index(UNKNOWN)])

        counts = np.ones(len(texts), np.intp)
        for row, members in lists.items():
            counts[row] = len(members)
        indices, ends = indices.repeat(counts), counts.cumsum()
        for row, members in lists.items():
            indices[ends[row] - len(members) : ends[row]] = members
        return indices, counts

    def zero_padded_pairs(self) -> list[tuple[int, int]]:
        """Return the pairs of documents whose identifiers differ only by leading zeros, the longer first."""
        pairs = self._zero_padded.items()
        return [
            (index, self._index_of[number])
            for number, index in pairs
            if index >= 0 and number in self._index_of
        ]

    def first_list(self) -> str | None:
        """Return a supposed identifier that looks like a list of other documents, if there is one."""
        for name in filter(re.compile(r"[|;, ]").search, self.names):
            without_urls = re.sub(r"\b(url|wikipedia):\S+", "", name)  # These may hold commas.
            items = [_canonical_ids(item) or [] for item in _split_list(without_urls, "|;,")]
            has_known = any(self._first_known(ids) >= 0 for ids in items)
            has_doi_or_openalex = any(re.match(r"10\.\d+/|w\d+$", "".join(ids)) for ids in items)
            if len(items) > 1 and (has_known or has_doi_or_openalex or _BRACKETED_LIST.fullmatch(name)):
                return name
        return None

    def _look_up_exactly(self, texts: list[str]) -> Indices:
        """Find the spellings that have been met before. In a long list, that is nearly all."""
        return np.array([self._index_of.get(text.lower(), UNKNOWN) for text in texts], np.int32)

    def _first_known(self, ids: list[str]) -> int:
        for each in ids:
            if each in self._index_of:
                return self._index_of[each]
        return UNKNOWN if ids else MISSING

    def _look_up_one(self, text: str, fields: Fields, row: int) -> int:
        """Find one identifier in any spelling, and remember that spelling."""
        ids = _checked_ids(text, fields, row)
        index = self._first_known(ids)
        if index == UNKNOWN and ids[0].isdigit():
            number = ids[0].lstrip("0")
            index = self._index_of.get(number, self._zero_padded.get(number, UNKNOWN))
        if index >= 0:
            self._index_of[text.lower()] = index
        return index

    def _look_up_list(self, text: str, fields: Fields, row: int) -> list[int]:
        """Return the documents of a field that is not itself a known identifier."""
        items = _split_list(text)
        text = clean_text(text)
        if items == [text]:
            return [UNKNOWN]
        members = [self._look_up_one(item, fields, row) for item in items]
        if _WITH_THOUSANDS.fullmatch(text) and fields.name not in self.list_columns:
            as_number = self._look_up_one("".join(items), fields, row)
            if min(members) < 0:
                return [as_number]
            if as_number < 0:
                return members
            raise fields.error(
                row,
                f"{fields.name} {text} could be one identifier or a list. Save identifiers without thousands "
                "separators, and lists with |.",
            )
        # Commas and spaces alone do not make a list: "Smith, 2000" is one identifier.
        marked_as_list = re.search(r"[|;\])}]", text)
        any_known = any(member >= 0 for member in members)
        if not (marked_as_list or any_known or all(re.search(r"\d", item) for item in items)):
            return [UNKNOWN]
        self.list_columns.add(fields.name)
        return members


def _checked_ids(text: str, fields: Fields, row: int) -> list[str]:
    ids = _canonical_ids(text)
    if ids is None:
        problem = f"{fields.name} is {text}, an identifier that a spreadsheet has rounded."
        raise fields.error(row, f"{problem} Save that column as text.")
    return ids


def _canonical_ids(text: str) -> list[str] | None:
    """Return one document's identifiers, in lower case and without prefixes. An empty field has none.

    Return None for a number that has lost digits to an exponent, as 1.2E+11 has.
    """
    if common := _COMMON_ID.fullmatch(text.lower()):
        return [common[1] or common[2] or common[3]]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_ASCII_HYPHENS)
    name = clean_text(text).lower()
    is_spreadsheet_error = name.startswith("#") and name.endswith(("!", "?"))  # Such as #REF!
    if is_spreadsheet_error or (len(name) < 5 and is_missing(name)):
        return []
    if number := _WITH_EXPONENT.fullmatch(name):
        digits = number["first"] + (number["rest"] or "")
        length = int(number["power"]) + 1
        is_exact = len(digits) >= length and not digits[length:].strip("0")
        return [digits[:length]] if is_exact else None
    if name.endswith(".0") and name[:-2].isdigit():
        return [name[:-2]]
    if _names_one_document(name):
        return [_without_prefix(each) for each in name.split() if each.partition(":")[0] in _OWN_SCHEMES]
    return [_without_prefix(name)]


def _without_prefix(name: str) -> str:
    if match := _DOI.fullmatch(name) or _OPENALEX.fullmatch(name):
        return urllib.parse.unquote(match[1]).lower()
    return name


def _names_one_document(text: str) -> bool:
    """Return whether text is several names of one document, as in "omid:br/1 doi:10.1/a", and not a list."""
    if " " not in text or "; " in text or "|" in text:
        return False
    schemes = [match and match[1] for match in map(_WITH_SCHEME.fullmatch, text.split())]
    has_own_name = any(scheme in _OWN_SCHEMES for scheme in schemes)
    return all(schemes) and has_own_name and len(set(schemes)) > 1 and schemes.count("omid") < 2


def _split_list(text: str, separators: str = "|;\n, ") -> list[str]:
    """Split a list of identifiers at the first of `separators` that it holds."""
    if bracketed := _BRACKETED_LIST.fullmatch(clean_text(text)):
        text = "".join(filter(None, bracketed.groups()))
        if quoted := re.findall(r'"([^"]*)"|\'([^\']*)\'', text):
            return [double or single for double, single in quoted]
    items: list[str] = []
    if re.search(r"10\.[\d.]+/", text):
        # A DOI may itself hold a comma or a semicolon, so those separate only if another DOI follows.
        for part in map(clean_text, re.split(r"\||\n|;(?=\s|$)", text)):
            items += [part] if _names_one_document(part.lower()) else _BETWEEN_DOIS.split(part)
    elif _names_one_document(clean_text(text).lower()):
        items = [text]
    else:
        items = text.split(next((each for each in separators if each in text.strip()), "|"))
    return [item for item in map(clean_text, items) if item]
