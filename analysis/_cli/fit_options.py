"""The options of the fit command. This module imports nothing heavy, so that --help is quick."""

import argparse
import re
from typing import Any

_EPILOG = """\
examples:
  %(prog)s --example
  %(prog)s curve.csv --x age --y rate --orientation reversed --window 10 --horizon 40
  %(prog)s firms.xlsx --value 'wages / output' --group sector --missing -9 -8
  %(prog)s firms.csv --value cost --sigma --fixed r_d_over_r=1
  %(prog)s tree.nwk
  %(prog)s history.csv --sweep results/fit_automaton.zarr
  %(prog)s citations.csv --papers papers.csv --cohort 1995 2003 --classes 1 5 10

A column is a name, or a number from 1.
"""

_TABLE_OPTIONS = ("missing", "sheet", "decimal")
_CITATION_OPTIONS = ("papers", "cohort", "classes", "normalisation", "max_age", "class_age")
_CITATION_COLUMNS = ("citing", "cited", "citing_year", "cited_year", "id", "year", "references")
_TREE_OPTIONS = ("sequence_length", "tree")
# For each kind of file, the options that go to its reader.
READER_OPTIONS = {
    "curve": ("x", "y", "group", *_TABLE_OPTIONS),
    "firms": ("value", "group", "bins", "limits", "outliers", *_TABLE_OPTIONS),
    "citations": (*_CITATION_OPTIONS, *_CITATION_COLUMNS, *_TABLE_OPTIONS),
    "tree": _TREE_OPTIONS,
    "generations": ("pattern", *_TREE_OPTIONS),
    "history": ("x", "y", "group", *_TABLE_OPTIONS),
}
FIT_OPTIONS = ("orientation", "loss", "offset", "horizon", "window", "Q", "level", "fixed", "sigma")
# argparse takes -9 and -0.5 for values, but -9,-8 and -1e3 for options, unless a space goes before them.
_NEGATIVE_VALUE = re.compile(r"-[\d.]+[,;e]|-\d+\.$|-inf", re.IGNORECASE)


def parse_fit_options(argv: list[str], prog: str) -> argparse.Namespace:
    """Return the command's options. One that was not given is None, so that the function's own default applies."""
    parser = _build_parser(prog)
    options = parser.parse_args([f" {word}" if _NEGATIVE_VALUE.match(word) else word for word in argv])
    if options.example == (options.file is not None):
        parser.error("give either a FILE or --example")
    if options.window is not None:
        if len(options.window) > 2:
            parser.error("--window takes LAST, or FIRST LAST")
        options.window = tuple(options.window) if len(options.window) == 2 else options.window[0]
    if options.fixed is not None:
        options.fixed = _parse_fixed(parser, options.fixed)
    if options.missing is not None:
        options.missing = _parse_codes(parser, options.missing)
    return options


