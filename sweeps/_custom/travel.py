"""Sending a solver to workers."""

import contextlib
import functools
import pickle
import socket
import sys
from typing import Any

import cloudpickle

from innovcore._support import InputError

from .._common import SweepError, one_line
from .._contract import Solver
from .source import Walk, is_installed, source_digest


class Portable:
    """A solver in a form that plain pickle can carry, and that a worker opens only once it runs the task.

    The user's own modules travel whole. So a worker needs no copy of them, and runs the code that the driver
    had even if the file is edited while jobs wait. An installed package is imported, and checked against
    `source`.
    """

    def __init__(self, solver: Solver, name: str, source: str | None) -> None:
        self._solver: Solver | None = solver
        self._name, self._source = name, source
        self._packed: tuple[bytes, str | None] | None = None

    def open(self) -> Solver:
        if self._solver is None:
            assert self._packed is not None
            return _unpacked(self._name, *self._packed)
        return self._solver

    def __getstate__(self) -> dict[str, Any]:
        if self._packed is None:
            self._packed = self._pack(self.open())
        return vars(self) | {"_solver": None}

    def _pack(self, solver: Solver) -> tuple[bytes, str | None]:
        """Return the pickle, and the digest to check if part of the code stays behind."""
        reached = (Walk(solver).modules & sys.modules.keys()) - {"__main__"} if self._source else set()
        loose = {name for name in reached if not is_installed(name)}
        with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
            for name in loose - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return cloudpickle.dumps(solver), None if loose == reached else self._source
        try:  # A module holds something that cannot travel, such as a lock. Workers may be able to import it.
            return cloudpickle.dumps(solver), self._source
        except Exception as error:
            raise InputError(
                f"The solver {self._name} cannot be sent to workers ({one_line(error)}). Make that object "
                "inside the solver, or use cluster=serial."
            ) from error


@functools.lru_cache(maxsize=4)
def _unpacked(name: str, packed: bytes, source: str | None) -> Solver:
    worker = f"A worker on {socket.gethostname()}"
    try:
        solver: Solver = pickle.loads(packed)
    except Exception as error:
        raise SweepError(
            f"{worker} cannot import the solver {name} ({one_line(error)}). Install it, and what it imports, "
            "wherever workers run."
        ) from None
    if source is not None and source_digest(solver) != source:
        raise SweepError(
            f"{worker} has another version of the solver {name}. Install the same everywhere, and restart the workers."
        )
    return solver
