"""Runs sweeps in forked processes that SIGKILL themselves just before their n-th change to the disk.

Each line of input is a JSON list of n and the overrides. Each line of output is the exit code, which for
a sweep that ends is the number of its changes.
"""

import itertools
import json
import os
import signal
import sys

from innovcore import Params, simulate
from sweeps.__main__ import main
from sweeps._engine import session  # noqa: F401  Imported once, for all the children.


def die_at(moment):
    changes = itertools.count()

    def hook(event, arguments):
        changing = event in ("os.rename", "os.link") or (
            event == "open" and str(arguments[0]).endswith(".partial")
        )
        if changing and next(changes) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    return changes


simulate(Params(G=1, r=1, r_d=1, r_o=1, I=1), 1)
for line in sys.stdin:
    moment, overrides = json.loads(line)
    if not (child := os.fork()):
        sys.stdout = sys.stderr
        changes = die_at(moment)
        os._exit(0 if main(overrides) else next(changes))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
