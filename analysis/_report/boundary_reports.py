"""The three reports on the boundary of runaway: one critical point, hysteresis, and a line of critical points.

A critical point is printed only if it has no caveat. Otherwise the summary gives the cause, and a command that
would remove it.
"""

import collections

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._support.words import counted

from .._dataset.axes import axes_of, cell_positions, swept_axes
from .._dataset.contents import has_closed_form, holds_plain_truss, provenance, series_names
from .._dataset.flags import flag_meaning, has_flag, is_finished
from .._dataset.record import recorded
from .._estimators.critical.advice import remedy
from .._estimators.critical.lines import axes_across_boundary, long_starts
from .._estimators.critical.point import critical_point
from .._estimators.escape import escape_time
from .._estimators.flourishing import survival, tail_exponent
from .._estimators.growth_rates import as_lattice_runs
from .._estimators.order import order_parameter
from .._estimators.phase_boundaries import runaway_boundary
from .._estimators.speed import front_speed
from .._estimators.theory.front_theory import closed_form
from .._estimators.theory.truss_theory import sequel_speed, truss_boundary
from .._plots.fluctuations import draw_critical, runaway_or_capped
from .._plots.parts.labels import round_within
from .._plots.transitions import draw_critical_line, draw_hysteresis
from .._summaries.storage import PREFIX
from .drafting import (
    Draft,
    Source,
    fixed_step_warning,
    list_cells,
    make_table,
    name_cell,
    split_flags,
    tally,
    thin_large_sweep,
)
from .hysteresis import describe_hysteresis
from .next_command import describe_size, rerun_command
from .plain_report import with_users_outputs
from .regime_report import regime_report

_WITH_INTERVAL = ("", "_low", "_high")  # The endings of the names of an estimate and its interval.
_MOST_BYTES_LOADED = 2**28  # More than these 256 MiB stay on disk, and are read by each estimator.
# The summary of a critical line is to fit on a screen.
_MOST_POINTS_LISTED = 24
_MOST_COMMANDS = 3


def critical_report(source: Source) -> Draft:
    """Return the report on runs along one numeric axis: its critical point and its fluctuations."""
    whole = _without_single_axes(source.ds)
    if len(axes_of(whole)) != 1 or not swept_axes(whole):
        raise InputError("It needs exactly one axis, with numbers as its values.")
    (along,) = swept_axes(whole)
    ds = _load_for_estimators(whole)
    variable = "n0" if "n0" in series_names(ds) else "L"
    order = order_parameter(ds, variable=variable)
    if order["fano"].isnull().all():
        raise InputError("It needs runs that have finished.")
    lengths = order_parameter(ds, variable="L")
    critical = critical_point(ds, along)
    tails = tail_exponent(ds)

    examples = _example_cells(order, lengths["average"])
    steady = [cell for cell in examples if order["steady"][cell]]
    curves = survival(ds.isel({along: steady})) if steady else None
    tail = tails.isel({along: steady[-1]}) if steady else None
    if tail is not None and "shortest" in tail:  # It depends on the cell's t_max.
        tail.attrs["shortest"] = float(tail["shortest"])
    drawn_tail = tail if tail is not None and tail["determined"] else None
    figure = draw_critical(whole.assign(status=ds["status"]), examples, order, critical, curves, drawn_tail)

    table = order.rename({f"average{end}": f"{variable}{end}" for end in _WITH_INTERVAL})
    table = table.assign({f"L{end}": lengths[f"average{end}"] for end in _WITH_INTERVAL})
    table = table.assign({f"tail_exponent{end}": tails[f"exponent{end}"] for end in _WITH_INTERVAL})
    table = table.assign(tail_cutoff=tails["cutoff"])
    table = table.drop_vars([name for name, values in table.coords.items() if not values.ndim])

    lines = [_count_runs(ds), *_describe_critical_point(source, ds, critical, along)]
    stopped_cells = f"{runaway_or_capped(critical)} cells (a transient)"
    for is_steady, cells in ((True, "steady cells"), (False, stopped_cells)):
        fano = order["fano"].where(order["steady"] == is_steady)
        if fano.notnull().any():
            lines.append(f"var/mean of {variable}: {fano.min():.3g} to {fano.max():.3g} in {cells}.")
    if tail is not None:
        lines.append(f"Flourishing periods at {along} = {tail[along]:g}: {_describe_tail(tail)}.")
    return Draft(figure, {"": make_table(with_users_outputs(table, whole))}, lines + fixed_step_warning(ds))


