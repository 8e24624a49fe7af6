"""Which report suits what a store holds. docs/reports.md gives the same rules as a table."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from innovcore import InputError

from .._dataset.axes import FEW_CELLS, axes_of, swept_axes
from .._dataset.contents import (
    has_closed_form,
    holds_flow,
    holds_model,
    holds_runs,
    holds_steady_states,
    requests_long_start,
    setting,
)
from .._estimators.front_theory import closed_form
from .._plots.phase_diagrams import draw_lines, draw_maps
from .._plots.plain_figure import draw_outputs
from .._plots.profile_figures import draw_comparison, draw_fronts, draw_mean_field_profiles
from .._plots.trajectories import draw_approximations, draw_ensembles, draw_series
from .boundary_reports import critical_line_report, critical_report, hysteresis_report
from .drafting import Draft, Source, count_cells
from .plain_report import plain_report
from .regime_report import DrawFigure, regime_report

MakeReport = Callable[[Source], Draft]
"""If the sweep does not suit it, it raises an `InputError` that says what it needs."""

# What a store may hold, in the words of those errors.
_STEADY_STATES = "steady states of the mean field"
_FLOWS = "flows of the mean field"
_RUNS = "runs of the automaton"
_SERIES = "runs of the automaton with their series"

# Along fewer values than these, a line or a map would show less than a curve for each cell does.
_FEWEST_FOR_LINE = 5
_FEWEST_FOR_MAP = 4


def reports_to_try(ds: xr.Dataset, figure: str) -> list[MakeReport]:
    """Return the reports to try in turn, each plainer than the last. Unless `figure` is "auto", its own is first."""
    reports: list[MakeReport] = [] if figure == "auto" else [partial(_named_report, figure)]
    contents = _contents(ds)
    if _RUNS in contents:
        reports.append(_report_if_boundary_is_sought)
    if contents:
        reports.append(partial(regime_report, draw=_figure_for_axes(ds)))
    return [*reports, plain_report, partial(plain_report, with_figure=False)]


def _contents(ds: xr.Dataset) -> set[str]:
    """Return which of our solvers' results a sweep holds, complete with what their reports read."""
    if holds_model(ds) and holds_steady_states(ds) and "method" in ds.coords:
        return {_STEADY_STATES}
    if holds_model(ds) and holds_flow(ds) and "length" in ds.coords:
        return {_FLOWS}
    if has_closed_form(ds) and holds_runs(ds, "L", "n0", "N") and "snapshots" in ds:
        return {_RUNS} if setting(ds, "series") == 0 else {_RUNS, _SERIES}
    return set()


def _named_report(figure: str, source: Source) -> Draft:
    make, suitable = _REPORTS_BY_FIGURE[figure]
    if _contents(source.ds).isdisjoint(suitable):
        raise InputError(f"It needs {' or '.join(suitable)}.")
    return make(source)


def _report_if_boundary_is_sought(source: Source) -> Draft:
    """Report on the boundary if the sweep has long starts along one axis, or crosses the boundary along r."""
    ds = source.ds
    varied = _varied_axes(ds)
    besides_start = [axis for axis in varied if axis != "start"]
    if len(besides_start) == 1 and besides_start == swept_axes(ds) and requests_long_start(ds).any():
        return hysteresis_report(source)
    if "r" in swept_axes(ds) and ds.sizes["r"] >= (_FEWEST_FOR_LINE if varied == ["r"] else _FEWEST_FOR_MAP):
        theory = closed_form(ds["status"].isel(replicate=0, drop=True).to_dataset()).compute()
        runaway = theory["runaway"].broadcast_like(ds["r"])
        crosses = runaway.any("r") & ~runaway.all("r")
        # Where founders may push the front, only the runs can tell where the boundary is.
        may_be_pushed = ~theory["exact"] & ~theory["runaway"]
        if crosses.any() or may_be_pushed.any():
            return _boundary_report(source)
    raise InputError("It needs a transition.")


def _boundary_report(source: Source) -> Draft:
    varied = _varied_axes(source.ds)
    if len(varied) < 2:
        return critical_report(source)
    if len(varied) == 2 and "start" in varied:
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
    "cooperativity": (partial(regime_report, draw=draw_comparison), [_SERIES]),
    "cooperative_fronts": (partial(regime_report, draw=draw_fronts), [_SERIES]),
    "pseudogap": (partial(regime_report, draw=draw_mean_field_profiles), [_STEADY_STATES, _FLOWS]),
    "approximations": (partial(regime_report, draw=draw_approximations), [_FLOWS]),
    "shock": (partial(regime_report, draw=draw_ensembles), [_SERIES]),
}
