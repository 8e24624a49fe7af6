"""From the command's options to a curve."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import xarray as xr

from innovcore._support import InputError

from ..._data import (
    citation_curves,
    existing,
    firm_histogram,
    mutations_by_generation,
    open_bytes,
    plain_name,
    read_curve,
    tree_curve,
)
from .arguments import FITTING, READING

_READERS: dict[str, Callable[..., xr.DataArray]] = {
    "curve": read_curve,
    "firms": firm_histogram,
    "citations": citation_curves,
    "tree": tree_curve,
    "generations": mutations_by_generation,
}
_NEEDED = {"firms": "value", "citations": "cohort"}
_TREE_SUFFIXES = {".nwk", ".newick", ".nh", ".nhx", ".tre", ".tree", ".trees", ".treefile", ".nex", ".nexus"}
_CITATIONS_START = re.compile(
    rb'"(publication_year|referenced_works|citing)"\s*:|citing(_doi)?,cited|FromNodeId'
)
_TREE_START = re.compile(rb"\s*(```\w*\s*)?(#NEXUS|\{|\[&|\(\s*\(|\([^()\n]*:\s*[\d.]+\s*,)", re.IGNORECASE)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that were given."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def refuse(arguments: Namespace, names: Iterable[str], what: str) -> None:
    """Raise if one of the named options was given, since it would have no effect."""
    for name in given(arguments, sorted(names)):
        raise InputError(f"--{name.replace('_', '-')} does not apply to {what}. See fit --help.")


def read(arguments: Namespace) -> tuple[str, xr.DataArray]:
    """Return the kind of the file, and its curve or curves."""
    kind = arguments.kind or _kind(arguments)
    others = {name for names in READING.values() for name in names} - set(READING[kind])
    refuse(arguments, others, f"--kind {kind}")
    if kind == "generations":
        refuse(arguments, [*FITTING, "sweep"], f"--kind {kind}")
    if kind in _NEEDED and not given(arguments, [_NEEDED[kind]]):
        raise InputError(f"--kind {kind} needs --{_NEEDED[kind]}. See fit --help.")
    options = given(arguments, [*READING[kind], "encoding"])
    if kind == "curve" and arguments.sigma is not None:
        options["sigma"] = "sigma" if arguments.sigma is True else arguments.sigma
    elif kind == "tree":
        refuse(arguments, ["sigma"], "--kind tree")
    elif not (arguments.sigma is None or arguments.sigma is True):
        raise InputError(f"--kind {kind} works out its own standard errors. Give --sigma without a column.")
    return kind, _READERS[kind](arguments.file, **options)


def _kind(arguments: Namespace) -> str:
    for kind, names in {
        "firms": ("value", "bins", "limits"),
        "citations": ("cohort", "papers", "citing", "cited"),
        "generations": ("pattern",),
        "curve": ("x", "y"),
        "tree": READING["tree"],
    }.items():
        if given(arguments, names):
            return kind
    with open_bytes(existing(arguments.file)) as stream:
        start = stream.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if _CITATIONS_START.search(start):
        return "citations"
    suffix = plain_name(arguments.file).suffix.lower()
    return "tree" if suffix in _TREE_SUFFIXES or _TREE_START.match(start) else "curve"
