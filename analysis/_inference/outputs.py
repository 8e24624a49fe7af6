"""Data that are some of a solver's outputs: numbers, which are used as they are, and series."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, suggestion
from innovcore._support.words import counted, listed

from .._dataset.chunkwise import apply_by_chunk
from .._dataset.contents import holds_model, provenance
from .._dataset.sizes import sample_counts, without_padding
from .._summaries.storage import PREFIX
from .comparison import Comparison, Observation, size_class
from .series_features import series_features

Features = Callable[[xr.Dataset], Any]

# A time may miss a sample of the runs by this share of their spacing, as 0.083 misses 1/12.
_TIME_TOLERANCE = 0.02
# More features than this are too many to learn from some thousands of runs.
_MOST_FEATURES = 2000


class TimeMismatch(InputError):
    """The data's times do not fit the runs', perhaps because they are in another unit."""


def is_output(ds: xr.Dataset, array: xr.DataArray) -> bool:
    """Return whether an array has the name and the dimensions of an output, other than a lattice."""
    return array.name in set(ds) - {"profile"} and set(_own_dims(ds, array.name)) <= set(array.dims)


def compare_outputs(ds: xr.Dataset, observed: Mapping[Any, Any], features: Features | None) -> Comparison:
    """Match the observed outputs with the runs' own."""
    available = [str(name) for name in ds.data_vars if name != "status" and not str(name).startswith(PREFIX)]
    names = [name for name in observed if name != "status" and not str(name).startswith(PREFIX)]
    if not names:
        raise InputError(f"The data hold no output. Give some of {listed(available, 20)}.")
    for name in names:
        if name not in available:
            raise InputError(f"The sweep has no output {name}. {suggestion(str(name), available)}")
    own_dims = {name: _own_dims(ds, name) for name in names}
    arrays = {name: _labelled(name, observed[name], own_dims[name]) for name in names}
    try:
        data = xr.merge(
            [array.rename(name) for name, array in arrays.items()], join="outer", compat="minimal"
        )
    except ValueError:
        sizes = ", ".join(f"{name} has {dict(array.sizes)}" for name, array in arrays.items())
        raise InputError(
            f"The data do not line up: {sizes}. Give them coordinates, without repeats."
        ) from None

    outputs, notes = (
        without_padding(ds[names].assign_attrs(provenance(ds))),
        [f"The outputs compared were {listed(names, 20)}."],
    )
    inner = list(dict.fromkeys(dim for dims in own_dims.values() for dim in dims))
    for dim in inner:
        if stray := [name for name in names if dim in data[name].dims and dim not in own_dims[name]]:
            raise InputError(f"In a run {stray[0]} is not over {dim}, but in the data it is. Leave it out.")
        if dim == "time":
            outputs, data = _match_times(_ending_together(outputs, notes), data, notes)
        else:
            outputs = _match_labels(outputs, data, dim)
    outer = {dim: size for dim, size in data.sizes.items() if dim not in inner}
    coords = {name: coord for name, coord in data.coords.items() if set(coord.dims) <= outer.keys()}
    layout = xr.DataArray(np.zeros(list(outer.values())), coords, list(outer))
    values = {
        name: data[name].variable.set_dims(outer | {dim: data.sizes[dim] for dim in dims}).values
        for name, dims in own_dims.items()
    }
    template = data.isel(dict.fromkeys(outer, 0)).reset_coords(drop=True)
    template = template.assign({name: template[name].transpose(*dims) for name, dims in own_dims.items()})
    observations = [
        _observation({name: values[name][index] for name in names}, template, features)
        for index in np.ndindex(layout.shape)
    ]
    return Comparison(outputs, observations, layout, notes)


def _own_dims(ds: xr.Dataset, name: Any) -> list[Any]:
    """Return the dimensions that an output has within one run."""
    return [dim for dim in ds[name].dims if dim not in ds["status"].dims]


