"""Each run's summaries, for the series that a dataset holds now.

A user may have edited the series since the store was opened. So the stored summaries answer only if

1. the series are known to be unedited, or
2. some series were not kept, and those that were kept still give the stored summaries.

Otherwise the summaries are computed afresh, or the question is refused for lack of series.
"""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from innovcore._support.checks import Floats, InputError

from .._summaries.moments import MOMENTS, TENTHS, Moments
from .._summaries.storage import GRID, SERIES, grid_labels
from .._summaries.summary import Summary, after_shock
from .chunkwise import apply_by_chunk
from .runs import check_burn_in, lacks_series, replicates_with_series, require_series
from .shocks import last_shock_time

# Dask's names for the steps that pick or arrange values and change none. See `_is_unedited`.
_SELECTING_STEPS = ("getitem", "shuffle", "rechunk", "transpose", "broadcast_to")


def summary_of(
    ds: xr.Dataset, summary: Summary, name: str | None = None, *, question: str | None = None, **options: Any
) -> xr.DataArray:
    """Return a summary of each run, lazy if `ds` is.

    Parameters
    ----------
    ds
        The result of `as_ensemble`.
    summary, name
        The summary, and the series if it is one that is made from each.
    question
        What is asked for, in the words of the error that is raised if the series are missing.
    options
        Passed to the summary's functions. The stored summary was made with none, so it cannot answer then.
    """
    names = summary.needs or (str(name),)
    present = [each for each in names if each in ds]
    stored = None if options else _stored_summary(ds, summary, name)
    if stored is not None and all(_is_unedited(ds, each, summary) for each in present):
        return stored
    question = question or f"this for a new, changed or shortened {' or '.join(names)}"
    if len(present) < len(names):
        raise InputError(f"The summaries cannot give {question}. Keep {' and '.join(names)} in the dataset.")
    if stored is not None and lacks_series(ds) and _kept_series_agree(ds, summary, names):
        return stored
    require_series(ds, question)
    return _compute_summary(ds, summary, names, options)


def run_moments(ds: xr.Dataset, name: str, burn_in: float) -> Moments:
    """Return the moments of a series in each run, after the last shock and the burn-in."""
    burn_in = round(check_burn_in(burn_in), 12) or burn_in  # So that 0.1 + 0.2 counts as three tenths.
    if burn_in in TENTHS:
        parts = summary_of(ds, MOMENTS, name).isel(summary_tenth=slice(TENTHS.index(burn_in), None))
    else:
        question = f"burn_in={burn_in:g} (they serve 0, 0.1, ... 0.9)"
        parts = summary_of(ds, MOMENTS, name, question=question, starts=[burn_in])
    inputs = {"parts": (parts, ["summary_tenth", "summary_moment"])}
    return Moments(**apply_by_chunk(_join_moments, inputs, Moments._fields))


def _join_moments(parts: Floats) -> dict[str, Floats]:
    """Return the moments of whole runs from those of their parts, which have the shape (..., parts, 3)."""
    counts, means, spreads = np.moveaxis(np.where(parts[..., :1] > 0, parts, 0.0), -1, 0)
    total = counts.sum(axis=-1, keepdims=True)
    weights = counts / np.where(total > 0, total, np.nan)
    mean = (weights * means).sum(axis=-1, keepdims=True)
    # The variance within the parts plus that between them. hypot adds squares without overflow.
    spread = np.hypot.reduce(np.sqrt(weights) * np.hypot(spreads, means - mean), axis=-1)
    return {"samples": total[..., 0], "mean": mean[..., 0], "spread": spread}


