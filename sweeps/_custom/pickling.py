"""Sending a solver to workers.

The user's own files and notebook are pickled by value. So a worker needs no copy of them, and it runs the
code that the driver had, even if a file is edited while jobs wait. Installed packages are pickled by name:
the worker imports them, and then checks that it has the same code as the driver.
"""

import contextlib
import functools
import inspect
import io
import linecache
import pickle
import socket
import sys
import threading
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle

from innovcore._support.checks import InputError

from .._common.messages import SourceLines, SweepError, one_line
from .._contract.solver import Solver
from .digest import SolverCode, is_installed, source_digest
from .stale_code import fingerprints

_LOADING = threading.RLock()
_CACHED_FUNCTION = type(functools.cache(len))


class _Pickled(NamedTuple):
    """A pickled solver, and what a worker must find in it: its digest, and the `fingerprints` of its parts."""

    content: bytes
    source: str | None = None
    parts: frozenset[str] = frozenset()


class PicklableSolver:
    """A solver that plain pickle can carry. A worker unpickles the solver itself only in `load`.

    That delay lets it explain a missing package, where Dask would only let the worker die.
    `source` is the digest of a user's solver, and None for ours. `source_lines` are for the tracebacks of failed
    runs, since a worker cannot read a notebook's cells.
    """

    def __init__(self, solver: Solver, name: str, source: str | None) -> None:
        self.is_copy = False  # True once it has been sent to a worker.
        self.is_users = source is not None
        self.source_lines: SourceLines = {}
        self._name = name
        self._source = source
        self._loaded: _LoadedSolver | None = _LoadedSolver(solver)
        self._pickled: _Pickled | None = None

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
                self._loaded = _unpickle(self._name, self._pickled)
        return self._loaded

    def _pickle(self, solver: Solver) -> _Pickled:
        if self._source is None:
            return _Pickled(cloudpickle.dumps(solver))
        code = SolverCode(solver)
        parts = fingerprints(code)
        with contextlib.suppress(Exception), _users_modules_by_value():
            return _Pickled(self._dumps(solver), self._source if is_installed(code.package) else None, parts)
        # A module holds something that cannot be pickled, such as a lock. Workers may be able to import it.
        try:
            return _Pickled(self._dumps(solver), self._source, parts)
        except Exception as error:
            raise InputError(
                f"The solver {self._name} cannot be sent to workers ({one_line(error)}). Make that object "
                "inside the solver, or use cluster=serial."
            ) from error

    def _dumps(self, solver: Solver) -> bytes:
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.dump(solver)
        self.source_lines = {name: linecache.getlines(name) for name in pickler.users_files}
        return file.getvalue()


@contextlib.contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """Have cloudpickle copy from the user's modules, as it always does from ``__main__``."""
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            facts = vars(module) if inspect.ismodule(module) else {}
            is_python_file = facts.get("__name__") == name and str(facts.get("__file__")).endswith(".py")
            if is_python_file and name not in already and not is_installed(name):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Pickler(cloudpickle.Pickler):
    """Also copies the cached functions and properties of `functools`. The caches start empty.

    `users_files` collects the files and notebook cells in which the user's functions were written.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.users_files: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if inspect.isfunction(value) and not is_installed(value.__module__ or ""):
            self.users_files.add(value.__code__.co_filename)
        if inspect.iscode(value):  # A recent cloudpickle drops the file's name, which a traceback needs.
            return _load_code, (cloudpickle.dumps(value), value.co_filename)
        if isinstance(value, _CACHED_FUNCTION) and not is_installed(value.__module__):
            return _cached_function, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return type(value), (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _load_code(pickled: bytes, file: str) -> types.CodeType:
    def named(code: types.CodeType) -> types.CodeType:
        constants = tuple(named(each) if inspect.iscode(each) else each for each in code.co_consts)
        return code.replace(co_filename=file, co_consts=constants)

    return named(pickle.loads(pickled))


def _cached_function(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


@dataclass
class _LoadedSolver:
    solver: Solver
    is_warm: bool = False


@functools.lru_cache(maxsize=4)
def _unpickle(name: str, pickled: _Pickled) -> _LoadedSolver:
    worker = f"A worker on {socket.gethostname()}"
    try:
        solver: Solver = pickle.loads(pickled.content)
    except Exception as error:
        raise SweepError(
            f"{worker} cannot import the solver {name} ({one_line(error)}). Install it, and what it imports, "
            "wherever workers run."
        ) from None
    if pickled.source is not None and source_digest(solver) != pickled.source:
        raise SweepError(
            f"{worker} has another version of the solver {name}. Install the same everywhere, and restart "
            "the workers."
        )
    if pickled.parts and not fingerprints(SolverCode(solver)) <= pickled.parts:
        raise SweepError(
            f"A numba function or an imported file of the solver {name} is not the same on "
            f"{socket.gethostname()} as here. Restart the workers. A value that you change in a module at "
            "run time reaches a numba function on a worker only as an argument."
        )
    return _LoadedSolver(solver)
