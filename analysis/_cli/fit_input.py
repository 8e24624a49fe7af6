"""Choose the reader that suits the fit command's file and options, and call it."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import xarray as xr

from innovcore._support import InputError

from .. import _data
from .fit_options import FIT_OPTIONS, READER_OPTIONS

_READERS: dict[str, Callable[..., xr.DataArray]] = {
    "curve": _data.read_curve,
    "firms": _data.firm_histogram,
    "citations": _data.citation_curves,
    "tree": _data.tree_curve,
    "generations": _data.mutations_by_generation,
}
_REQUIRED_OPTION = {"firms": "value", "citations": "cohort"}
# The options that show which kind of file is meant, in the order in which they are consulted.
_TELLTALE_OPTIONS = {
    "firms": ("value", "bins", "limits"),
    "citations": ("cohort", "papers", "citing", "cited"),
    "generations": ("pattern",),
    "curve": ("x", "y"),
    "tree": ("sequence_length", "tree"),
}
_CITATION_COLUMNS = re.compile(
    rb'"(publication_year|referenced_works|citing)"\s*:|citing(_doi)?,cited|FromNodeId'
)
_TREE_SUFFIXES = {".nwk", ".newick", ".nh", ".nhx", ".tre", ".tree", ".trees", ".treefile", ".nex", ".nexus"}
# After any code fence: Nexus, Auspice's JSON, or Newick, which starts as "[&R]", "((" or "(a:1,".
_TREE_START = re.compile(rb"\s*(```\w*\s*)?(#NEXUS|\{|\[&|\(\s*\(|\([^()\n]*:\s*[\d.]+\s*,)", re.IGNORECASE)


def given_options(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that the user gave."""
    values = {name: getattr(options, name) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def refuse_options(options: Namespace, names: Iterable[str], mode: str) -> None:
    """Raise if one of the named options was given, since it would have no effect in this `mode`."""
    if given := given_options(options, names):
        raise InputError(f"--{min(given).replace('_', '-')} does not apply to {mode}. See fit --help.")


def read_input(options: Namespace) -> tuple[str, xr.DataArray]:
    """Return the kind of the file, and its curve or curves."""
    kind = options.kind or _guess_kind(options)
    mode = f"--kind {kind}"
    all_reader_options = {name for names in READER_OPTIONS.values() for name in names}
    refuse_options(options, all_reader_options - set(READER_OPTIONS[kind]), mode)
    if kind == "generations":
        refuse_options(options, [*FIT_OPTIONS, "sweep"], mode)
    arguments = given_options(options, [*READER_OPTIONS[kind], "encoding"])
    if kind in _REQUIRED_OPTION and _REQUIRED_OPTION[kind] not in arguments:
        raise InputError(f"{mode} needs --{_REQUIRED_OPTION[kind]}. See fit --help.")
    if kind == "tree":
        refuse_options(options, ["sigma"], mode)
    elif kind == "curve" and options.sigma is not None:
        arguments["sigma"] = "sigma" if options.sigma is True else options.sigma
    elif options.sigma is not None and options.sigma is not True:
        raise InputError(f"{mode} works out its own standard errors. Give --sigma without a column.")
    return kind, _READERS[kind](options.file, **arguments)


def _guess_kind(options: Namespace) -> str:
    """Guess from the options, or else from the file's first bytes and its name."""
    for kind, names in _TELLTALE_OPTIONS.items():
        if given_options(options, names):
            return kind
    with _data.open_bytes(_data.existing_path(options.file)) as stream:
        # Without zeros and a byte-order mark, UTF-16 looks like ASCII.
        start = stream.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if _CITATION_COLUMNS.search(start):
        return "citations"
    suffix = _data.uncompressed_name(options.file).suffix.lower()
    return "tree" if suffix in _TREE_SUFFIXES or _TREE_START.match(start) else "curve"