def _example_cells(order: xr.Dataset, lengths: xr.DataArray) -> list[int]:
    """Return the positions of up to three wholly steady cells, from short lattices to long, and a runaway one."""
    steady = np.flatnonzero((order["runaway_fraction"] == 0) & order["fano"].notnull())
    runaway = np.flatnonzero(~order["steady"] & order["fano"].notnull()).tolist()
    if not steady.size:
        return runaway[:1]
    logs = np.log(lengths.values[steady].clip(1e-9))  # A variant's lattice may vanish.
    chosen = [
        int(steady[np.abs(logs - target).argmin()]) for target in np.linspace(logs.min(), logs.max(), 3)
    ]
    # The runaway cell next to the steady ones grows too slowly to show it well, so take the second if there is one.
    nearest_two = sorted(runaway, key=lambda cell: abs(cell - chosen[-1]))[:2]
    return [*dict.fromkeys(chosen), *nearest_two[-1:]]


def _describe_tail(tail: xr.Dataset) -> str:
    if not tail["determined"]:
        return "the runs do not determine a tail exponent"
    cutoff = float(f"{tail['cutoff']:.2g}")
    ending = f"cutoff {cutoff:,g}" if np.isfinite(cutoff) else "no cutoff in sight"
    interval = f"{tail['exponent_low']:.2f} to {tail['exponent_high']:.2f}"
    return f"tail exponent {tail['exponent']:.2f} ({interval}), {ending}"


def hysteresis_report(source: Source) -> Draft:
    """Return the report on how fast lattices grow from each start, and how long a short one waits to escape."""
    whole = _without_single_axes(source.ds)
    long = long_starts(whole)
    others = [axis for axis in axes_of(whole) if axis not in long.dims]
    if len(others) != 1 or others[0] not in swept_axes(whole):
        raise InputError(
            "It needs one numeric axis, and no other but solver.start or one that sets the start."
        )
    (along,) = others
    ds = _load_for_estimators(whole)
    if "start" not in ds.coords and recorded(ds).get("solver") == "automaton":
        # The store is older than this option.
        ds = ds.assign_coords(start="empty")
    growth = front_speed(ds).compute()
    waits = escape_time(ds).compute()
    columns = {name + end: growth[name + end] for name in ("growth", "speed") for end in _WITH_INTERVAL}
    if has_closed_form(ds):
        theory = closed_form(growth.assign_attrs(provenance(ds)))
        columns["speed_closed_form"] = theory["speed"].broadcast_like(growth["speed"])
    columns |= {f"escape_time{end}": waits[f"time{end}"] for end in _WITH_INTERVAL}
    columns |= {"escaped": waits["escaped"], "runs": waits["runs"], "escape_caveat": waits["caveat"]}
    cells = xr.Dataset(columns, attrs=provenance(ds))

    short_runs, long_runs = _split_by_start(ds, long)
    runs = ds if long_runs is None else long_runs  # Long lattices show the boundary best.
    critical = critical_point(runs, along).compute()
    from_short, from_long = _split_by_start(cells, long)
    figure = draw_hysteresis(cells, from_short, from_long, critical)
    lines = [_count_runs(ds), *_describe_critical_point(source, runs, critical, along)]
    if short_runs is not None and from_long is not None:
        lines.append(describe_hysteresis(short_runs, from_long, critical))
    return Draft(figure, {"": make_table(with_users_outputs(cells, whole))}, lines + fixed_step_warning(ds))


