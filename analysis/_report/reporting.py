"""`report`: a figure, a table and a short summary, from a store alone."""

import importlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import dask
import xarray as xr
from dask.threaded import get

from innovcore import InputError
from innovcore._support import choice

from .._plots import save_figure, style
from .._store import StoreError, open_sweep
from .choosing import candidates
from .draft import Draft, Source
from .names import FIGURES
from .stems import stem_for, writing
from .tables import save_table

# The sweep has been computed, so after any fault a plainer report is better than none.
_FORGIVEN: tuple[type[Exception], ...] = (Exception,)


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


def report(
    store: str | os.PathLike[str], *, figure: str | None = None, out: str | os.PathLike[str] | None = None
) -> Report:
    """Write a figure (PNG and PDF) and a table of the cells (CSV) for a store.

    A very large sweep is thinned to every k-th value of its longest axes, and the summary says so.

    Parameters
    ----------
    store
        The ``.zarr`` folder of a sweep, finished or not.
    figure
        The name of an experiment, to draw its figure, or "auto" for one that suits what the store holds.
        The default is the figure that the sweep's last run asked for. A figure that does not suit the
        sweep gives way to "auto".
    out
        The files' path without an ending, or a folder for them: one that exists, or a path that ends in a
        slash. By default they go beside the store, and take its name.

    Examples
    --------
    >>> import analysis
    >>> made = analysis.report("results/pseudogap.zarr", out="figures/")
    >>> [file.name for file in made.files]
    ['pseudogap.png', 'pseudogap.pdf', 'pseudogap.csv']
    >>> made.summary.splitlines()[0]
    '3 cells: 3 undecided.'
    """
    name = None if figure is None else choice("figure", figure, FIGURES)
    ds = open_sweep(store)
    name = name or _recorded_figure(ds)
    stem, remarks = stem_for(store, out, ds), []
    for make, asked in candidates(ds, name):
        source = Source(ds, Path(store), [])
        try:
            # Naming the scheduler saves Dask from importing distributed, to look for a client.
            with style(), dask.config.set(scheduler=get), warnings.catch_warnings(record=True) as caught:
                # A user's label may be in a script that the font lacks.
                warnings.filterwarnings("always", "Glyph .* missing|Matplotlib currently does not support")
                draft = make(source)
                files = _write(draft, stem)
        except (StoreError, OSError):
            raise
        except InputError as error:
            remarks += [f"The figure '{name}' does not suit this sweep, so another is drawn. {error}"] * asked
        except _FORGIVEN as error:
            remarks.append(
                f"A fault ({type(error).__name__}: {error}) left this report plainer than it should be."
            )
        else:
            remarks += [f"Check {files[0]}: {each.message}" for each in caught[:1]]
            return Report("\n".join([draft.summary, *source.notes, *remarks]), files)
    return Report("\n".join([*remarks, "No report could be made. The store is whole: see open_sweep."]), [])


def import_libraries() -> None:
    """Import what every report needs sooner or later, which takes about as long as making one."""
    for name in ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "fontTools.subset"):
        importlib.import_module(name)


def _recorded_figure(ds: xr.Dataset) -> str:
    name = ds.attrs["runs"][-1]["config"].get("figure") if ds.attrs.get("runs") else None
    return name if name in FIGURES else "auto"


def _write(draft: Draft, stem: Path) -> list[Path]:
    with writing(stem):
        figures = [] if draft.figure is None else save_figure(draft.figure, stem)
        tables = [save_table(table, stem.with_name(stem.name + end)) for end, table in draft.tables.items()]
    return figures + tables
