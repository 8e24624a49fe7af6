"""Finding the names and shapes of a function's outputs: from a store that it wrote, or by calling it once."""

import re
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analysis._store.format import VERSIONS, Index, StoreError, counting_unit, is_vacant
from analysis._store.reading import Store
from analysis._summaries.storage import PREFIX
from innovcore._support.words import listed

from .._common.messages import SweepError, one_line_with_location, say, traceback_text
from .._config.request import Request
from .._contract.declarations import Coordinate, Variable
from .._contract.results import WrongResult, check_result
from .._custom.function import FunctionSolver
from .._custom.outputs import STATUS_WORDS, Outputs, Returned, meaningful_attrs, same_labels
from .._store.compatibility import check_can_share, is_reusable
from .._store.schema import STORE_NAMES
from .._worker.calls import call_solver
from .._worker.threads import blas_limit

_MOST_TRIALS = 100  # Of other cells, and again of other replicates, if the first run raises.


class Trial(NamedTuple):
    """The run that the driver computed: its index along each dimension of the request's grid, and its values.

    It is never stored, since the driver may run other code than the workers do.
    """

    place: Index
    values: dict[str, Any]


def declare_outputs(requests: list[Request]) -> Trial | None:
    """If the solver is a plain function, find its outputs and declare them in every request.

    Return the trial run if one was needed and the store is new.
    """
    request = requests[0]
    if not isinstance(request.solver, FunctionSolver):
        return None
    trial = None
    if (store := _store_with_outputs(request)) is not None:
        outputs = _stored_outputs(store)
        if is_vacant(request.store):
            outputs = outputs._replace(statuses=tuple(dict.fromkeys([*outputs.statuses, *STATUS_WORDS])))
        seconds = store.attrs["runs"][-1].get("trial_seconds") or 1.0
    else:
        with blas_limit:
            outputs, seconds, trial = _try_function(request, request.solver)
    for each in requests:
        assert isinstance(each.solver, FunctionSolver)
        each.solver.declare(outputs, seconds)
        if store is not None and store.attrs["format_version"] < 3:
            each.solver.exact_defaults = {}  # Its runs had them to 12 digits.
    if store is not None and not is_vacant(request.store):
        check_can_share(request, store)  # Before another solver's outputs are taken for this one's.
    return trial if is_vacant(request.store) else None


def _store_with_outputs(request: Request) -> Store | None:
    """Return the request's own store if it can be read, or else a suitable one among those to reuse."""
    if not is_vacant(request.store):
        try:
            return Store(request.store)
        except StoreError:
            if not request.config["repair"]:
                raise
            return None
    grid = request.grid
    for store in map(Store, request.config["reuse"]):
        # Another value of a parameter may give outputs of another shape.
        has_our_values = all(
            value in grid.axes.get(name, [grid.pinned.get(name, value)])
            for name, value in store.attrs["pinned"].items()
        )
        if has_our_values and is_reusable(request, store):
            return store
    return None


def _stored_outputs(store: Store) -> Outputs:
    variables = {}
    for name in store.variables:
        if name != VERSIONS and not name.startswith(PREFIX):
            array = store.arrays[name]
            flags = tuple(array.attrs.get("flag_meanings", "").split())
            variables[name] = Variable(
                array.attrs["long_name"], array.dims[len(store.dims) :], flags, meaningful_attrs(array.attrs)
            )
    labels = store.attrs.get("output_labels", ())
    coordinates = {}
    for name in dict.fromkeys([*(dim for each in variables.values() for dim in each.dims), *labels]):
        array = store.arrays[name]
        dims = array.dims if name in labels else None
        coordinates[name] = Coordinate(
            array.attrs["long_name"], store.coords[name], meaningful_attrs(array.attrs), dims
        )
    statuses = tuple(word for word in store.meanings if word not in ("pending", "failed"))
    return Outputs(variables, coordinates, statuses)


