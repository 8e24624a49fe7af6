"""``python -m analysis``."""

import argparse
import sys

from innovcore._support import InputError, show

from .._report import FIGURES


def main(argv: list[str] | None = None, prog: str = "python -m analysis") -> int:
    """Return 0 on success, 1 for a damaged store, 2 for bad input, 130 if interrupted."""
    argv = sys.argv[1:] if argv is None else argv
    try:
        if argv[:1] == ["fit"]:
            from .fit import main as fit

            return fit(argv[1:], prog)
        arguments = _parser(prog).parse_args(argv)
        if arguments.command == "status":
            from .._store import status_lines

            lines, intact = status_lines(arguments.store, verify=not arguments.quick)
            show("\n".join(lines))
            return 0 if intact else 1
        from .._report import report

        made = report(arguments.store, figure=arguments.figure, out=arguments.out)
        show(made.summary)
        show("Results:", ", ".join(map(str, made.files)))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog, description="Estimates and figures from sweep stores, and fits to data."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    status = commands.add_parser("status", help="count a store's cells, and list failures and damage")
    status.add_argument("--quick", action="store_true", help="do not read the data to look for damage")
    report = commands.add_parser("report", help="draw a store's figure and table again")
    report.add_argument("--figure", choices=FIGURES, help="the figure to draw, in place of the recorded one")
    report.add_argument(
        "--out", metavar="STEM", help="write STEM.png and so on, or into FOLDER/ (default: beside the store)"
    )
    for command in (status, report):
        command.add_argument("store", metavar="STORE", help="the .zarr folder of a sweep")
    commands.add_parser("fit", help="fit the model to data (see fit --help)")
    return parser
