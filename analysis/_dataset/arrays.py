"""Computing chunk by chunk, and labelling the results."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from .._summaries import SERIES
from .axes import axes_of
from .contents import Labelled


def by_chunk(
    function: Callable[..., Any], *inputs: tuple[xr.DataArray, list[str]], outputs: int = 1, **options: Any
) -> Any:
    """Apply a function of NumPy arrays lazily. Each input comes with the dimensions that it needs whole.

    The function returns `outputs` float arrays without those dimensions, unless `options` say otherwise.
    """
    arrays = [array.chunk(dict.fromkeys(whole, -1)) if array.chunks else array for array, whole in inputs]
    options.setdefault("output_core_dims", [[]] * outputs)
    return xr.apply_ufunc(
        function,
        *arrays,
        input_core_dims=[whole for _, whole in inputs],
        dask="parallelized",
        output_dtypes=[float] * outputs,
        keep_attrs=False,
        **options,
    )


def labelled(array: xr.DataArray, source: Labelled, **attrs: Any) -> xr.DataArray:
    """Return `array` with these attributes alone, and with the coordinates of `source` that fit it."""
    coords = {
        name: coord.variable for name, coord in source.coords.items() if set(coord.dims) <= {*array.dims}
    }
    order = [dim for dim in axes_of(source) if dim in array.dims]
    array = array.drop_attrs(deep=False).transpose(*order, ...).assign_coords(coords).assign_attrs(attrs)
    return array.drop_vars(SERIES, errors="ignore")  # A scalar, if the only series was squeezed.
