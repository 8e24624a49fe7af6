"""``python -m analysis``. Each command imports what it needs only when it runs, so that --help is quick."""

import argparse
import sys

from innovcore._support.checks import InputError
from innovcore._support.console import show

from .._report.figure_names import FIGURES
from .fit_options import parse_fit_options


def main(argv: list[str] | None = None, prog: str = "python -m analysis") -> int:
    """Run a command, and return its exit code.

    That is 0 on success, 1 for a damaged store or a group that cannot be fitted, 2 for bad input, and 130 after
    Ctrl-C.
    """
    argv = sys.argv[1:] if argv is None else argv
    try:
        if argv[:1] == ["fit"]:
            options = parse_fit_options(argv[1:], prog)
            from .fit_command import run_fit

            return run_fit(options)
        options = _build_parser(prog).parse_args(argv)
        return {"status": _run_status, "report": _run_report, "export": _run_export}[options.command](options)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def _run_status(options: argparse.Namespace) -> int:
    from .._store.status import status_lines

    lines, intact = status_lines(options.store, verify=not options.quick)
    show("\n".join(lines))
    return 0 if intact else 1


def _run_report(options: argparse.Namespace) -> int:
    from .._report.reporting import report

    result = report(options.store, figure=options.figure, out=options.out)
    show(result.summary)
    show("Results:", ", ".join(map(str, result.files)))
    return 0


def _run_export(options: argparse.Namespace) -> int:
    from .._export.exporting import export

    show("Wrote", export(options.store, options.file))
    return 0


def _build_parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog, description="Estimates and figures from sweep stores, and fits to data."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    status = commands.add_parser("status", help="show a sweep's progress, its failures and any damage")
    status.add_argument("--quick", action="store_true", help="do not read the data to look for damage")
    report = commands.add_parser("report", help="draw a store's figure and table again")
    report.add_argument("--figure", choices=FIGURES, help="the figure to draw, in place of the recorded one")
    report.add_argument(
        "--out", metavar="STEM", help="write STEM.png and so on, or into FOLDER/ (default: beside the store)"
    )
    export = commands.add_parser("export", help="write a store as one file, or as a table of its runs")
    status.add_argument("store", metavar="STORE", help="the .zarr folder of a sweep, or its .zip")
    for command in (report, export):
        command.add_argument("store", metavar="STORE", help="the .zarr folder of a sweep, or its .zip or .nc")
    export.add_argument(
        "file",
        metavar="FILE",
        help="a .zip or .nc for the whole store, or a .csv or .parquet for a row for each run. It is replaced",
    )
    commands.add_parser("fit", help="fit the model to data (see fit --help)")
    return parser
