"""What a sweep's dataset says about itself: its solver, its axes and its parameters."""

from collections.abc import Callable, Collection
from typing import Any

import dask.array as da
import xarray as xr

from innovcore import InputError, Params
from innovcore._model import PARAMETERS
from innovcore._support import number, suggestion

Labelled = xr.Dataset | xr.DataArray

WITHIN_CELL = ("replicate", "time", "snapshot", "x")


def solver_of(ds: xr.Dataset, *allowed: str) -> str:
    """Return the name of the solver that wrote `ds`, which must be one of `allowed`."""
    name = ds.attrs.get("solver") if isinstance(ds, xr.Dataset) else None
    if name is None:
        raise InputError("Pass the dataset that analysis.open_sweep returns, or a selection from it.")
    if name not in allowed:
        raise InputError(f"This needs a sweep with solver={' or '.join(allowed)}, not solver={name}.")
    return str(name)


def setting(data: Labelled, name: str, default: Any = None) -> Any:
    """Return a solver setting that is not an axis."""
    return data.attrs.get("settings", {}).get(name, default)


def axes_of(data: Labelled) -> list[str]:
    """Return the dimensions that run over cells."""
    dims = data["status"].dims if isinstance(data, xr.Dataset) and "status" in data else data.dims
    return [str(dim) for dim in dims if dim not in WITHIN_CELL]


def numeric_axis(data: Labelled, name: str) -> str:
    """Return `name` if it is a model parameter that `data` sweeps."""
    swept = [axis for axis in axes_of(data) if axis in PARAMETERS]
    if name not in swept:
        hint = suggestion(str(name), swept) if swept else "This sweep has none."
        raise InputError(f"{name} is not a numeric axis of the sweep. {hint}")
    return name


def shocks_of(data: Labelled) -> list[dict[str, float]]:
    """Return the shocks that take effect, in order of time."""
    shocks = [shock for shock in setting(data, "shocks") or () if shock["t"] < setting(data, "t_max")]
    return sorted(shocks, key=lambda shock: shock["t"])


def parameters(data: Labelled, names: Collection[str] = PARAMETERS) -> dict[str, xr.DataArray]:
    """Return model parameters as they stand after any shocks.

    If `data` is lazy they are too, and share its chunks, so that formulas in them work chunk by chunk.
    """
    if missing := [name for name in names if name not in data.coords]:
        raise InputError(f"The data have no coordinate {missing[0]}. Select from a sweep without drop=True.")
    values = {name: data[name].astype(float).drop_attrs(deep=False).rename(None) for name in names}
    for shock in shocks_of(data):
        values |= {name: xr.full_like(values[name], shock[name]) for name in names if name in shock}
    arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    chunks = next((array.chunksizes for array in arrays if array.chunks), {})
    dims = [dim for dim in chunks if any(dim in value.dims for value in values.values())]
    if not dims:
        return values
    grid = da.zeros([data.sizes[dim] for dim in dims], chunks=tuple(chunks[dim] for dim in dims))
    return {name: xr.DataArray(grid, dims=dims) + value for name, value in values.items()}


def params_of(cell: Labelled, *, shocked: bool = True) -> Params:
    """Return the parameters of a single cell, after its shocks or before them."""
    values = parameters(cell) if shocked else cell.coords
    return Params(**{name: float(values[name]) for name in PARAMETERS})


def with_replicates(ds: xr.Dataset) -> xr.Dataset:
    """Return `ds` with a replicate dimension, even if one replicate was selected."""
    return ds if "replicate" in ds.dims else ds.expand_dims("replicate")


def check_burn_in(burn_in: float) -> float:
    """Return the share of each run to leave out."""
    if number("burn_in", burn_in) >= 1:
        raise InputError(f"burn_in is a share of each run, so it must be below 1, not {burn_in}.")
    return float(burn_in)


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
    return array.drop_attrs(deep=False).transpose(*order, ...).assign_coords(coords).assign_attrs(attrs)


def provenance(source: Labelled) -> dict[str, Any]:
    """Return the attributes that later steps of an analysis need."""
    return {name: source.attrs[name] for name in ("solver", "settings") if name in source.attrs}
