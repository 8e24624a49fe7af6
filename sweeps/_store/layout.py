"""The arrays that a request's store has."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import VERSIONS, Array, Chunks, Index
from analysis._summaries import PREFIX, summary_layout
from innovcore._support import InputError

from .._config import Request
from .._contract import Coordinate, Solver, Variable, blamed, parameters_of, status_meanings
from .._design import POINT, REPLICATE, Grid

_AXIS_CHUNK = 1024  # Room for an axis to grow.
_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool", "U": "string"}

Contents = dict[str, tuple[Array, NDArray[Any] | None]]
"""Each array's metadata, with its values if it is a coordinate."""


def series_of(solver: Solver) -> list[str]:
    """Return the variables of which each run stores summaries: those of a stochastic solver over time."""
    time = solver.coordinates().get("time")
    if not solver.stochastic or time is None or np.asarray(time.values).dtype.kind not in "fiu":
        return []
    return [
        name for name, each in solver.variables().items() if tuple(each.dims) == ("time",) and not each.flags
    ]


class Layout:
    """A request's variables and their dimensions: the solver's own, then the summaries."""

    def __init__(self, request: Request) -> None:
        self.request, solver = request, request.solver
        with blamed("Asking the solver for its outputs"):
            self.variables = dict(solver.variables())
            self.inner = {
                name: Coordinate(each.long_name, np.asarray(each.values))
                for name, each in solver.coordinates().items()
            }
            self._check()
        limited = solver.stochastic and solver.series is not None
        self.series_arrays = tuple(name for name, each in self.variables.items() if each.dims and limited)
        if series := series_of(solver):
            variables, coordinates = summary_layout(series, self.inner["time"].values.astype(float))
            self.variables |= {
                name: Variable(long_name, tuple(dims)) for name, (long_name, dims) in variables.items()
            }
            self.inner |= {
                name: Coordinate(text, np.asarray(values)) for name, (text, values) in coordinates.items()
            }

    def chunks(self, shape: Index) -> Chunks:
        """Return the files of a new store whose chunks have a given shape."""
        inner = {
            name: tuple(self.inner[dim].values.size for dim in each.dims)
            for name, each in self.variables.items()
        }
        return Chunks(
            self.request.store.resolve(), shape, inner, self.request.solver.series or 0, self.series_arrays
        )

    def contents(self, grid: Grid, shape: Index, names: Sequence[str] | None = None) -> Contents:
        """Return the arrays of a new store whose chunks have a given shape, or those in `names`."""
        found = {
            name: each for name, each in self._coordinates(grid).items() if names is None or name in names
        }
        unindexed = " ".join(name for name, (array, _) in found.items() if array.dims != (name,))
        chunks, meanings = self.chunks(shape), status_meanings(self.request.solver)
        versions = {VERSIONS: Variable("version of the solver that computed the cell")} if names else {}
        status = {"status": Variable("how the cell's computation ended", flags=tuple(meanings))}
        for name, each in (self.variables | versions | status).items():
            if names is None or name in names:
                dims, size = (*grid.axes, *each.dims), grid.shape + chunks.inner.get(name, ())
                dtype = "uint8" if name == "status" else "float64"
                attrs = _described(each.long_name, each.flags) | dict(each.attrs) | {"coordinates": unindexed}
                found[name] = Array(dims, size, chunks.block_shape(name), dtype, attrs), None
        return found

    def _coordinates(self, grid: Grid) -> Contents:
        solver = self.request.solver
        meanings = {POINT: "number of the point", REPLICATE: "number of the replicate"}
        meanings |= {name: each.long_name for name, each in parameters_of(solver).items()}
        meanings |= {name: each.long_name for name, each in solver.options.items()}
        meanings |= {name: each.long_name for name, each in self.inner.items()}
        inner = {name: ((name,), each.values) for name, each in self.inner.items()}
        found: Contents = {}
        for name, (dims, values) in (grid.coordinates() | inner).items():
            chunks = tuple(max(size, math.ceil(_AXIS_CHUNK ** (1 / len(dims)))) for size in values.shape)
            attrs = _described(meanings.get(name) or name)
            found[name] = Array(dims, values.shape, chunks, _TYPES[values.dtype.kind], attrs), values
        return found

    def _check(self) -> None:
        grid = self.request.grid
        for name, each in self.variables.items():
            for dim in set(each.dims) - self.inner.keys():
                raise InputError(
                    f"The solver's output {name} has the dimension {dim}. Declare it in coordinates()."
                )
        for name, along in self.inner.items():
            if along.values.ndim != 1 or not along.values.size or along.values.dtype.kind not in _TYPES:
                raise InputError(
                    f"The solver's coordinate {name} must be a list of numbers or of text, and not empty."
                )
        taken = dict.fromkeys(
            ["status", VERSIONS, POINT, REPLICATE], "a name that stores keep for themselves"
        )
        groups = {
            "a parameter": [
                *grid.pinned,
                *grid.formulas,
                *(name for name, values in grid.axes.items() if values.dtype.kind != "i"),
            ],
            "a column of the points": grid.columns,
            "a dimension of the solver's": self.inner,
            "an output of the solver": self.variables,
        }
        for what, names in groups.items():
            for name in names:
                if not isinstance(name, str) or not re.fullmatch(rf"(?!{PREFIX}|__)\w+", name):
                    raise InputError(
                        f"{name!r} is {what}, so it must be one word of letters, digits and _, and not begin "
                        f"with {PREFIX}. Rename it."
                    )
                if name in taken:
                    raise InputError(f"{name} is {what}, and also {taken[name]}. Rename it.")
                taken[name] = what


def _described(long_name: str, flags: Sequence[str] = ()) -> dict[str, Any]:
    if flags:
        return {
            "long_name": long_name,
            "flag_values": list(range(len(flags))),
            "flag_meanings": " ".join(flags),
        }
    return {"long_name": long_name, "units": "1"}
