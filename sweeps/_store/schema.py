"""Which arrays the store of a request has, with their dimensions and attributes."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store.arrays import Array
from analysis._store.chunks import Chunks
from analysis._store.format import STATUS_LONG_NAME, VERSIONS, Index, is_vacant
from analysis._summaries.sampling import LARGEST
from analysis._summaries.storage import PREFIX, summary_layout
from innovcore._support.checks import InputError
from innovcore._support.words import listed

from .._config.request import Request
from .._contract.declarations import Coordinate, Variable
from .._contract.results import report_user_errors, status_meanings
from .._contract.solver import Solver, parameters_of
from .._design.grid import POINT, REPLICATE, Grid

STORE_NAMES = ("status", VERSIONS, POINT, REPLICATE)
_COORDINATE_CHUNK = 1024  # Values in a coordinate's file at least, which leaves an axis room to grow.
_ZARR_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool", "U": "string"}  # By NumPy's kind.

Arrays = dict[str, tuple[Array, NDArray[Any] | None]]
"""Each array's metadata, with its values if it is a coordinate."""


def summarised_series(solver: Solver) -> list[str]:
    """Return the variables of which each run stores summaries: a stochastic solver's numbers over time."""
    time = solver.coordinates().get("time")
    if not solver.stochastic or time is None or np.asarray(time.values).dtype.kind not in "fiu":
        return []
    return [
        name for name, each in solver.variables().items() if tuple(each.dims) == ("time",) and not each.flags
    ]


