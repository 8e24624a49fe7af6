"""What a dataset holds, and what it says about its origin. Nothing here reads an array."""

from typing import Any

import xarray as xr

from innovcore._model import PARAMETERS

from .._summaries import SERIES

Labelled = xr.Dataset | xr.DataArray


def setting(data: Labelled, name: str, default: Any = None) -> Any:
    """Return a solver setting that is not an axis."""
    return data.attrs.get("settings", {}).get(name, default)


def provenance(source: Labelled) -> dict[str, Any]:
    """Return the attributes that later steps of an analysis need."""
    names = ("solver", "settings", "parameters", "formulas")
    return {name: source.attrs[name] for name in names if name in source.attrs}


def parameter_names(data: Labelled) -> list[str]:
    """Return the ``model.*`` names among the coordinates."""
    return [name for name in data.attrs.get("parameters", PARAMETERS) if name in data.coords]


def series_names(ds: xr.Dataset) -> list[str]:
    """Return the variables over time, with those of which only the summaries are left."""
    held = [str(name) for name, array in ds.data_vars.items() if "time" in array.dims and name != "status"]
    summarised = ds[SERIES].values.ravel().tolist() if SERIES in ds.coords else []
    return held + [name for name in summarised if name not in ds]


def holds_runs(ds: xr.Dataset, *names: str) -> bool:
    """Return whether there are runs with series, among them those named. A flow is not a run."""
    held = series_names(ds)
    return bool(held) and set(names) <= set(held) and not holds_flow(ds)


def holds_flow(ds: xr.Dataset) -> bool:
    """Return whether these are the mean field's dynamics."""
    if "replicate" in ds.dims or not {"L", "n0", "status"} <= ds.data_vars.keys():
        return False
    by_rule = "length" in ds.coords and ds["length"].dtype.kind in "OTU"
    return by_rule or "no_length" in ds["status"].attrs.get("flag_meanings", "").split()


def holds_steady_states(ds: xr.Dataset) -> bool:
    """Return whether these are steady states, each with its regime."""
    return {"regime", "L"} <= ds.data_vars.keys() and "flag_meanings" in ds["regime"].attrs


def holds_model(data: Labelled) -> bool:
    """Return whether the model's eight parameters are coordinates."""
    return all(name in data.coords for name in PARAMETERS)


def holds_automaton(data: Labelled) -> bool:
    """Return whether the coordinates are those of the automaton, so that its closed forms apply."""
    return holds_model(data) and "engine" in data.coords and "founder" in data.coords
