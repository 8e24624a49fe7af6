"""``python -m sweeps``."""

import sys

from innovcore._support.console import as_program

from ._cli.sweep_command import main

if __name__ == "__main__":
    sys.exit(as_program(main))
