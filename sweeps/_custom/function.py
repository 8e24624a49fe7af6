"""A plain function as a solver."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._support.checks import InputError
from innovcore._support.words import listed

from .._contract.declarations import Coordinate, Parameter, Variable
from .._contract.results import WrongResult, as_real_array
from .._contract.solver import Cells, Solver

_TYPES = {"int": int, "str": str, "bool": bool, "float": float}


class Outputs(NamedTuple):
    """The names, dimensions and possible statuses of what a function returns. All runs must agree on them."""

    variables: dict[str, Variable]
    coordinates: dict[str, Coordinate]
    statuses: tuple[str, ...]


class FunctionSolver(Solver):
    """A solver that calls a function once for each run.

    A function does not declare its outputs. The driver finds them out, and passes them to `declare`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            arguments = inspect.signature(function).parameters
        except (TypeError, ValueError):
            raise InputError(
                f"The arguments of {function!r} cannot be read. Wrap it in a function."
            ) from None
        named = {
            name: each
            for name, each in arguments.items()
            if name != "rng" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        }
        self.function = function
        self.stochastic = "rng" in arguments
        self.parameters = {name: _as_parameter(each) for name, each in named.items()}
        # Axes hold floats. An argument such as steps=10 gets its whole values as ints, since it may be a size.
        self._integer_arguments = {
            name
            for name, each in named.items()
            if self.parameters[name].kind is int
            or (_annotated_type(each) is None and isinstance(each.default, int | np.integer))
        }
        self.outputs = Outputs({}, {}, ("done",))
        self.seconds_per_call = 1.0

    def declare(self, outputs: Outputs, seconds: float) -> None:
        """Set the outputs that every run must return, and how long one call takes."""
        self.outputs = outputs
        self.statuses = outputs.statuses
        self.seconds_per_call = seconds

    def variables(self) -> dict[str, Variable]:
        return self.outputs.variables

    def coordinates(self) -> dict[str, Coordinate]:
        return self.outputs.coordinates

    def seconds(self, cells: Cells) -> float:
        return self.seconds_per_call

    def call(
        self, cells: Cells, seeds: Sequence[np.random.SeedSequence]
    ) -> tuple[Outputs, dict[str, ArrayLike]]:
        """Call the function for one run. Return which outputs it gave, and their values."""
        arguments = {name: cells[name].item() for name in self.parameters if name in cells}
        for name in self._integer_arguments & arguments.keys():
            if isinstance(arguments[name], float) and arguments[name].is_integer():
                arguments[name] = int(arguments[name])
        if self.stochastic:
            arguments["rng"] = np.random.default_rng(seeds[0])
        return _parse_result(self.function(**arguments))

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, ArrayLike]:
        found, values = self.call(cells, seeds)
        for name in found.variables.keys() & self.outputs.variables.keys():
            now, then = (_shape_text(each, name) for each in (found, self.outputs))
            if now != then:
                raise WrongResult(
                    f"The solver's output {name} has the shape ({now}), where other cells have ({then}). "
                    "Give every run the same, padded with NaN."
                )
        for dim in found.coordinates.keys() & self.outputs.coordinates.keys():
            if not _same_labels(found.coordinates[dim].values, self.outputs.coordinates[dim].values):
                raise WrongResult(
                    f"The solver's coordinate {dim} differs from that of other runs. Give every run the "
                    "same, or return it as a variable."
                )
        if found.statuses != self.outputs.statuses:
            raise WrongResult(
                f"The solver's status must have the flags {listed(self.outputs.statuses)} in every run."
            )
        return values


def _annotated_type(argument: inspect.Parameter) -> type | None:
    """Return int, float, str or bool if an argument's annotation names one. It may be text, or a union."""
    text = getattr(argument.annotation, "__name__", "").replace("Optional", "") or str(argument.annotation)
    named = [_TYPES[word] for word in re.findall(r"\w+", text) if word in _TYPES]
    return float if float in named else next(iter(named), None)


def _as_parameter(argument: inspect.Parameter) -> Parameter:
    default = argument.default.item() if isinstance(argument.default, np.generic) else argument.default
    if default is argument.empty:
        default = "???"  # Hydra's mark for a value that the user must give.
    elif not isinstance(default, Real | str) or default != default:  # The second is true of NaN.
        default = None  # The function keeps its own default, such as a tuple, unless the user gives a value.
    return Parameter(default, kind=_annotated_type(argument))


def _shape_text(outputs: Outputs, name: str) -> str:
    return ", ".join(f"{dim}: {outputs.coordinates[dim].values.size}" for dim in outputs.variables[name].dims)


def _same_labels(one: NDArray[Any], other: NDArray[Any]) -> bool:
    if one.shape == other.shape and one.dtype.kind == other.dtype.kind == "f":
        return bool(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True))
    return np.array_equal(one, other)


def _parse_result(result: Any) -> tuple[Outputs, dict[str, ArrayLike]]:
    """Return the outputs in what a function returned, and their values."""
    variables: dict[str, Variable] = {}
    coordinates: dict[str, Coordinate] = {}
    values: dict[str, ArrayLike] = {}
    statuses: tuple[str, ...] = ("done",)
    for name, value in _outputs_by_name(result).items():
        array = as_real_array(name, value)
        dims = getattr(value, "dims", ())
        attrs = getattr(value, "attrs", {})
        if array.ndim != len(dims):
            raise WrongResult(
                f"The solver's output {name} is an array of the shape {array.shape}, without names for its "
                'dimensions. Return a number, or xarray.DataArray(values, dims="time").'
            )
        flags = tuple(str(attrs.get("flag_meanings", "")).split())
        if name == "status":
            if array.ndim or "done" not in flags:
                raise WrongResult("The solver's output status has a name that every store uses. Rename it.")
            statuses = ("done", *(flag for flag in flags if flag not in ("pending", "done", "failed")))
            values[name] = statuses.index(flags[list(attrs["flag_values"]).index(array)])
            continue
        for dim in dims:
            along = np.asarray(value[dim])
            if along.dtype.kind in "OT":  # pandas holds text as objects, and a store needs NumPy's strings.
                along = np.array(along.tolist())
            coordinates[dim] = Coordinate(str(value[dim].attrs.get("long_name", dim)), along)
        units = {"units": str(attrs["units"])} if "units" in attrs else {}
        variables[name] = Variable(str(attrs.get("long_name", name)), dims, flags, units)
        values[name] = array
    return Outputs(variables, coordinates, statuses), values


def _outputs_by_name(result: Any) -> Mapping[Any, Any]:
    """Return any of the forms that a function's result may take as a mapping from names to values."""
    if hasattr(result, "dims") and not isinstance(result, Mapping):  # A DataArray.
        return {result.name or "value": result}
    if hasattr(result, "to_dataset"):  # A Run.
        result = result.to_dataset()
    if hasattr(result, "_asdict"):  # A named tuple.
        return dict(result._asdict())
    if isinstance(result, tuple) and result:
        return {f"value_{place}": value for place, value in enumerate(result)}
    if isinstance(result, Real | np.generic | np.ndarray):
        return {"value": result}
    if not isinstance(result, Mapping) or not result:
        kind = "nothing" if result is None or isinstance(result, Mapping) else f"a {type(result).__name__}"
        raise WrongResult(
            f"The solver returned {kind}. Return a number, a dict of numbers or an xarray Dataset."
        )
    return result
