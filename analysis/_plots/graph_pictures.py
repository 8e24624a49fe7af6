"""Pictures of one run: its graph of ideas at the end, and its generations in time."""

import math
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import scipy
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch
from matplotlib.typing import ColorType

from innovcore._automaton.run import Run
from innovcore._graphs.run import GraphRun
from innovcore._support.checks import Floats, InputError, whole

from .._dataset.contents import setting
from .._dataset.sizes import snapshot_times
from .graph_layout import MOST_ROWS, Places, in_blocks, layered_rows, tree_rows
from .parts.curves import colour_for, shade
from .parts.labels import selection_label, shorten, user_label
from .parts.legends import add_entry, add_legend, clear_top
from .parts.panels import COLOURS, axes_or_new
from .parts.scales import drawable
from .parts.selection import MOST_SAMPLES, squeeze_axes

# The face and the edge of an idea at each stage. Later ones are drawn on top.
_STAGES = {
    "unopened": ("white", "0.6"),
    "obsolete": ("0.8", "0.7"),
    "live": ("#9ECAE8", COLOURS[0]),
    "front": ("#F6BE8A", COLOURS[1]),
}
# Beyond these, the ideas of an endless graph would be too small to tell apart.
_MOST_GENERATIONS = 30
_MOST_IDEAS = {"truss": 600, "lattice": 400, "tree": 160}
_MOST_TICKS = 10
_MOST_NAMED = 30  # A user's graph of up to so many ideas shows their names, and arrows on its one-way links.
_MANY_LINKS = 1000  # More are drawn faint, so that they do not hide the ideas.
_DIAMETERS = (3.5, 14.0)  # The least and the greatest of an idea, in points.


