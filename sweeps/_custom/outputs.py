"""Reading what a function returned: which outputs it has, and their values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innovcore._support.checks import Floats
from innovcore._support.words import listed

from .._contract.declarations import Coordinate, Variable
from .._contract.results import WrongResult, as_real_array

STATUS_WORDS = ("done", "runaway", "extinct", "overflow")
"""The statuses that every function may return."""


class Outputs(NamedTuple):
    """The names, dimensions and possible statuses of what a function returns. All runs must agree on them."""

    variables: dict[str, Variable]
    coordinates: dict[str, Coordinate]
    statuses: tuple[str, ...]


class Returned(NamedTuple):
    """What one call returned. It shares no memory with the function, which may go on to reuse its arrays."""

    outputs: Outputs
    values: dict[str, Floats]
    status: str


def read_result(result: Any) -> Returned:
    """Read any of the forms that a function's result may take, or raise `WrongResult`."""
    by_name = {name: _with_labels(value) for name, value in outputs_by_name(result).items()}
    status = by_name.pop("status", "done")
    word, statuses = _read_status(status)
    values = {name: as_real_array(name, value) for name, value in by_name.items()}
    variables = {}
    for name, value in by_name.items():
        dims = getattr(value, "dims", None) or [f"{name}_dim_{axis}" for axis in range(values[name].ndim)]
        attrs = getattr(value, "attrs", {})
        flags = tuple(str(attrs.get("flag_meanings", "")).split())
        variables[name] = Variable(str(attrs.get("long_name", name)), tuple(dims), flags, _kept_attrs(value))

    coordinates = _dimensions(by_name, variables, values)
    # A Run's scalar coordinates are only the arguments that the function itself gave to `simulate`.
    is_run = "solver" in getattr(status, "attrs", {})
    for name, coordinate in _further_coordinates(by_name).items():
        if name not in (*variables, *coordinates) and (coordinate.dims or not is_run):
            coordinates[name] = coordinate
    return Returned(Outputs(variables, coordinates, statuses), values, word)


def same_labels(one: Coordinate, other: Coordinate) -> bool:
    """Return whether two coordinates agree, up to round-off."""
    if (one.dims, one.attrs, one.values.shape) != (other.dims, other.attrs, other.values.shape):
        return False
    if one.values.dtype.kind == other.values.dtype.kind == "f":
        return bool(np.allclose(one.values, other.values, rtol=1e-12, atol=0, equal_nan=True))
    return np.array_equal(one.values, other.values)


def meaningful_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that say what an array's numbers mean, unless they are a store's defaults."""
    found: dict[str, Any] = {}
    if attrs.get("units") is not None and str(attrs["units"]) != "1":
        found["units"] = str(attrs["units"])
    codes = np.ravel(attrs.get("flag_values", ())).tolist()
    if codes != list(range(len(codes))):
        found["flag_values"] = codes
    return found


def outputs_by_name(result: Any) -> Mapping[Any, Any]:
    """Return a function's result as a mapping, whichever form it has."""
    if type(result) is dict and result:
        return result
    result = _with_labels(result)
    if hasattr(result, "dims") and not isinstance(result, Mapping):  # A DataArray.
        return {result.name or "value": result}
    if not isinstance(result, Mapping) and hasattr(result, "to_dataset"):  # A Run.
        result = result.to_dataset()
    if isinstance(result, Mapping) and result:  # A dict or a Dataset.
        return result
    if hasattr(result, "_asdict"):  # A named tuple.
        return dict(result._asdict())
    if isinstance(result, tuple) and result:
        return {f"value_{place}": value for place, value in enumerate(result)}
    if isinstance(result, Real | list | np.generic) or hasattr(result, "shape"):
        return {"value": result}
    kind = "nothing" if result is None or isinstance(result, Mapping) else f"a {type(result).__name__}"
    raise WrongResult(
        f"The solver returned {kind}. Return a number, an array, a dict of them or an xarray Dataset."
    )


def _with_labels(value: Any) -> Any:
    """Turn a pandas Series or DataFrame into xarray's form, so that its index is not lost."""
    return value.to_xarray() if hasattr(type(value), "to_xarray") else value


def _read_status(status: Any) -> tuple[str, tuple[str, ...]]:
    """Return a status as a word, and all the words that it could be. It is one, or a code with CF flags."""
    attrs, value = getattr(status, "attrs", {}), np.asarray(status, object)
    meanings = str(attrs.get("flag_meanings", "")).split()
    words = dict(zip(np.ravel(attrs.get("flag_values", ())).tolist(), meanings, strict=False))
    own = [word for word in meanings if word not in ("pending", "failed")]
    statuses = tuple(dict.fromkeys(["done", *own, *STATUS_WORDS]))
    if value.ndim == 0 and isinstance(value.item(), str | Real):
        word = words.get(value.item(), value.item())
        if word in statuses:
            return str(word), statuses
    raise WrongResult(
        f"The solver's output status is {value.tolist()!r:.40}, but that name is for how the run ended: one "
        f"of {listed(statuses)}. Rename it, or return one of those words."
    )


def _kept_attrs(value: Any) -> dict[str, Any]:
    """Return an array's `meaningful_attrs`. The arrays of pint and astropy have their units in themselves."""
    if hasattr(value, "dims"):
        return meaningful_attrs(value.attrs)
    return meaningful_attrs({"units": getattr(value, "units", getattr(value, "unit", None))})


def _dimensions(
    by_name: Mapping[str, Any], variables: Mapping[str, Variable], values: Mapping[str, NDArray[Any]]
) -> dict[str, Coordinate]:
    """Return the labels along each dimension. Outputs that share one must agree on it."""
    sizes: dict[str, tuple[int, str]] = {}  # With the first output that has the dimension.
    labelled: dict[str, tuple[Coordinate, str]] = {}
    for name, variable in variables.items():
        for dim, size in zip(variable.dims, values[name].shape, strict=True):
            known_size, other = sizes.setdefault(dim, (size, name))
            agrees = size == known_size
            if agrees and dim in getattr(by_name[name], "coords", ()):
                own = _as_coordinate(by_name[name].coords[dim])
                known, other = labelled.setdefault(dim, (own, name))
                agrees = same_labels(own, known)
            if not agrees:
                raise WrongResult(
                    f"The solver's outputs {other} and {name} differ along their dimension {dim}. Give it "
                    "another name in one of them, or align them with xarray.align(..., join='outer')."
                )
    return {
        dim: labelled[dim][0] if dim in labelled else Coordinate(str(dim), np.arange(size))
        for dim, (size, _) in sizes.items()
    }


def _further_coordinates(by_name: Mapping[str, Any]) -> dict[str, Coordinate]:
    """Return the coordinates that are not dimensions, but not those on which the outputs disagree.

    They often do: ``L.isel(time=0)`` and ``L.isel(time=-1)`` each have a scalar ``time``.
    """
    found: dict[str, list[Coordinate]] = {}
    for value in by_name.values():
        for name, array in getattr(value, "coords", {}).items():
            if name not in value.dims:
                found.setdefault(name, []).append(_as_coordinate(array))
    return {
        name: first
        for name, (first, *others) in found.items()
        if all(same_labels(first, each) for each in others)
    }


def _as_coordinate(array: Any) -> Coordinate:
    labels = np.array(array)
    if labels.dtype.kind in "OT":  # pandas holds text as objects, and a store needs NumPy's strings.
        labels = np.array(labels.tolist())
    dims = None if array.dims == (array.name,) else array.dims
    return Coordinate(str(array.attrs.get("long_name", array.name)), labels, _kept_attrs(array), dims)
