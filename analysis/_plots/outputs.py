"""The plain figure: any outputs, against whatever the sweep varies."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._dataset import FEW, axes_of, flag_codes, selections, word
from .curves import draw_curves, draw_image, example_runs
from .house_style import COLOURS, FILLS, brief, symbol
from .labels import axis_label, given_by_points, is_numeric, label, naming
from .layout import drawable, finish, log_if_wide, mesh, panel_grid, say, scale_of, some_of
from .ticks import name_ticks

Painter = Callable[[Axes], None]

_MOST_PANELS = 18
_MOST_NAMED = 24
_MOST_VALUES = 12
_MAP_SIDE = 5


def draw_outputs(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the variables of `cells` that its attribute "numbers" lists, and those of `ds` in "arrays"."""
    names, arrays = cells.attrs["numbers"], cells.attrs.get("arrays", [])
    axes = [axis for axis in axes_of(cells) if cells.sizes[axis] > 1]
    axes.sort(key=lambda axis: (axis != "point", not is_numeric(cells[axis]), -cells.sizes[axis]))
    single = {axis: 0 for axis in axes_of(cells) if axis not in axes}
    ds, cells = ds.isel(single), cells.isel(single)
    legend: dict[str, str] = {}
    painters: list[Painter] = []
    if not axes:
        runs = [
            name for name in names if name in ds and ds[name].dims == ("replicate",) and ds[name].size > 1
        ]
        painters += [functools.partial(_histogram, ds[name]) for name in runs]
        if values := [name for name in names if name not in runs]:
            painters.append(functools.partial(_values, cells, values))
    elif names:
        painters += _against_axes(cells, names, axes, legend, notes)
    examples = example_runs(ds, arrays, axes, max(FEW - len(legend), 3), notes)
    for name in arrays if examples else ():
        if len(set(ds[name].dims) - set(ds["status"].dims)) > 1:
            painters.append(functools.partial(draw_image, examples, name))
        else:
            colours = [_colour(legend, text) for text in examples]
            painters.append(functools.partial(draw_curves, list(examples.values()), name, colours))
    if len(painters) > _MOST_PANELS:
        notes.append(
            f"The figure shows {_MOST_PANELS} of {len(painters)} panels. The table has every output."
        )
    painters = painters[:_MOST_PANELS] or [lambda ax: say(ax, "no finished run holds an output")]
    count = len(painters)
    figure, grid = panel_grid(count, most_columns=2 if count == 4 else 3, height=2.4 if count < 3 else 1.9)
    for ax, paint in zip(grid, painters, strict=True):
        paint(ax)
    if not any(ax.axison for ax in grid):
        figure.set_figheight(0.6 + 0.2 * min(len(names), _MOST_VALUES))
    handles = [Line2D([], [], color=colour, label=text) for text, colour in legend.items() if text]
    if any(drawn.get_gid() == "errors" for ax in grid for drawn in ax.collections):
        handles.append(Line2D([], [], color="0.3", marker="|", ms=9, ls="", label="two standard errors"))
    return finish(figure, grid, cells, handles)


