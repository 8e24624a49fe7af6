"""From the keys ``model``, ``axes`` and ``points`` to a checked grid."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError, whole

from .._common import say
from .._contract import Option, Parameter, Solver, parameters_of
from .._design import (
    POINT,
    RANGES,
    REPLICATE,
    Grid,
    in_order,
    leaves,
    sobol_columns,
    table_columns,
    tied_values,
)
from .choosing import key_of
from .values import MAX_AXIS, check_number, checked_values, out_of_range, read_formula, read_values

MAX_CELLS = 10**9
_MAX_TIED = 5 * 10**7  # The values of one formula, which are held in memory.
_FREE = Parameter(None)

Columns = dict[str, NDArray[Any]]


class Design:
    """Works out which values are pinned, axes, columns of points, or tied by formulas.

    `stored` are the root attributes of the store to add to, if there is one. `table` stands in for the
    file that ``points.table`` names.
    """

    def __init__(
        self, config: dict[str, Any], solver: Solver, stored: Mapping[str, Any], table: Columns | None
    ):
        self.config, self.solver, self.stored = config, solver, stored
        self.parameters, self.key = parameters_of(solver), functools.partial(key_of, config)
        for name in config["axes"]:
            if not str(name).isidentifier() or name in {*self.parameters, *solver.options, POINT, REPLICATE}:
                raise InputError(
                    f"axes.{name} needs a name of its own, in one word. Sweep a parameter with model.NAME=."
                )
        self.settings = {
            path: text
            for path, text in leaves(config["solver"], solver.formulas).items()
            if isinstance(text, str)
        }
        self.declared: dict[str, Parameter | Option] = dict.fromkeys(config["axes"], _FREE)
        self.declared |= {**self.parameters, **solver.options}
        self.given = (
            config["axes"] | config["model"] | {name: config["solver"][name] for name in solver.options}
        )
        self.formulas = {
            name: read_formula(self.key(name), text)
            for name, text in (self.given | self.settings).items()
            if isinstance(text, str) and self._is_numeric(name) and text != "???"
        }
        self.columns = self._points(table)
        self.formulas = {name: each for name, each in self.formulas.items() if name not in self.columns}

    def grid(self) -> tuple[Grid, dict[str, float]]:
        """Return the cells, and the numbers of those settings whose formulas are the same in all."""
        values = dict(self._plain_values())
        known = [name for name, each in (values | self.columns).items() if each.dtype.kind == "f"]
        order = in_order(
            self.formulas, known + [name for name in self.formulas if name in self.declared], self.key
        )
        used = {name for formula in self.formulas.values() for name in formula.names}
        for name in self.config["axes"].keys() - used:
            raise InputError(
                f"No formula uses axes.{name}. Use it, as in 'model.NAME=2*{name}', or remove it."
            )

        ties, constants = {}, {}
        for name in order:
            formula = self.formulas[name]
            pinned = {key: each for key, each in values.items() if not each.ndim}
            if self._was_copied_axis(name) and formula.text in values:
                say(
                    f"note: the store has {name} as an axis, so it takes each value of {formula.text}, untied."
                )
                values[name] = self._as_stored(name, values[formula.text])
            elif not set(formula.names) <= pinned.keys():
                ties[name] = formula.text
            elif name in self.settings:
                constants[name] = float(tied_values({name: formula.text}, pinned)[name])
            else:
                value = float(tied_values({name: formula.text}, pinned)[name])
                values[name] = self._as_stored(
                    name, read_values(f"{self.key(name)}={formula.text}", value, self.declared[name])
                )

        axes = {POINT: np.arange(len(next(iter(self.columns.values()))))} if self.columns else {}
        axes |= {name: values[name] for name in self.declared if name in values and values[name].ndim}
        if self.solver.stochastic:
            axes[REPLICATE] = np.arange(
                whole("solver.replicates", self.solver.replicates, low=1, high=MAX_AXIS)
            )
        if set(axes) == set(dims := self.stored.get("cell_dimensions", ())):
            axes = {name: axes[name] for name in dims}
        fixed = {name: values[name].item() for name in self.declared if name in values and name not in axes}
        grid = Grid(axes, fixed, self.columns, ties)
        check_size(grid)
        self._check_ties(grid)
        return grid, constants

    def _is_numeric(self, name: str) -> bool:
        declared = self.declared.get(name)
        return name in self.settings or (isinstance(declared, Parameter) and declared.kind in (float, int))

    def _plain_values(self) -> Iterator[tuple[str, NDArray[Any]]]:
        for name, given in self.given.items():
            declared = self.declared[name]
            left_out = given is None and name in self.parameters and self.parameters[name].default is None
            if not (left_out or name in self.formulas or name in self.columns):
                if given == "???":
                    raise InputError(f"{self.key(name)} has no default. Give it a value.")
                yield name, self._as_stored(name, read_values(self.key(name), given, declared))

    def _as_stored(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Let a single value meet a store's axis, and a list of one its pinned value."""
        if name in self.stored.get("cell_dimensions", ()):
            return values.reshape(-1)
        return values.reshape(()) if values.size == 1 and name in self.stored.get("pinned", ()) else values

    def _was_copied_axis(self, name: str) -> bool:
        """In format 1, ``${model.r}`` copied the list of r. The command that wrote such a store resumes it."""
        return self.stored.get("format_version") == 1 and name in self.stored["cell_dimensions"]

    def _points(self, table: Columns | None) -> Columns:
        path, count = self.config["points"]["table"], self.config["points"]["sobol"]
        ranges = {
            name: each
            for name, each in self.given.items()
            if isinstance(each, dict) and len(each) == 1 and each.keys() <= RANGES.keys()
        }
        if path is not None and count is not None:
            raise InputError("points.table and points.sobol are two ways to choose points. Use one.")
        if ranges and count is None:
            raise InputError(f"{self.key(next(iter(ranges)))} is a range to draw from. Add points.sobol=256.")
        if count is not None:
            if not ranges:
                raise InputError(
                    "points.sobol needs a range to draw from, such as 'model.r=${uniform:0.3,0.5}'."
                )
            table = sobol_columns(
                ranges, whole("points.sobol", count, low=1, high=MAX_AXIS), self.config["seed"]
            )
        elif path is not None and table is None:
            numeric = {name for name in self.declared if self._is_numeric(name)}
            table = table_columns(path, numeric.union(*(each.names for each in self.formulas.values())))
        return {name: self._column(name, values, path) for name, values in (table or {}).items()}

    def _column(self, name: str, values: NDArray[Any], path: str | None) -> NDArray[Any]:
        if values.size > MAX_AXIS:
            raise InputError(f"{path} has {values.size:,} points, and the limit is {MAX_AXIS:,}. Split it.")
        if name not in self.declared and values.dtype.kind != "f":
            return values  # A label.
        declared, given = self.declared.get(name, _FREE), values.tolist()
        try:
            return checked_values(name, given, declared)
        except InputError:
            for place, value in enumerate(given):  # Again, to name the first that is wrong.
                row = f" (row {place + 1} of {path})" if path else ""
                checked_values(f"{name} at point {place}{row}", [value], declared)
            raise

    def _check_ties(self, grid: Grid) -> None:
        for name, (dims, values) in grid.coordinates().items() if grid.formulas else ():
            declared = self.parameters.get(name, _FREE)
            if name in grid.formulas and (wrong := out_of_range(values, declared) | np.isinf(values)).any():
                cell = replace(grid, axes={dim: grid.axes[dim] for dim in dims}, columns={}, formulas={})
                key = f"At {cell.label(int(wrong.argmax()))}, {self.key(name)}={grid.formulas[name]}"
                check_number(key, float(values[wrong][0]), declared)
                raise InputError(f"{key} is infinite. Change the formula or the axes.")


def check_size(grid: Grid) -> None:
    """Refuse a grid that no store could hold."""
    if grid.size > MAX_CELLS:
        raise InputError(
            f"The store would have {grid.size:,} cells, and the limit is {MAX_CELLS:,}. Use a coarser grid "
            "with refine.rounds, sample with points.sobol, or split the sweep over several stores."
        )
    for name in grid.formulas:
        if (size := math.prod(grid.axes[dim].size for dim in grid.dims_of(name))) > _MAX_TIED:
            raise InputError(
                f"The formula of {name} has {size:,} values, and the limit is {_MAX_TIED:,}. Split the sweep."
            )
