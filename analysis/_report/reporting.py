"""`report`: a figure, a table and a short summary, from a store alone."""

import contextlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import dask
import dask.threaded
import xarray as xr

from innovcore import InputError
from innovcore._support.checks import choice

from .._dataset.shocks import ShockWarning
from .._plots.parts.panels import save_figure, style
from .._store.format import StoreError, names_export
from .._store.opening import open_sweep
from .._store.record import points_tables
from .choosing import reports_to_try
from .drafting import Draft, Source, save_table
from .figure_names import FIGURES

# The sweep has been computed by now, so after any fault a plainer report is better than none. Tests empty this.
_TOLERATED_FAULTS: tuple[type[Exception], ...] = (Exception,)


@dataclass(frozen=True)
class Report:
    """What `report` made.

    Attributes
    ----------
    summary
        A few lines for the terminal.
    files
        The PNG, PDF and CSV files that were written.

    Examples
    --------
    >>> import analysis
    >>> made = analysis.report("results/pseudogap.zarr", out="gap")
    >>> made.summary.splitlines()[0]
    '3 cells: 3 undecided.'
    >>> [file.name for file in made.files]
    ['gap.png', 'gap.pdf', 'gap.csv']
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
        The ``.zarr`` folder of a sweep, finished or not, or its ``.zip`` or ``.nc`` file.
    figure
        The name of an experiment, to draw its figure, or "auto" for one that suits what the store holds.
        The default is the ``figure`` of the latest command that wrote to the store. If a figure does not
        suit the sweep, the summary says so and "auto" is used.
    out
        The files' path without an ending, or a folder for them: one that exists, or a path that ends in a
        slash. By default they go beside the store, and take its name: ``a.png`` for ``a.zarr``, and ``a.zip.png``
        for ``a.zip``. Where ``a.csv`` is a table of points or from `export`, they are ``a_report.png`` and so on.

    Examples
    --------
    >>> import analysis
    >>> made = analysis.report("results/pseudogap.zarr", out="figures/")
    >>> [file.as_posix() for file in made.files]
    ['figures/pseudogap.png', 'figures/pseudogap.pdf', 'figures/pseudogap.csv']
    """
    if figure is not None:
        choice("figure", figure, FIGURES)
    ds = open_sweep(store)
    ds = ds.drop_vars(ds.encoding.get("added", ()))  # A user's variables may have any name and shape.
    if figure is None and ds.attrs.get("runs"):
        figure = ds.attrs["runs"][-1]["config"].get("figure")
    figure = figure if figure in FIGURES else "auto"
    stem = output_stem(store, out, ds)
    path, remarks = Path(store), []
    namesake = path.with_suffix(".zarr") if names_export(path) else path  # For the stores that it suggests.
    for attempt, make_report in enumerate(reports_to_try(ds, figure)):
        source = Source(ds, namesake, [])
        try:
            # Compute in this process, even if the user has a Dask client.
            with (
                style(),
                dask.config.set(scheduler=dask.threaded.get),
                warnings.catch_warnings(record=True) as caught,
            ):
                # A user's label may be in a script that the font lacks. The summary then says so.
                warnings.filterwarnings("always", "Glyph .* missing|Matplotlib currently does not support")
                warnings.filterwarnings("always", category=ShockWarning)
                draft = make_report(source)
                files = _write_files(draft, stem)
        except (StoreError, OSError):
            raise
        except InputError as error:
            if attempt == 0 and figure != "auto":
                remarks.append(
                    f"The figure '{figure}' does not suit this sweep, so another is drawn. {error}"
                )
        except _TOLERATED_FAULTS as error:
            remarks.append(
                f"A fault ({type(error).__name__}: {error}) left this report plainer than it should be."
            )
        else:
            remarks += [str(each.message) for each in caught if each.category is ShockWarning][:1]
            if others := [each for each in caught if each.category is not ShockWarning]:
                remarks.append(f"Check {files[0]}: {others[0].message}")
            return Report("\n".join([*draft.lines, *source.notes, *remarks]), files)
    return Report("\n".join([*remarks, "No report could be made. The store is whole: see open_sweep."]), [])


def output_stem(store: str | os.PathLike[str], out: str | os.PathLike[str] | None, ds: xr.Dataset) -> Path:
    """Return the path of the report's files without an ending."""
    path = Path(store).expanduser()
    if path.name in ("", ".."):
        path = path.resolve()
    stem = path.with_suffix("") if path.suffix == ".zarr" else path
    if out is not None:
        given = Path(out).expanduser()
        if os.fspath(out).endswith(("/", os.sep)) or (given.suffix != ".zarr" and os.path.isdir(given)):
            stem = given / stem.name
        else:
            has_ending = given.suffix.lower() in (".zarr", ".png", ".pdf", ".csv")
            stem = given.with_suffix("") if has_ending else given
    # A table of points, or one from `export`, is often named after the store. The report's must not replace it.
    table = stem.with_name(f"{stem.name}.csv")
    if table.name.lower() in points_tables(ds.attrs) or _is_exported(table):
        stem = stem.with_name(f"{stem.name}_report")
    return stem


def _is_exported(table: Path) -> bool:
    """`export` begins a table with the column ``status``, and a report begins it with the parameters."""
    with contextlib.suppress(OSError), table.open("rb") as stream:
        return stream.readline().startswith(b"status,")
    return False


def _write_files(draft: Draft, stem: Path) -> list[Path]:
    try:
        figures = [] if draft.figure is None else save_figure(draft.figure, stem)
        tables = [save_table(table, stem.with_name(stem.name + end)) for end, table in draft.tables.items()]
    except OSError as error:
        raise StoreError(
            f"Cannot write the report to {stem.parent.absolute()}: {error.strerror or error}. "
            "Give another folder with --out FOLDER/ (in Python, out=)."
        ) from None
    return figures + tables
