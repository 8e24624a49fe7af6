"""Checking what a solver returns against what it declared, and reporting what it raises."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError
from innovcore._support.words import listed

from .._common.messages import one_line_with_location
from .solver import Solver


class WrongResult(InputError):
    """A solver returned something other than the outputs that it declared."""


@contextlib.contextmanager
def report_user_errors(action: str) -> Iterator[None]:
    """Turn an exception from a user's code into an `InputError` of one line: "`action` raised ..."."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{action} raised {one_line_with_location(error)}") from error


def status_meanings(solver: Solver) -> list[str]:
    """Return the meaning of the codes 0, 1, 2 and so on in a store's ``status``."""
    return ["pending", "done", "failed", *solver.statuses[1:]]


def as_real_array(name: str, value: Any) -> Floats:
    """Return a copy of the solver's output `name` in floats, with NaN where it is masked, or raise `WrongResult`."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if isinstance(value, int | float):  # NumPy would keep an int beyond 64 bits as an object.
            return np.array(float(value))
        if isinstance(value, list | tuple):  # NumPy would drop the masks of the entries.
            return np.array([as_real_array(name, each) for each in value], float)
        array = np.asanyarray(getattr(value, "data", value) if hasattr(value, "dims") else value)
        if array.dtype.kind in "fiub":  # Floats, signed and unsigned integers, and bools.
            floats = np.array(array, float)
            floats[np.ma.getmask(array)] = np.nan
            return floats
    kind = getattr(value, "dtype", type(value).__name__)
    raise WrongResult(
        f"The solver's output {name} is of type {kind}. Return real numbers, with NaN for missing."
    )


def check_result(
    result: Any, shapes: Mapping[str, tuple[int, ...]], solver: Solver, count: int
) -> dict[str, NDArray[Any]]:
    """Check what `Solver.compute` returned for `count` runs, and return it in the form that is stored.

    `shapes` gives each variable's shape for one run. The arrays returned have the shape (count, ...), and
    ``status`` is among them, in the codes of `status_meanings`.
    """
    if not isinstance(result, Mapping):
        raise WrongResult(f"The solver's compute returned {type(result).__name__}. Return a dict of arrays.")
    names = [name for name in result if name != "status"]
    if set(names) != set(shapes):
        raise WrongResult(
            f"The solver returned {listed(names, 20) or 'nothing'}, but its outputs are "
            f"{listed(shapes, 20)}. Return the same names for every cell."
        )
    arrays = {"status": np.zeros(count)} | {name: as_real_array(name, each) for name, each in result.items()}
    for name, array in arrays.items():
        expected = (count, *shapes.get(name, ()))
        if count == 1 and array.shape == expected[1:]:  # A single run may leave out the first dimension.
            arrays[name] = array[np.newaxis]
        elif array.shape != expected:
            raise WrongResult(
                f"The solver's output {name} has the shape {array.shape}, not {expected}. Put the runs "
                "along the first dimension, and then the variable's dims."
            )
    if not np.isin(arrays["status"], range(len(solver.statuses))).all():
        raise WrongResult(f"The solver's status must be a position in {tuple(solver.statuses)}.")
    stored_codes = np.array([status_meanings(solver).index(word) for word in solver.statuses], np.uint8)
    return arrays | {"status": stored_codes[arrays["status"].astype(int)]}
