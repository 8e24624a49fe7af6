"""What a dataset holds, and what it says about its origin. Nothing here reads an array.

A dataset's record (see `recorded`) names the solver that made it, and says whether that samples the line's law.
An estimator's result carries the record in its own attributes (see `provenance`).

This file alone interprets the declaration. All other code asks its functions.
"""

from typing import Any

import numpy as np
import xarray as xr

from innovcore._graphs.rules import are_default
from innovcore._model.params import PARAMETERS
from innovcore._support.checks import InputError

from .._summaries.sampling import LARGEST
from .._summaries.storage import SERIES
from .record import Labelled, recorded

_OUR_SOLVERS = ("automaton", "flow", "meanfield")


def _comes_from(data: Labelled, solver: str) -> bool:
    declared = recorded(data).get("solver")
    return declared == solver if declared in _OUR_SOLVERS else _looks_like(data, solver)


def _looks_like(data: Labelled, solver: str) -> bool:
    """Recognise steady states or flows by their names, in data that do not declare one of our solvers.

    This serves datasets made by hand and subclasses of our solvers. It decides how they are read, and never
    whether a formula applies to them.
    """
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


def is_variant(data: Labelled) -> bool:
    """Return whether these are results of a model that is not declared to be ours, so that no theory applies.

    Parameters alone, without runs or a solver's name, stand for our model.
    """
    record = recorded(data)
    if "solver" not in record:
        return isinstance(data, xr.Dataset) and bool(series_names(data))
    # Stores of our automaton that are older than the declaration lack it.
    is_declared = record.get("samples_line_law", record["solver"] == "automaton")
    return not is_declared and record["solver"] not in ("flow", "meanfield")


def has_closed_form(data: Labelled) -> bool:
    """Return whether these are runs that sample the line's law, and have what its closed form needs."""
    record = recorded(data)
    if is_variant(data) or not holds_model(data):
        return False
    if record.get("solver") not in (None, *_OUR_SOLVERS):
        return True
    # Users switch the closed form off by dropping `engine`. The mean field has none.
    has_options = "engine" in data.coords and "founder" in data.coords
    return has_options and set(record.get("parameters", ())) <= PARAMETERS.keys()


def holds_graph_runs(data: Labelled) -> bool:
    """Return whether these are runs of ``solver=graph``, and a dataset has kept their depth."""
    has_depth = not isinstance(data, xr.Dataset) or "depth" in series_names(data)
    return recorded(data).get("solver") == "graph" and has_depth


def holds_plain_truss(data: Labelled) -> bool:
    """Return whether every cell is a truss with the default rules, so that its boundary has a closed form."""
    if recorded(data).get("solver") != "graph" or not are_default(setting(data, "rules")):
        return False
    is_truss = data["graph"] == "truss" if "graph" in data.coords else setting(data, "graph") == "truss"
    return bool(np.all(is_truss)) and not ("reduced" in data.coords and data["reduced"].any())


def has_own_outputs(ds: xr.Dataset) -> bool:
    """Return whether a sweep has the options and outputs of our solver of its kind, as a subclass's does."""
    if holds_steady_states(ds):
        return holds_model(ds) and "method" in ds.coords
    if holds_flow(ds):
        return holds_model(ds) and "length" in ds.coords
    return holds_model(ds) and holds_runs(ds, "L", "n0", "N") and "snapshots" in ds


def requests_long_start(data: Labelled) -> xr.DataArray:
    """Return where the sweep asked for ``solver.start=long``: over ``start`` if that is an axis, else a scalar.

    This reads the option, for labels. Estimates go by how each run did start (`Growth.starts_long`), which
    covers ``solver.initial`` and users' solvers too.
    """
    return data["start"] == "long" if "start" in data.coords else xr.DataArray(False)


def setting(data: Labelled, name: str, default: Any = None) -> Any:
    """Return a ``solver.*`` setting that is not an option. If it `is_swept`, the cells of `data` must share it."""
    if not is_swept(data, name):
        return recorded(data).get("settings", {}).get(name, default)
    values = size_by_cell(data, name)
    if values.min() != values.max():
        raise InputError(f"This needs one value of {name}, which differs from cell to cell. Select one.")
    return float(values.max()) if name == "t_max" else int(values.max())


def is_swept(data: Labelled, size: str) -> bool:
    """Return whether ``t_max`` or ``max_length`` differs between the cells of the store that `data` come from."""
    return size in recorded(data).get("settings", {}).get(LARGEST, ())


def size_by_cell(data: Labelled, size: str, default: float = np.inf) -> xr.DataArray:
    """Return each cell's ``t_max`` or ``max_length``."""
    if is_swept(data, size):
        return cell_coordinate(data, size)
    return xr.DataArray(float(setting(data, size) or default))


def cell_coordinate(data: Labelled, name: str) -> xr.DataArray:
    """Return a numeric coordinate as plain floats, or raise `InputError` if it was dropped."""
    if name not in data.coords:
        raise InputError(f"The data have no coordinate {name}. Select from a sweep without drop=True.")
    return data[name].astype(float).drop_attrs(deep=False).rename(None)


def tied_formulas(data: Labelled) -> dict[str, str]:
    """Return the formula of each coordinate that is tied to others."""
    return recorded(data).get("formulas", {})


def provenance(source: Labelled) -> dict[str, Any]:
    """Return the attributes that a result must carry, so that it can be analysed further or drawn."""
    return ({"solver": "custom"} if is_variant(source) else {}) | dict(recorded(source))


def parameter_names(data: Labelled) -> list[str]:
    """Return the ``model.*`` names among the coordinates."""
    return [name for name in recorded(data).get("parameters", PARAMETERS) if name in data.coords]


def series_names(ds: xr.Dataset) -> list[str]:
    """Return the variables over time. If none is left, return those that the summaries stand in for."""
    whole = [str(name) for name, array in ds.data_vars.items() if "time" in array.dims and name != "status"]
    summarised = ds[SERIES].values.ravel().tolist() if SERIES in ds.coords else []
    return whole or [name for name in summarised if name not in ds]
