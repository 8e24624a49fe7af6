"""A user's curve and its standard errors, as checked arrays."""

from typing import Any

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, listed

ERRORS = "sigma"
"""The coordinate in which a curve carries its standard errors."""


def arrays(curve: xr.DataArray, sigma: Any) -> tuple[Floats, Floats, Floats, str]:
    """Return the positions in order, the values, their standard errors or NaN, and the dimension's name."""
    if not isinstance(curve, xr.DataArray):
        raise InputError(f"A curve is a 1-D DataArray, as from read_curve, not a {type(curve).__name__}.")
    if curve.ndim != 1:
        raise InputError(
            f"A curve has one dimension, and this has {curve.ndim}. Select one curve, or use fit_groups."
        )
    name = str(curve.dims[0])
    if curve.dims[0] not in curve.coords:
        raise InputError(f"The curve has no positions. Give it a coordinate named {name}.")
    s, y = curve[curve.dims[0]].values, curve.values
    if s.dtype.kind not in "fiu" or y.dtype.kind not in "fiu":
        raise InputError(f"The curve's values and its coordinate {name} must be numbers.")
    order = np.argsort(s, kind="stable")
    s, y = s[order].astype(float), y[order].astype(float)
    if not np.isfinite(s).all():
        raise InputError(f"The curve has a missing or infinite {name}. Remove that point.")
    if (repeated := np.unique(s[1:][np.diff(s) == 0])).size:
        raise InputError(f"The curve repeats {name} {listed(repeated)}. Average the repeats, or group them.")
    if (bad := np.isinf(y)).any():
        raise InputError(f"The curve is infinite at {name} {listed(s[bad])}. Remove those points.")
    if weighs(sigma) or _carries_errors(curve):
        return s, y, errors_of(curve, sigma if weighs(sigma) else True).values[order], name
    return s, y, np.full(len(s), np.nan), name


def weighs(sigma: Any) -> bool:
    """Return whether the argument `sigma` asks for weights."""
    return sigma is not None and sigma is not False


def errors_of(curves: xr.DataArray, sigma: Any) -> xr.DataArray:
    """Return the standard errors that the argument `sigma` stands for, in the shape of `curves`."""
    if sigma is True or isinstance(sigma, str):
        name = ERRORS if sigma is True else sigma
        if name not in curves.coords:
            raise InputError(
                f"The curve has no coordinate {name}. Give sigma its standard errors as numbers."
            )
        sigma = curves[name]
    try:
        if isinstance(sigma, xr.DataArray):
            sigma = sigma.reindex_like(curves).variable.set_dims(dict(curves.sizes)).transpose(*curves.dims)
        return curves.copy(data=np.broadcast_to(np.asarray(sigma, dtype=float), curves.shape))
    except (TypeError, ValueError):
        raise InputError(
            f"sigma must be numbers, one for each point: shape {curves.shape} along {listed(curves.dims)}."
        ) from None


def _carries_errors(curve: xr.DataArray) -> bool:
    # A scalar of that name is more likely a label, left by selecting one group.
    errors = curve.coords.get(ERRORS)
    return errors is not None and errors.dims == curve.dims != (ERRORS,) and errors.dtype.kind in "fiu"
