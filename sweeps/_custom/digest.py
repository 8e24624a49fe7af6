"""A digest of a user's solver, which changes when its code or one of its plain constants does.

It covers the bytecode in memory, and the helpers, classes, numbers and text that this reaches in the user's own
modules. So comments, docstrings and the rest of a script or notebook may change freely. Libraries count only
by their names. Data are left out: arrays, lists, objects, paths, and whatever the code itself assigns. They may
change without changing a result, and the recheck of finished runs notices when they do change one.

No library does this. A hash of the pickle, as in `dask.base.tokenize`, changes when a function moves by one
line, and `joblib.Memory` does not follow helpers. Stores keep this digest, so the text that is hashed must
never change.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from .._contract.results import report_user_errors
from .._contract.solver import Solver, settings_of
from .function import FunctionSolver

_OUR_PACKAGES = ("analysis", "innovcore", "sweeps")
# The attributes in which numba, functools, NumPy, methods and properties keep the function that they wrap.
_WRAPPED = ("py_func", "__wrapped__", "pyfunc", "__func__", "__self__", "fget", "func")

WITHOUT_DATA = "c"
"""The first letter of a digest that left data out. Any other begins with "s", and equals that of idea-engines
0.2, which hashed data too. A letter also makes an override read the digest as text."""


def source_digest(solver: Solver) -> str:
    """Return the digest."""
    with report_user_errors("Reading the solver's source"):
        assigned = SolverCode(solver).assigned  # A first pass, since one function may read what another sets.
        code = SolverCode(solver, assigned)
    letter = WITHOUT_DATA if code.has_data else "s"
    return letter + hashlib.sha256(code.text.encode(errors="replace")).hexdigest()[:11]


def is_installed(module: str) -> bool:
    """Return whether a module belongs to Python, to this project or to an installed package."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return module != "__main__" and bool(
        installed or module.partition(".")[0] in (*sys.stdlib_module_names, *_OUR_PACKAGES)
    )


class _Parts(list[Any]):
    """A list that we made of some things to describe. A user's list is data."""


