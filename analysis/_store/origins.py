"""Following which of a store's values a variable holds, while a user selects from the dataset.

An opened variable notes its `Origin` in its ``encoding``. Selecting and rearranging update that note. Any other
operation drops it, or gives the data another identity than the one noted, so what is unforeseen counts as an edit.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import xarray as xr

_KEY = "sweep_origin"


class Origin(NamedTuple):
    """Where a variable's values come from.

    Attributes
    ----------
    opening, name
        A token of the call of `open_sweep`, and the variable's name then.
    labels
        The coordinates that the values had then.
    dims
        The variable's dimensions when this was noted.
    identity
        Dask's name for the array when this was noted, or None if its values may not be the sweep's.
    """

    opening: str
    name: Hashable
    labels: dict[Hashable, xr.Variable]
    dims: tuple[Hashable, ...]
    identity: str | None


def with_origin(array: xr.DataArray, opening: str, *, is_original: bool) -> xr.Variable:
    """Return a variable that follows its origin. `is_original` says that it reads just what a sweep wrote."""
    labels = {name: xr.Variable(coord.dims, coord.values) for name, coord in array.coords.items()}
    identity = _identity(array.variable) if is_original else None
    return _noted(array.variable, Origin(opening, array.name, labels, array.dims, identity))


def origin_of(variable: xr.Variable) -> Origin | None:
    """Return a variable's origin if it is known. It has no `identity` if the values were edited or loaded."""
    origin: Origin | None = variable.encoding.get(_KEY)
    if origin is None or not isinstance(variable, _FollowedVariable) or len(origin.dims) != variable.ndim:
        return None
    if origin.dims != variable.dims:
        renamed = dict(zip(origin.dims, variable.dims, strict=True))
        labels = {
            name: xr.Variable([renamed[dim] for dim in label.dims], label.data)
            for name, label in origin.labels.items()
        }
        origin = origin._replace(labels=labels, dims=variable.dims)
    return origin if origin.identity == _identity(variable) else origin._replace(identity=None)


def _identity(variable: xr.Variable) -> str | None:
    """Dask gives two arrays the same name only if they have the same values."""
    return variable.data.name if variable.chunks is not None else None


def _noted(variable: xr.Variable, origin: Origin | None) -> xr.Variable:
    return _FollowedVariable(variable.dims, variable.data, variable.attrs, variable.encoding | {_KEY: origin})


class _FollowedVariable(xr.Variable):
    """Hands its origin on through the methods with which xarray selects and rearranges.

    A subclass of Dask's array would not do, since xarray refuses to mix two types of those.
    """

    __slots__ = ()

    def isel(self, indexers: Any = None, missing_dims: Any = "raise", **more: Any) -> Any:
        return self._hand_on(super().isel(indexers, missing_dims, **more), indexers or more)

    def transpose(self, *args: Any, **kwargs: Any) -> Any:
        return self._hand_on(super().transpose(*args, **kwargs), {})

    def set_dims(self, *args: Any, **kwargs: Any) -> Any:
        return self._hand_on(super().set_dims(*args, **kwargs), {})

    def chunk(self, *args: Any, **kwargs: Any) -> Any:
        return self._hand_on(super().chunk(*args, **kwargs), {})

    def to_base_variable(self) -> xr.Variable:
        # For ``swap_dims``, which would otherwise make a plain variable of this.
        return self.copy(deep=False)

    def _hand_on(self, result: xr.Variable, indexers: Mapping[Any, Any]) -> xr.Variable:
        if (origin := origin_of(self)) is not None:
            labels = {
                name: label.isel(indexers, "ignore") if indexers.keys() & label.dims else label
                for name, label in origin.labels.items()
            }
            identity = origin.identity and _identity(result)
            origin = origin._replace(labels=labels, dims=result.dims, identity=identity)
        return _noted(result, origin)
