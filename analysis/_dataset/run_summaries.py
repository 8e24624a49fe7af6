"""Each run's summaries, for the series that a dataset holds now.

A user may have edited the series since the store was opened. So the stored summaries answer only if

1. they and the series are known to be as they were opened, but for selecting the same runs of each, or
2. some series were not kept, and those that were kept still give the stored summaries, or
3. no series is left in the dataset.

Otherwise the summaries are computed afresh, or the question is refused for lack of series.
"""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from innovcore._support.checks import Floats, InputError

from .._store.origins import origin_of
from .._summaries.moments import MOMENTS, TENTHS, Moments
from .._summaries.spells import MOST_BINS, SPELLS
from .._summaries.storage import GRID, GRID_FIELDS, SERIES, grid_labels, grid_times
from .._summaries.summary import Summary, after_shock
from .chunkwise import apply_by_chunk
from .contents import is_swept
from .record import original_record
from .runs import check_burn_in, has_edited_shocks, lacks_series, replicates_with_series, require_series
from .shocks import last_shock_time
from .sizes import sample_counts, sample_times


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
    stored = None if options else _stored_summary(ds, summary, name)
    has_only_summaries = not any("time" in array.dims for array in ds.data_vars.values())
    if stored is not None and (has_only_summaries or _is_unedited(ds, summary, names)):
        return stored
    question = question or f"this for a new, changed or shortened {' or '.join(names)}"
    if any(each not in ds for each in names):
        raise InputError(f"This needs {' and '.join(names)} over time. Keep the series in the dataset.")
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

    def apply_to_chunk(shock_times: Floats, counts: Floats, **series: Floats) -> dict[str, Floats]:
        by_cell = (np.expand_dims(each, -1) for each in (shock_times, counts))
        shock_times, counts, *arrays = np.broadcast_arrays(*by_cell, *series.values())
        runs = shock_times.shape[:-1]
        found = np.empty((*runs, *sizes.values()))
        for run in np.ndindex(runs):
            own = times[: counts[run][0]]
            found[run] = function(
                *(after_shock(each[run][: own.size], own, shock_times[run][0]) for each in arrays), own
            )
        return {"found": found}

    inputs = {f"series {name}": (ds[name], ["time"]) for name in names}
    return apply_by_chunk(
        apply_to_chunk,
        {"shock_times": (last_shock_time(ds), []), "counts": (sample_counts(ds), []), **inputs},
        ["found"],
        output_core_dims=[list(sizes)],
        dask_gufunc_kwargs={"output_sizes": sizes},
    )["found"]


def _compute_summary(
    ds: xr.Dataset, summary: Summary, names: Sequence[str], options: dict[str, Any]
) -> xr.DataArray:
    coords = {dim: values for dim, (_, values) in summary.coordinates(sample_times(ds), **options).items()}
    sizes = {dim: len(values) for dim, values in coords.items()}
    return apply_by_run(ds, lambda *run: summary.compute(*run, **options), names, sizes).assign_coords(coords)


def _stored_summary(ds: xr.Dataset, summary: Summary, name: str | None) -> xr.DataArray | None:
    """Return the stored summary, if it is whole and was made from the sample times and shocks of `ds`."""
    if summary.name not in ds or GRID not in ds.coords or has_edited_shocks(ds):
        return None
    times, stored = sample_times(ds), ds[summary.name]
    if not _has_all_times(ds, times):
        return None
    if summary is SPELLS and is_swept(ds, "t_max"):
        # This is called through `by_duration`, so the cells share their bins.
        dim = "summary_duration"
        if not np.array_equal(stored[dim], np.arange(MOST_BINS)):
            return None
        _, edges = summary.coordinates(times)[dim]
        stored = stored.isel({dim: slice(edges.size)}).assign_coords({dim: edges})
    if not summary.needs:
        if SERIES not in stored.coords or name not in stored[SERIES].values.ravel().tolist():
            return None
        stored = stored.sel({SERIES: name}, drop=True) if SERIES in stored.dims else stored.drop_vars(SERIES)
    own = {dim: values.tolist() for dim, (_, values) in summary.coordinates(times).items()}
    if set(stored.dims) != {*ds["status"].dims, *own}:
        return None
    return stored if all(stored[dim].values.tolist() == values for dim, values in own.items()) else None


def _has_all_times(ds: xr.Dataset, times: Floats) -> bool:
    """Return whether `times` are those from which the cells of `ds` were summarised."""
    labels = ds[GRID].values.tolist()
    if not is_swept(ds, "t_max") or np.size(labels) != len(GRID_FIELDS):
        return bool(labels == grid_labels(times).tolist())
    whole = grid_times(labels)
    own = whole[: int(sample_counts(ds, whole).max())]
    return times.size == own.size and np.allclose(times, own, rtol=1e-9, atol=0)


def _is_unedited(ds: xr.Dataset, summary: Summary, names: Sequence[str]) -> bool:
    """Return whether a summary and its series are still to be read from one store, for the same runs."""
    if not original_record(ds) or not ds["time"].to_index().is_unique:
        return False
    return all(name in ds and _is_as_opened(ds[name]) for name in (summary.name, *names)) and all(
        _belong_together(ds[name], ds[summary.name]) for name in names
    )


def _is_as_opened(array: xr.DataArray) -> bool:
    """Return whether an array's values are unedited, and stand under their own labels."""
    if (origin := origin_of(array.variable)) is None or origin.identity is None:
        return False
    coords = array.coords.variables
    # A selected label may be a scalar here and a dimension of one value there, as `as_ensemble` makes replicates.
    return all(
        label.broadcast_equals(coords[name]) for name, label in origin.labels.items() if name in coords
    )


def _belong_together(series: xr.DataArray, stored: xr.DataArray) -> bool:
    """Return whether nothing shows that a series and a stored summary are of different runs."""
    if set(series.dims) - set(stored.dims) != {"time"}:
        return False
    ours, theirs = origin_of(series.variable), origin_of(stored.variable)
    if ours is None or theirs is None:
        # xarray keeps a variable's encoding in selecting and loading, and drops it in arithmetic and masking.
        marks = [(bool(each.encoding), each.encoding.get("source")) for each in (series, stored)]
        return ours is theirs and marks[0] == marks[1]
    is_same_store = (ours.opening, ours.name, theirs.name) == (theirs.opening, series.name, stored.name)
    shared = ours.labels.keys() & theirs.labels.keys()
    return is_same_store and all(ours.labels[name].equals(theirs.labels[name]) for name in shared)


def _kept_series_agree(ds: xr.Dataset, summary: Summary, names: Sequence[str]) -> bool:
    """Return whether the series that were kept give their stored summaries. If so, all runs' are trusted."""
    if not all(_belong_together(ds[name], ds[summary.name]) for name in names):
        return False
    kept = replicates_with_series(ds)
    if any(ds[name].drop_sel(replicate=kept["replicate"]).notnull().any() for name in names):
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
