"""A digest of a user's solver, which changes when an edit could change its numbers.

It covers the bytecode in memory, and whatever that reaches in the user's own modules: helpers, classes and
constants. So comments, docstrings and the rest of a script or notebook may change freely, and a file that was
edited but not imported again is not mistaken for the code that runs. Libraries count only by their names.

No library does this. A hash of the pickle, as in `dask.base.tokenize`, changes when a function moves by one
line, and `joblib.Memory` does not follow helpers. Stores keep this digest, so the text that is hashed must
never change.
"""

import collections
import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import itertools
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from .._contract.results import report_user_errors
from .._contract.solver import Solver, settings_of
from .function import FunctionSolver

_OUR_PACKAGES = ("analysis", "innovcore", "sweeps")
_MUTATING_METHODS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}


def source_digest(solver: Solver) -> str:
    """Return the digest. It begins with a letter, so that an override reads it as text."""
    with report_user_errors("Reading the solver's source"):
        text = SolverDescription(solver).text
    return "s" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:11]


def is_installed(module: str) -> bool:
    """Return whether a module belongs to Python, to this project or to an installed package."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return module != "__main__" and bool(
        installed or module.partition(".")[0] in (*sys.stdlib_module_names, *_OUR_PACKAGES)
    )


class SolverDescription:
    """A solver and all that it reaches in the user's code, written out as `text`.

    `modules` names the user's modules that were met on the way.
    """

    def __init__(self, solver: Solver) -> None:
        self.modules: set[str] = set()
        # Each object described so far, by its id: its number, and the object itself to keep that id in use.
        self._seen: dict[int, tuple[int, Any]] = {}
        root: Any = solver.function if isinstance(solver, FunctionSolver) else solver
        self._package = str(getattr(getattr(root, "func", root), "__module__", "")).partition(".")[0]
        # Left out, since the store compares them itself: settings, and the defaults of ``model.*`` keys.
        self._ignored_attributes = {"parameters", *settings_of(solver)}
        self._ignored_defaults = {
            name
            for name, each in solver.parameters.items()
            if root is not solver and each.default is not None
        }
        self._root = inspect.unwrap(root)
        self.text = self._describe(root)

    def _is_users(self, module: str | None) -> bool:
        """Return whether a module is the user's: not installed, or in the solver's own package. Note it if so."""
        module = module or "__main__"
        if module.partition(".")[0] != self._package and is_installed(module):
            return False
        self.modules.add(module)
        return True

    def _describe(self, value: Any, names: Iterable[str] = ()) -> str:
        """Return text that differs if `value` does. Of a module, only the attributes in `names` count."""
        if value is None or isinstance(value, Number | str | bytes | range | PurePath | np.generic):
            return repr(value)
        if isinstance(value, types.ModuleType):
            if not self._is_users(value.__name__):
                return value.__name__
            used = {name: each for name, each in vars(value).items() if name in names}
            return self._describe_all(sorted(used.items()), set(names) - set(used))
        if id(value) in self._seen:
            return f"<{self._seen[id(value)][0]}>"
        if not isinstance(value, tuple | frozenset):  # Whether two equal constants are one object is chance.
            self._seen[id(value)] = len(self._seen), value
        return self._describe_object(value, names)

    def _describe_object(self, value: Any, names: Iterable[str]) -> str:
        if isinstance(value, tuple | list):
            return self._describe_all(value, names)
        if isinstance(value, set | frozenset):
            return str(sorted(map(self._describe, value)))
        if isinstance(value, Mapping):
            return self._describe_all(value.items())
        if hasattr(value, "__array__") and not inspect.isclass(value):
            array = np.asarray(value)
            content = str(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
            return f"{array.shape} {array.dtype} {hashlib.sha256(content).hexdigest()}"
        if isinstance(value, types.FunctionType):
            return (
                self._describe_function(value) if self._is_users(value.__module__) else _library_name(value)
            )
        if inspect.isclass(value):
            return self._describe_class(value) if self._is_users(value.__module__) else _library_name(value)
        # The attributes in which numba, functools, NumPy, methods and properties keep the function that they wrap.
        wrapped = ("py_func", "__wrapped__", "pyfunc", "__func__", "__self__", "fget", "func")
        if parts := [getattr(value, name) for name in wrapped if hasattr(value, name)]:
            bound = [value.args, value.keywords] if isinstance(value, functools.partial) else []
            builtin_name = value.__name__ if inspect.isbuiltin(value) else ""
            return self._describe_all([builtin_name, *parts, *bound])
        if self._is_users(type(value).__module__) or hasattr(value, "__dataclass_fields__"):
            return self._describe_all([type(value), self._members(value, getattr(value, "__dict__", {}))])
        return _library_name(value if isinstance(value, np.ufunc) else type(value))

    def _describe_all(self, values: Iterable[Any], names: Iterable[str] = ()) -> str:
        return f"[{','.join(self._describe(value, names) for value in values)}]"

    def _describe_class(self, value: type) -> str:
        return self._describe_all([value.__bases__, self._members(value, vars(value))])

    def _members(self, owner: Any, members: Mapping[str, Any]) -> list[tuple[str, Any]]:
        """Return the attributes of a class or an object, without those that Python keeps for itself."""
        is_solver = issubclass(owner if inspect.isclass(owner) else type(owner), Solver)
        return [
            (name, member)
            for name, member in sorted(members.items())
            if (not name.startswith(("__", "_abc_")) or inspect.isfunction(member))
            and not (is_solver and name in self._ignored_attributes)
        ]

    def _describe_function(self, function: types.FunctionType) -> str:
        """Describe a function's bytecode, its defaults, the modules it imports, and the outside values it reads."""
        steps = list(_instructions(function.__code__))
        names = {step.argval for step in steps if isinstance(step.argval, str)}
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        reached = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It may have no value yet.
                reached[name] = cell.cell_contents
        arguments = inspect.signature(function, follow_wrapped=False).parameters
        defaults = [
            (name, each.default)
            for name, each in arguments.items()
            if not (function is self._root and name in self._ignored_defaults)
        ]
        code = [(step.opname, None if inspect.iscode(step.argval) else step.argval) for step in steps]
        imported = [_users_module_text(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        constants = [
            (name, reached[name]) for name in sorted(reached.keys() - _mutated_names(steps, reached))
        ]
        return self._describe_all([tuple(code), tuple(defaults), tuple(imported), tuple(constants)], names)


def _users_module_text(module: str) -> bytes:
    """Return the text of a module that a function imports, or nothing unless it is the user's own."""
    package = module.partition(".")[0]
    if package in (*_OUR_PACKAGES, *sys.stdlib_module_names, ""):
        return b""
    spec = importlib.util.find_spec(package)
    if spec is None or not spec.has_location or "-packages" in str(spec.origin):
        return b""
    return Path(str(spec.origin)).read_bytes()


def _library_name(value: Any) -> str:
    return f"{str(getattr(value, '__module__', '')).partition('.')[0]}.{value.__name__}"


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the functions defined within it."""
    for step in dis.get_instructions(code):
        # Python 3.11 does not show the names of a call's keywords.
        yield step._replace(argval=code.co_consts[step.arg or 0]) if step.opcode in dis.hasconst else step
        if inspect.iscode(step.argval):
            yield from _instructions(step.argval)


def _mutated_names(steps: list[dis.Instruction], reached: Mapping[str, Any]) -> set[str]:
    """Return the outside names that the code itself changes, such as a counter or a cache."""

    def start(step: dis.Instruction) -> Any:
        """In ``cache[key] = value``, loading ``cache`` and storing the item start at the same column."""
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    stores = {start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    return {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")} | {
        step.argval
        for step, after in itertools.pairwise(steps)
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        and isinstance(reached.get(step.argval), list | dict | set | collections.deque)
        and (
            start(step) in stores
            or (after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _MUTATING_METHODS)
        )
    }
