"""Sending a solver to workers.

The user's own files and notebook are pickled by value. So a worker needs no copy of them, and it runs the
code that the driver had, even if a file is edited while jobs wait. Installed packages are pickled by name:
the worker imports them, and then checks that the solver still has the driver's digest.
"""

import contextlib
import functools
import pickle
import socket
import sys
import threading
from dataclasses import dataclass
from typing import Any

import cloudpickle

from innovcore._support.checks import InputError

from .._common.messages import SweepError, one_line
from .._contract.solver import Solver
from .digest import SolverDescription, is_installed, source_digest

_LOADING = threading.RLock()


class PicklableSolver:
    """A solver that plain pickle can carry. A worker unpickles the solver itself only in `load`.

    That delay lets it explain a missing package, where Dask would only let the worker die.
    `source` is the digest of a user's solver, and None for ours.
    """

    def __init__(self, solver: Solver, name: str, source: str | None) -> None:
        self.is_copy = False  # True once it has been sent to a worker.
        self._name = name
        self._source = source
        self._loaded: _LoadedSolver | None = _LoadedSolver(solver)
        self._pickled: tuple[bytes, str | None] | None = None

    def load(self) -> Solver:
        """Return the solver. All tasks in one process get the same object."""
        return self._in_this_process().solver

    def warm_up_once(self) -> None:
        """Call the solver's `warm_up`, unless this process has. If it fails, the runs will show why."""
        with _LOADING:
            loaded = self._in_this_process()
            if not loaded.is_warm:
                loaded.is_warm = True
                with contextlib.suppress(Exception):
                    loaded.solver.warm_up()

    def __getstate__(self) -> dict[str, Any]:
        if self._pickled is None:
            self._pickled = self._pickle(self.load())
        return vars(self) | {"_loaded": None, "is_copy": True}

    def _in_this_process(self) -> "_LoadedSolver":
        if self._loaded is None:
            assert self._pickled is not None
            with _LOADING:
                self._loaded = _unpickle(self._name, *self._pickled)
        return self._loaded

    def _pickle(self, solver: Solver) -> tuple[bytes, str | None]:
        """Return the pickle, and the digest that a worker must check if it imports some of the code itself."""
        modules = SolverDescription(solver).modules if self._source else set()
        modules = (modules & sys.modules.keys()) - {"__main__"}  # cloudpickle always copies from __main__.
        by_value = {name for name in modules if not is_installed(name)}
        with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
            for name in by_value - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return cloudpickle.dumps(solver), None if by_value == modules else self._source
        # A module holds something that cannot be pickled, such as a lock. Workers may be able to import it.
        try:
            return cloudpickle.dumps(solver), self._source
        except Exception as error:
            raise InputError(
                f"The solver {self._name} cannot be sent to workers ({one_line(error)}). Make that object "
                "inside the solver, or use cluster=serial."
            ) from error


@dataclass
class _LoadedSolver:
    solver: Solver
    is_warm: bool = False


@functools.lru_cache(maxsize=4)
def _unpickle(name: str, pickled: bytes, source: str | None) -> _LoadedSolver:
    worker = f"A worker on {socket.gethostname()}"
    try:
        solver: Solver = pickle.loads(pickled)
    except Exception as error:
        raise SweepError(
            f"{worker} cannot import the solver {name} ({one_line(error)}). Install it, and what it imports, "
            "wherever workers run."
        ) from None
    if source is not None and source_digest(solver) != source:
        raise SweepError(
            f"{worker} has another version of the solver {name}. Install the same everywhere, and restart "
            "the workers."
        )
    return _LoadedSolver(solver)
