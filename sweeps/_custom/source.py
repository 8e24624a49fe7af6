"""A digest of a user's solver, which changes when its numbers could.

It covers the compiled code in memory, and whatever that reaches in the user's own modules: helpers, classes
and constants. So comments, docstrings and the rest of a script or notebook may change freely, and a file that
was edited but not imported again is not mistaken for the code that runs. Libraries count by name.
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

from .._contract import Solver, blamed, settings_of
from .function import Function

_OURS = ("analysis", "innovcore", "sweeps")
_CHANGING = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}


def source_digest(solver: Solver) -> str:
    """Return the digest. It begins with a letter, so that an override reads it as text."""
    with blamed("Reading the solver's source"):
        return "s" + hashlib.sha256(Walk(solver).text.encode(errors="replace")).hexdigest()[:11]


def is_installed(module: str) -> bool:
    """Return whether a module belongs to Python, to this project or to an installed package."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return module != "__main__" and bool(
        installed or module.partition(".")[0] in (*sys.stdlib_module_names, *_OURS)
    )


class Walk:
    """Describes a solver in `text`, and lists the user's `modules` that it reaches."""

    def __init__(self, solver: Solver) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        root: Any = solver.function if isinstance(solver, Function) else solver
        self._package = str(getattr(getattr(root, "func", root), "__module__", "")).partition(".")[0]
        # The store compares these itself.
        self._declared = {"parameters", *settings_of(solver)}
        self._defaults = {
            name
            for name, each in solver.parameters.items()
            if root is not solver and each.default is not None
        }
        self._root = inspect.unwrap(root)
        self.text = self._describe(root)

    def _is_own(self, module: str | None) -> bool:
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
            if not self._is_own(value.__name__):
                return value.__name__
            used = {name: each for name, each in vars(value).items() if name in names}
            return self._each(sorted(used.items()), set(names) - set(used))
        if id(value) in self._seen:
            return f"<{self._seen[id(value)][0]}>"
        if not isinstance(value, tuple | frozenset):  # Whether two equal constants are one object is chance.
            self._seen[id(value)] = len(self._seen), value
        return self._compound(value, names)

    def _compound(self, value: Any, names: Iterable[str]) -> str:
        if isinstance(value, tuple | list):
            return self._each(value, names)
        if isinstance(value, set | frozenset):
            return str(sorted(map(self._describe, value)))
        if isinstance(value, Mapping):
            return self._each(value.items())
        if hasattr(value, "__array__") and not inspect.isclass(value):
            array = np.asarray(value)
            content = str(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
            return f"{array.shape} {array.dtype} {hashlib.sha256(content).hexdigest()}"
        if isinstance(value, types.FunctionType):
            return self._function(value) if self._is_own(value.__module__) else _name(value)
        if inspect.isclass(value):
            return self._class(value) if self._is_own(value.__module__) else _name(value)
        # What numba, functools, NumPy and methods keep a function in.
        wrapped = ("py_func", "__wrapped__", "pyfunc", "__func__", "__self__", "fget", "func")
        if parts := [getattr(value, name) for name in wrapped if hasattr(value, name)]:
            bound = [value.args, value.keywords] if isinstance(value, functools.partial) else []
            return self._each([getattr(value, "__name__", "") * inspect.isbuiltin(value), *parts, *bound])
        if self._is_own(type(value).__module__) or hasattr(value, "__dataclass_fields__"):
            return self._each([type(value), self._members(value, getattr(value, "__dict__", {}))])
        return _name(value if isinstance(value, np.ufunc) else type(value))

    def _each(self, values: Iterable[Any], names: Iterable[str] = ()) -> str:
        return f"[{','.join(self._describe(value, names) for value in values)}]"

    def _class(self, value: type) -> str:
        return self._each([value.__bases__, self._members(value, vars(value))])

    def _members(self, owner: Any, members: Mapping[str, Any]) -> list[tuple[str, Any]]:
        is_solver = issubclass(owner if inspect.isclass(owner) else type(owner), Solver)
        return [
            (name, member)
            for name, member in sorted(members.items())
            if (not name.startswith(("__", "_abc_")) or inspect.isfunction(member))
            and not (is_solver and name in self._declared)
        ]

    def _function(self, function: types.FunctionType) -> str:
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
            if not (function is self._root and name in self._defaults)
        ]
        code = [(step.opname, None if inspect.iscode(step.argval) else step.argval) for step in steps]
        imported = [self._file(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        constants = [(name, reached[name]) for name in sorted(reached.keys() - _state(steps, reached))]
        return self._each([tuple(code), tuple(defaults), tuple(imported), tuple(constants)], names)

    def _file(self, module: str) -> bytes:
        """Return the text of a module of the user's that is imported within a function."""
        package = module.partition(".")[0]
        spec = (
            None if package in (*_OURS, *sys.stdlib_module_names, "") else importlib.util.find_spec(package)
        )
        if spec is None or not spec.has_location or "-packages" in str(spec.origin):
            return b""
        return Path(str(spec.origin)).read_bytes()


def _name(value: Any) -> str:
    return f"{str(getattr(value, '__module__', '')).partition('.')[0]}.{value.__name__}"


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        # Python 3.11 does not show the names of a call's keywords.
        yield step._replace(argval=code.co_consts[step.arg or 0]) if step.opcode in dis.hasconst else step
        if inspect.iscode(step.argval):
            yield from _instructions(step.argval)


def _state(steps: list[dis.Instruction], reached: Mapping[str, Any]) -> set[str]:
    """Return the outside names that the code itself changes, such as a counter or a cache."""

    def start(step: dis.Instruction) -> Any:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    stores = {start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    return {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")} | {
        step.argval
        for step, after in itertools.pairwise(steps)
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        and isinstance(reached.get(step.argval), list | dict | set | collections.deque)
        and (
            start(step) in stores
            or (after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _CHANGING)
        )
    }
