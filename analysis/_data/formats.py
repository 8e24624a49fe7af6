"""What a file's first bytes say that it is, and what to do with a format that we do not read."""

import re
from pathlib import Path

from innovcore._support import InputError

from .packing import open_bytes

_READ = {
    "xlsx": rb"PK\x03\x04",
    "Parquet": rb"PAR1\x15",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
}
_AS_CSV = "Save the table as CSV or xlsx."
_FOREIGN = {
    rb"RD[ABX][23]\n": (
        "an R data file (.rda)",
        'In R, load() it and export the table with write.csv(NAME, "table.csv", row.names = FALSE).',
    ),
    rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n": (
        "an R data file (.rds)",
        'In R, export it with write.csv(readRDS("FILE"), "table.csv", row.names = FALSE).',
    ),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel file", "Save it as plain xlsx or as CSV."),
    rb"PK.{28}mimetypeapplication/vnd\.oasis": ("an OpenDocument file", _AS_CSV),
    rb"\$FL[23]@": ("an SPSS file", _AS_CSV),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _AS_CSV),
    rb"ARROW1\0|FEA1.{0,8}\0": ("a Feather file", "Save the table as Parquet or CSV."),
    rb"\x89HDF|MATLAB \d\.\d MAT": ("an HDF5 or MATLAB file", _AS_CSV),
    rb"%PDF-": ("a PDF document", _AS_CSV),
    rb".{257}ustar {0,2}\0|7z\xbc\xaf|Rar!\x1a": (
        "a tar, 7z or rar archive",
        "Unpack the file that you need.",
    ),
    rb"(?i)\s*<(!doctype html|html)": ("a web page", "Download the data file itself."),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with git lfs pull."),
}
_AS_PAIRS = (
    "Export a CSV table with the columns citing and cited, one pair of DOIs a row, and one with doi and year for "
    "papers. Or download the same DOIs from OpenAlex, whose JSON is read as it is."
)
# Some of these are tables too, and may well serve as the papers.
_RECORDS = {
    r"\A(FN (Clarivate|Thomson|ISI)|PT [A-Z]\n|PT\tAU\t|.*UT \(Unique (WOS )?ID\))": "Web of Science records",
    r"\A(Scopus\s+EXPORT DATE|.*Source title.*\bEID\b)|^DB  - Scopus|source ?= ?\{Scopus\}": "Scopus records",
    r"^TY  - \w+$|^@\w+\{.*,$": "RIS or BibTeX records",
}


def format_of(path: Path) -> str:
    """Return "xlsx", "Parquet", "Stata" or "text". Refuse a format that is known, and none of these."""
    with open_bytes(path) as stream:
        start = stream.read(512)
    for mark, (name, fix) in _FOREIGN.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{path} is {name}, which cannot be read. {fix}")
    return next((name for name, mark in _READ.items() if re.match(mark, start)), "text")


def refuse_records(path: Path, head: str) -> None:
    """Raise if a text starts as the export of a bibliographic database does."""
    for mark, name in _RECORDS.items():
        if re.search(mark, head[:20_000].lstrip(), re.MULTILINE):
            raise InputError(
                f"{path} holds {name}, whose references are text and not identifiers. {_AS_PAIRS}"
            )
