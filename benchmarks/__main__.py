"""``python -m benchmarks [GROUP ...]``."""

import argparse

from . import automaton, calls, commands, fitting, graphs, large, meanfield, scale, store

GROUPS = {
    "automaton": automaton.rows,
    "graphs": graphs.rows,
    "meanfield": meanfield.rows,
    "commands": commands.rows,
    "calls": calls.rows,
    "fitting": fitting.rows,
    "store": store.rows,
    "large": large.rows,
    "scale": scale.rows,
}
SLOW = ("large", "scale")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; the last two only if given")
    chosen = parser.parse_args().groups or [name for name in GROUPS if name not in SLOW]
    if not set(chosen) <= set(GROUPS):
        parser.error(f"choose from {', '.join(GROUPS)}")
    for name in chosen:
        for row in GROUPS[name]():
            print(row, flush=True)
