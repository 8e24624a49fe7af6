"""Phase diagrams over two axes, with a panel for each value of the others."""

import math

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from innovcore import InputError
from innovcore._meanfield import METHODS

from .._dataset import axes_of, has_flag, selections, swept
from .house_style import FILLS
from .labels import label
from .layout import finish, mesh, panels, some_of
from .phases import hatch, plot_regimes, regime_handles

_LENGTHS = LinearSegmentedColormap.from_list("lengths", [FILLS["balanced"], "#A9CF8F", "#3E9470", "#12463F"])
_MOST_PANELS = 12


def draw_maps(ds: xr.Dataset, cells: xr.Dataset, notes: list[str]) -> Figure:
    """Draw the regimes over the two most finely swept parameters, with balanced cells shaded by L."""
    if len(swept(cells)) < 2:
        raise InputError("It needs two numeric axes.")
    x, y = sorted(swept(cells)[:2], key=lambda axis: axis != "r_o")
    others = [axis for axis in axes_of(cells) if axis not in (x, y) and cells.sizes[axis] > 1]
    others.sort(key=lambda axis: cells.sizes[axis])
    cells = some_of(cells, others, _MOST_PANELS, notes).squeeze()
    others = [axis for axis in others if axis in cells.dims]
    if "method" in others:  # From the crudest to the exact.
        cells = cells.sel({"method": [name for name in (*METHODS[1:], "exact") if name in cells["method"]]})
    chosen = selections(cells, others)
    columns = cells.sizes[others[-1]] if others else 1
    columns = columns if columns <= 4 else 3 if len(chosen) <= 9 else 4
    height = {1: 3.3, 2: 2.6, 3: 1.9, 4: 1.75}[columns]
    figure, grid = panels(math.ceil(len(chosen) / columns), columns, height=height, sharex=True, sharey=True)
    lengths = cells["L"].where(has_flag(cells["regime"], "balanced"))
    shaded = lengths.values[lengths.notnull().values]
    darkest = float(np.clip(np.quantile(shaded, 0.95), 10, 1e100)) if shaded.size else 10.0
    norm = LogNorm(1, darkest)
    for ax in grid.flat[len(chosen) :]:
        ax.remove()
    drawn = list(grid.flat[: len(chosen)])
    for place, (ax, where) in enumerate(zip(drawn, chosen, strict=True)):
        plane = cells.isel(where).transpose(y, x)
        plot_regimes(plane["regime"], x=x, y=y, legend=False, ax=ax)
        shade = lengths.isel(where).transpose(y, x).values
        ax.pcolormesh(*mesh(plane, x, y), shade, cmap=_LENGTHS, norm=norm, rasterized=True)
        if "metastable" in plane:
            hatch(ax, plane[x], plane[y], plane["metastable"] == 1, "metastable")
        ax.set_title(label(cells, where))
        lowest = place + columns >= len(chosen)
        ax.set(
            xlabel=ax.get_xlabel() if lowest else "", ylabel=ax.get_ylabel() if place % columns == 0 else ""
        )
        ax.tick_params(labelbottom=lowest)
    handles = regime_handles(cells["regime"], drawn)
    handles = [handle for handle in handles if handle.get_label() != "balanced"]
    if shaded.size:
        extend = "max" if shaded.max() > darkest else "neither"
        bar = figure.colorbar(ScalarMappable(norm, _LENGTHS), ax=drawn, extend=extend, aspect=25, pad=0.02)
        bar.set_label("balanced: length $L$")
    return finish(figure, drawn, cells, handles)
