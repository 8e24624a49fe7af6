"""Datasets with known series, laid out as a store's are."""

import uuid

import dask.array as da
import numpy as np
import xarray as xr

from analysis._dataset.flags import flag_attrs
from analysis._store.format import STATUS_RECORD, record_text
from analysis._store.origins import with_origin
from analysis._summaries.storage import summarise_run, summary_layout

MEANINGS = ["pending", "done", "failed", "runaway", "overflow"]


def runs(series, statuses="done", every=1.0, **settings):
    """Return a sweep along r whose L and n0 are both `series`, of shape (r, replicate, time)."""
    series = np.asarray(series, float)
    codes = np.broadcast_to(np.vectorize(MEANINGS.index)(statuses), series.shape[:2])
    dims, (cells, replicates, samples) = ("r", "replicate", "time"), series.shape
    coords = {
        "r": 1.0 + np.arange(cells),
        "replicate": np.arange(replicates),
        "time": every * np.arange(samples),
    }
    variables = {
        "L": (dims, series),
        "n0": (dims, series.copy()),
        "status": (dims[:2], codes, flag_attrs(MEANINGS)),
    }
    settings |= {"t_max": every * (samples - 1), "sample_every": every}
    return xr.Dataset(variables, coords, {"settings": settings})


def stored(ds, series=None, reads=None):
    """Return `runs` as if opened: lazy, with summaries, and with so many series. `reads` collects what is read."""
    ds, times, token = ds.copy(deep=True), ds["time"].values, uuid.uuid4().hex
    ds.attrs["settings"]["series"] = series
    variables, coords = summary_layout(["L", "n0"], times)
    found = [
        [summarise_run({"L": L, "n0": n0}, times, ds.attrs["settings"]) for L, n0 in zip(*cell, strict=True)]
        for cell in zip(ds["L"].values, ds["n0"].values, strict=True)
    ]
    for name, (_, dims) in variables.items():
        ds[name] = (("r", "replicate", *dims), [[run[name] for run in cell] for cell in found])
    for name in ("L", "n0") if series is not None else ():
        ds[name][:, series:] = np.nan

    def opened(name):
        values = ds[name].values

        def read():
            (reads if reads is not None else set()).add(name)
            return values

        graph = {(f"{name}-{token}", *[0] * values.ndim): (read,)}
        lazy = da.Array(graph, f"{name}-{token}", tuple((size,) for size in values.shape), values.dtype)
        return with_origin(ds[name].copy(data=lazy), token, is_original=True)

    ds = ds.assign_coords({dim: values for dim, (_, values) in coords.items()})
    ds["status"].attrs[STATUS_RECORD] = record_text(ds.attrs)
    return ds.assign({name: opened(name) for name in ds.data_vars})


def coverage(result, name, truth):
    """Return the share of the cells whose interval holds the truth."""
    return float(((result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])).mean())
