"""`report`: a figure, a table and a short summary, from a store alone."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from innovcore import InputError
from innovcore._support import choice

from .._dataset import FEW, swept
from .._plots import (
    draw_comparison,
    draw_ensembles,
    draw_lines,
    draw_maps,
    draw_series,
    draw_steady_profiles,
    save_figure,
    style,
)
from .._store import open_sweep
from .cells import describe, summarise, table_of, thin
from .names import FIGURES
from .tables import save_table

Draw = Callable[[xr.Dataset, xr.Dataset, list[str]], Figure]
"""Takes a sweep, its `summarise`, and a list for notes. Raises `InputError` if the sweep does not suit it."""

_DRAW: dict[str, Draw] = {
    "regimes": draw_series,
    "phase": draw_maps,
    "extensions": draw_maps,
    "phase_automaton": draw_maps,
    "cooperativity": draw_comparison,
    "pseudogap": draw_steady_profiles,
    "dynamics": draw_series,
    "shock": draw_ensembles,
}


@dataclass(frozen=True)
class Report:
    """What `report` made.

    Attributes
    ----------
    summary
        A few lines for the terminal.
    files
        The PNG, PDF and CSV files written.
    """

    summary: str
    files: list[Path]


def report(store: str | os.PathLike[str], *, figure: str | None = None) -> Report:
    """Write a figure (PNG and PDF) and a table of the cells (CSV) beside a store.

    A very large sweep is thinned to every k-th value of its longest axes, and the summary says so.

    Parameters
    ----------
    store
        The ``.zarr`` folder of a sweep, finished or not.
    figure
        The name of an experiment, to draw its figure, or "auto" for one that suits the sweep's axes. The
        default is the figure that the sweep's last run asked for. A figure that does not suit the sweep
        gives way to "auto".
    """
    name = None if figure is None else choice("figure", figure, FIGURES)
    ds, notes = open_sweep(store), []
    name = name or ds.attrs["runs"][-1]["config"].get("figure", "auto")
    path = Path(store).expanduser()
    path = path.resolve() if path.name in ("", "..") else path
    stem = path.with_suffix("") if path.suffix == ".zarr" else path
    with style():
        made = None
        if name == "critical" or (name == "auto" and _crosses_transition(ds)):
            from .critical import critical_report

            try:
                made = critical_report(ds)
            except InputError as error:
                notes += [_gave_way(name, error)] if name == "critical" else []
        drawing, table, summary = made or _general_report(ds, name, notes)
        files = [*save_figure(drawing, stem), save_table(table, stem)]
    return Report("\n".join([summary, *notes]), files)


def _general_report(ds: xr.Dataset, name: str, notes: list[str]) -> tuple[Figure, pd.DataFrame, str]:
    ds = thin(ds, notes)
    cells, drawing = summarise(ds), None
    if name in _DRAW:
        try:
            drawing = _DRAW[name](ds, cells, notes)
        except InputError as error:
            notes.append(_gave_way(name, error))
    return drawing or _choose(cells)(ds, cells, notes), table_of(cells), describe(cells)


def _choose(cells: xr.Dataset) -> Draw:
    sizes = [cells.sizes[axis] for axis in swept(cells)]
    if len(sizes) > 1 and sizes[1] >= 4:
        return draw_maps
    if sizes and (sizes[0] >= 5 or cells["regime"].size > FEW):
        return draw_lines
    return draw_steady_profiles if cells.attrs["solver"] == "meanfield" else draw_series


def _crosses_transition(ds: xr.Dataset) -> bool:
    """Return whether the sweep is of the automaton along r alone, through r = r_d (Q - 1)."""
    if ds.attrs["solver"] != "automaton" or swept(ds) != ["r"] or ds.sizes["r"] < 5:
        return False
    above = ds["r"] > ds["r_d"] * (ds["Q"] - 1)
    return bool(above.any() and not above.all())


def _gave_way(name: str, error: InputError) -> str:
    return f"The figure '{name}' does not suit this sweep, so another is drawn. {error}"
