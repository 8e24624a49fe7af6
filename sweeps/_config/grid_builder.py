"""From the keys ``model``, ``axes`` and ``points`` to a checked grid."""

import functools
import graphlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._summaries.sampling import LARGEST
from innovcore._support.checks import InputError, suggestion, whole

from .._common.messages import say
from .._contract.declarations import Option, Parameter
from .._contract.solver import Solver, parameters_of
from .._design.grid import POINT, REPLICATE, Grid, evaluate_formulas, flatten_settings
from .._design.points import RANGES, Columns, sobol_columns, table_columns
from .._solvers.sized import SIZES, SizedSolver
from .composing import CUSTOM, key_of
from .schema import MISSING
from .values import MAX_AXIS, check_number, check_values, out_of_range, read_formula, read_values

MAX_RUNS = 10**9  # In one store. Their statuses alone then take a gigabyte.
MAX_FORMULA_VALUES = 5 * 10**7  # Of one formula. They are held in memory, which then takes 400 MB.
_FREE_AXIS = Parameter(None)  # A free axis takes any number.


class GridBuilder:
    """Sorts a config's values into pinned values, axes, columns of points and formulas.

    Parameters
    ----------
    store_attrs
        The root attributes of the store that is to be extended. Empty for a new store.
    table
        Points to use in place of the file that ``points.table`` names.

    Attributes
    ----------
    declared, given
        For each free axis, parameter and option: its declaration, and its value in the config.
    sizes
        Those of ``t_max`` and ``max_length`` that need a place in the grid. They count as declared.
    formulas
        The formulas among those values, and those in the solver's settings by their paths.
    columns
        The points, if there are any. A column replaces the config's value of the same name.
    """

    def __init__(
        self, config: dict[str, Any], solver: Solver, store_attrs: Mapping[str, Any], table: Columns | None
    ):
        self.config = config
        self.solver = solver
        self.store_attrs = store_attrs
        self.parameters = parameters_of(solver)
        self.key = functools.partial(key_of, config)
        # Stores before format 3 rounded every value, and their commands must still find their cells.
        self._exact = config["solver"]["name"] == CUSTOM and store_attrs.get("format_version", 3) >= 3
        options = {name: each for name, each in solver.options.items() if each.choices}  # A size has none.
        sizes = self._declared_sizes()
        for name in config["axes"]:
            if not str(name).isidentifier() or name in {*self.parameters, *options, *sizes, POINT, REPLICATE}:
                raise InputError(
                    f"axes.{name} needs a name of its own, in one word. Sweep a key as model.NAME= or solver.NAME=."
                )
        self.declared: dict[str, Parameter | Option] = dict.fromkeys(config["axes"], _FREE_AXIS)
        self.declared |= {**self.parameters, **options, **sizes}
        self.given = config["axes"] | config["model"]
        self.given |= {name: config["solver"][name] for name in (*options, *sizes)}

        self.numeric = {*config["axes"], *sizes}
        self.numeric |= {name for name, each in self.parameters.items() if each.kind in (float, int)}
        may_be_formulas = {name: value for name, value in self.given.items() if name in self.numeric}
        settings = flatten_settings(config["solver"], set(solver.formulas) - set(sizes))
        may_be_formulas |= {path: value for path, value in settings.items() if isinstance(value, str)}
        self.formulas = {
            name: read_formula(self.key(name), text)
            for name, text in may_be_formulas.items()
            if isinstance(text, str) and text != MISSING
        }
        if "max_length" in sizes and "max_length" in self.formulas:
            rounded = f"round({self.formulas['max_length'].text})"
            self.formulas["max_length"] = read_formula("solver.max_length", rounded)
        self.columns = self._read_points(table)
        self.formulas = {name: each for name, each in self.formulas.items() if name not in self.columns}
        for name in sizes:
            if not self._needs_place_in_grid(name):
                del self.declared[name], self.given[name]
        self.sizes = [name for name in sizes if name in self.declared]
        for name, is_axis in ((REPLICATE, solver.stochastic), (POINT, bool(self.columns))):
            if is_axis and name in self.declared:
                raise InputError(
                    f"The solver has a parameter {name}, and so has the sweep itself. Rename yours."
                )

    def build(self) -> tuple[Grid, dict[str, float]]:
        """Return the grid, and the numbers of those formulas in settings that are the same in all runs."""
        values = self._read_numbers_and_lists()
        varying_formulas = {}
        constant_settings = {}
        for name in self._order_formulas(values):
            formula = self.formulas[name]
            pinned = {key: each for key, each in values.items() if each.ndim == 0}
            if self._is_axis_of_format_1(name) and formula.text in values:
                say(
                    f"note: the store has {name} as an axis, so it takes each value of {formula.text}, untied."
                )
                values[name] = self._shape_as_stored(name, values[formula.text])
            elif not set(formula.names) <= pinned.keys():
                varying_formulas[name] = formula.text
            else:
                value = float(evaluate_formulas({name: formula.text}, pinned)[name])
                if name in self.declared:
                    checked = read_values(f"{self.key(name)}={formula.text}", value, self.declared[name])
                    values[name] = self._shape_as_stored(name, checked)
                else:
                    constant_settings[name] = value

        axes = self._order_axes(values)
        pinned = {name: values[name].item() for name in self.declared if name in values and name not in axes}
        # A size with one value is a setting, and stays in the grid only for the formulas that use it.
        for name in pinned.keys() & self.sizes:
            constant_settings[name] = float(pinned[name])
            if not any(name in self.formulas[each].names for each in varying_formulas):
                del pinned[name]
        grid = Grid(axes, pinned, self.columns, varying_formulas)
        check_size(grid)
        self._check_formula_values(grid)
        if self._exact:
            self._check_computed_integers(grid)
        return grid, constant_settings

    def _declared_sizes(self) -> dict[str, Parameter]:
        """Return the solver's sizes, but for one whose name a free axis or an older store's column has taken."""
        if not isinstance(self.solver, SizedSolver):
            return {}
        swept = self.store_attrs.get("settings", {}).get(LARGEST, ())
        taken = {*self.config["axes"], *self.store_attrs.get("cell_coordinates", ())} - {*swept}
        is_number = {name: isinstance(self.config["solver"][name], int | float) for name in SIZES}
        return {name: each for name, each in SIZES.items() if not (name in taken and is_number[name])}

    def _needs_place_in_grid(self, size: str) -> bool:
        """Return whether a size is more than a plain setting: it may differ between cells, or a formula uses it."""
        return (
            isinstance(self.given[size], list)
            or size in (*self.formulas, *self.columns, *self.store_attrs.get("cell_dimensions", ()))
            or any(size in formula.names for formula in self.formulas.values())
        )

    def _read_numbers_and_lists(self) -> dict[str, NDArray[Any]]:
        """Return the checked values that are neither formulas nor columns."""
        values = {}
        for name, given in self.given.items():
            is_optional = name in self.parameters and self.parameters[name].default is None
            if name in self.formulas or name in self.columns or (given is None and is_optional):
                continue
            if given == MISSING:
                raise InputError(f"{self.key(name)} has no default. Give it a value.")
            values[name] = self._shape_as_stored(
                name, read_values(self.key(name), given, self.declared[name], self._exact)
            )
        return values

    def _order_formulas(self, values: Columns) -> list[str]:
        """Return the names of the formulas, each after those that it uses. Refuse unknown and unused names."""
        known = [name for name, each in (values | self.columns).items() if each.dtype.kind == "f"]
        known += [name for name in self.formulas if name in self.declared]
        uses = {name: formula.names for name, formula in self.formulas.items()}
        for name, formula in self.formulas.items():
            for used in formula.names:
                if used not in known:
                    raise InputError(
                        f"{self.key(name)}={formula.text} uses {used}, which is no numeric parameter or free "
                        f"axis. {suggestion(used, known)} For a free axis, add '+axes.{used}=[1,2]'."
                    )
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = " needs ".join(map(self.key, reversed(error.args[1])))
            raise InputError(
                f"The formulas form a cycle: {cycle}. Give one of them a number or a list."
            ) from None
        for name in self.config["axes"]:
            if not any(name in names for names in uses.values()):
                raise InputError(
                    f"No formula uses axes.{name}. Use it, as in 'model.NAME=2*{name}', or remove it."
                )
        return [name for name in order if name in self.formulas]

    def _order_axes(self, values: Columns) -> Columns:
        """Return the axes: points first and replicates last, or else in the order of the existing store."""
        axes = {POINT: np.arange(len(next(iter(self.columns.values()))))} if self.columns else {}
        axes |= {name: values[name] for name in self.declared if name in values and values[name].ndim}
        if self.solver.stochastic:
            replicates = whole("solver.replicates", self.solver.replicates, low=1, high=MAX_AXIS)
            axes[REPLICATE] = np.arange(replicates)
        stored_order = self.store_attrs.get("cell_dimensions", ())
        return {name: axes[name] for name in stored_order} if set(axes) == set(stored_order) else axes

    def _shape_as_stored(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Make a single value an axis if the store has it as one, and pin a list of one if the store pins it."""
        if name in self.store_attrs.get("cell_dimensions", ()):
            return values.reshape(-1)
        is_pinned = name in self.store_attrs.get("pinned", ()) or (name in self.sizes and self.store_attrs)
        if is_pinned and values.size == 1:
            return values.reshape(())
        return values

    def _is_axis_of_format_1(self, name: str) -> bool:
        """In format 1, ``${model.r}`` copied r's list to a second axis. Such a store must still resume."""
        return self.store_attrs.get("format_version") == 1 and name in self.store_attrs["cell_dimensions"]

    def _read_points(self, table: Columns | None) -> Columns:
        """Return the checked columns of ``points.table`` or ``points.sobol``, or none."""
        path = self.config["points"]["table"]
        count = self.config["points"]["sobol"]
        ranges = {
            name: value
            for name, value in self.given.items()
            if isinstance(value, dict) and len(value) == 1 and value.keys() <= RANGES.keys()
        }
        if path is not None and count is not None:
            raise InputError("points.table and points.sobol are two ways to choose points. Use one.")
        if ranges and count is None:
            raise InputError(f"{self.key(next(iter(ranges)))} is a range to draw from. Add points.sobol=256.")
        if count is not None and not ranges:
            raise InputError("points.sobol needs a range to draw from, such as 'model.r=${uniform:0.3,0.5}'.")
        if count is not None:
            count = whole("points.sobol", count, low=1, high=MAX_AXIS)
            integers = [name for name in ranges if getattr(self.declared[name], "kind", None) is int]
            table = sobol_columns(ranges, count, self.config["seed"], integers)
        elif path is not None and table is None:
            numeric = self.numeric.union(*(each.names for each in self.formulas.values()))
            labels = set(self.store_attrs.get("cell_coordinates", ())) - self.declared.keys()
            table = table_columns(path, numeric, self.declared, labels)
        return {name: self._check_column(name, values, path) for name, values in (table or {}).items()}

    def _check_column(self, name: str, values: NDArray[Any], path: str | None) -> NDArray[Any]:
        if values.size > MAX_AXIS:
            raise InputError(f"{path} has {values.size:,} points, and the limit is {MAX_AXIS:,}. Split it.")
        if name not in self.declared and values.dtype.kind != "f":
            return values  # A column of labels.
        declared = self.declared.get(name, _FREE_AXIS)
        try:
            return check_values(name, values.tolist(), declared, self._exact)
        except InputError:
            for point, value in enumerate(values.tolist()):  # Again one by one, to name the first bad row.
                row = f" (row {point + 1} of {path})" if path else ""
                check_values(f"{name} at point {point}{row}", [value], declared)
            raise

    def _check_computed_integers(self, grid: Grid) -> None:
        """Refuse whole numbers that may have lost digits: formulas keep 12, and tables are read as floats."""
        limits = dict.fromkeys(self.formulas, 1e12) | dict.fromkeys(self.columns, 2.0**53)
        for name, parameter in self.parameters.items():
            is_at_risk = parameter.kind is int and name in limits
            if is_at_risk and np.abs(grid.coordinates()[name][1]).max() >= limits[name]:
                raise InputError(
                    f"{self.key(name)} reaches {limits[name]:.1g}, where formulas and tables lose the last "
                    "digits of a whole number. Use smaller ones, or list them."
                )

    def _check_formula_values(self, grid: Grid) -> None:
        """Refuse a formula that is infinite or out of range anywhere, and say where."""
        coordinates = grid.coordinates() if grid.formulas else {}
        for name, text in grid.formulas.items():
            dims, values = coordinates[name]
            declared = SIZES[name] if name in self.sizes else self.parameters.get(name, _FREE_AXIS)
            wrong = out_of_range(values, declared) | np.isinf(values)
            if wrong.any():
                place = Grid({dim: grid.axes[dim] for dim in dims}).label(int(wrong.argmax()))
                subject = f"At {place}, {self.key(name)}={text}"
                check_number(subject, float(values[wrong][0]), declared)
                raise InputError(f"{subject} is infinite. Change the formula or the axes.")


def check_size(grid: Grid) -> None:
    """Refuse a grid that is too large for one store."""
    if grid.size > MAX_RUNS:
        raise InputError(
            f"The store would have {grid.size:,} runs, and the limit is {MAX_RUNS:,}. Use a coarser grid "
            "with refine.rounds, sample with points.sobol, or split the sweep over several stores."
        )
    for name in grid.formulas:
        size = math.prod(grid.axes[dim].size for dim in grid.dims_of(name))
        if size > MAX_FORMULA_VALUES:
            raise InputError(
                f"The formula of {name} has {size:,} values, and the limit is {MAX_FORMULA_VALUES:,}. "
                "Split the sweep."
            )
