"""A plain function as a solver."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from innovcore._support import InputError, listed

from .._contract import Cells, Coordinate, Parameter, Solver, Variable, WrongResult, numbers

_KINDS = {"int": int, "str": str, "bool": bool, "float": float}


class Outputs(NamedTuple):
    """What a function returns for every cell."""

    variables: dict[str, Variable]
    coordinates: dict[str, Coordinate]
    statuses: tuple[str, ...]


class Function(Solver):
    """Calls a function once for each cell. Its outputs are unknown until `declare` is told them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            arguments = inspect.signature(function).parameters
        except (TypeError, ValueError):
            raise InputError(
                f"The arguments of {function!r} cannot be read. Wrap it in a function."
            ) from None
        named = {
            name: each for name, each in arguments.items() if name != "rng" and "VAR" not in each.kind.name
        }
        self.function, self.stochastic = function, "rng" in arguments
        self.parameters = {name: _parameter(each) for name, each in named.items()}
        # With a default of 10, a whole value comes as an int, so that it can be a size or a count.
        self._counts = {
            name
            for name, each in named.items()
            if self.parameters[name].kind is int
            or (_annotated(each) is None and isinstance(each.default, int | np.integer))
        }
        self.outputs, self.measured = Outputs({}, {}, ("done",)), 1.0

    def declare(self, outputs: Outputs, seconds: float) -> None:
        """Fix the outputs, and how long a call took."""
        self.outputs, self.statuses, self.measured = outputs, outputs.statuses, seconds

    def variables(self) -> dict[str, Variable]:
        return self.outputs.variables

    def coordinates(self) -> dict[str, Coordinate]:
        return self.outputs.coordinates

    def seconds(self, cells: Cells) -> float:
        return self.measured

    def call(
        self, cells: Cells, seeds: Sequence[np.random.SeedSequence]
    ) -> tuple[Outputs, dict[str, ArrayLike]]:
        """Return the outputs and the values of one cell."""
        arguments = {name: cells[name].item() for name in self.parameters if name in cells}
        for name in self._counts & arguments.keys():
            if isinstance(arguments[name], float) and arguments[name].is_integer():
                arguments[name] = int(arguments[name])
        if self.stochastic:
            arguments["rng"] = np.random.default_rng(seeds[0])
        return _read(self.function(**arguments))

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, ArrayLike]:
        found, values = self.call(cells, seeds)
        for name in found.variables.keys() & self.outputs.variables.keys():
            now, then = (_extent(each, name) for each in (found, self.outputs))
            if now != then:
                raise WrongResult(
                    f"The solver's output {name} has the shape ({now}), where other cells have ({then}). "
                    "Give every cell the same, padded with NaN."
                )
        for dim in found.coordinates.keys() & self.outputs.coordinates.keys():
            if not _same(found.coordinates[dim].values, self.outputs.coordinates[dim].values):
                raise WrongResult(
                    f"The solver's coordinate {dim} differs from that of other cells. Give every cell the "
                    "same, or return it as a variable."
                )
        if found.statuses != self.outputs.statuses:
            raise WrongResult(
                f"The solver's status must have the flags {listed(self.outputs.statuses)} in every cell."
            )
        return values


def _annotated(argument: inspect.Parameter) -> type | None:
    words = re.findall(
        r"\w+",
        getattr(argument.annotation, "__name__", "").replace("Optional", "") or str(argument.annotation),
    )
    kinds = [_KINDS[word] for word in words if word in _KINDS]
    return None if not kinds else float if float in kinds else kinds[0]


def _parameter(argument: inspect.Parameter) -> Parameter:
    default = argument.default.item() if isinstance(argument.default, np.generic) else argument.default
    if default is argument.empty:
        default = "???"
    elif not isinstance(default, Real | str) or default != default:
        default = None  # The function keeps its own default, such as a tuple, unless the user gives a value.
    return Parameter(default, kind=_annotated(argument))


def _extent(outputs: Outputs, name: str) -> str:
    return ", ".join(f"{dim}: {outputs.coordinates[dim].values.size}" for dim in outputs.variables[name].dims)


def _same(one: NDArray[Any], other: NDArray[Any]) -> bool:
    if one.shape == other.shape and one.dtype.kind == other.dtype.kind == "f":
        return bool(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True))
    return np.array_equal(one, other)


def _read(result: Any) -> tuple[Outputs, dict[str, ArrayLike]]:
    """Take a function's result apart."""
    variables: dict[str, Variable] = {}
    coordinates: dict[str, Coordinate] = {}
    values: dict[str, ArrayLike] = {}
    statuses: tuple[str, ...] = ("done",)
    for name, value in _named(result).items():
        array, dims, attrs = numbers(name, value), getattr(value, "dims", ()), getattr(value, "attrs", {})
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
            along = np.array(along.tolist()) if along.dtype.kind in "OT" else along
            coordinates[dim] = Coordinate(str(value[dim].attrs.get("long_name", dim)), along)
        units = {"units": str(attrs["units"])} if "units" in attrs else {}
        variables[name], values[name] = Variable(str(attrs.get("long_name", name)), dims, flags, units), array
    return Outputs(variables, coordinates, statuses), values


def _named(result: Any) -> Mapping[Any, Any]:
    if hasattr(result, "dims") and not isinstance(result, Mapping):  # A DataArray.
        return {result.name or "value": result}
    if hasattr(result, "to_dataset"):  # A Run.
        result = result.to_dataset()
    if hasattr(result, "_asdict"):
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