def _labelled(name: str, value: Any, own_dims: list[Any]) -> xr.DataArray:
    """Return an observed output as floats with its `own_dims`. In a plain array those are the last."""
    if hasattr(value, "to_xarray") and value.ndim == 1 and len(own_dims) == 1:  # A Series of pandas.
        value = xr.DataArray(value.to_numpy(), [(own_dims[0], value.index)])
    try:
        values: Floats = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"The observed {name} must be numbers, with NaN for those that are missing."
        ) from None
    if not values.size or np.isinf(values).any():
        raise InputError(f"The observed {name} is empty or infinite. Give NaN for a value that is missing.")
    if isinstance(value, xr.DataArray):
        if set(own_dims) <= set(value.dims):
            return value.copy(data=values)
    elif 0 <= values.ndim - len(own_dims) <= 1:
        return xr.DataArray(values, dims=["observation"] * (values.ndim - len(own_dims)) + own_dims)
    form = f"is over {listed(own_dims)}" if own_dims else "is one number"
    found = dict(value.sizes) if isinstance(value, xr.DataArray) else values.shape
    raise InputError(
        f"In a run {name} {form}, but the data have the shape {found}. Name their dimensions alike."
    )


def _match_labels(outputs: xr.Dataset, data: xr.Dataset, dim: Any) -> xr.Dataset:
    """Return the outputs at the data's labels along `dim`, or whole if either has no labels."""
    if dim in data.indexes and dim in outputs.indexes:
        positions = outputs.indexes[dim].get_indexer(data.indexes[dim])
        if (positions < 0).any():
            raise InputError(
                f"The runs have no {dim} {listed(data[dim].values[positions < 0])}. Leave it out."
            )
        return outputs.isel({dim: positions})
    if data.sizes[dim] != outputs.sizes[dim]:
        raise InputError(
            f"The data have {counted(data.sizes[dim], 'value')} along {dim}, and a run has {outputs.sizes[dim]:,}. "
            "Give NaN for those that are missing."
        )
    return outputs


