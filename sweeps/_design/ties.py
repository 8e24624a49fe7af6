"""Values that formulas tie to others."""

import functools
import graphlib
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from innovcore._support import Floats, Formula, InputError, suggestion

_parsed = functools.lru_cache(maxsize=256)(Formula)


def rounded(values: ArrayLike) -> Floats:
    """Round to 12 significant digits, so that a computed 0.30000000000000004 meets a typed 0.3."""
    given = np.array(values, float)
    flat = given.reshape(-1)
    with np.errstate(all="ignore"):
        shift = 11 - np.floor(np.log10(np.abs(flat)))
        scale = np.array([float(10**power) for power in range(23)])[
            np.nan_to_num(shift).clip(0, 22).astype(int)
        ]
        digits = flat * scale
        # Powers of ten up to 1e22 are exact, so this division gives what reading the digits would.
        result = np.rint(digits) / scale
        sure = (np.abs(digits) >= 1e11) & (np.abs(digits) < 1e12) & (np.abs(digits % 1 - 0.5) > 1e-3)
    doubtful = ~sure & (flat != 0) & np.isfinite(flat)
    result[doubtful] = [float(f"{value:.12g}") for value in flat[doubtful].tolist()]
    return result.reshape(given.shape) + 0.0  # Turns -0.0 into 0.0.


def names_in(text: str) -> tuple[str, ...]:
    """Return the names that a formula uses."""
    return _parsed(text).names


def tied_values(formulas: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Floats]:
    """Work out formulas in their order."""
    found: dict[str, Floats] = {}
    for name, text in formulas.items():
        found[name] = rounded(_parsed(text).evaluate({**values, **found}))
    return found


def in_order(formulas: Mapping[str, Formula], known: Collection[str], key: Callable[[str], str]) -> list[str]:
    """Return the names of `formulas`, each after those that it uses. `key` gives a name's config key."""
    for name, formula in formulas.items():
        for used in formula.names:
            if used not in known:
                raise InputError(
                    f"{key(name)}={formula.text} uses {used}, which is no numeric parameter or free axis. "
                    f"{suggestion(used, known)} For a free axis, add '+axes.{used}=[1,2]'."
                )
    graph = graphlib.TopologicalSorter({name: formula.names for name, formula in formulas.items()})
    try:
        return [name for name in graph.static_order() if name in formulas]
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"The formulas form a cycle: {' needs '.join(map(key, cycle))}. Give one of them a number or a list."
        ) from None


def leaves(settings: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return the single values within the named settings, by their paths, such as ``shocks_0_t``."""
    found: dict[str, Any] = {}
    with_leaves(settings, names, found.setdefault)
    return found


def with_leaves(
    settings: Mapping[str, Any], names: Collection[str], change: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """Return `settings` with each of their `leaves` replaced by ``change(path, value)``."""

    def walk(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: walk(f"{path}_{name}", each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [walk(f"{path}_{place}", each) for place, each in enumerate(value)]
        return change(path, value)

    return {name: walk(name, value) if name in names else value for name, value in settings.items()}


def settings_in(
    cell: Mapping[str, Any], settings: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """Return `settings` with one cell's numbers in place of their formulas."""
    return with_leaves(
        settings, names, lambda path, value: cell[path].item() if isinstance(value, str) else value
    )