def _build_parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"{prog} fit",
        usage="%(prog)s (FILE | --example) [options]",
        description="Fit the model's steady-state profile to data, and find the distance to runaway innovation.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add: Any = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a table (text, xlsx, Stata, Parquet, JSON) or a tree; may be compressed",
    )
    add("--example", action="store_true", help="fit the curves of the paper's data figure")
    add(
        "--kind",
        choices=list(READER_OPTIONS),
        help="what FILE holds (default: from its content and the options)",
    )
    add("--out", metavar="STEM", help="write STEM.csv, STEM.png and so on (default: results/NAME_fit)")
    add("--curve-only", action="store_true", help="write the curve to STEM_curve.csv, and do not fit")

    add = parser.add_argument_group("the fit").add_argument
    add(
        "--orientation",
        choices=["forward", "mirrored", "reversed", "auto"],
        help="forward: the front is at the first point; mirrored: at the last; reversed: x is an age "
        "(default: what suits the kind of file, else auto)",
    )
    add("--loss", choices=["linear", "log"], help="default: log if the orientation is reversed, else linear")
    add("--offset", type=float, metavar="SITES", help="for a reversed fit: 1 for patents, else 0")
    add("--horizon", type=float, metavar="X", help="a position that the lattice must reach")
    add(
        "--window", type=float, nargs="+", metavar="X", help="[FIRST] LAST to fit; later points are predicted"
    )
    add("--Q", type=float, help="the branching ratio (default: a tree's own, else 2)")
    add("--level", type=float, help="the interval's confidence level (default: 0.95)")
    add(
        "--fixed",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="known values of any of r_o_over_r, r_d_over_r, L, a, b and delta",
    )
    add(
        "--sigma",
        type=_column,
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="weight points by their standard errors; a ready curve has them in COLUMN (default: sigma)",
    )

    add = parser.add_argument_group("a stored sweep").add_argument
    add(
        "--sweep",
        metavar="STORE",
        help="also infer the rates from this sweep of the automaton, or rank the cells of one of the mean field. "
        "For the automaton, FILE may be a history: a table of L, N or n0 against time",
    )
    add("--averaged", action="store_true", help="the curve is the mean of many lattices")
    add("--time-scale", type=float, metavar="F", help="the sweep's units of time in one of a history's")

    add = parser.add_argument_group("tables, and a ready curve").add_argument
    add("--x", type=_column, metavar="COLUMN", help="the positions")
    add("--y", type=_column, metavar="COLUMN", help="the values")
    add("--group", type=_column, metavar="COLUMN", help="fit one curve for each value of this column")
    add(
        "--missing",
        nargs="+",
        action="extend",
        metavar="CODE",
        help="numbers or words that stand for no value, such as -9 -8 refused",
    )
    add("--sheet", help="the sheet of a workbook")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where the file leaves it in doubt")
    add("--encoding", help="such as cp1251, where the file leaves it in doubt")

    add = parser.add_argument_group("firms").add_argument
    add(
        "--value",
        type=_column,
        metavar="COLUMN",
        help="a column, or a formula such as '(sales - profit) / sales'",
    )
    add("--bins", type=int, metavar="N", help="default: 20")
    add("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the values to count")
    add("--outliers", choices=["exclude", "keep"], help="without limits (default: exclude, and list them)")

    add = parser.add_argument_group("trees").add_argument
    add("--sequence-length", type=float, metavar="SITES", help="needed if branch lengths are per site")
    add("--tree", type=_position, metavar="N", help="which of several trees, from 1")
    add("--pattern", metavar="REGEX", help="for --kind generations: finds the generation in a tip's label")

    add = parser.add_argument_group("citations").add_argument
    add("--cohort", type=int, nargs="+", metavar="YEAR", help="FIRST [LAST] year of the cited documents")
    add("--papers", metavar="FILE", help="a table of documents and their years, unless FILE holds the years")
    add("--classes", type=int, nargs="+", metavar="N", help="the least total citations of each class")
    add("--normalisation", choices=["references", "filings", "none"], help="default: references")
    add(
        "--max-age", type=int, metavar="YEARS", help="default: the last age at which the whole cohort is seen"
    )
    add("--class-age", type=int, metavar="YEARS", help="only citations up to this age decide a class")
    for name in ("citing", "cited", "citing-year", "cited-year"):
        add(f"--{name}", type=_column, metavar="COLUMN", help=f"in FILE (default: {name.replace('-', '_')})")
    add("--id", type=_column, metavar="COLUMN", help="in the papers (default: id, doi, paper or patent)")
    add(
        "--year",
        type=_column,
        metavar="COLUMN",
        help="in the papers (default: year, publication_year or a date)",
    )
    add("--references", type=_column, metavar="COLUMN", help="in the papers (default: count those in FILE)")
    return parser


def _parse_fixed(parser: argparse.ArgumentParser, words: list[str]) -> dict[str, float]:
    values = {}
    for word in ",".join(words).split(","):
        name, _, value = (part.strip() for part in word.partition("="))
        if name in values:
            parser.error(f"--fixed gives {name} twice")
        try:
            values[name] = float(value)
        except ValueError:
            parser.error(f"--fixed takes NAME=VALUE, such as r_d_over_r=1, not {word}")
    return values


def _parse_codes(parser: argparse.ArgumentParser, words: list[str]) -> list[str]:
    """Split lists such as -9,-8 and [98,99]. A phrase without digits stays whole."""
    codes: list[str] = []
    for word in map(str.strip, words):
        if re.fullmatch(r"[-−]\d+,\d+", word):
            parser.error(f"--missing {word} could be one code or two. Use a decimal point, or a space")
        codes += re.split(r"[][;,]| (?=-\d)", word) if re.search(r"\d", word) else [word]
    return [code.strip() for code in codes if code.strip()]


def _column(text: str) -> str | int:
    """Return a column's name, or its position from 0. A number of three digits or more is a name."""
    return _position(text) if text.isascii() and text.isdigit() and len(text) < 3 else text


def _position(text: str) -> int:
    """Turn a position from 1 into one from 0."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"count from 1, not {text}")
    return int(text) - 1