def _try_function(request: Request, function: FunctionSolver) -> tuple[Outputs, float, Trial]:
    """Return the outputs, the seconds and the values of the first run that does not raise."""
    say(f"Trying {request.solver_name} on one cell, to learn its outputs.")
    calls = _successful_calls(request, function)
    position, seconds, returned = next(calls)
    outputs = _sort_further_coordinates(request, returned.outputs, (each.outputs for _, _, each in calls))
    function.declare(outputs, seconds)
    values = function.conform(returned)
    shapes = {name: np.shape(values[name]) for name in outputs.variables}
    place = tuple(map(int, np.unravel_index(position, request.grid.shape))) if request.grid.axes else ()
    return outputs, seconds, Trial(place, check_result(values, shapes, function, 1))


def _successful_calls(request: Request, function: FunctionSolver) -> Iterator[tuple[int, float, Returned]]:
    """Yield the position, the seconds and the result of runs that do not raise. Raise if there is none."""
    grid = request.grid
    replicates = function.replicates if function.stochastic else 1
    cells = grid.size // replicates
    # The first run, then cells from all over the grid, since a function may fail in one corner.
    others = np.random.default_rng(0).choice(cells, min(cells, _MOST_TRIALS), replace=False)
    positions = dict.fromkeys(
        [0, (cells - 1) * replicates, *(others * replicates).tolist(), *range(min(replicates, _MOST_TRIALS))]
    )
    errors: list[BaseException] = []
    for tried, position in enumerate(positions):
        start = time.perf_counter()
        try:
            returned = call_solver(
                function.call, function, grid.values_at(np.array([position])), request.config["seed"]
            )
        except (Exception, SystemExit) as error:
            if isinstance(error, WrongResult) and len(errors) == tried:
                raise
            errors.append(error)
        else:
            yield position, time.perf_counter() - start, returned
    if len(errors) == len(positions):
        unit = counting_unit({"replicate": replicates})
        raise SweepError(
            f"{request.solver_name} failed in each of the {len(positions)} {unit}s tried, so no store was made. "
            f"At {grid.label(0)} it raised {one_line_with_location(errors[0])}",
            traceback_text(errors[0], {}),
        ) from errors[0]


def _sort_further_coordinates(request: Request, outputs: Outputs, others: Iterator[Outputs]) -> Outputs:
    """Decide how to keep the coordinates that are not dimensions. `others` gives the outputs of further runs.

    One that a second run shares stays a coordinate. Other numbers become variables, which may differ from run
    to run. So do all single numbers, such as the time of a maximum, since two runs may share one by chance.
    """
    further = {name: each for name, each in outputs.coordinates.items() if each.dims is not None}
    coordinates = {name: each for name, each in outputs.coordinates.items() if name not in further}
    variables, second, lost = dict(outputs.variables), None, []
    taken = {
        str(name).casefold() for name in (*request.grid.coordinates(), *variables, *coordinates, *STORE_NAMES)
    }
    for name, coordinate in further.items():
        if name in request.solver.parameters and not coordinate.dims:
            continue  # The store has that label already.
        kind = coordinate.values.dtype.kind
        if str(name).casefold() in taken or not re.fullmatch(r"\w+", str(name)) or kind not in "fiubU":
            lost.append(name)
            continue
        if coordinate.dims or kind == "U":
            second = second or next(others, outputs)
            if name in second.coordinates and same_labels(coordinate, second.coordinates[name]):
                coordinates[name] = coordinate
                continue
        if kind == "U":
            lost.append(name)
        else:
            variables[name] = Variable(coordinate.long_name, coordinate.dims or (), attrs=coordinate.attrs)
    if lost:
        say(
            f"note: the store leaves out the coordinate {listed(lost)}. One must have a free name, and hold "
            "numbers, or the same text in every run."
        )
    return Outputs(variables, coordinates, outputs.statuses)