def _against_axes(
    cells: xr.Dataset, names: list[str], axes: list[str], legend: dict[str, str], notes: list[str]
) -> list[Painter]:
    """Return a panel for each output and each thing to plot it against. `axes` has the best x first."""
    along, others = axes[0], axes[1:]
    against, plane = [along], None
    if along == "point":
        given = [name for name in given_by_points(cells) if is_numeric(cells[name])]
        named = cells.sizes[along] <= _MOST_NAMED and not is_numeric(cells[naming(cells, along)[0]])
        against = [along] * (named or not given) + given
        if len(given) == 2 and cells.sizes[along] > _MOST_NAMED:
            plane = given
    elif others and is_numeric(cells[others[0]]) and cells.sizes[others[0]] >= _MAP_SIDE:
        plane, others = [along, others[0]], others[1:]
    if plane:
        cells = some_of(cells, others, max(1, min(6, _MOST_PANELS // 2 // len(names))), notes)
        return [
            functools.partial(_plane, cells.isel(where), name, plane[0], plane[1], label(cells, where))
            for name in names
            for where in selections(cells, others)
        ]
    cells = some_of(cells, others, FEW - 3 * bool(cells.attrs.get("arrays")), notes)
    lines = [(cells.isel(where), _colour(legend, label(cells, where))) for where in selections(cells, others)]
    return [functools.partial(_lines, lines, name, x) for name, x in itertools.product(names, against)]


def _colour(legend: dict[str, str], text: str) -> str:
    return legend.setdefault(text, COLOURS[len(legend) % len(COLOURS)])


def _lines(lines: list[tuple[xr.Dataset, str]], name: str, x: str, ax: Axes) -> None:
    first = lines[0][0]
    named = not is_numeric(first[x]) or (x == "point" and not is_numeric(first[naming(first, x)[0]]))
    size, flagged = first[x].size, "flag_meanings" in first[name].attrs
    for number, (line, colour) in enumerate(lines):
        at = np.arange(size) + 0.08 * (number - (len(lines) - 1) / 2) if named else line[x].values
        y, joined = drawable(line[name]), not (named or flagged or "point" in line.dims)
        marks = "o" * (size <= 60 or not joined) + "-" * joined
        ax.plot(at, y, marks, color=colour, ms=3.5 if size <= 60 else 1.8, mew=0, rasterized=size > 2000)
        if size <= 200 and np.isfinite(line.get(f"{name}_error", np.nan)).any():
            bar = 2 * drawable(line[f"{name}_error"])
            ax.vlines(at, y - bar, y + bar, color=colour, linewidth=0.8, gid="errors")
    ax.set(xlabel=axis_label(first, x), ylabel=_name_of(first[name]))
    if named:
        ax.set_xlim(-0.5, size - 0.5)
        name_ticks(ax.xaxis, first[naming(first, x)[0]].values.tolist())
        ax.set_xlabel(symbol(naming(first, x)[0]))
    else:
        ax.set_xscale(scale_of(first[x].values))
    if flagged:
        codes = flag_codes(first[name])
        ax.set_yticks(list(codes.values()), list(map(brief, codes)))
        ax.set(ylim=(min(codes.values()) - 0.5, max(codes.values()) + 0.5), ylabel="", title=symbol(name))
    else:
        log_if_wide(ax, 30)


def _plane(cells: xr.Dataset, name: str, x: str, y: str, title: str, ax: Axes) -> None:
    """Colour the cells of a grid, or scattered points, by one output."""
    scattered = "point" in cells.dims
    values = drawable(cells[name] if scattered else cells[name].transpose(y, x))
    ax.set(xlabel=axis_label(cells, x), ylabel=axis_label(cells, y))
    ax.set_title(", ".join(filter(None, [_name_of(cells[name]), title])))
    if not (finite := values[np.isfinite(values)]).size:
        return
    look: dict[str, Any] = {"norm": LogNorm()} if scale_of(finite) == "log" else {}
    codes = flag_codes(cells[name]) if "flag_meanings" in cells[name].attrs else {}
    if codes:
        colours = [FILLS.get(meaning, colour) for meaning, colour in zip(codes, itertools.cycle(COLOURS))]
        values = np.select([values == code for code in codes.values()], range(len(codes)), np.nan)
        look = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(codes) - 0.5}
    if scattered:
        area = float(np.clip(3000 / values.size, 2, 20))
        drawn: Any = ax.scatter(cells[x], cells[y], area, values, edgecolors="0.4", lw=area / 60, **look)
    else:
        drawn = ax.pcolormesh(*mesh(cells, x, y), values, **look)
    drawn.set_rasterized(values.size > 2000 or not scattered)
    ax.set(xscale=scale_of(cells[x].values), yscale=scale_of(cells[y].values))
    bar = ax.figure.colorbar(drawn, ax=ax, pad=0.02)
    if codes:
        bar.set_ticks(range(len(codes)), labels=list(map(brief, codes)))


def _histogram(runs: xr.DataArray, ax: Axes) -> None:
    values = drawable(runs)
    ax.set(xlabel=symbol(runs.name), ylabel="runs")
    if (values := values[np.isfinite(values)]).size:
        low, high = values.min(), values.max()
        counts = (values == values.round()).all() and high - low <= 40 and abs(high) < 1e12
        half = (high - low) / 2 or max(abs(high) / 10, 0.5)
        bins = np.linspace(-half, half, min(40, 3 + int(values.size**0.5))) * 1.001 + (low + high) / 2
        ax.hist(values, list(np.arange(low - 0.5, high + 1) if counts else bins), rwidth=0.92)


def _values(cells: xr.Dataset, names: list[str], ax: Axes) -> None:
    """List the outputs of a sweep with one cell."""
    shown = {name: cells[name] for name in names[:_MOST_VALUES]}
    lines = [
        f"{_name_of(value)} = {brief(word(value)) if 'flag_meanings' in value.attrs else f'{float(value):.6g}'}"
        for value in shown.values()
    ]
    ax.text(0.05, 0.95, "\n".join(lines), va="top", linespacing=1.5, transform=ax.transAxes)
    ax.set_axis_off()


def _name_of(values: xr.DataArray) -> str:
    return " ".join(filter(None, [values.attrs.get("taken"), symbol(values.attrs.get("of", values.name))]))
