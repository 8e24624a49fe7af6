"""Each run's summaries, for the series that a dataset holds now: as stored if those still apply, or afresh."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError

from .._summaries import GRID, MOMENTS, SERIES, TENTHS, Summary, grid_labels
from .arrays import by_chunk
from .runs import check_burn_in, lacks_series, replicates_with_series, require_series
from .shocks import end_time, last_shock_time

# Dask's steps that pick or arrange values and change none.
_SELECTIONS = ("getitem", "shuffle", "rechunk", "transpose", "broadcast_to")


def summary_of(
    ds: xr.Dataset, summary: Summary, name: str | None = None, *, question: str | None = None, **options: Any
) -> xr.DataArray:
    """Return a summary of each run of an `ensemble`, lazy if that is.

    `name` picks the series for a summary that is made of each apart. `options` go to the summary's
    functions, and rule out the stored one. `question` then names them, in case series are missing.
    """
    names = summary.needs or (str(name),)
    held = [each for each in names if each in ds]
    stored = None if options else _stored(ds, summary, name)
    if stored is not None and all(_is_untouched(ds, each, summary) for each in held):
        return stored
    question = question or f"this for a new, changed or shortened {' or '.join(names)}"
    if len(held) < len(names):
        raise InputError(f"The summaries cannot give {question}. Keep {' and '.join(names)} in the dataset.")
    if stored is not None and lacks_series(ds) and _agrees(replicates_with_series(ds), summary, names):
        return stored
    require_series(ds, question)
    return _computed(ds, summary, names, options)


def tenths(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return the samples, mean and spread of each tenth of each run after its last shock."""
    return summary_of(ds, MOMENTS, name)


def run_moments(ds: xr.Dataset, name: str, burn_in: float) -> tuple[xr.DataArray, ...]:
    """Return each run's samples after its last shock and burn-in: their number, mean and standard deviation."""
    burn_in = round(check_burn_in(burn_in), 12) or burn_in
    if burn_in in TENTHS:
        parts = tenths(ds, name).isel(summary_tenth=slice(TENTHS.index(burn_in), None))
    else:
        question = f"burn_in={burn_in:g} (they serve 0, 0.1, ... 0.9)"
        parts = summary_of(ds, MOMENTS, name, question=question, starts=[burn_in])
    return tuple(by_chunk(_joined, (parts, ["summary_tenth", "summary_moment"]), outputs=3))


def _joined(parts: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the moments of whole runs from those of their parts, of shape (..., parts, 3)."""
    counts, means, spreads = np.moveaxis(np.where(parts[..., :1] > 0, parts, 0.0), -1, 0)
    total = counts.sum(axis=-1, keepdims=True)
    weights = counts / np.where(total > 0, total, np.nan)
    mean = (weights * means).sum(axis=-1, keepdims=True)
    spread = np.hypot.reduce(np.sqrt(weights) * np.hypot(spreads, means - mean), axis=-1)
    return total[..., 0], mean[..., 0], spread


def by_run(
    ds: xr.Dataset, function: Callable[..., Any], names: Sequence[str], sizes: dict[str, int]
) -> xr.DataArray:
    """Apply a function like `Summary.compute`, whose result has these sizes, to each run lazily."""
    times, settings = sample_times(ds), ds.attrs.get("settings", {}) | {"t_max": end_time(ds)}
    for name in names:
        if "replicate" not in ds[name].dims:
            raise InputError(f"{name} has no dimension replicate. Give it for each run, not their average.")

    def one(onset: float, *series: Floats) -> Any:
        floats = (np.asarray(each, float) for each in series)
        return function(*floats, times, settings | {"shocks": [{"t": onset}]})

    def block(onsets: Floats, *series: Floats) -> Floats:
        runs = np.broadcast_shapes(np.shape(onsets), *(each.shape[:-1] for each in series))
        onsets, found = np.broadcast_to(onsets, runs), np.empty((*runs, *sizes.values()))
        spread = [np.broadcast_to(each, (*runs, times.size)) for each in series]
        for run in np.ndindex(runs):
            found[run] = one(float(onsets[run]), *(each[run] for each in spread))
        return found

    return by_chunk(
        block,
        (last_shock_time(ds), []),
        *((ds[name], ["time"]) for name in names),
        output_core_dims=[list(sizes)],
        dask_gufunc_kwargs={"output_sizes": sizes},
    )


def sample_times(ds: xr.Dataset) -> Floats:
    """Return the times of the samples, or their positions if the times are not numbers."""
    times = ds["time"].values
    return (times if times.dtype.kind in "fiu" else np.arange(times.size)).astype(float)


def _computed(
    ds: xr.Dataset, summary: Summary, names: Sequence[str], options: dict[str, Any]
) -> xr.DataArray:
    coordinates = summary.coordinates(sample_times(ds), **options)
    sizes = {dim: len(values) for dim, (_, values) in coordinates.items()}
    found = by_run(ds, lambda *run: summary.compute(*run, **options), names, sizes)
    return found.assign_coords({dim: values for dim, (_, values) in coordinates.items()})


def _stored(ds: xr.Dataset, summary: Summary, name: str | None) -> xr.DataArray | None:
    """Return the stored summary, if it is whole and was made from these sample times."""
    if summary.name not in ds or GRID not in ds.coords:
        return None
    times, stored = sample_times(ds), ds[summary.name]
    if ds[GRID].values.tolist() != grid_labels(times).tolist():
        return None
    if not summary.needs:
        if name not in stored[SERIES].values.ravel().tolist():
            return None
        stored = stored.sel({SERIES: name}, drop=True) if SERIES in stored.dims else stored.drop_vars(SERIES)
    inner = {dim: len(values) for dim, (_, values) in summary.coordinates(times).items()}
    return stored if dict(stored.sizes) == dict(ds["status"].sizes) | inner else None


def _is_untouched(ds: xr.Dataset, name: str, summary: Summary) -> bool:
    """Return whether a series is still to be read from the summary's store, with nothing done but selecting."""
    series = ds[name]
    if not _shares_source(series, ds[summary.name]) or {*series.dims} != {*ds["status"].dims, "time"}:
        return False
    layers = getattr(getattr(series.data, "dask", None), "layers", ())
    steps = [str(layer).rpartition("-")[0] for layer in layers]
    return [step for step in steps if not step.startswith((*_SELECTIONS, "status"))] == [name]


def _agrees(kept: xr.Dataset, summary: Summary, names: Sequence[str]) -> bool:
    """Return whether the series that were kept give the stored summaries, which then hold for all runs."""
    if not all(_shares_source(kept[name], kept[summary.name]) for name in names):
        return False
    if not kept.sizes["replicate"]:
        return True
    stored, fresh = dask.compute(_stored(kept, summary, names[0]), _computed(kept, summary, names, {}))
    same = (abs(stored - fresh) <= 1e-9 * abs(stored)) | (stored == fresh)
    # An unfinished run's summaries are all NaN, and those made from its blank series count no samples.
    return bool((same | (stored.isnull() & (fresh.fillna(0) == 0))).all())


def _shares_source(series: xr.DataArray, stored: xr.DataArray) -> bool:
    """xarray keeps a variable's source through selecting and loading, and drops it in arithmetic and masking."""
    return series.encoding.get("source") == stored.encoding.get("source")
