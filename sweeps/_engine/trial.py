"""Finding the names and shapes of a function's outputs: from a store that it wrote, or by calling it once."""

import time
from typing import Any, NamedTuple

import numpy as np

from analysis._store.format import VERSIONS, StoreError, is_vacant
from analysis._store.reading import Store
from analysis._summaries.storage import PREFIX

from .._common.messages import SweepError, one_line_with_location, say
from .._config.request import Request
from .._contract.declarations import Coordinate, Variable
from .._contract.results import WrongResult, check_result
from .._custom.function import FunctionSolver, Outputs
from .._store.compatibility import check_can_share, is_reusable
from .._worker.solving import call_solver
from .._worker.threads import blas_limit

_MOST_TRIALS = 100  # Of other cells, and again of other replicates, if the first run raises.


class Trial(NamedTuple):
    """The run that the driver computed: its position in the request's grid, and its values."""

    position: int
    values: dict[str, Any]


def declare_outputs(requests: list[Request]) -> Trial | None:
    """If the solver is a plain function, find its outputs and declare them in every request.

    Return the trial run if one was needed and a new store can keep it.
    """
    request = requests[0]
    if not isinstance(request.solver, FunctionSolver):
        return None
    trial = None
    if (store := _store_with_outputs(request)) is not None:
        outputs = _stored_outputs(store)
        seconds = store.attrs["runs"][-1].get("trial_seconds") or 1.0
    else:
        with blas_limit:
            outputs, seconds, trial = _call_once(request, request.solver)
    for each in requests:
        assert isinstance(each.solver, FunctionSolver)
        each.solver.declare(outputs, seconds)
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
            units = {"units": array.attrs["units"]} if "units" in array.attrs else {}
            variables[name] = Variable(array.attrs["long_name"], array.dims[len(store.dims) :], flags, units)
    coordinates = {
        dim: Coordinate(store.arrays[dim].attrs["long_name"], store.coords[dim])
        for each in variables.values()
        for dim in each.dims
    }
    statuses = tuple(word for word in store.meanings if word not in ("pending", "failed"))
    return Outputs(variables, coordinates, statuses)


def _call_once(request: Request, function: FunctionSolver) -> tuple[Outputs, float, Trial]:
    """Return the outputs, the seconds and the values of the first run that does not raise."""
    grid = request.grid
    replicates = function.replicates if function.stochastic else 1
    cells = grid.size // replicates
    # The first run, then cells from all over the grid, since a function may fail in one corner.
    others = np.random.default_rng(0).choice(cells, min(cells, _MOST_TRIALS), replace=False)
    positions = dict.fromkeys([0, *(others * replicates).tolist(), *range(min(replicates, _MOST_TRIALS))])
    say(f"Trying {request.solver_name} on one cell, to learn its outputs.")
    first_error: BaseException | None = None
    for position in positions:
        run = grid.values_at(np.array([position]))
        start = time.perf_counter()
        try:
            outputs, values = call_solver(function.call, function, run, request.config["seed"])
        except WrongResult:
            raise
        except (Exception, SystemExit) as error:
            first_error = first_error or error
            continue
        seconds = time.perf_counter() - start
        function.declare(outputs, seconds)
        shapes = {name: np.shape(values[name]) for name in outputs.variables}
        return outputs, seconds, Trial(position, check_result(values, shapes, function, 1))
    assert first_error is not None
    unit = "run" if replicates > 1 else "cell"
    raise SweepError(
        f"{request.solver_name} failed in each of the {len(positions)} {unit}s tried, so no store was made. "
        f"At {grid.label(0)} it raised {one_line_with_location(first_error)}"
    ) from first_error
