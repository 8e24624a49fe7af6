"""A plain function as a solver."""

import functools
import inspect
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from innovcore._support.checks import InputError

from .._contract.declarations import Coordinate, Parameter, Variable
from .._contract.results import WrongResult
from .._contract.solver import Cells, Solver
from .._design.grid import is_near_short_number, round_significant
from .outputs import Outputs, Returned, outputs_by_name, read_result, same_labels

_TYPES = {"int": int, "str": str, "bool": bool, "float": float}
_NUMBER_TYPES = {float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_}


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
        # A grid holds a default such as 1/3 to 12 digits. By that value: the default, which the function gets.
        self.exact_defaults = {
            (name, _as_in_grid(each.default)): each.default
            for name, each in named.items()
            if isinstance(each.default, int | float | np.integer | np.floating)
            and math.isfinite(each.default)
        }
        self.outputs = Outputs({}, {}, ("done",))
        self.seconds_per_call = 1.0
        self._bare_names: list[str] | None = None  # The outputs, if all are numbers without units or flags.

    def declare(self, outputs: Outputs, seconds: float) -> None:
        """Set the outputs that every run must return, and how long one call takes."""
        self.outputs = outputs
        self.statuses = outputs.statuses
        self.seconds_per_call = seconds
        has_notes = any(each.flags or each.attrs for each in outputs.variables.values())
        self._bare_names = None if outputs.coordinates or has_notes else list(outputs.variables)

    def variables(self) -> dict[str, Variable]:
        return self.outputs.variables

    def coordinates(self) -> dict[str, Coordinate]:
        return self.outputs.coordinates

    def seconds(self, cells: Cells) -> float:
        return self.seconds_per_call

    def arguments(self, cells: Cells) -> dict[str, list[Any]]:
        """Return each argument but ``rng``, with the value that the function gets in each of some runs."""
        return {
            name: list(map(functools.cache(functools.partial(self._argument, name)), cells[name].tolist()))
            for name in self.parameters
            if name in cells
        }

    def call(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> Returned:
        """Call the function for one run."""
        arguments = {name: values[0] for name, values in self.arguments(cells).items()}
        if self.stochastic:
            arguments["rng"] = np.random.default_rng(seeds[0])
        return read_result(self.function(**arguments))

    def bare_numbers(self, result: Any) -> tuple[float, ...] | None:
        """Return a result's values in the order of `variables` if it is just those numbers, and otherwise None.

        That usual case needs none of the checks of `conform`, which take far longer than a quick function.
        """
        if type(result) in _NUMBER_TYPES:
            return (float(result),) if self._bare_names == ["value"] else None
        by_name = outputs_by_name(result) if self._bare_names else {}
        if list(by_name) == self._bare_names and _NUMBER_TYPES.issuperset(map(type, by_name.values())):
            return tuple(map(float, by_name.values()))
        return None

    def compute(self, cells: Cells, seeds: Sequence[np.random.SeedSequence]) -> dict[str, ArrayLike]:
        return self.conform(self.call(cells, seeds))

    def conform(self, returned: Returned) -> dict[str, ArrayLike]:
        """Return a run's values as `compute` must, or raise `WrongResult` if it is unlike the other runs."""
        found, values = returned.outputs, dict[str, ArrayLike](returned.values)
        for name, variable in self.outputs.variables.items():
            if name in found.variables:
                _check_variable(name, found, self.outputs)
            elif name in found.coordinates and found.coordinates[name].dims == variable.dims:
                values[name] = found.coordinates[name].values  # It is stored for each run.
        if values.keys() == self.outputs.variables.keys():  # If not, `check_result` says so.
            for name, coordinate in self.outputs.coordinates.items():
                if name not in found.coordinates or not _fits(found.coordinates[name], coordinate):
                    raise WrongResult(
                        f"The solver's coordinate {name} differs from that of other runs. Give every run the "
                        "same, or return it as a variable."
                    )
        if returned.status not in self.statuses:
            raise WrongResult(
                f"The solver's status is {returned.status}, for which this store has no code. Start a new one."
            )
        return values | {"status": self.statuses.index(returned.status)}

    def _argument(self, name: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        value = self.exact_defaults.get((name, value), value)
        return int(value) if name in self._integer_arguments and value % 1 == 0 else float(value)


def _check_variable(name: str, found: Outputs, declared: Outputs) -> None:
    now, then = found.variables[name], declared.variables[name]
    shape_now, shape_then = _shape_text(found, name), _shape_text(declared, name)
    if shape_now != shape_then:
        raise WrongResult(
            f"The solver's output {name} has the shape ({shape_now}), where other cells have ({shape_then}). "
            "Give every run the same, padded with NaN."
        )
    if now.flags != then.flags or (then.attrs and now.attrs != then.attrs):
        raise WrongResult(
            f"The solver's output {name} has other units or flags than in other runs. Give every run the same."
        )


def _fits(found: Coordinate, declared: Coordinate) -> bool:
    """Compare two coordinates. Older stores did not keep units, so they count only if they are declared."""
    return same_labels(found if declared.attrs else replace(found, attrs={}), declared)


def _as_in_grid(default: Any) -> float:
    """Return the value that a numeric default has in a grid."""
    is_kept = default % 1 == 0 or is_near_short_number(default)
    return float(default if is_kept else round_significant(default))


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
    elif isinstance(default, int) and float(default) != default:
        default = float(default)  # Too large for a grid to hold exactly. See `exact_defaults`.
    return Parameter(default, kind=_annotated_type(argument))


def _shape_text(outputs: Outputs, name: str) -> str:
    return ", ".join(f"{dim}: {outputs.coordinates[dim].values.size}" for dim in outputs.variables[name].dims)
