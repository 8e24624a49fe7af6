"""The solvers, one to a module."""

import importlib
import pkgutil

from .._contract import Solver


def find_solvers() -> dict[str, type[Solver]]:
    """Return the ``SOLVER`` of each module in this package that has one, by the module's name."""
    modules = {
        info.name: importlib.import_module(f"{__name__}.{info.name}")
        for info in pkgutil.iter_modules(__path__)
    }
    return {name: module.SOLVER for name, module in modules.items() if hasattr(module, "SOLVER")}
