"""Which report suits what a store holds. docs/reports.md gives the same rules as a table."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from innovcore import InputError

from .._dataset.axes import FEW_CELLS, axes_of, swept_axes
from .._dataset.contents import (
    has_closed_form,
    has_own_outputs,
    holds_flow,
    holds_graph_runs,
    holds_runs,
    holds_steady_states,
    requests_long_start,
    setting,
)
from .._estimators.critical.lines import axes_across_boundary, long_starts
from .._estimators.growth_rates import as_lattice_runs
from .._plots.phase_diagrams import draw_lines, draw_maps
from .._plots.plain_figure import draw_outputs
from .._plots.profile_figures import draw_comparison, draw_fronts, draw_mean_field_profiles
from .._plots.trajectories import draw_approximations, draw_ensembles, draw_series
from .boundary_reports import critical_line_report, critical_report, hysteresis_report
from .drafting import Draft, Source, count_cells, thin_large_sweep
from .plain_report import plain_report
from .ramp_report import ramp_report
from .reduction_report import reduction_report
from .regime_report import DrawFigure, regime_report

MakeReport = Callable[[Source], Draft]
"""If the sweep does not suit it, it raises an `InputError` that says what it needs."""

# What a store may hold, in the words of those errors.
_STEADY_STATES = "steady states of the mean field"
_FLOWS = "flows of the mean field"
_RUNS = "runs of the automaton, or of a variant with L over time"
_SERIES = "runs of the automaton with their series"
_LINE_LAW = "runs of the automaton itself, with their series"  # To compare with its mean field.

# Along fewer values than these, a line or a map would show less than a curve for each cell does.
_FEWEST_FOR_LINE = 5
_FEWEST_FOR_MAP = 4


def reports_to_try(ds: xr.Dataset, figure: str) -> list[MakeReport]:
    """Return the reports to try in turn, each plainer than the last. Unless `figure` is "auto", its own is first."""
    reports: list[MakeReport] = [] if figure == "auto" else [partial(_named_report, figure)]
    contents = _contents(ds)
    if _RUNS in contents:
        reports.append(_report_if_boundary_is_sought)
    if has_own_outputs(ds) or (holds_graph_runs(ds) and _RUNS in contents):
        reports.append(partial(regime_report, draw=_figure_for_axes(ds)))
    return [*reports, plain_report, partial(plain_report, with_figure=False)]


def _contents(ds: xr.Dataset) -> set[str]:
    """Return which kinds of results a sweep holds, complete with what their reports read."""
    if holds_steady_states(ds) or holds_flow(ds):
        return {_STEADY_STATES if holds_steady_states(ds) else _FLOWS} if has_own_outputs(ds) else set()
    if not holds_runs(ds, "L") or "replicate" not in ds.dims or ds["L"].ndim != ds["status"].ndim + 1:
        return set()
    if not (has_own_outputs(ds) or holds_graph_runs(ds)) or setting(ds, "series") == 0:
        return {_RUNS}
    return {_RUNS, _SERIES, _LINE_LAW} if has_closed_form(ds) else {_RUNS, _SERIES}


def _named_report(figure: str, source: Source) -> Draft:
    make, suitable = _REPORTS_BY_FIGURE[figure]
    if _contents(source.ds).isdisjoint(suitable):
        raise InputError(f"It needs {' or '.join(suitable)}.")
    return make(source)


def _report_if_boundary_is_sought(source: Source) -> Draft:
    """Report on the boundary if the sweep has long starts along one axis, or enough cells across the boundary."""
    ds = as_lattice_runs(thin_large_sweep(source.ds, []))
    long, crossing = long_starts(ds), axes_across_boundary(ds)
    varied = _varied_axes(ds)
    besides_start = [axis for axis in varied if axis not in long.dims]
    if len(besides_start) == 1 and besides_start[0] in swept_axes(ds) and long.any():
        # A user's model that merely has an output L need not be about runaway.
        if crossing or requests_long_start(ds).any():
            return hysteresis_report(source)
    elif any(
        ds.sizes[axis] >= (_FEWEST_FOR_LINE if varied == [axis] else _FEWEST_FOR_MAP) for axis in crossing
    ):
        return _boundary_report(source)
    raise InputError("It needs a transition.")


def _boundary_report(source: Source) -> Draft:
    ds = as_lattice_runs(thin_large_sweep(source.ds, []))
    varied = _varied_axes(ds)
    if len(varied) < 2:
        return critical_report(source)
    if len(varied) == 2 and set(varied) & set(long_starts(ds).dims):
        return hysteresis_report(source)
    return critical_line_report(source)


def _figure_for_axes(ds: xr.Dataset) -> DrawFigure:
    """Return the figure for a `regime_report` that suits the number and the lengths of the sweep's axes."""
    contents = _contents(ds)
    sizes = [ds.sizes[axis] for axis in swept_axes(ds)]  # The longest first.
    can_draw_each_cell = count_cells(ds) <= FEW_CELLS and contents != {_RUNS}
    if ds.sizes.get("point", 1) > FEW_CELLS or not (sizes or can_draw_each_cell):
        return draw_outputs
    if len(sizes) > 1 and sizes[1] >= _FEWEST_FOR_MAP:
        return draw_maps
    if not can_draw_each_cell or (sizes and sizes[0] >= _FEWEST_FOR_LINE):
        return draw_lines
    return draw_mean_field_profiles if _STEADY_STATES in contents else draw_series


def _varied_axes(ds: xr.Dataset) -> list[str]:
    return [axis for axis in axes_of(ds) if ds.sizes[axis] > 1]


# For each name of a figure: its report, and the contents that it can show.
_REPORTS_BY_FIGURE: dict[str, tuple[MakeReport, list[str]]] = {
    "critical": (_boundary_report, [_RUNS]),
    "hysteresis": (hysteresis_report, [_RUNS]),
    "regimes": (partial(regime_report, draw=draw_series), [_SERIES, _FLOWS]),
    "dynamics": (partial(regime_report, draw=draw_series), [_SERIES, _FLOWS]),
    "phase": (partial(regime_report, draw=draw_maps), [_STEADY_STATES, _FLOWS, _RUNS]),
    "extensions": (partial(regime_report, draw=draw_maps), [_STEADY_STATES, _FLOWS, _RUNS]),
    "phase_automaton": (partial(regime_report, draw=draw_maps), [_STEADY_STATES, _FLOWS, _RUNS]),
    "cooperativity": (partial(regime_report, draw=draw_comparison), [_LINE_LAW]),
    "cooperative_fronts": (partial(regime_report, draw=draw_fronts), [_LINE_LAW]),
    "pseudogap": (partial(regime_report, draw=draw_mean_field_profiles), [_STEADY_STATES, _FLOWS]),
    "approximations": (partial(regime_report, draw=draw_approximations), [_FLOWS]),
    "shock": (partial(regime_report, draw=draw_ensembles), [_LINE_LAW]),
    "graphs": (reduction_report, [_RUNS]),
    "ramp": (ramp_report, [_RUNS]),
}
