"""Loading the engines' kernels before any run needs them. Those not yet cached compile side by side."""

import contextlib
import subprocess
import sys
from collections.abc import Collection

from numba.core import event

from .._model import Params
from .simulation import simulate

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import load_engines; load_engines(sys.argv[1:2])"


def load_engines(engines: Collection[str]) -> None:
    """Run each engine for an instant."""
    first, *others = sorted({*engines, "exact", "leap"} - {"auto"} if "auto" in engines else set(engines))
    with (
        contextlib.ExitStack() as helpers,
        event.install_listener("numba:compile", _Helpers(others, helpers)),
    ):
        _run(first)
    for engine in others:
        _run(engine)


def _run(engine: str) -> None:
    simulate(Params(G=1, r=1, r_d=1, r_o=1, I=1), 1e-3, engine=engine, seed=0, warn=False)


class _Helpers(event.Listener):
    """Once the cache has missed, other processes fill it for the other engines. `waiting` waits for them."""

    def __init__(self, engines: list[str], waiting: contextlib.ExitStack) -> None:
        self.engines, self.waiting = list(engines), waiting

    def on_start(self, event: event.Event) -> None:
        while self.engines:
            command = [sys.executable, "-c", _PROGRAM, self.engines.pop(), *map(str, sys.path)]
            with contextlib.suppress(OSError):  # Then this process compiles it afterwards.
                self.waiting.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    def on_end(self, event: event.Event) -> None:
        return
