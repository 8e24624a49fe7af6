"""Computing chunk by chunk, so that a store need not fit in memory, and labelling the results."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import xarray as xr

from .._summaries.storage import SERIES
from .axes import axes_of
from .contents import Labelled, is_variant

Inputs = dict[str, tuple[xr.DataArray, list[str]]]
"""Arrays by name, each with the dimensions that a function needs whole. These come last, in this order."""


def apply_by_chunk(
    function: Callable[..., Mapping[str, Any]], inputs: Inputs, outputs: Collection[str], **options: Any
) -> dict[str, xr.DataArray]:
    """Apply a function of NumPy arrays to labelled ones, lazily if they are lazy.

    Parameters
    ----------
    function
        Takes the inputs as keyword arguments, and returns a dict of float arrays.
    inputs
        See `Inputs`. Their other dimensions are broadcast against each other, and remain in the results.
    outputs
        The names of the results.
    options
        Passed to `xarray.apply_ufunc`. With ``vectorize=True`` the function gets one cell at a time.
    """

    def positional(*values: Any) -> Any:
        found = function(**dict(zip(inputs, values, strict=True)))
        results = tuple(found[name] for name in outputs)
        return results if len(outputs) > 1 else results[0]

    # Dask cannot size the chunks of Python's strings, which is how xarray holds a text axis.
    inputs = {
        name: (array.astype(str) if array.dtype.kind in "OT" else array, dims)
        for name, (array, dims) in inputs.items()
    }
    options.setdefault("output_core_dims", [[]] * len(outputs))
    results = xr.apply_ufunc(
        positional,
        *(array.chunk(dict.fromkeys(dims, -1)) if array.chunks else array for array, dims in inputs.values()),
        input_core_dims=[dims for _, dims in inputs.values()],
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        keep_attrs=False,
        **options,
    )
    return dict(zip(outputs, results if len(outputs) > 1 else [results], strict=True))


def labelled_array(array: xr.DataArray, source: Labelled, **attrs: Any) -> xr.DataArray:
    """Return a result with these attributes alone, and with the order of axes and the coordinates of `source`."""
    coords = {
        name: coord.variable for name, coord in source.coords.items() if set(coord.dims) <= set(array.dims)
    }
    order = [dim for dim in axes_of(source) if dim in array.dims]
    array = array.drop_attrs(deep=False).transpose(*order, ...).assign_coords(coords).assign_attrs(attrs)
    return array.drop_vars(SERIES, errors="ignore")  # It is a scalar if the only series was squeezed out.


def labelled_dataset(
    results: Mapping[str, tuple[xr.DataArray, str]], source: Labelled, **attrs: Any
) -> xr.Dataset:
    """Return results, each given with its long name, as one dataset with these attributes.

    A variant's result says that it is one, so that no theory is applied to its coordinates.
    """
    attrs = ({"solver": "custom"} if is_variant(source) else {}) | attrs
    return xr.Dataset(
        {name: labelled_array(array, source, long_name=text) for name, (array, text) in results.items()},
        attrs=attrs,
    )