def apply_by_run(
    ds: xr.Dataset, function: Callable[..., Any], names: Sequence[str], sizes: dict[str, int]
) -> xr.DataArray:
    """Apply a function to the named series of each run, lazily.

    The function has the arguments of `Summary.compute`, and its result has the dimensions in `sizes`.
    """
    for name in names:
        if "replicate" not in ds[name].dims:
            raise InputError(f"{name} has no dimension replicate. Give it for each run, not their average.")
    times = sample_times(ds)

    def apply_to_chunk(shock_times: Floats, **series: Floats) -> dict[str, Floats]:
        shock_times, *arrays = np.broadcast_arrays(np.expand_dims(shock_times, -1), *series.values())
        runs = shock_times.shape[:-1]
        found = np.empty((*runs, *sizes.values()))
        for run in np.ndindex(runs):
            found[run] = function(
                *(after_shock(each[run], times, shock_times[run][0]) for each in arrays), times
            )
        return {"found": found}

    inputs = {f"series {name}": (ds[name], ["time"]) for name in names}
    return apply_by_chunk(
        apply_to_chunk,
        {"shock_times": (last_shock_time(ds), []), **inputs},
        ["found"],
        output_core_dims=[list(sizes)],
        dask_gufunc_kwargs={"output_sizes": sizes},
    )["found"]


def sample_times(ds: xr.Dataset) -> Floats:
    """Return the times of the samples, or their positions if the times are not numbers."""
    times = ds["time"].values
    return (times if times.dtype.kind in "fiu" else np.arange(times.size)).astype(float)


def _compute_summary(
    ds: xr.Dataset, summary: Summary, names: Sequence[str], options: dict[str, Any]
) -> xr.DataArray:
    coords = {dim: values for dim, (_, values) in summary.coordinates(sample_times(ds), **options).items()}
    sizes = {dim: len(values) for dim, values in coords.items()}
    return apply_by_run(ds, lambda *run: summary.compute(*run, **options), names, sizes).assign_coords(coords)


def _stored_summary(ds: xr.Dataset, summary: Summary, name: str | None) -> xr.DataArray | None:
    """Return the stored summary, if it is whole and was made from the sample times that `ds` has."""
    if summary.name not in ds or GRID not in ds.coords:
        return None
    times, stored = sample_times(ds), ds[summary.name]
    if ds[GRID].values.tolist() != grid_labels(times).tolist():
        return None
    if not summary.needs:
        if name not in stored[SERIES].values.ravel().tolist():
            return None
        stored = stored.sel({SERIES: name}, drop=True) if SERIES in stored.dims else stored.drop_vars(SERIES)
    own_sizes = {dim: len(values) for dim, (_, values) in summary.coordinates(times).items()}
    return stored if dict(stored.sizes) == dict(ds["status"].sizes) | own_sizes else None


def _is_unedited(ds: xr.Dataset, name: str, summary: Summary) -> bool:
    """Return whether a series is still to be read from the summary's store, with nothing done to it but selecting.

    This reads the names of the layers of Dask's graph, which Dask may change. An unknown name, or a graph
    without layers, counts as an edit. The series are then read, which is slower and gives the same answer.
    """
    series = ds[name]
    if not _same_source(series, ds[summary.name]) or set(series.dims) != {*ds["status"].dims, "time"}:
        return False
    layers = getattr(getattr(series.data, "dask", None), "layers", ())
    steps = [str(layer).rpartition("-")[0] for layer in layers]  # A layer is named STEP-TOKEN.
    # open_sweep names its steps after the variables, and reads the status before each of them.
    return [step for step in steps if not step.startswith((*_SELECTING_STEPS, "status"))] == [name]


def _kept_series_agree(ds: xr.Dataset, summary: Summary, names: Sequence[str]) -> bool:
    """Return whether the series that were kept give their stored summaries. If so, all runs' are trusted."""
    kept = replicates_with_series(ds)
    if not all(_same_source(kept[name], kept[summary.name]) for name in names):
        return False
    if not kept.sizes["replicate"]:
        return True
    stored, fresh = dask.compute(
        _stored_summary(kept, summary, names[0]), _compute_summary(kept, summary, names, {})
    )
    same = (abs(stored - fresh) <= 1e-9 * abs(stored)) | (stored == fresh)
    # An unfinished run's stored summaries are all NaN, while its blank series give counts of 0.
    unfinished = stored.isnull() & (fresh.fillna(0) == 0)
    return bool((same | unfinished).all())


def _same_source(series: xr.DataArray, stored: xr.DataArray) -> bool:
    """Compare the files of origin, which xarray keeps in selecting and loading, and drops in arithmetic and masking."""
    return series.encoding.get("source") == stored.encoding.get("source")
