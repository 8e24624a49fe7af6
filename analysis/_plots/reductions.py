"""Real trees and lattices beside the paper's reductions of them."""

import itertools

import xarray as xr
from matplotlib.figure import Figure

from .parts.labels import axis_label, cell_label
from .parts.panels import COLOURS, finish_figure, legend_entry, new_panels
from .parts.scales import drawable, scale_for, use_log_if_wide

COMPARED = {
    "speed": "speed of the depth",
    "span": "generations spanned",
    "L": "live ideas $L$",
    "N": "agents $N$",
}
"""The means that are compared, with their labels."""

_HEADROOM = 30  # The axis of N ends this far above the real graph's values, since a line's may reach 1e60.


def draw_reductions(cells: xr.Dataset, along: str, cases: list[dict[str, int]]) -> Figure:
    """Draw the values of the reduction report against `along`, with a column of panels for each of the `cases`."""
    labels = COMPARED | ({"survival": "share that survives"} if cells["extinction"].any() else {})
    figure, panels = new_panels(len(labels) * len(cases), len(cases), height=1.35, sharex=True)
    kinds = {True: ("the paper's reduction", COLOURS[0], "s"), False: ("real graph", COLOURS[1], "o")}
    at = cells[along].values
    for ax, (name, position) in zip(panels, itertools.product(labels, cases), strict=True):
        for reduced, (_, colour, marker) in kinds.items():
            line = cells.isel(position).sel(reduced=reduced)
            values, bar = drawable(line[name]), 2 * drawable(line.get(f"{name}_error", 0))
            ax.plot(at, values, marker=marker, color=colour, lw=0.8)
            ax.vlines(at, values - bar, values + bar, color=colour, lw=0.8)
            ax.plot(at, drawable(line[name].where(line["capped"])), marker, color=colour, mfc="white")
        ax.set(xscale=scale_for(at), ylabel=labels[name] if position == cases[0] else "")
        if name == "survival":
            ax.set_ylim(-0.05, 1.05)
        elif name != "speed":
            use_log_if_wide(ax, 4)
        agents = cells["N"].isel(position)
        if name == "N" and (top := _HEADROOM * float(agents.sel(reduced=False).max())) < agents.max():
            ax.set(yscale="log", ylim=(max(float(agents.min()), 1) / 2, max(top, _HEADROOM)))
    for ax in panels[-len(cases) :]:
        ax.set_xlabel(axis_label(cells, along))
    entries = [legend_entry(label, colour, marker=marker) for label, colour, marker in kinds.values()]
    if cells["capped"].any():
        entries.append(legend_entry("most runs reached max_length", marker="o", mfc="white", ls=""))
    finish_figure(figure, panels, cells, entries)
    for ax, position in zip(panels, cases, strict=False):
        ax.set_title(cell_label(cells, position).replace(", ", "\n") + "\n" + ax.get_title("left"))
    return figure
