"""All that goes into a compiled function: its code, and the functions and constants that it reaches.

These are read from memory, not from files, so they are the same wherever the package is installed, and
stay true if a file is edited while a sweep runs.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher

# Their versions stand for their contents.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}


def ingredients(function: object) -> Iterator[str]:
    """Yield texts that change whenever the code compiled from `function` would."""
    return _describe(function, (), set())


def _describe(value: object, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """Describe a value, with those of its attributes that the code which uses it `names`."""
    parts: list[object] = []
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES:
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            names = tuple(_names(value.__code__))
            parts = [value.__code__, value.__defaults__, vars(value).get("compiled")]
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
            parts += [value.__globals__[name] for name in names if name in value.__globals__]
    elif hasattr(value, "__wrapped__") and not isinstance(value, ModuleType):  # A kernel or an intrinsic.
        parts = [value.__wrapped__]
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_argcount))
        parts = list(value.co_consts)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        parts = list(value)
    elif isinstance(value, np.generic):  # Its text would depend on NumPy's print options.
        yield f"{value.dtype} {value.tobytes()!r}"
    elif isinstance(value, ModuleType | type | FunctionType):
        yield f"{value.__name__} {getattr(value, '_fields', '') if isinstance(value, type) else ''}"
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if home.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            parts = [getattr(value, name, None) for name in names]
            parts += [vars(value).get("_field_defaults")]
    else:
        yield repr(value)
    for part in parts:
        yield from _describe(part, names, seen)


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that some code uses, nested functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