def _ending_together(outputs: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Return the series on the times of the shortest runs. Where ``t_max`` is greater, they are the last samples."""
    outputs = without_padding(outputs.sortby("time") if "time" in outputs.indexes else outputs)
    counts = sample_counts(outputs)
    if (fewest := int(counts.min())) == outputs.sizes["time"]:
        return outputs

    def last_samples(series: Floats, count: NDArray[np.intp]) -> dict[str, Floats]:
        places = np.broadcast_to(count, series.shape[:-1])[..., np.newaxis] + np.arange(-fewest, 0)
        return {"last": np.take_along_axis(series, places, axis=-1)}

    shortened = outputs.isel(time=slice(fewest))
    for name in [name for name in outputs if "time" in outputs[name].dims]:
        last = apply_by_chunk(
            last_samples,
            {"series": (outputs[name], ["time"]), "count": (counts, [])},
            ["last"],
            output_core_dims=[["time"]],
            exclude_dims={"time"},
            dask_gufunc_kwargs={"output_sizes": {"time": fewest}},
        )["last"]
        shortened[name] = last.transpose(*outputs[name].dims).variable
    notes.append(
        "The runs differ in t_max. Each gave its last stretch, and the times named are the shortest runs'."
    )
    return shortened


def _match_times(outputs: xr.Dataset, data: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the runs' last stretch and the data, both on the coarsest even grid that holds the data's times."""
    run_times = outputs["time"].values.astype(float)
    if "time" not in data.indexes:
        if data.sizes["time"] > len(run_times):
            raise InputError(
                f"The data have {data.sizes['time']:,} samples, and a run has {len(run_times):,}. "
                "Shorten them, or sweep longer runs."
            )
        data = data.assign_coords(time=run_times[-data.sizes["time"] :])
        notes.append("The data have no times, so they were taken to be spaced as the runs' samples are.")
    if data["time"].dtype.kind not in "fiu" or not np.isfinite(data["time"]).all():
        raise InputError("The data's times must be numbers, in the sweep's unit of time. Convert any dates.")
    data = data.sortby("time")
    samples = _samples_at(data["time"].values.astype(float), run_times)
    grid = np.arange(samples[0], samples[-1] + 1, np.gcd.reduce(np.diff(samples)) or 1)
    first, last = run_times[grid[[0, -1]]]
    times = run_times[grid] - last + float(data["time"][-1])
    data = data.assign_coords(time=samples).reindex(time=grid).assign_coords(time=times)

    notes.append(
        f"The data were compared with the times {first:g} to {last:g} of each run. The level holds only if their "
        f"times are in the sweep's unit{_describe_unit(outputs)}. A wrong unit often goes unnoticed."
    )
    if first - run_times[0] < last - first - _TIME_TOLERANCE * np.ptp(run_times):
        notes.append(
            "That reaches into the first half of the runs, which may remember their start. "
            "If your system did not start as they do, sweep longer runs."
        )
    return outputs.isel(time=grid), data


def _samples_at(times: Floats, run_times: Floats) -> NDArray[np.intp]:
    """Return the positions of the runs' samples that lie as far before their last as `times` do before theirs."""
    wanted = times - times[-1] + run_times[-1]
    spacing = np.diff(run_times).min(initial=np.ptp(run_times))
    if wanted[0] < run_times[0] - _TIME_TOLERANCE * spacing:
        raise TimeMismatch(
            f"The data span a time of {np.ptp(times):g}, and the runs only {np.ptp(run_times):g}. "
            "Give their times in the sweep's unit, shorten them, or sweep longer runs."
        )
    samples = np.interp(wanted, run_times, np.arange(len(run_times))).round().astype(np.intp)
    if (missed := np.abs(run_times[samples] - wanted) > _TIME_TOLERANCE * spacing).any():
        raise TimeMismatch(
            f"The runs are sampled every {spacing:g}, but the data's time {times[missed][-1]:g} lies "
            f"{times[-1] - times[missed][-1]:g} before their last. Give times in the sweep's unit, at whole "
            "multiples of its spacing."
        )
    if (repeated := np.diff(samples) == 0).any():
        raise InputError(f"The data repeat the time {listed(times[1:][repeated])}. Keep one value for each.")
    return samples


def _describe_unit(outputs: xr.Dataset) -> str:
    if not holds_model(outputs):
        return ""
    low, high = float(outputs["r"].min()), float(outputs["r"].max())
    return f", in which r is {low:.3g}" + (f" to {high:.3g}" if high > low else " exactly")


def _observation(values: dict[str, Floats], template: xr.Dataset, features: Features | None) -> Observation:
    """Return one observation. `template` has the dimensions and coordinates of its `values`."""
    known = {name: ~np.isnan(value) for name, value in values.items()}
    series = [name for name in values if "time" in template[name].dims]
    time_axes = {name: template[name].get_axis_num("time") for name in series}
    # What a user's function does not replace. It is given every output, but single numbers need no reducing.
    numbers = [name for name in values if name not in series and (features is None or not values[name].ndim)]

    def as_rows(arrays: Mapping[str, Any]) -> Any:
        rows = [np.moveaxis(arrays[name], axis, -1) for name, axis in time_axes.items()]
        return np.concatenate([each.reshape(-1, each.shape[-1]) for each in rows])

    sampled = [np.flatnonzero(row) for row in as_rows(known)] if series else []
    intervals = np.concatenate([np.zeros(0, int), *map(np.diff, sampled)])
    step = int(np.bincount(intervals).argmax()) if intervals.size else 1

    def reduce(outputs: dict[str, Floats]) -> Floats:
        parts = [outputs[name].ravel() for name in numbers]
        if features is not None:
            parts.append(_call(features, template.copy(data=outputs)))
        elif series:
            parts.append(series_features(as_rows(outputs), step))
        return np.concatenate(parts)

    own_features = reduce(values)
    if len(own_features) > _MOST_FEATURES:
        raise InputError(
            f"The data give {len(own_features):,} features, and the limit is {_MOST_FEATURES:,}. "
            "Reduce them with a function of your own, as features=."
        )
    if not any(each.any() for each in known.values()):  # A user's function may give numbers even for nothing.
        own_features[:] = np.nan

    def see(outputs: dict[str, Floats], _: np.random.Generator) -> Floats:
        if not all(np.isfinite(outputs[name][known[name]]).all() for name in values):
            return np.full(len(own_features), np.nan)
        return reduce({name: np.where(known[name], outputs[name], np.nan) for name in values})

    counts = [size_class(int(each.sum())) for each in known.values()]
    spans = [size_class(int(np.ptp(times))) if times.size else 0 for times in sampled]
    return Observation(own_features, see, (step, *counts, *spans))


def _call(features: Features, outputs: xr.Dataset) -> Floats:
    """Return what a user's function makes of one run or observation, as a row of numbers."""
    result = features(outputs)
    if isinstance(result, Mapping):
        result = list(result.values())
    parts = result if isinstance(result, list | tuple) else [result]
    try:
        return np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in parts])
    except (TypeError, ValueError):
        raise InputError("features must return numbers: one, or a list, array or dict of them.") from None
