"""The plain figure, for any solver: its outputs against whatever the sweep varies.

We first list the panels, each as a function that draws into an axes, and then make a figure of that many.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions
from .._dataset.flags import flag_codes, flag_meaning
from .parts import labels
from .parts.labels import (
    axis_label,
    cell_label,
    is_numeric,
    join_parts,
    position_of,
    run_label,
    shorten,
    symbol,
)
from .parts.panels import COLOURS, REGIME_FILLS, explain_empty_panel, finish_figure, legend_entry, new_panels
from .parts.scales import cell_edges, drawable, name_ticks, scale_for, use_log_if_wide
from .parts.selection import MOST_MARKERS, finished_runs, load_samples, thin_axes

DrawPanel = Callable[[Axes], None]

# What stays legible on a page.
_MOST_PANELS = 18
_MOST_MAPS_PER_OUTPUT = 6
_MOST_NAMED_POINTS = 24
_MOST_LISTED_VALUES = 12
_MOST_ERROR_BARS = 200
_MOST_BINS = 40
_FEWEST_MAP_ROWS = 5  # A second axis with fewer values is clearer as lines than as a colour map.
_COLOURS_FOR_CURVES = 3  # Kept free for the cells whose arrays are drawn.
_MOST_VECTOR_POINTS = 2000  # More are stored as pixels, which keeps the PDF small.


def draw_outputs(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the variables of `cells` that its attribute "numbers" names, and those of `ds` that "arrays" names."""
    numbers = cells.attrs["numbers"]
    arrays = cells.attrs.get("arrays", [])
    single = {axis: 0 for axis in axes_of(cells) if cells.sizes[axis] == 1}
    axes = [axis for axis in axes_of(cells) if axis not in single]
    # The best axis for x comes first: points, or else the longest numeric one.
    axes.sort(key=lambda axis: (axis != "point", not is_numeric(cells[axis]), -cells.sizes[axis]))
    ds, cells = ds.isel(single), cells.isel(single)

    colours: dict[str, str] = {}  # By the label in the legend.
    drawers: list[DrawPanel] = []
    if numbers:
        drawers += (
            _number_panels(cells, numbers, axes, colours, notes) if axes else _one_cell_panels(ds, cells)
        )
    if arrays:
        drawers += _array_panels(ds, arrays, axes, colours, notes)
    if len(drawers) > _MOST_PANELS:
        notes.append(f"The figure shows {_MOST_PANELS} of {len(drawers)} panels. The table has every output.")
    drawers = drawers[:_MOST_PANELS] or [
        partial(explain_empty_panel, reason="no finished run holds an output")
    ]

    figure, panels = new_panels(len(drawers), height=2.4 if len(drawers) < 3 else 1.9)
    for ax, draw in zip(panels, drawers, strict=True):
        draw(ax)
    if not any(ax.axison for ax in panels):  # There is only a list of values.
        figure.set_figheight(0.6 + 0.2 * min(len(numbers), _MOST_LISTED_VALUES))
    entries = [legend_entry(label, colour) for label, colour in colours.items() if label]
    if any(each.get_gid() == "errors" for ax in panels for each in ax.collections):
        entries.append(legend_entry("two standard errors", marker="|", ms=9, ls=""))
    return finish_figure(figure, panels, cells, entries)


def _one_cell_panels(ds: xr.Dataset, cells: xr.Dataset) -> list[DrawPanel]:
    """Return a histogram for each number that has several runs, and one panel that lists the others."""
    numbers = cells.attrs["numbers"]
    sampled = [
        name for name in numbers if name in ds and ds[name].dims == ("replicate",) and ds[name].size > 1
    ]
    drawers: list[DrawPanel] = [partial(_draw_histogram, ds[name]) for name in sampled]
    if others := [cells[name] for name in numbers if name not in sampled]:
        drawers.append(partial(_list_values, others[:_MOST_LISTED_VALUES]))
    return drawers


