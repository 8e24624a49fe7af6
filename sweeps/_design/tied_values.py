"""Parameters and settings that a formula ties to other values, as in ``model.r_d=r+0.01``."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from innovcore._support import Floats, Formula

parse_formula = functools.lru_cache(maxsize=256)(Formula)

# The powers of ten that a float holds exactly.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


def round_significant(values: ArrayLike) -> Floats:
    """Round to 12 significant digits, so that a computed 0.30000000000000004 equals a typed 0.3.

    The result is exactly ``float(f"{value:.12g}")``. That is eight times slower than array arithmetic, or
    over a minute for the 50 million values that a formula may have. So we use arrays wherever they must agree.
    """
    flat = np.array(values, float).reshape(-1)
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(11 - np.floor(np.log10(np.abs(flat))))
        scale = _POWERS_OF_TEN[decimals.clip(0, _POWERS_OF_TEN.size - 1).astype(int)]
        digits = flat * scale
        result = np.rint(digits) / scale
        has_twelve_digits = (np.abs(digits) >= 1e11) & (np.abs(digits) < 1e12)
        clear_of_a_half = np.abs(digits % 1 - 0.5) > 1e-3  # The product above is itself rounded.
    doubtful = ~(has_twelve_digits & clear_of_a_half) & (flat != 0) & np.isfinite(flat)
    result[doubtful] = [float(f"{value:.12g}") for value in flat[doubtful].tolist()]
    return result.reshape(np.shape(values)) + 0.0  # Turns -0.0 into 0.0.


def evaluate_formulas(formulas: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Floats]:
    """Return each formula's rounded result. A formula may use `values` and the formulas before it."""
    results: dict[str, Floats] = {}
    for name, text in formulas.items():
        results[name] = round_significant(parse_formula(text).evaluate({**values, **results}))
    return results


def map_settings(
    settings: Mapping[str, Any], names: Collection[str], change: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """Return `settings` with every single value under `names` replaced by ``change(path, value)``.

    A setting may hold lists and dicts. In ``shocks: [{t: 5}]``, the path of the 5 is ``shocks_0_t``.
    """

    def walk(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: walk(f"{path}_{name}", each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [walk(f"{path}_{place}", each) for place, each in enumerate(value)]
        return change(path, value)

    return {name: walk(name, value) if name in names else value for name, value in settings.items()}


def flatten_settings(settings: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return every single value under `names` by its path, as in ``{"shocks_0_t": 5}``."""
    by_path: dict[str, Any] = {}
    map_settings(settings, names, by_path.setdefault)
    return by_path


def fill_in_formulas(
    run: Mapping[str, Any], settings: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """Return `settings` with the formulas under `names` replaced by their numbers in one run."""
    return map_settings(
        settings, names, lambda path, value: run[path].item() if isinstance(value, str) else value
    )
