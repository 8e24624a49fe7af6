"""``python -m benchmarks [GROUP ...]``."""

import argparse

from . import automaton, commands, fitting, meanfield, scale

GROUPS = {
    "automaton": automaton.rows,
    "meanfield": meanfield.rows,
    "commands": commands.rows,
    "fitting": fitting.rows,
    "scale": scale.rows,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; all but scale unless given")
    chosen = parser.parse_args().groups or [name for name in GROUPS if name != "scale"]
    if not set(chosen) <= set(GROUPS):
        parser.error(f"choose from {', '.join(GROUPS)}")
    for name in chosen:
        for row in GROUPS[name]():
            print(row, flush=True)
