"""``python -m analysis``."""

import sys

from innovcore._support.console import as_program

from ._cli.commands import main

if __name__ == "__main__":
    sys.exit(as_program(main))