class SolverCode:
    """A solver and the code that it reaches, written out as `text`. The names in `variables` are left out.

    Attributes
    ----------
    package
        The top-level package or module that the solver is defined in.
    has_data
        Whether anything was left out.
    assigned
        The globals and attributes that the code assigns.
    wrappers
        The objects that wrap a function, such as numba's. Each comes after those that it calls.
    imported
        The text of each of the user's modules that is imported inside a function.
    """

    def __init__(self, solver: Solver, variables: Iterable[str] = ()) -> None:
        self.has_data = False
        self.assigned: set[str] = set()
        self.wrappers: list[Any] = []
        self.imported: set[bytes] = set()
        self._variables = set(variables)
        # Each object described so far, by its id: its number, and the object itself to keep that id in use.
        self._seen: dict[int, tuple[int, Any]] = {}
        root: Any = solver.function if isinstance(solver, FunctionSolver) else solver
        self.package = str(getattr(getattr(root, "func", root), "__module__", "")).partition(".")[0]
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
        """Return whether a module is the user's: not installed, or in the solver's own package."""
        module = module or "__main__"
        return module.partition(".")[0] == self.package or not is_installed(module)

    def _describe(self, value: Any, names: Iterable[str] = ()) -> str:
        """Return text that differs if `value` does. Of a module, only the attributes in `names` count."""
        if value is None or isinstance(value, Number | str | bytes | range | np.generic):
            return repr(value)
        if isinstance(value, types.ModuleType):
            if not self._is_users(value.__name__):
                return value.__name__
            used = {name: each for name, each in vars(value).items() if name in names}
            return self._describe_all(self._constants(used), set(names) - set(used))
        if id(value) in self._seen:
            return f"<{self._seen[id(value)][0]}>"
        if not isinstance(value, tuple | frozenset):  # Whether two equal constants are one object is chance.
            self._seen[id(value)] = len(self._seen), value
        return self._describe_object(value, names)

    def _describe_object(self, value: Any, names: Iterable[str]) -> str:
        if isinstance(value, tuple | _Parts):
            return self._describe_all(value, names)
        if isinstance(value, frozenset):
            return str(sorted(map(self._describe, value)))
        if isinstance(value, types.FunctionType | type) and not self._is_users(value.__module__):
            return _library_name(value)
        if isinstance(value, types.FunctionType):
            return self._describe_function(value)
        if isinstance(value, type):
            return self._describe_all([value.__bases__, self._constants(self._members(value))])
        if isinstance(value, np.ufunc):
            return _library_name(value)
        may_wrap = callable(value) or hasattr(type(value), "__get__")
        if may_wrap and (parts := [getattr(value, name) for name in _WRAPPED if hasattr(value, name)]):
            if isinstance(value, functools.partial):
                parts += [value.args, _Parts(value.keywords.items())]
            text = self._describe_all([value.__name__ if inspect.isbuiltin(value) else "", *parts])
            self.wrappers.append(value)
            return text
        if self._is_users(type(value).__module__) and hasattr(value, "__dict__"):
            members = self._members(value)
            self.has_data |= not isinstance(value, Solver)
            return self._describe_all([type(value), self._code_among(members.items())])
        self.has_data = True
        held = value.items() if type(value) is dict else enumerate(value) if type(value) is list else ()
        return self._describe_all(self._code_among(held))

    def _describe_all(self, values: Iterable[Any], names: Iterable[str] = ()) -> str:
        return f"[{','.join(self._describe(value, names) for value in values)}]"

    def _members(self, owner: Any) -> dict[str, Any]:
        """Return the attributes of a class or an object, without those that Python keeps for itself."""
        is_solver = issubclass(owner if inspect.isclass(owner) else type(owner), Solver)
        return {
            name: member
            for name, member in vars(owner).items()
            if (not name.startswith(("__", "_abc_")) or inspect.isfunction(member))
            and not (is_solver and name in self._ignored_attributes)
        }

    def _constants(self, values: Mapping[str, Any]) -> _Parts:
        """Return names with their values, sorted, but not the variables and the paths such as ``__file__``."""
        kept = _Parts(
            (name, value)
            for name, value in sorted(values.items())
            if name not in self._variables
            and name != "__file__"
            and not (isinstance(value, str) and os.path.isabs(value))
        )
        self.has_data |= len(kept) < len(values)
        return kept

    def _code_among(self, items: Iterable[tuple[Any, Any]]) -> _Parts:
        """Return the functions and classes among the items of a container, such as a dict of models."""
        code = {}
        for key, value in items:
            if (
                callable(value)
                and hasattr(value, "__qualname__")
                and isinstance(key, str | int)
                and key not in self._variables
            ):
                code[str(key)] = value
            else:
                self.has_data = True
        return _Parts(sorted(code.items()))

    def _describe_function(self, function: types.FunctionType) -> str:
        """Describe a function's bytecode, its defaults, the modules it imports, and the outside values it reads."""
        steps = list(instructions(function.__code__))
        self.assigned |= {
            step.argval
            for step in steps
            if step.opname == "STORE_GLOBAL"
            or (step.opname == "STORE_DEREF" and step.argval in function.__code__.co_freevars)
            or (step.opname == "STORE_ATTR" and function.__name__ != "__init__")
        }
        arguments = inspect.signature(function, follow_wrapped=False).parameters
        defaults = [
            (name, each.default)
            for name, each in arguments.items()
            if not (function is self._root and name in self._ignored_defaults)
        ]
        imported = [_users_module_text(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        self.imported.update(filter(None, imported))
        parts: list[list[Any]] = [
            bytecode(steps),
            defaults,
            imported,
            self._constants(outside_values(function)),
        ]
        return self._describe_all(
            map(tuple, parts), {step.argval for step in steps if isinstance(step.argval, str)}
        )


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the functions defined within it."""
    for step in dis.get_instructions(code):
        # Python 3.11 does not show the names of a call's keywords.
        yield step._replace(argval=code.co_consts[step.arg or 0]) if step.opcode in dis.hasconst else step
        if inspect.iscode(step.argval):
            yield from instructions(step.argval)


def bytecode(steps: Iterable[dis.Instruction]) -> list[tuple[str, Any]]:
    """Return instructions without what tells their place in a file."""
    return [(step.opname, None if inspect.iscode(step.argval) else step.argval) for step in steps]


def outside_values(function: types.FunctionType) -> dict[str, Any]:
    """Return the globals that a function reads, and the variables of the functions that enclose it."""
    code = function.__code__
    read = {step.argval for step in instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    values = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It may have no value yet.
            values[name] = cell.cell_contents
    return values


def _users_module_text(module: str) -> bytes:
    """Return the text of a module that a function imports, or nothing unless it is the user's own."""
    package = module.partition(".")[0]
    if package in (*_OUR_PACKAGES, *sys.stdlib_module_names, "__main__", ""):
        return b""
    spec = importlib.util.find_spec(package)
    if spec is None or not spec.has_location or "-packages" in str(spec.origin):
        return b""
    return Path(str(spec.origin)).read_bytes()


def _library_name(value: Any) -> str:
    return f"{str(getattr(value, '__module__', '')).partition('.')[0]}.{value.__name__}"
