"""The report on the transition along one axis."""

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._support import counted

from .. import _plots
from .._dataset import axes_of, ensemble, swept
from .._estimators import critical_point, order_parameter, runaway_boundary, survival, tail_exponent
from .._summaries import PREFIX
from .draft import Draft, Source
from .runs import endings, saturation, tally
from .tables import table_of
from .verdicts import verdict

_ENDS = ("", "_low", "_high")
_LOADED_BYTES = 2**28


def critical_report(source: Source) -> Draft:
    """Return the report on an automaton sweep along one numeric axis."""
    whole = squeezed(source.ds)
    if len(axes_of(whole)) != 1 or not swept(whole):
        raise InputError("It needs exactly one axis, with numbers as its values.")
    (along,), ds = swept(whole), loaded_runs(whole)
    order, lengths = order_parameter(ds), order_parameter(ds, variable="L")
    if order["fano"].isnull().all():
        raise InputError("It needs runs that have finished.")
    critical, tails = critical_point(ds, along), tail_exponent(ds)
    examples = _examples(order, lengths["average"])
    steady = [cell for cell in examples if order["steady"][cell]]
    tail = tails.isel({along: steady[-1]}) if steady else None
    determined = tail is not None and bool(tail["determined"])
    curves = survival(ds.isel({along: steady})) if steady else None
    figure = _plots.draw_transition(
        whole.assign(status=ds["status"]), examples, order, critical, curves, tail if determined else None
    )

    columns = {f"L{end}": lengths[f"average{end}"] for end in _ENDS}
    columns |= {f"tail_{name}": tails[name] for name in (*(f"exponent{end}" for end in _ENDS), "cutoff")}
    table = order.rename({f"average{end}": f"n0{end}" for end in _ENDS}).assign(columns)
    table = table.drop_vars([name for name, values in table.coords.items() if not values.ndim])

    lines = [count_runs(ds), *verdict(source, ds, critical, runaway_boundary(ds, along), along)]
    for kind, where in (
        (True, "steady cells"),
        (False, f"{_plots.stopped_as(critical)} cells (a transient)"),
    ):
        if (fano := order["fano"].where(order["steady"] == kind)).notnull().any():
            lines.append(f"var/mean of n0: {fano.min():.3g} to {fano.max():.3g} in {where}.")
    if tail is not None:
        found = "the runs do not determine a tail exponent"
        if determined:
            found = (
                f"tail exponent {tail['exponent']:.2f} ({tail['exponent_low']:.2f} to {tail['exponent_high']:.2f}), "
                + (
                    f"cutoff {float(f'{tail.cutoff:.2g}'):,g}"
                    if np.isfinite(tail["cutoff"])
                    else "no cutoff in sight"
                )
            )
        lines.append(f"Flourishing periods at {along} = {tail[along]:g}: {found}.")
    return Draft(figure, {"": table_of(table)}, "\n".join(lines + saturation(ds["saturated"])))


def squeezed(ds: xr.Dataset) -> xr.Dataset:
    """Return an `ensemble` without its axes of one value."""
    return ensemble(ds).squeeze([axis for axis in axes_of(ds) if ds.sizes[axis] == 1])


def loaded_runs(ds: xr.Dataset) -> xr.Dataset:
    """Return what the estimators read again and again: the summaries, or else the series, in memory if they fit."""
    names = [name for name in ds.data_vars if str(name).startswith(PREFIX)] or ["L", "n0", "N"]
    runs = ds.drop_vars(ds.data_vars.keys() - {*names, "status", "saturated", "t_end"})
    return runs.compute() if runs.nbytes < _LOADED_BYTES else runs.assign(status=runs["status"].compute())


def count_runs(ds: xr.Dataset) -> str:
    """Return the size of a sweep, and how its runs ended."""
    sizes = [f"{ds.sizes[axis]:,} values of {axis}" for axis in axes_of(ds)]
    return f"{' × '.join([*sizes, counted(ds.sizes['replicate'], 'replicate')])}: {tally(endings(ds['status']))}."


def _examples(order: xr.Dataset, lengths: xr.DataArray) -> list[int]:
    """Return up to three wholly steady cells, from short lattices to long, and one that ran away."""
    steady = np.flatnonzero((order["runaway_fraction"] == 0) & order["fano"].notnull())
    away = np.flatnonzero(~order["steady"] & order["fano"].notnull())
    if not steady.size:
        return away[:1].tolist()
    sizes = np.log(lengths.values[steady])
    picks = [int(steady[np.abs(sizes - size).argmin()]) for size in np.linspace(sizes.min(), sizes.max(), 3)]
    nearest = sorted(away.tolist(), key=lambda cell: abs(cell - picks[-1]))
    return [*dict.fromkeys(picks), *nearest[:2][-1:]]