def _number_panels(
    cells: xr.Dataset, names: list[str], axes: list[str], colours: dict[str, str], notes: list[str]
) -> list[DrawPanel]:
    """Return colour maps of each number if the sweep covers a plane, and otherwise lines along its first axis."""
    first, *others = axes
    x_choices = [first]
    plane = []
    if first == "point":
        columns = [name for name in labels.varying_columns(cells) if is_numeric(cells[name])]
        few_points = cells.sizes["point"] <= _MOST_NAMED_POINTS
        by_name = few_points and not is_numeric(_tick_names(cells, "point"))
        x_choices = ["point", *columns] if by_name or not columns else columns
        if len(columns) == 2 and not few_points:
            plane = columns
    elif others and is_numeric(cells[others[0]]) and cells.sizes[others[0]] >= _FEWEST_MAP_ROWS:
        plane = [first, others.pop(0)]
    if plane:
        most = int(np.clip(_MOST_PANELS // 2 // len(names), 1, _MOST_MAPS_PER_OUTPUT))
        return [
            partial(_draw_map, part, name, plane[0], plane[1], label)
            for name, (part, label) in itertools.product(names, _few_parts(cells, others, most, notes))
        ]
    most = FEW_CELLS - _COLOURS_FOR_CURVES if cells.attrs.get("arrays") else FEW_CELLS
    lines = [(part, _colour_for(label, colours)) for part, label in _few_parts(cells, others, most, notes)]
    return [partial(_draw_lines, lines, name, x) for name, x in itertools.product(names, x_choices)]


def _few_parts(
    cells: xr.Dataset, axes: list[str], most: int, notes: list[str]
) -> list[tuple[xr.Dataset, str]]:
    """Return the cells and the label of at most `most` combinations of the values of `axes`."""
    few = thin_axes(cells, axes, most, notes)
    parts = [few.isel(position) for position in cell_positions(few, axes)]
    return [(part, cell_label(cells, position_of(part, cells))) for part in parts]


def _array_panels(
    ds: xr.Dataset, names: list[str], axes: list[str], colours: dict[str, str], notes: list[str]
) -> list[DrawPanel]:
    """Return a panel for each array: curves from a few cells, or an image if it has several dimensions."""
    few = thin_axes(ds, axes, max(FEW_CELLS - len(colours), _COLOURS_FOR_CURVES), notes, "The curves show")
    examples: dict[str, xr.Dataset] = {}  # The finished runs, by their cell's label.
    for position in cell_positions(few, axes):
        runs = finished_runs(few.isel(position), *names)
        label = run_label(ds, position_of(few.isel(position), ds), runs)
        if runs.sizes["replicate"]:
            examples[f"{label} ({len(examples) + 1})" if label in examples else label] = runs
    drawers: list[DrawPanel] = []
    for name in names if examples else ():
        if len(set(ds[name].dims) - set(ds["status"].dims)) > 1:
            runs = next(iter(examples.values()))
            run = runs[name].isel(replicate=0)
            drawers.append(partial(_draw_image, run, run_label(ds, position_of(run, ds), run)))
        else:
            curves = [(runs[name], _colour_for(label, colours)) for label, runs in examples.items()]
            drawers.append(partial(_draw_curves, curves))
    return drawers


def _colour_for(label: str, colours: dict[str, str]) -> str:
    """Return the colour of a label, and give it the next one if it has none yet."""
    return colours.setdefault(label, COLOURS[len(colours) % len(COLOURS)])


def _draw_lines(lines: list[tuple[xr.Dataset, str]], name: str, x: str, ax: Axes) -> None:
    """Draw the number `name` against `x`. `lines` holds the cells and the colour of each line."""
    first = lines[0][0]
    tick_names = _tick_names(first, x)
    by_name = not is_numeric(tick_names)
    has_codes = "flag_meanings" in first[name].attrs
    size = first[x].size
    marks = "o-" if size <= MOST_MARKERS else "-"
    if by_name or has_codes or "point" in first.dims:
        marks = "o"  # A line between the values would mean nothing.
    style: dict[str, Any] = {
        "ms": 3.5 if size <= MOST_MARKERS else 1.8,
        "rasterized": size > _MOST_VECTOR_POINTS,
    }
    for number, (line, colour) in enumerate(lines):
        side_step = 0.08 * (number - (len(lines) - 1) / 2)
        at = np.arange(size) + side_step if by_name else line[x].values
        y = drawable(line[name])
        ax.plot(at, y, marks, color=colour, mew=0, **style)
        if size <= _MOST_ERROR_BARS and np.isfinite(line.get(f"{name}_error", np.nan)).any():
            bar = 2 * drawable(line[f"{name}_error"])
            ax.vlines(at, y - bar, y + bar, color=colour, lw=0.8, gid="errors")
    if by_name:
        ax.set(xlim=(-0.5, size - 0.5), xlabel=symbol(tick_names.name))
        name_ticks(ax.xaxis, tick_names.values.tolist())
    else:
        ax.set(xscale=scale_for(first[x].values), xlabel=axis_label(first, x))
    if has_codes:
        codes = flag_codes(first[name])
        ax.set_yticks(list(codes.values()), list(map(shorten, codes)))
        ax.set(ylim=(min(codes.values()) - 0.5, max(codes.values()) + 0.5), title=symbol(name))
    else:
        ax.set_ylabel(_output_label(first[name]))
        use_log_if_wide(ax, 30)


def _draw_map(cells: xr.Dataset, name: str, x: str, y: str, title: str, ax: Axes) -> None:
    """Colour the cells of a grid, or scattered points, by the number `name`."""
    scattered = "point" in cells.dims
    values = drawable(cells[name] if scattered else cells[name].transpose(y, x))
    ax.set(xlabel=axis_label(cells, x), ylabel=axis_label(cells, y))
    ax.set_title(join_parts(", ", _output_label(cells[name]), title))
    finite = values[np.isfinite(values)]
    if not finite.size:
        return
    style: dict[str, Any] = {"norm": LogNorm()} if scale_for(finite) == "log" else {}
    codes = flag_codes(cells[name]) if "flag_meanings" in cells[name].attrs else {}
    if codes:
        fills = [
            REGIME_FILLS.get(meaning, colour) for meaning, colour in zip(codes, itertools.cycle(COLOURS))
        ]
        values = np.select([values == code for code in codes.values()], range(len(codes)), np.nan)
        style = {"cmap": ListedColormap(fills), "vmin": -0.5, "vmax": len(codes) - 0.5}
    if scattered:
        area = float(np.clip(3000 / values.size, 2, 20))
        drawn: Any = ax.scatter(cells[x], cells[y], area, values, edgecolors="0.4", lw=area / 60, **style)
    else:
        drawn = ax.pcolormesh(cell_edges(cells, x), cell_edges(cells, y), values, **style)
    drawn.set_rasterized(values.size > _MOST_VECTOR_POINTS or not scattered)
    ax.set(xscale=scale_for(cells[x].values), yscale=scale_for(cells[y].values))
    bar = ax.figure.colorbar(drawn, ax=ax, pad=0.02)
    if codes:
        bar.set_ticks(range(len(codes)), labels=list(map(shorten, codes)))


def _draw_histogram(runs: xr.DataArray, ax: Axes) -> None:
    ax.set(xlabel=symbol(runs.name), ylabel="runs")
    values = drawable(runs)
    values = values[np.isfinite(values)]
    if not values.size:
        return
    low, high = values.min(), values.max()
    if (values == values.round()).all() and high - low <= _MOST_BINS and abs(high) < 1e12:
        edges = np.arange(low - 0.5, high + 1)  # Counts get a bin each.
    else:  # NumPy's own bins fail for large values that hardly differ.
        half_width = 1.001 * ((high - low) / 2 or max(abs(high) / 10, 0.5))
        edges = (low + high) / 2 + half_width * np.linspace(-1, 1, min(_MOST_BINS, 3 + int(values.size**0.5)))
    ax.hist(values, list(edges), rwidth=0.92)


def _list_values(values: list[xr.DataArray], ax: Axes) -> None:
    lines = []
    for value in values:
        text = shorten(flag_meaning(value)) if "flag_meanings" in value.attrs else f"{float(value):.6g}"
        lines.append(f"{_output_label(value)} = {text}")
    ax.text(0.05, 0.95, "\n".join(lines), va="top", linespacing=1.5, transform=ax.transAxes)
    ax.set_axis_off()


def _draw_curves(curves: list[tuple[xr.DataArray, str]], ax: Axes) -> None:
    """Draw an output with one dimension of its own. `curves` holds the runs and the colour of each cell."""
    for runs, colour in curves:
        (dim,) = (str(dim) for dim in runs.dims if dim != "replicate")
        values = load_samples(runs, dim)
        marks = "o"
        if is_numeric(values[dim]):
            values = values.sortby(values[dim])
            marks = "o-" if values.sizes[dim] <= 20 else "-"
        draw_mean_and_band(ax, _places_along(ax.xaxis, values[dim]), values, colour, marks)
    if (count := max(runs.sizes["replicate"] for runs, _ in curves)) > 1:
        ax.set_title(f"{count} runs: mean, 10–90%")
    ax.set(xlabel=symbol(dim), ylabel=symbol(values.name))
    if is_numeric(values[dim]):
        ax.set_xscale(scale_for(values[dim].values))
    use_log_if_wide(ax, 100, profiles=True)


def draw_mean_and_band(ax: Axes, at: Any, runs: xr.DataArray, colour: str, marks: str = "-") -> None:
    """Draw the mean of some runs, and the band that holds 80% of them.

    Both end where the first run stops, since the runs that go on are not a fair sample.
    """
    values = drawable(runs.transpose("replicate", ...))
    if len(values) > 1:
        low, high = np.quantile(values, [0.1, 0.9], axis=0)
        if marks == "o":
            ax.vlines(at, low, high, color=colour, alpha=0.3, lw=3)
        else:
            ax.fill_between(at, low, high, color=colour, alpha=0.2, lw=0)
    if len(values):
        ax.plot(at, values.mean(axis=0), marks, color=colour, lw=0.9)


def _draw_image(run: xr.DataArray, label: str, ax: Axes) -> None:
    """Draw one run's output over its last two dimensions, at the last value of any others."""
    *others, y, x = map(str, run.dims)
    image = load_samples(load_samples(run.isel(dict.fromkeys(others, -1)), y), x)
    image = image.sortby([image[dim] for dim in (y, x) if is_numeric(image[dim])])
    values = drawable(image)
    if np.isfinite(values).any():
        places = _places_along(ax.xaxis, image[x]), _places_along(ax.yaxis, image[y])
        mesh = ax.pcolormesh(*places, values, shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, pad=0.02)
    title = join_parts(", ", symbol(run.name), label, *(f"last {symbol(dim)}" for dim in others))
    ax.set(xlabel=symbol(x), ylabel=symbol(y), title=title)


def _places_along(axis: Axis, coordinate: xr.DataArray) -> Any:
    """Return where a coordinate's values stand along an axis. Text stands at 0, 1, ... and labels the ticks."""
    if is_numeric(coordinate):
        return coordinate.values
    name_ticks(axis, coordinate.values.tolist())
    return np.arange(coordinate.size)


def _tick_names(cells: xr.Dataset, x: str) -> xr.DataArray:
    return cells[labels.naming_coordinates(cells, x)[0]]


def _output_label(values: xr.DataArray) -> str:
    """Return a label such as "mean size". The report's attributes say how it made a number of an array."""
    return join_parts(" ", values.attrs.get("statistic", ""), symbol(values.attrs.get("of", values.name)))