class Schema:
    """The variables of a request's store. Making it refuses outputs that a store cannot hold.

    Attributes
    ----------
    variables
        The solver's outputs, then their summaries.
    inner
        The coordinates within one run, such as ``time``.
    series_arrays
        The variables that only the first ``solver.series`` replicates keep.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        solver = request.solver
        with report_user_errors("Asking the solver for its outputs"):
            self.variables = dict(solver.variables())
            self.inner = {
                name: replace(each, values=np.asarray(each.values))
                for name, each in solver.coordinates().items()
            }
            self._check_dimensions()
            self._check_names()
        keeps_few = solver.stochastic and solver.series is not None
        self.series_arrays = tuple(name for name, each in self.variables.items() if each.dims and keeps_few)
        if series := summarised_series(solver):
            variables, coordinates = summary_layout(
                series,
                self.inner["time"].values,
                durations_differ="t_max" in request.settings.get(LARGEST, ()),
            )
            for name, (long_name, dims) in variables.items():
                self.variables[name] = Variable(long_name, tuple(dims))
            for name, (long_name, values) in coordinates.items():
                self.inner[name] = Coordinate(long_name, np.asarray(values))

    def chunks(self, shape: Index) -> Chunks:
        """Return the chunks of a new store, if each has this shape."""
        inner = {
            name: tuple(self.inner[dim].values.size for dim in each.dims)
            for name, each in self.variables.items()
        }
        series = self.request.solver.series or 0
        return Chunks(self.request.store.resolve(), shape, inner, series, self.series_arrays)

    def arrays(self, grid: Grid, chunk_shape: Index, names: Sequence[str] | None = None) -> Arrays:
        """Return the arrays of a new store. For one that exists, give the `names` of the arrays that it has."""
        arrays = {name: each for name, each in self._coordinates(grid).items() if not names or name in names}
        # By the CF conventions, a variable lists the coordinates that are not dimensions.
        auxiliary = {name: set(array.dims) for name, (array, _) in arrays.items() if array.dims != (name,)}
        chunks = self.chunks(chunk_shape)
        variables = dict(self.variables)
        # These two descriptions are a part of format 2, which calls a run a cell.
        if names:  # A new store starts without this array.
            variables[VERSIONS] = Variable("version of the solver that computed the cell")
        meanings = tuple(status_meanings(self.request.solver))
        variables["status"] = Variable(STATUS_LONG_NAME, flags=meanings)
        for name, each in variables.items():
            if not names or name in names:
                dims = (*grid.axes, *each.dims)
                labels = " ".join(label for label, along in auxiliary.items() if along <= set(dims))
                array = Array(
                    dims=dims,
                    shape=grid.shape + chunks.inner.get(name, ()),
                    chunks=chunks.block_shape(name),
                    dtype="uint8" if name == "status" else "float64",
                    attrs=_cf_attrs(each.long_name, each.flags) | {**each.attrs, "coordinates": labels},
                )
                arrays[name] = array, None
        return arrays

    def _coordinates(self, grid: Grid) -> Arrays:
        solver = self.request.solver
        long_names = {POINT: "number of the point", REPLICATE: "number of the replicate"}
        for declared in (parameters_of(solver), solver.options, self.inner):
            long_names |= {name: each.long_name for name, each in declared.items()}
        inner = {name: (_dims_of(name, each), each.values) for name, each in self.inner.items()}
        arrays: Arrays = {}
        for name, (dims, values) in (grid.coordinates() | inner).items():
            chunks = tuple(
                max(size, math.ceil(_COORDINATE_CHUNK ** (1 / len(dims)))) for size in values.shape
            )
            attrs = _cf_attrs(long_names.get(name) or name)
            attrs.update(self.inner[name].attrs if name in self.inner else {})
            arrays[name] = Array(dims, values.shape, chunks, _ZARR_TYPES[values.dtype.kind], attrs), values
        return arrays

    def _check_dimensions(self) -> None:
        for name, variable in self.variables.items():
            for dim in variable.dims:
                if dim not in self.inner or self.inner[dim].dims is not None:
                    raise InputError(
                        f"The solver's output {name} has the dimension {dim}. Declare it in coordinates()."
                    )
        for name, coordinate in self.inner.items():
            values = coordinate.values
            dims = _dims_of(name, coordinate)
            shape = tuple(self.inner[dim].values.size if dim in self.inner else 0 for dim in dims)
            if values.shape != shape or not values.size or values.dtype.kind not in _ZARR_TYPES:
                raise InputError(
                    f"The solver's coordinate {name} must have a number or a text for each place along "
                    f"{listed(dims)}, and not be empty."
                )

    def _check_names(self) -> None:
        """Each name becomes a folder of the store, so it must be one plain word and be used once."""
        grid = self.request.grid
        # The axes of whole numbers are the store's own, point and replicate.
        axes = [name for name, values in grid.axes.items() if values.dtype.kind != "i"]
        names_by_role = {
            "a parameter": [*grid.pinned, *grid.formulas, *axes],
            "a column of the points": grid.columns,
            "a dimension of the solver's": self.inner,
            "an output of the solver": self.variables,
        }
        taken = dict.fromkeys(STORE_NAMES, "a name that stores keep for themselves")
        for role, names in names_by_role.items():
            for name in names:
                if not isinstance(name, str) or not re.fullmatch(rf"(?!{PREFIX}|__)\w+", name):
                    raise InputError(
                        f"{name!r} is {role}, so it must be one word of letters, digits and _, and not begin "
                        f"with {PREFIX}. Rename it."
                    )
                if name in taken:
                    raise InputError(f"{name} is {role}, and also {taken[name]}. Rename it.")
                taken[name] = role
        if is_vacant(self.request.store):
            self._check_case(taken)

    def _check_case(self, roles: dict[str, str]) -> None:
        """Refuse names that differ only in case, since macOS and Windows would give them one folder.

        Elsewhere only a user's solver is held to that, since the paper's own g beside G is a natural free axis.
        """
        request = self.request
        added = {*request.config["axes"], *request.grid.columns} - set(request.solver.parameters)
        spared = added if request.source else set(roles)
        by_folder: dict[str, str] = {}
        for name, role in roles.items():
            if name in spared and sys.platform not in ("darwin", "win32"):
                continue
            if (other := by_folder.setdefault(name.casefold(), name)) != name:
                raise InputError(
                    f"{name} is {role}, and {other} is {roles[other]}. On macOS and Windows a store cannot "
                    "hold names that differ only in case. Rename one."
                )


def _dims_of(name: str, coordinate: Coordinate) -> tuple[str, ...]:
    return (name,) if coordinate.dims is None else tuple(coordinate.dims)


def _cf_attrs(long_name: str, flags: Sequence[str] = ()) -> dict[str, Any]:
    """Return the attributes of an array of numbers, or of codes whose meanings are `flags`."""
    if flags:
        return {
            "long_name": long_name,
            "flag_values": list(range(len(flags))),
            "flag_meanings": " ".join(flags),
        }
    return {"long_name": long_name, "units": "1"}
