"""Finding the solver that a user names."""

import copy
import functools
import importlib
import inspect
import sys
from pathlib import Path
from typing import Any

from innovcore._support.checks import InputError, suggestion

from .._common.messages import one_line_with_location
from .._contract.results import report_user_errors
from .._contract.solver import Solver
from .function import FunctionSolver


def load_solver(given: Any) -> Solver:
    """Return a fresh solver from a function, a `Solver` or its class, or the ``module:name`` of one."""
    found = _import_target(given) if isinstance(given, str) else given
    if isinstance(found, Solver):
        return copy.copy(found)
    if inspect.isclass(found) and issubclass(found, Solver):
        with report_user_errors(f"Making the solver {found.__name__}"):
            return found()
    if inspect.isclass(found) or not callable(found):
        raise InputError(
            f"A solver is a function or a subclass of sweeps.Solver, and {given!r:.80} is neither."
        )
    return FunctionSolver(found)


def target_of(given: Any) -> str:
    """Return the ``module:name`` under which a store records a solver."""
    given = given.func if isinstance(given, functools.partial) else given
    named = given if hasattr(given, "__qualname__") else type(given)
    return f"{named.__module__}:{named.__qualname__}"


def _import_target(target: str) -> Any:
    """Return the object that ``MODULE:NAME`` or ``PATH.py:NAME`` names."""
    place, _, name = target.rpartition(":")
    if not place or not name:
        raise InputError(
            f"solver.target must be MODULE:NAME, such as mine:lifetime for mine.py, not {target!r}."
        )
    folder, module = Path.cwd(), place
    if place.endswith(".py"):
        file = Path(place).expanduser().absolute()
        folder, module = file.parent, file.stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # Last, so that no file of the user's hides a package.
    importlib.invalidate_caches()
    try:
        found: Any = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise InputError(
                f"solver.target names {place}, which is neither in {folder} nor installed. Check its spelling."
            ) from None
        raise InputError(f"Importing {place} raised {one_line_with_location(error)}") from error
    file = folder / f"{module}.py"
    if file.is_file() and Path(getattr(found, "__file__", None) or "").resolve() != file.resolve():
        raise InputError(
            f"{file} has the name of another module, which is imported instead. Rename your file."
        )
    for part in name.split("."):
        if not hasattr(found, part):
            known = [each for each, value in vars(found).items() if callable(value) and each[0] != "_"]
            raise InputError(
                f"{place} has no {name}. {suggestion(part, known) if known else 'Define it there.'}"
            )
        found = getattr(found, part)
    return found
