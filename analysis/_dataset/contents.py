"""What a dataset holds, and what it says about its origin. Nothing here reads an array.

A dataset declares what it holds by naming the solver that made it, in ``status.attrs["solver"]``.
`open_sweep` and `Run.to_dataset` set that attribute. It is a plain string on a variable, so it survives
selecting, ``to_zarr``, and ``drop_attrs(deep=False)`` before ``to_netcdf``. An estimator's result has no
``status``, and names the solver in its own attributes (see `provenance`).

`_contents` alone interprets the declaration. All other code asks the ``holds_*`` functions.
"""

from typing import Any, NamedTuple

import xarray as xr

from innovcore._model import PARAMETERS

from .._summaries import SERIES

Labelled = xr.Dataset | xr.DataArray


class _Contents(NamedTuple):
    """The kinds of result that get a treatment of their own."""

    steady_states: bool = False  # Of the mean field, each with its regime.
    flows: bool = False  # The mean field's dynamics.
    closed_form: bool = False  # Runs of the very model that the closed form of the front's speed describes.


_CONTENTS_BY_SOLVER = {
    "meanfield": _Contents(steady_states=True),
    "flow": _Contents(flows=True),
    "automaton": _Contents(closed_form=True),
}


def _declared_solver(data: Labelled) -> str | None:
    """Return the name of the solver that made the data, if they give it."""
    status_attrs = data["status"].attrs if isinstance(data, xr.Dataset) and "status" in data else {}
    return status_attrs.get("solver", data.attrs.get("solver"))


def _contents(data: Labelled) -> _Contents:
    return _CONTENTS_BY_SOLVER.get(str(_declared_solver(data))) or _guess_contents(data)


def _guess_contents(data: Labelled) -> _Contents:
    """Recognise our solvers' results by their names, in data that do not declare one of our solvers.

    This is the only guess. It serves datasets made by hand, netCDF copies from releases that declared
    nothing, and users' solvers, which may be subclasses of ours and have no way yet to say what they compute.
    """
    variables = data.data_vars if isinstance(data, xr.Dataset) else {}
    statuses = data["status"].attrs.get("flag_meanings", "").split() if "status" in variables else []
    has_length_option = "length" in data.coords and data["length"].dtype.kind in "OTU"
    return _Contents(
        steady_states="regime" in variables and "flag_meanings" in data["regime"].attrs,
        flows=has_length_option or "no_length" in statuses,
        closed_form="engine" in data.coords and "founder" in data.coords,
    )


def holds_steady_states(ds: xr.Dataset) -> bool:
    """Return whether these are steady states of the mean field, and their regime and L were kept."""
    return _contents(ds).steady_states and {"regime", "L"} <= ds.data_vars.keys()


def holds_flow(ds: xr.Dataset) -> bool:
    """Return whether these are flows of the mean field, one a cell, and their L, n0 and status were kept."""
    return _contents(ds).flows and "replicate" not in ds.dims and {"L", "n0", "status"} <= ds.data_vars.keys()


def holds_runs(ds: xr.Dataset, *names: str) -> bool:
    """Return whether there are series other than flows, among them those named."""
    available = series_names(ds)
    return bool(available) and set(names) <= set(available) and not holds_flow(ds)


def holds_model(data: Labelled) -> bool:
    """Return whether the model's eight parameters are coordinates, so that its formulas can be evaluated."""
    return all(name in data.coords for name in PARAMETERS)


def has_closed_form(data: Labelled) -> bool:
    """Return whether the closed form of the front's speed applies. If not, the data count as a variant.

    They must be runs of the automaton, with its parameters and options as coordinates, and no further parameter.
    """
    has_coordinates = holds_model(data) and "engine" in data.coords and "founder" in data.coords
    further_parameters = set(data.attrs.get("parameters", ())) - PARAMETERS.keys()
    return _contents(data).closed_form and has_coordinates and not further_parameters


def requests_long_start(data: Labelled) -> xr.DataArray:
    """Return where the sweep asked for ``solver.start=long``: over ``start`` if that is an axis, else a scalar.

    This reads the option, for labels and for advice on the command. Estimates go by how each run did start
    (`Growth.starts_long`), which covers ``solver.initial`` and users' solvers too.
    """
    return data["start"] == "long" if "start" in data.coords else xr.DataArray(False)


def setting(data: Labelled, name: str, default: Any = None) -> Any:
    """Return a ``solver.*`` setting that is not an axis."""
    return data.attrs.get("settings", {}).get(name, default)


def provenance(source: Labelled) -> dict[str, Any]:
    """Return the attributes that a result must carry, so that it can be analysed further or drawn."""
    attrs = {"solver": solver} if (solver := _declared_solver(source)) else {}
    return attrs | {
        name: source.attrs[name] for name in ("settings", "parameters", "formulas") if name in source.attrs
    }


def parameter_names(data: Labelled) -> list[str]:
    """Return the ``model.*`` names among the coordinates."""
    return [name for name in data.attrs.get("parameters", PARAMETERS) if name in data.coords]


def series_names(ds: xr.Dataset) -> list[str]:
    """Return the variables over time, including those of which only the summaries are left."""
    whole = [str(name) for name, array in ds.data_vars.items() if "time" in array.dims and name != "status"]
    summarised = ds[SERIES].values.ravel().tolist() if SERIES in ds.coords else []
    return whole + [name for name in summarised if name not in ds]
