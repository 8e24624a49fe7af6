"""Reading a solver's declarations, and holding its results to them."""

import contextlib
import inspect
import typing
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError, listed

from .._common import located
from .declarations import Parameter
from .solver import Solver


class WrongResult(InputError):
    """A solver returned something other than its outputs."""


def parameters_of(solver: Solver) -> dict[str, Parameter]:
    """Return the ``model.*`` keys."""
    return {
        name: each if isinstance(each, Parameter) else Parameter(each)
        for name, each in solver.parameters.items()
    }


def settings_of(solver: Solver) -> dict[str, Any]:
    """Return the type of each ``solver.*`` key that the solver has."""
    types: dict[str, Any] = {}
    for base in reversed(type(solver).__mro__):
        try:
            types |= inspect.get_annotations(base, eval_str=True)
        except NameError:  # Of a type that is local to a function.
            types |= dict.fromkeys(inspect.get_annotations(base), Any)
    engine = set(Solver.__annotations__) - ({"replicates", "series"} if solver.stochastic else set())
    return {
        name: kind
        for name, kind in types.items()
        if name not in engine and name[0] != "_" and typing.ClassVar not in (kind, typing.get_origin(kind))
    } | dict.fromkeys(solver.options, Any)


def status_meanings(solver: Solver) -> list[str]:
    """Return what each code of a store's ``status`` means."""
    return ["pending", "done", "failed", *solver.statuses[1:]]


@contextlib.contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn whatever a user's code raises into one line."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} raised {located(error)}") from error


def numbers(name: str, value: Any) -> NDArray[np.float64]:
    """Return an output as floats."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        array = np.asarray(float(value) if isinstance(value, int) else value)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
    kind = getattr(value, "dtype", type(value).__name__)
    raise WrongResult(
        f"The solver's output {name} is of type {kind}. Return real numbers, with NaN for missing."
    )


def conformed(
    result: Any, shapes: Mapping[str, tuple[int, ...]], solver: Solver, count: int
) -> dict[str, NDArray[Any]]:
    """Return the result for `count` cells as arrays, with ``status`` in a store's codes."""
    if not isinstance(result, Mapping):
        raise WrongResult(f"The solver's compute returned {type(result).__name__}. Return a dict of arrays.")
    if set(result) - {"status"} != set(shapes):
        raise WrongResult(
            "The solver returned "
            f"{listed([name for name in result if name != 'status'], 20) or 'nothing'}, but its outputs "
            f"are {listed(shapes, 20)}. Return the same names for every cell."
        )
    values = {"status": np.zeros(count)} | {name: numbers(name, value) for name, value in result.items()}
    for name, array in values.items():
        shape = (count, *shapes.get(name, ()))
        if count == 1 and array.shape == shape[1:]:
            values[name] = array[np.newaxis]
        elif array.shape != shape:
            raise WrongResult(
                f"The solver's output {name} has the shape {array.shape}, not {shape}. Put the cells along "
                "the first dimension, and then the variable's dims."
            )
    if not np.isin(values["status"], range(len(solver.statuses))).all():
        raise WrongResult(f"The solver's status must be a position in {tuple(solver.statuses)}.")
    codes = np.array([status_meanings(solver).index(meaning) for meaning in solver.statuses], np.uint8)
    return values | {"status": codes[values["status"].astype(int)]}
