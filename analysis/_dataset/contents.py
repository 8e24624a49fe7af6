"""What a dataset holds, and what it says about its origin. Nothing here reads an array.

A dataset declares what it holds by naming the solver that made it, in ``status.attrs["solver"]``.
`open_sweep` and `Run.to_dataset` set that attribute. It is a plain string on a variable, so it survives
selecting, ``to_zarr``, and ``drop_attrs(deep=False)`` before ``to_netcdf``. An estimator's result has no
``status``, and names the solver in its own attributes (see `provenance`).

`_comes_from` alone interprets the declaration. All other code asks the ``holds_*`` functions.
"""

from typing import Any

import xarray as xr

from innovcore._model.params import PARAMETERS

from .._summaries.storage import SERIES
from .record import Labelled, recorded


def _comes_from(data: Labelled, solver: str) -> bool:
    declared = recorded(data).get("solver")
    return declared == solver if declared in ("automaton", "flow", "meanfield") else _looks_like(data, solver)


def _looks_like(data: Labelled, solver: str) -> bool:
    """Recognise a solver's results by their names, in data that do not declare one of our solvers.

    This is the only guess. It serves datasets made by hand, netCDF copies from releases that declared
    nothing, and users' solvers, which may be subclasses of ours and have no way yet to say what they compute.
    """
    if solver == "automaton":
        return "engine" in data.coords and "founder" in data.coords
    if isinstance(data, xr.DataArray):  # The result of `regimes`.
        return solver == "meanfield" and "method" in data.coords
    if solver == "meanfield":
        return "regime" in data.data_vars and "flag_meanings" in data["regime"].attrs
    statuses = data["status"].attrs.get("flag_meanings", "").split() if "status" in data else []
    return "no_length" in statuses or ("length" in data.coords and data["length"].dtype.kind in "OTU")


def holds_mean_field_regimes(codes: xr.DataArray) -> bool:
    """Return whether a result of `regimes` comes from steady states of the mean field."""
    return _comes_from(codes, "meanfield")


def holds_steady_states(ds: xr.Dataset) -> bool:
    """Return whether these are steady states of the mean field, and their regime and L were kept."""
    return _comes_from(ds, "meanfield") and {"regime", "L"} <= ds.data_vars.keys()


def holds_flow(ds: xr.Dataset) -> bool:
    """Return whether these are flows of the mean field, one a cell, and their L, n0 and status were kept."""
    is_whole = {"L", "n0", "status"} <= ds.data_vars.keys()
    return _comes_from(ds, "flow") and "replicate" not in ds.dims and is_whole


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
    further_parameters = set(recorded(data).get("parameters", ())) - PARAMETERS.keys()
    return _comes_from(data, "automaton") and has_coordinates and not further_parameters


def requests_long_start(data: Labelled) -> xr.DataArray:
    """Return where the sweep asked for ``solver.start=long``: over ``start`` if that is an axis, else a scalar.

    This reads the option, for labels and for advice on the command. Estimates go by how each run did start
    (`Growth.starts_long`), which covers ``solver.initial`` and users' solvers too.
    """
    return data["start"] == "long" if "start" in data.coords else xr.DataArray(False)


def setting(data: Labelled, name: str, default: Any = None) -> Any:
    """Return a ``solver.*`` setting that is not an axis."""
    return recorded(data).get("settings", {}).get(name, default)


def provenance(source: Labelled) -> dict[str, Any]:
    """Return the attributes that a result must carry, so that it can be analysed further or drawn."""
    return dict(recorded(source))


def parameter_names(data: Labelled) -> list[str]:
    """Return the ``model.*`` names among the coordinates."""
    return [name for name in recorded(data).get("parameters", PARAMETERS) if name in data.coords]


def series_names(ds: xr.Dataset) -> list[str]:
    """Return the variables over time, including those of which only the summaries are left."""
    whole = [str(name) for name, array in ds.data_vars.items() if "time" in array.dims and name != "status"]
    summarised = ds[SERIES].values.ravel().tolist() if SERIES in ds.coords else []
    return whole + [name for name in summarised if name not in ds]
