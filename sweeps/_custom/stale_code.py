"""Making sure that every process runs a user's solver as it stands now.

numba freezes a function's globals when it compiles, its ``cache=True`` misses edits in other files, and
`functools.cache` remembers results. So after an edit, a notebook or a worker that has run the solver before
may give other numbers than a fresh process does.
"""

import hashlib
import inspect
import weakref
from numbers import Number
from typing import Any

import numpy as np

from .._contract.results import report_user_errors
from .._contract.solver import Solver
from .digest import SolverCode, bytecode, instructions, is_installed, outside_values

# For each numba function that we have recompiled: the `fingerprints` of its solver at that time.
_recompiled: weakref.WeakKeyDictionary[Any, frozenset[str]] = weakref.WeakKeyDictionary()


def refresh(solver: Solver) -> None:
    """Clear the caches of the user's functions in this process, and recompile them if anything has changed."""
    with report_user_errors("Compiling the solver"):
        code = SolverCode(solver)
        now = fingerprints(code)
        for wrapper in _users_wrappers(code):
            if hasattr(wrapper, "cache_clear"):
                wrapper.cache_clear()
            elif hasattr(wrapper, "recompile") and _recompiled.get(wrapper) != now:
                wrapper.recompile()
                _recompiled[wrapper] = now


def fingerprints(code: SolverCode) -> frozenset[str]:
    """Return a hash of each part of a solver that a worker may not get from the driver's pickle.

    These are the modules that are imported inside a function, and numba's functions: a worker keeps those from
    earlier sweeps, and imports the modules that they use.
    """
    compiled = [
        _frozen_text(each.py_func).encode() for each in _users_wrappers(code) if hasattr(each, "recompile")
    ]
    return frozenset(hashlib.sha256(text).hexdigest() for text in (*code.imported, *compiled))


def _users_wrappers(code: SolverCode) -> list[Any]:
    return [each for each in code.wrappers if not is_installed(getattr(each, "__module__", None) or "")]


def _frozen_text(function: Any) -> str:
    """Describe what numba compiles into a function: its code, and the numbers, text and arrays that it reads."""
    steps = list(instructions(function.__code__))
    names = sorted({step.argval for step in steps if isinstance(step.argval, str)})

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple | frozenset):
            return [
                describe(each) for each in (value if isinstance(value, tuple) else sorted(value, key=repr))
            ]
        if inspect.ismodule(value) and not is_installed(value.__name__):
            used = (vars(value).get(name) for name in names)
            return [describe(each) for each in used if not inspect.ismodule(each)]
        return value if isinstance(value, Number | str | bytes | np.generic) else None

    return repr(describe((*bytecode(steps), *sorted(outside_values(function).items()))))
