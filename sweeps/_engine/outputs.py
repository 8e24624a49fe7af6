"""Learning a plain function's outputs: from a store that it wrote, or else by trying it on a cell."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis._store import VERSIONS, Store, StoreError, is_vacant
from analysis._summaries import PREFIX

from .._common import SweepError, located, say
from .._config import Request
from .._contract import Coordinate, Variable, WrongResult, conformed
from .._custom import Function, Outputs
from .._store import check_can_share, is_reusable
from .._worker import arguments

_MOST_TRIALS = 100


@dataclass(frozen=True)
class Trial:
    """A cell that was computed in the driver, by its flat position in the request's grid."""

    position: int
    values: dict[str, Any]


def learn_outputs(requests: list[Request]) -> Trial | None:
    """Tell the functions of some requests on one store their outputs. Return the cell that it took, if any."""
    request, trial = requests[0], None
    if not isinstance(request.solver, Function):
        return None
    if (store := _written_by(request)) is not None:
        outputs, seconds = _of_store(store), store.attrs["runs"][-1].get("trial_seconds") or 1.0
    else:
        outputs, seconds, trial = _try(request, request.solver)
    for each in requests:
        assert isinstance(each.solver, Function)
        each.solver.declare(outputs, seconds)
    if store is not None and not is_vacant(request.store):
        check_can_share(request, store)  # Before another solver's outputs are taken for this one's.
    return trial if is_vacant(request.store) else None


def _written_by(request: Request) -> Store | None:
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
        alike = all(
            value in grid.axes.get(name, [grid.pinned.get(name, value)])
            for name, value in store.attrs["pinned"].items()
        )
        if alike and is_reusable(request, store):
            return store
    return None


def _of_store(store: Store) -> Outputs:
    variables = {}
    for name in store.variables:
        if name != VERSIONS and not name.startswith(PREFIX):
            dims, attrs = store.arrays[name].dims, store.arrays[name].attrs
            flags, units = (
                attrs.get("flag_meanings", "").split(),
                {key: attrs[key] for key in attrs.keys() & {"units"}},
            )
            variables[name] = Variable(attrs["long_name"], dims[len(store.dims) :], tuple(flags), units)
    coordinates = {
        dim: Coordinate(store.arrays[dim].attrs["long_name"], store.coords[dim])
        for each in variables.values()
        for dim in each.dims
    }
    return Outputs(variables, coordinates, ("done", *store.meanings[3:]))


def _try(request: Request, function: Function) -> tuple[Outputs, float, Trial]:
    grid, first = request.grid, None
    replicates = function.replicates if function.stochastic else 1
    # The first cell, then others from all over the grid: a function may fail in one corner.
    others = np.random.default_rng(0).choice(
        grid.size // replicates, min(grid.size // replicates, _MOST_TRIALS), replace=False
    )
    say(f"Trying {request.solver_name} on one cell, to learn its outputs.")
    positions = list(
        dict.fromkeys([0, *(others * replicates).tolist(), *range(min(replicates, _MOST_TRIALS))])
    )
    for position in positions:
        start = time.perf_counter()
        try:
            outputs, values = function.call(
                *arguments(function, grid.cells(np.array([position])), request.config["seed"])
            )
        except WrongResult:
            raise
        except (Exception, SystemExit) as error:
            first = first or error
            continue
        function.declare(outputs, seconds := time.perf_counter() - start)
        shapes = {name: np.shape(values[name]) for name in outputs.variables}
        return outputs, seconds, Trial(position, conformed(values, shapes, function, 1))
    assert first is not None
    raise SweepError(
        f"{request.solver_name} failed in each of the {len(positions)} cells tried, so no store was made. "
        f"At {grid.label(0)} it raised {located(first)}"
    ) from first
