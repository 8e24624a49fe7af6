"""The report on the critical line: the critical point along r, for each value of the other axes."""

import collections

import numpy as np
import pandas as pd
import xarray as xr

from innovcore import InputError
from innovcore._support import counted

from .. import _plots
from .._dataset import axes_of, finished, has_flag, provenance, selections, swept, word
from .._estimators import critical_point, remedy, runaway_boundary
from .cells import cell_report
from .critical import loaded_runs, squeezed
from .draft import Draft, Source
from .runs import thin
from .tables import listing, place_of, table_of
from .verdicts import estimate, is_sound, settling

_MOST_LISTED = 24
_MOST_REMEDIES = 3


def critical_line_report(source: Source) -> Draft:
    """Return the report on every cell, with the line's figure and a second table."""
    if not (numeric := swept(source.ds)):
        raise InputError("It needs a numeric axis.")
    whole = squeezed(thin(source.ds, source.notes))
    along, ds = "r" if "r" in numeric else numeric[0], loaded_runs(whole)
    if not finished(ds["status"]).any():
        raise InputError("It needs runs that have finished.")
    line = _boundary_table(ds, along)
    draft = cell_report(
        source._replace(ds=whole), lambda _, cells, notes: _plots.draw_critical_line(line, cells, notes)
    )
    summary = [draft.summary, *_describe_line(source, ds, line)]
    return Draft(draft.figure, draft.tables | _line_tables(line), "\n".join(summary))


def _boundary_table(ds: xr.Dataset, along: str) -> xr.Dataset:
    """Return `critical_point`, with `runaway_boundary` as `closed_form` and `closed_form_exact`."""
    found, closed = critical_point(ds, along).compute(), runaway_boundary(ds, along).compute()
    _, values, exact = xr.broadcast(
        found["value"], closed.drop_vars("exact"), closed["exact"].drop_vars("exact")
    )
    line = found.assign(closed_form=values.variable, closed_form_exact=exact.variable)
    return line.assign_attrs(provenance(ds) | {"along": along})


def _line_tables(line: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the table of a `_boundary_table`, by the ending of its file's name."""
    name = f"{line.attrs['along']}_critical"
    return {"_critical_line": table_of(line.rename_vars(value=name, low=f"{name}_low", high=f"{name}_high"))}


def _describe_line(source: Source, ds: xr.Dataset, line: xr.Dataset) -> list[str]:
    """Return each point of a `_boundary_table` if they are few, and what would settle those with a caveat."""
    along = line.attrs["along"]

    def facts(found: xr.Dataset) -> list[str]:
        told = [estimate(found, along) if is_sound(found) else f"not determined ({word(found['caveat'])})"]
        bound = "" if found["closed_form_exact"] else " (runaway may start sooner)"
        return told + [f"closed form {float(found['closed_form']):.4g}{bound}"] * bool(
            np.isfinite(found["closed_form"])
        )

    settled = int((has_flag(line["caveat"], "none") & line["value"].notnull()).sum())
    head = f"Critical line: {settled:,} of {line['value'].size:,} points are determined along {along}."
    return [head, *listing(line, facts, _MOST_LISTED), *_remedies(source, ds, line)]


def _remedies(source: Source, ds: xr.Dataset, line: xr.Dataset) -> list[str]:
    """Return each cause of a caveat, with a command that sweeps only the lines which it would settle."""
    axes, groups = axes_of(line), collections.defaultdict(list)
    unsound = [where for where in selections(line, axes) if not is_sound(line.isel(where))]
    if "start" in axes:  # The long start is the remedy for the other.
        unsound = [where for where in unsound if line["start"][where["start"]] == "long"]
    for where in unsound[:_MOST_LISTED]:
        cause, changes = remedy(ds.isel(where), line.isel(where), line.attrs["along"])
        groups[cause, *changes].append(where)
    lines, left = [], len(unsound)
    for number, ((cause, *changes), places) in enumerate(list(groups.items())[:_MOST_REMEDIES]):
        part = source.ds.sel(
            {axis: np.unique(line[axis][[where[axis] for where in places]]) for axis in axes}
        )
        more = f" and {len(places) - 1:,} more" * (len(places) > 1)
        lines.append(f"At {place_of(line, places[0])}{more}, {cause}.")
        lines += settling(source._replace(ds=part), changes, number)
        left -= len(places)
    return lines + [f"The line's table gives the caveats of {counted(left, 'more point')}."] * bool(left)
