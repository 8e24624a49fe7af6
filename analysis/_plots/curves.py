"""Outputs over time or other dimensions, from the first runs of a few cells."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._dataset import finished, selections, with_series
from .house_style import symbol
from .labels import is_numeric, label
from .layout import drawable, log_if_wide, scale_of, some_of
from .ticks import name_ticks

MOST_SAMPLES = 1500
_MOST_RUNS = 128
_MOST_VALUES = 20_000_000


def first_runs(ds: xr.Dataset, *names: str) -> xr.Dataset:
    """Return the first replicates: those that kept their series, and no more than a figure needs."""
    if "replicate" not in ds.dims:
        return ds
    each = sum(ds[name].size for name in names) // math.prod(ds["status"].shape)
    return with_series(ds).isel(replicate=slice(min(_MOST_RUNS, max(1, _MOST_VALUES // max(each, 1)))))


def finished_runs(cell: xr.Dataset, *names: str) -> xr.Dataset:
    """Return some variables of one cell's `first_runs` that finished, along "replicate" in any case."""
    runs = first_runs(cell, *names) if "replicate" in cell.dims else cell.expand_dims("replicate")
    return runs[list(names)].isel(replicate=np.flatnonzero(finished(runs["status"])))


def sampled(runs: Any, dim: str = "time") -> Any:
    """Return every k-th value along `dim`, as many as a line can show, in memory."""
    return runs.isel({dim: slice(None, None, math.ceil(runs.sizes[dim] / MOST_SAMPLES))}).compute()


def example_runs(
    ds: xr.Dataset, names: list[str], axes: list[str], most: int, notes: list[str]
) -> dict[str, xr.Dataset]:
    """Return the `finished_runs` of up to `most` cells that have any, by the cell's label."""
    if not names:
        return {}
    few = some_of(ds, axes, most, notes, what="The curves show")
    examples: dict[str, xr.Dataset] = {}
    for where in selections(few, axes):
        runs = finished_runs(few.isel(where), *names)
        text = label(few, where)
        if runs.sizes["replicate"]:
            examples[f"{text} ({len(examples) + 1})" if text in examples else text] = runs
    return examples


def draw_band(ax: Axes, at: Any, runs: xr.DataArray, colour: str, marks: str = "-") -> None:
    """Draw the mean of runs, and the band that holds 80% of them.

    From the first run that stops early there is no mean: the others are not a fair sample.
    """
    values = drawable(runs.transpose("replicate", ...))
    if len(values) > 1:
        band = np.quantile(values, [0.1, 0.9], axis=0)
        if marks == "o":
            ax.vlines(at, *band, color=colour, alpha=0.3, linewidth=3)
        else:
            ax.fill_between(at, *band, color=colour, alpha=0.2, linewidth=0)
    if len(values):
        ax.plot(at, values.mean(axis=0), marks, color=colour, linewidth=0.9)


def draw_curves(examples: list[xr.Dataset], name: str, colours: list[str], ax: Axes) -> None:
    """Draw an output with one dimension of its own, for each cell."""
    (dim,) = (str(dim) for dim in examples[0][name].dims if dim != "replicate")
    for runs, colour in zip(examples, colours, strict=True):
        values = sampled(runs[name], dim)
        values = values.sortby(values[dim]) if is_numeric(values[dim]) else values
        marks = "o" if not is_numeric(values[dim]) else "o-" if values.sizes[dim] <= 20 else "-"
        draw_band(ax, _places(ax.xaxis, values[dim]), values, colour, marks)
    if (most := max(runs.sizes["replicate"] for runs in examples)) > 1:
        ax.set_title(f"{most} runs: mean, 10–90%")
    ax.set(xlabel=symbol(dim), ylabel=symbol(name))
    if is_numeric(values[dim]):
        ax.set_xscale(scale_of(values[dim].values))
    log_if_wide(ax, 100, profiles=True)


def draw_image(examples: dict[str, xr.Dataset], name: str, ax: Axes) -> None:
    """Draw an output with several dimensions of its own: its last two, in the first run of one cell."""
    text, runs = next(iter(examples.items()))
    *earlier, y, x = (str(dim) for dim in runs[name].dims if dim != "replicate")
    image = sampled(runs[name].isel({"replicate": 0} | dict.fromkeys(earlier, -1)), y)
    image = sampled(image, x)
    image = image.sortby([image[dim] for dim in (y, x) if is_numeric(image[dim])])
    if np.isfinite(values := drawable(image)).any():
        places = _places(ax.xaxis, image[x]), _places(ax.yaxis, image[y])
        ax.figure.colorbar(
            ax.pcolormesh(*places, values, shading="nearest", rasterized=True), ax=ax, pad=0.02
        )
    where = [symbol(name), text, *(f"last {symbol(dim)}" for dim in earlier)]
    ax.set(xlabel=symbol(x), ylabel=symbol(y), title=", ".join(filter(None, where)))


def _places(axis: Any, coordinate: xr.DataArray) -> Any:
    if is_numeric(coordinate):
        return coordinate.values
    name_ticks(axis, coordinate.values.tolist())
    return np.arange(coordinate.size)