def _split_by_start(data: xr.Dataset, long: xr.DataArray) -> tuple[xr.Dataset | None, xr.Dataset | None]:
    """Return the cells with the first short start, and those with the last long one. None if there is no such start."""
    if not long.dims:
        return (None, data) if long else (data, None)
    return data.isel({long.dims[0]: np.flatnonzero(~long)[0]}), data.isel(
        {long.dims[0]: np.flatnonzero(long)[-1]}
    )


def critical_line_report(source: Source) -> Draft:
    """Return the `regime_report`, with the critical point along one axis for each value of the others added.

    That axis is the longest that crosses the boundary, or r if it does.
    """
    whole = _without_single_axes(thin_large_sweep(source.ds, source.notes))
    ds = _load_for_estimators(whole)
    if not (numeric := axes_across_boundary(ds) or sorted(swept_axes(ds), key=lambda axis: axis != "r")):
        raise InputError("It needs a numeric axis.")
    along = numeric[0]
    line = critical_point(ds, along).compute().assign_attrs(provenance(ds) | {"along": along})
    if _has_formula(ds, along):
        theory = runaway_boundary(ds, along).compute()
        for name, values in (("closed_form", theory), ("closed_form_exact", theory["exact"])):
            line[name] = values.variable.set_dims(dict(line["value"].sizes))
        if holds_plain_truss(ds):
            sequel, _ = truss_boundary(ds, along, sequel_speed)
            line["sequel_estimate"] = sequel.variable.set_dims(dict(line["value"].sizes))

    draft = regime_report(
        source._replace(ds=whole), lambda _, cells, notes: draw_critical_line(line, cells, notes)
    )
    table = line.rename_vars(
        value=f"{along}_critical", low=f"{along}_critical_low", high=f"{along}_critical_high"
    )
    determined = _is_determined(line)
    lines = [
        *draft.lines,
        f"Critical line: {int(determined.sum()):,} of {determined.size:,} points are determined along {along}.",
        *list_cells(line, _describe_point_of_line, _MOST_POINTS_LISTED),
        *_remedies_for_line(source, ds, line),
    ]
    return Draft(draft.figure, draft.tables | {"_critical_line": make_table(table)}, lines)


def _describe_point_of_line(point: xr.Dataset) -> list[str]:
    if _is_determined(point):
        facts = [_format_estimate(point, point.attrs["along"])]
    else:
        facts = [f"not determined ({flag_meaning(point['caveat'])})"]
    if np.isfinite(point.get("closed_form", np.nan)):
        bound = "" if point["closed_form_exact"] else " (runaway may start sooner)"
        facts.append(f"closed form {float(point['closed_form']):.4g}{bound}")
    if np.isfinite(point.get("sequel_estimate", np.nan)):
        facts.append(f"the sequel's estimate {float(point['sequel_estimate']):.4g}")
    return facts


def _remedies_for_line(source: Source, ds: xr.Dataset, line: xr.Dataset) -> list[str]:
    """Return each cause of a caveat, with a command that sweeps again only the points that have it."""
    axes = axes_of(line)
    needs_remedy = ~_is_determined(line)
    if (
        long := long_starts(ds)
    ).dims:  # For a short start, the remedy is the long one, which has been swept already.
        needs_remedy = needs_remedy & long
    undetermined = [position for position in cell_positions(line, axes) if needs_remedy.isel(position)]
    by_remedy = collections.defaultdict(list)
    for position in undetermined[:_MOST_POINTS_LISTED]:
        cause, changes = remedy(ds.isel(position), line.isel(position), line.attrs["along"])
        by_remedy[cause, tuple(changes)].append(position)
    lines = []
    unexplained = len(undetermined)
    for number, ((cause, overrides), positions) in enumerate(list(by_remedy.items())[:_MOST_COMMANDS]):
        values = {axis: np.unique(line[axis][[position[axis] for position in positions]]) for axis in axes}
        others = f" and {len(positions) - 1:,} more" if len(positions) > 1 else ""
        lines.append(f"At {name_cell(line, positions[0])}{others}, {cause}.")
        lines += _suggest_command(source._replace(ds=source.ds.sel(values)), list(overrides), number)
        unexplained -= len(positions)
    if unexplained:
        lines.append(f"The line's table gives the caveats of {counted(unexplained, 'more point')}.")
    return lines