def plot_graph(
    run: GraphRun,
    *,
    generations: int | None = None,
    positions: Mapping[Hashable, Any] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the obsolete, live, front and unopened ideas at the end of a run, with their agents.

    Generations run from left to right. Agents are a dot on their idea, whose area grows with log(n).

    Parameters
    ----------
    run
        From `innovcore.simulate_graph`. A truss, tree or lattice needs ``keep_graph=True``.
    generations
        How many to show, back from the children of the deepest that was opened. By default your own graph is
        shown whole, and of the others as much as stays legible.
    positions
        An (x, y) for each idea of ``run.to_networkx()``, such as a layout of networkx gives, in place of ours.
    ax, legend
        Where to draw, by default a new figure, and whether to add a legend.
    label, color
        The run's name in the legend, and the colour of its live ideas.

    Examples
    --------
    >>> import analysis, innovcore
    >>> p = innovcore.Params(G=4, r=0.5, r_d=0.4, r_o=0.3, I=0.5)
    >>> run = innovcore.simulate_graph(p, 20, K=5, gamma=0.1, keep_graph=True, seed=0)
    >>> [text.get_text() for text in analysis.plot_graph(run).get_legend().get_texts()][:4]
    ['unopened', 'obsolete', 'live', 'front']
    """
    if not isinstance(run, GraphRun):
        raise InputError(
            "Pass a run of innovcore.simulate_graph(..., keep_graph=True). Its default is the line."
        )
    graph = run.to_networkx()
    shown = graph.subgraph(_ideas_to_show(run, graph, generations))
    places, ticks = _lay_out(run, graph, shown) if positions is None else (positions, {})
    for idea in (idea for idea in shown if idea not in places):
        raise InputError(
            f"positions has no place for the idea {idea!r}. Give one for each of run.to_networkx()."
        )
    points = np.array([places[idea] for idea in shown], float)
    stages, agents = (
        np.array([value for _, value in shown.nodes(data=name)]) for name in ("stage", "agents")
    )

    ax = axes_or_new(ax)
    diameter = _diameter(ax, points)
    is_small = run._settings["graph"] == "own" and len(shown) <= _MOST_NAMED
    _draw_links(ax, shown, places, diameter, with_arrows=is_small)
    live = colour_for(ax, color, _STAGES["live"][1])
    stage_colours = _STAGES if color is None else _STAGES | {"live": (shade(live, 0.6), live)}
    if label:
        add_entry(ax, user_label(label), live, marker="s", ls="")
    for stage, (face, edge) in stage_colours.items():
        x, y = points[stages == stage].T
        style: dict[str, Any] = {"facecolors": [face], "edgecolors": [edge], "linewidths": diameter / 12}
        ax.scatter(x, y, diameter**2, label=f"_{stage}", **style)
        add_entry(ax, stage, edge, marker="o", ls="", ms=7, mfc=face)

    most = max(agents.max(), 1)

    def dot_area(n: Any) -> Any:
        return (0.65 * diameter) ** 2 * np.interp(np.log(n), [0, np.log(max(most, 10))], [0.2, 1])

    x, y = points[agents > 0].T
    ax.scatter(x, y, dot_area(agents[agents > 0]), "black", linewidths=0, label="_agents")
    for n in sorted({1, most}):
        text = "1 agent" if n == 1 else f"{n:,.0f} agents" if n < 1e6 else f"{n:.2g} agents"
        add_entry(ax, text, "black", marker="o", ls="", ms=math.sqrt(dot_area(n)), mew=0)
    if is_small:  # The names of the outer ideas run inward, to stay within the axes.
        left, right = points[:, 0].min() + np.ptp(points[:, 0]) * np.array([0.15, 0.85])
        for idea, point in zip(shown, points, strict=True):
            above: dict[str, Any] = {"xytext": (0, 0.7 * diameter), "textcoords": "offset points"}
            side = "left" if point[0] < left else "right" if point[0] > right else "center"
            ax.annotate(shorten(idea, 16), point, ha=side, fontsize=7, **above)

    ax.margins(0.05, 0.16 if is_small else 0.08)
    ax.set_yticks([])
    ax.spines[["left", "top", "right"]].set_visible(False)
    if positions is None:
        has_unreached = -1 in dict(shown.nodes(data="generation")).values()
        ax.set_xlabel("generation (−1: no path from a root)" if has_unreached else "generation")
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if ticks:
            labelled = list(ticks)[:: math.ceil(len(ticks) / _MOST_TICKS)]
            ax.set_xticks([ticks[each] for each in labelled], map(str, labelled))
    else:
        ax.set_axis_off()
    if legend:
        add_legend(ax, above=True, clearance=(diameter + 9 * is_small))
    return ax


def _ideas_to_show(run: GraphRun, graph: Any, generations: int | None) -> list[Hashable]:
    if generations is None and run._settings["graph"] == "own":
        return list(graph)
    # With extinction, obsolescence may have run far ahead of all that was opened.
    last = 1 + max(facts["generation"] for facts in graph.nodes.values() if not math.isnan(facts["opened"]))
    ages = {
        idea: last - generation for idea, generation in graph.nodes(data="generation") if generation <= last
    }
    if generations is None:
        totals = np.bincount(list(ages.values())).cumsum()
        generations = int(
            np.clip((totals <= _MOST_IDEAS[run._settings["graph"]]).sum(), 3, _MOST_GENERATIONS)
        )
    count = whole("generations", generations, low=2)
    return [idea for idea, age in ages.items() if age < count]


def _lay_out(run: GraphRun, graph: Any, shown: Any) -> tuple[Places, dict[float, float]]:
    """Return the place of each idea, and the x of each generation if that is not simply its number."""
    if run._settings["graph"] == "truss" and run._history:
        # `to_networkx` numbers the ideas in the order of their keys, and a truss's key gives the chain.
        rows: Mapping[Any, float] = dict(
            enumerate(key % run._cell["K"] for key in sorted(run._history.ideas))
        )
    elif nx.is_branching(graph):
        rows = tree_rows(graph, shown)
    else:
        rows = layered_rows(graph)
    places = {idea: (generation, rows[idea]) for idea, generation in shown.nodes(data="generation")}
    widest = max(Counter(generation for generation, _ in places.values()).values())
    return in_blocks(places) if run._settings["graph"] == "own" and widest > MOST_ROWS else (places, {})


def _draw_links(
    ax: Axes, shown: Any, places: Mapping[Hashable, Any], diameter: float, with_arrows: bool
) -> None:
    style: dict[str, Any] = {"color": "0.6", "linewidth": max(diameter / 16, 0.3), "zorder": 0.9}
    links = list(shown.to_undirected().edges)  # A link that leads both ways is drawn once.
    if not with_arrows:
        lines = [(places[one], places[other]) for one, other in links]
        ax.add_collection(LineCollection(lines, alpha=0.7 if len(links) < _MANY_LINKS else 0.25, **style))
        return
    style |= {"shrinkA": diameter / 2, "shrinkB": diameter / 2, "mutation_scale": 8}
    for one, other in links:
        heads = "<|" * shown.has_edge(other, one) + "-" + "|>" * shown.has_edge(one, other)
        bend = 0.2 * (places[one][0] == places[other][0])  # Around the ideas between them.
        shape: dict[str, Any] = {
            "arrowstyle": "-" if heads == "<|-|>" else heads,
            "connectionstyle": f"arc3,rad={bend}",
        }
        ax.add_patch(FancyArrowPatch(places[one], places[other], **shape, **style))


def _diameter(ax: Axes, points: Floats) -> float:
    """Return a diameter in points at which most ideas stay clear of their nearest neighbour."""
    size = 0.75 * np.array(ax.bbox.size) * 72 / ax.figure.dpi  # Margins and the legend take the rest.
    on_page = points * size / np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    distances = scipy.spatial.KDTree(on_page).query(on_page, k=2)[0][:, 1]
    return float(np.clip(0.85 * np.quantile(distances, 0.25, method="lower"), *_DIAMETERS))


def plot_generations(
    run: Run | xr.Dataset,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the agents in each generation against time, so that one sees the train of live ideas move.

    Each snapshot is one column, from the oldest live generation to the deepest. Grey generations have no agent.

    Parameters
    ----------
    run
        From `innovcore.simulate` or `innovcore.simulate_graph`, with ``snapshot_times``. Or one run of a sweep
        with ``solver=graph``, such as ``ds.isel(r=0, replicate=0)``; ``solver.snapshots`` gives the columns.
    ax, legend
        Where to draw, by default a new figure, and whether to add a colour bar and a legend. The legend names
        the cell and the replicate of a sweep's run.
    label, color
        The run's name in the legend, and a colour whose shades replace the usual colour map.

    Examples
    --------
    >>> import analysis, innovcore
    >>> p = innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    >>> run = innovcore.simulate(p, 200, snapshot_times=range(201), seed=0)
    >>> ax = analysis.plot_generations(run)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('time $t$', 'generation')
    """
    if isinstance(run, Run):
        columns = [(*at, agents) for at, agents in zip(run._snapshots_at, run.snapshots, strict=True)]
        cell = ""
        cure = "Simulate it with snapshot_times, such as np.linspace(0, t_max, 200)."
    else:
        columns = _stored_snapshots(run)
        cell = selection_label(run)
        cure = "Choose a finished run that kept its series, or raise solver.snapshots."
    columns = [column for column in columns if column[2].size]
    if len(columns) < 2:
        raise InputError(f"The run has fewer than two snapshots with live ideas. {cure}")
    first = min(depth - agents.size + 1 for _, depth, agents in columns)
    span = max(depth for _, depth, _ in columns) - first + 1
    step = math.ceil(span / MOST_SAMPLES)  # Generations that would share a pixel are averaged.
    image = np.full((math.ceil(span / step), len(columns)), np.nan)
    for index, (_, depth, agents) in enumerate(columns):
        rows, row_of = np.unique((depth - first - np.arange(agents.size)) // step, return_inverse=True)
        image[rows, index] = np.bincount(row_of, drawable(agents)) / np.bincount(row_of)

    ax = axes_or_new(ax)
    times = np.array([time for time, _, _ in columns], float)
    middles = first + step * np.arange(len(image)) + (step - 1) / 2
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
    shades = colormaps["viridis"]
    if color is not None:
        shades = LinearSegmentedColormap.from_list("shades", [shade(colour_for(ax, color), 0.75), color])
    ax.pcolormesh(
        edges,
        np.append(middles, middles[-1] + step) - step / 2,
        np.where(image == 0, 0.1, np.maximum(image, 1)),  # A logarithmic scale would leave 0 out.
        norm=LogNorm(1, np.nanmax(image, initial=10)),
        cmap=shades.with_extremes(under="0.85"),
        rasterized=True,
        gid="agents",
    )
    ax.set(xlabel="time $t$", ylabel="generation")
    ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    for text in filter(None, [user_label(label), cell]):
        add_entry(ax, text, shades(0.5) if color is None else color, marker="s", ls="")
    if legend:
        _add_colour_bars(ax)
    return ax


def _add_colour_bars(ax: Axes) -> None:
    """Put the legend above the data, and between them a colour bar for each run in these axes."""
    line = FontProperties().get_size_in_points() * ax.figure.dpi / 72 / ax.bbox.height  # Of text, as a share.
    top = 1 - add_legend(ax, above=True, clearance=0)
    clear_top(ax, min(1 - top + 3 * line, 0.7))
    meshes = [mesh for mesh in ax.collections if mesh.get_gid() == "agents"]
    for earlier in [child for child in ax.child_axes if child.get_gid() == "agents"]:
        earlier.remove()
    room = min(0.6, 0.94 / len(meshes))
    for number, mesh in enumerate(meshes):
        bar = ax.inset_axes((0.06 + number * room, top - 1.7 * line, 0.8 * room, 0.5 * line), gid="agents")
        ax.figure.colorbar(mesh, cax=bar, extend="min", orientation="horizontal", format="{x:g}")
        bar.set_title("agents (grey: none)", size="small", pad=2, loc="center")
        bar.tick_params(labelsize="small", length=2, pad=1)
        bar.minorticks_off()


def _stored_snapshots(ds: xr.Dataset) -> list[tuple[float, int, Floats]]:
    """Return the time, the depth and the agents by generation, deepest first, of a stored run's snapshots."""
    if not isinstance(ds, xr.Dataset) or "snapshots" not in ds or "snapshot" not in ds.dims:
        raise InputError("Pass a run of simulate or simulate_graph, or one of a sweep with its snapshots.")
    if "depth" not in ds:
        raise InputError(
            "These runs do not record how far the front has moved. Sweep with solver=graph, whose default is the "
            "same line, or pass a run of innovcore.simulate with snapshot_times."
        )
    ds = squeeze_axes(ds)
    if ds.sizes.get("replicate", 1) > 1:
        raise InputError("Select one run first, such as with .isel(replicate=0).")
    ds = ds[["depth", "snapshots"]].squeeze([dim for dim in ds.dims if dim == "replicate"]).compute()
    times = snapshot_times(ds).values
    depths = np.interp(times, ds["time"], ds["depth"], left=np.nan, right=np.nan)
    if not np.isclose(times, ds["time"].sel(time=times, method="nearest"))[np.isfinite(depths)].all():
        warnings.warn(
            "Some snapshots fall between samples, so their depth is interpolated. For exact generations, make "
            "solver.t_max / solver.snapshots a multiple of solver.sample_every.",
            stacklevel=3,
        )
    order = -1 if setting(ds, "mirrored") else 1
    return [
        (time, round(depth), agents[~np.isnan(agents)][::order])
        for time, depth, agents in zip(times, depths, ds["snapshots"].values, strict=True)
        if np.isfinite(depth)
    ]
