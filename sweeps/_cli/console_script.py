"""The console script ``idea-engines``. Unlike ``python -m``, it imports nothing from the working folder unasked."""

import argparse
import sys

from innovcore._support.console import as_program

_COMMANDS = {
    "sweep": "run, resume or extend a sweep",
    "status": "count a store's runs, and list failures and damage",
    "report": "draw a store's figure and table again",
    "export": "write a store as one file, or as a table of its runs",
    "fit": "fit the model to data",
}


def script() -> int:
    """Hand the arguments to the command that the first one names, and return its exit code."""
    return as_program(lambda: _run(sys.argv[1:]))


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="idea-engines",
        description="Sweeps and fits of the innovation and obsolescence model.",
        epilog="Each command has its own --help.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, job in _COMMANDS.items():
        commands.add_parser(name, help=job, add_help=False)
    if parser.parse_args(argv[:1] or ["--help"]).command == "sweep":
        from .sweep_command import main as sweep

        return sweep(argv[1:], script=True)
    from analysis._cli.commands import main

    return main(argv, parser.prog)