def _without_single_axes(ds: xr.Dataset) -> xr.Dataset:
    return as_lattice_runs(ds).squeeze([axis for axis in axes_of(ds) if ds.sizes[axis] == 1])


def _load_for_estimators(ds: xr.Dataset) -> xr.Dataset:
    """Return what the estimators read, in memory if it fits: the summaries, or an old store's series."""
    names = [name for name in ds.data_vars if str(name).startswith(PREFIX)] or ["L", "n0", "N"]
    runs = ds.drop_vars(ds.data_vars.keys() - {*names, "status", "saturated", "t_end"})
    runs["status"] = runs["status"].compute()
    if not is_finished(runs["status"]).any():
        raise InputError("It needs runs that have finished.")
    return runs.compute() if runs.nbytes < _MOST_BYTES_LOADED else runs


def _count_runs(ds: xr.Dataset) -> str:
    """Return the size of a sweep, and how its runs ended."""
    sizes = [f"{ds.sizes[axis]:,} values of {axis}" for axis in axes_of(ds)]
    sizes.append(counted(ds.sizes["replicate"], "replicate"))
    return f"{' × '.join(sizes)}: {tally(split_flags(ds['status']))}."


def _describe_critical_point(source: Source, ds: xr.Dataset, critical: xr.Dataset, along: str) -> list[str]:
    """Return the lines on the critical point of the runs `ds`, and on where the closed form puts it."""
    if _is_determined(critical):
        lines = [f"Critical point: {_format_estimate(critical, along)}."]
    else:
        cause, changes = remedy(ds, critical, along)
        lines = [f"Critical point: not determined, because {cause}.", *_suggest_command(source, changes)]
    if _has_formula(ds, along) and np.isfinite(theory := runaway_boundary(ds, along).compute()):
        bound = "" if theory["exact"] else ", but founders may push the front, and runaway may start sooner"
        value = round(float(theory), 12) + 0.0  # On a free axis it may be 0, but for round-off.
        lines.append(f"The closed form puts the boundary at {along} = {value:.4g}{bound}.")
    return lines


def _has_formula(ds: xr.Dataset, along: str) -> bool:
    """Return whether a report gives the closed form. Along a truss's K or gamma it would take too long."""
    return has_closed_form(ds) or (holds_plain_truss(ds) and not {*ds["K"].dims, *ds["gamma"].dims} & {along})


def _is_determined(critical: xr.Dataset) -> xr.DataArray:
    return has_flag(critical["caveat"], "none") & np.isfinite(critical["value"])


def _format_estimate(critical: xr.Dataset, along: str) -> str:
    """Return a critical point and its interval, whose ends get one digit more than tells them apart."""
    value, low, high = (float(critical[name]) for name in ("value", "low", "high"))
    digits = 1 + next((count for count in range(3, 9) if f"{low:.{count}g}" != f"{high:.{count}g}"), 3)
    return f"{along}* = {round_within(value, low, high)} (95% interval {low:.{digits}g} to {high:.{digits}g})"


def _suggest_command(source: Source, changes: list[str], number: int = 0) -> list[str]:
    """Return the lines that give `rerun_command`, or none if no change would help."""
    if not changes or not source.ds.attrs.get("runs"):
        return []
    command = rerun_command(source.ds, source.store, changes, number)
    return [f"To settle it, run this sweep of {describe_size(source.ds, changes)}:", f"  {command}"]
