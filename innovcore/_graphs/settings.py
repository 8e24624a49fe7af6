"""Checking what a run on a graph is given. Importing this needs no numba."""

import dataclasses
import functools
import keyword
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .._automaton.settings import STATUSES as LINE_STATUSES
from .._model.params import PARAMETERS, Params
from .._model.timeline import Shocks, split_at_shocks
from .._support.checks import InputError
from .families import SHAPES

ENGINES = ("auto", "exact", "leap")
STATUSES = (*LINE_STATUSES, "extinct")

SHAPE_DEFAULTS = {"K": 1, "gamma": 0, "Q": 2, "d": 1}
"""The parameters that shape an endless graph, with the values that make it a line."""


def refuse_unused(name: str, shapes: Sequence[str], key: str) -> None:
    """Refuse a parameter that shapes a graph which is not among `shapes`. They are empty for a user's own."""
    for owner, names in SHAPES.items():
        if name in names and owner not in shapes:
            this = f"a {' or '.join(shapes)}" if shapes else "your own graph"
            raise InputError(
                f"{key} shapes a {owner}, and {this} does not use it. Remove it, or choose that graph."
            )


def stretches(
    params: Params, added: Mapping[str, float], shocks: Shocks, t_max: float
) -> list[tuple[float, dict[str, float]]]:
    """Return the end time and all parameters of each stretch between shocks. `added` are the user's own."""
    for name, value in added.items():
        if not str(name).isidentifier() or keyword.iskeyword(name) or name in (*PARAMETERS, *SHAPE_DEFAULTS):
            raise InputError(
                f"A parameter of your own cannot be named {name}. Give it a plain name that is free."
            )
        if isinstance(value, bool | str) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}.")
    found = split_at_shocks(_params_with(tuple(added))(**vars(params), **added), shocks, t_max)
    for shock in shocks:
        for name in shock.keys() & SHAPE_DEFAULTS:
            raise InputError(f"A shock cannot set {name}, since the graph stays as it is. Remove it.")
    return [(end, {name: float(value) for name, value in vars(each).items()}) for end, each in found]


@functools.cache
def _params_with(names: tuple[str, ...]) -> Any:
    """Return a subclass of `Params` with further fields, so that shocks can change those too."""
    fields = [(name, float, 0.0) for name in names]
    return dataclasses.make_dataclass("Params", fields, bases=(Params,), frozen=True)
