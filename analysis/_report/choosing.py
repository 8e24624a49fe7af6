"""Which report suits what a store holds."""

import functools
from collections.abc import Callable, Iterator

import xarray as xr

from innovcore import InputError

from .. import _plots
from .._dataset import (
    FEW,
    axes_of,
    holds_flow,
    holds_model,
    holds_runs,
    holds_steady_states,
    setting,
    swept,
)
from .._estimators import closed_form, follows_law
from .cells import cell_report
from .critical import critical_report
from .critical_line import critical_line_report
from .draft import Draft, Maker, Source
from .hysteresis import hysteresis_report
from .outputs import output_report


def _steady(ds: xr.Dataset) -> bool:
    return holds_model(ds) and holds_steady_states(ds) and "method" in ds.coords


def _flow(ds: xr.Dataset) -> bool:
    return holds_model(ds) and holds_flow(ds) and "length" in ds.coords


def _runs(ds: xr.Dataset) -> bool:
    return follows_law(ds) and holds_runs(ds, "L", "n0", "N") and "snapshots" in ds


def _whole_runs(ds: xr.Dataset) -> bool:
    return _runs(ds) and setting(ds, "series") != 0


_WORDS: dict[Callable[[xr.Dataset], bool], str] = {
    _steady: "steady states of the mean field",
    _flow: "flows of the mean field",
    _runs: "runs of the automaton",
    _whole_runs: "runs of the automaton with their series",
}


def _drawn(name: str) -> Maker:
    """Return the report on every cell, with the figure that the function `name` draws."""
    return lambda source: cell_report(source, getattr(_plots, name))


def _critical(source: Source) -> Draft:
    varied = _varied(source.ds)
    if len(varied) < 2:
        return critical_report(source)
    return (hysteresis_report if len(varied) == 2 and "start" in varied else critical_line_report)(source)


_NAMED: dict[str, tuple[Maker, list[Callable[[xr.Dataset], bool]]]] = {
    "critical": (_critical, [_runs]),
    "hysteresis": (hysteresis_report, [_runs]),
    "regimes": (_drawn("draw_series"), [_whole_runs, _flow]),
    "dynamics": (_drawn("draw_series"), [_whole_runs, _flow]),
    "phase": (_drawn("draw_maps"), [_steady, _flow, _runs]),
    "extensions": (_drawn("draw_maps"), [_steady, _flow, _runs]),
    "phase_automaton": (_drawn("draw_maps"), [_steady, _flow, _runs]),
    "cooperativity": (_drawn("draw_comparison"), [_whole_runs]),
    "cooperative_fronts": (_drawn("draw_fronts"), [_whole_runs]),
    "pseudogap": (_drawn("draw_steady_profiles"), [_steady, _flow]),
    "approximations": (_drawn("draw_approximations"), [_flow]),
    "shock": (_drawn("draw_ensembles"), [_whole_runs]),
}


def candidates(ds: xr.Dataset, name: str) -> Iterator[tuple[Maker, bool]]:
    """Yield the reports to try in turn, ever plainer, and whether each is the one that `name` asks for."""
    if name in _NAMED:
        yield functools.partial(_named, name), True
    if _runs(ds):
        yield _transition, False
    if _steady(ds) or _flow(ds) or _runs(ds):
        yield _by_axes, False
    yield output_report, False
    yield functools.partial(output_report, drawn=False), False


def _named(name: str, source: Source) -> Draft:
    make, suits = _NAMED[name]
    if not any(holds(source.ds) for holds in suits):
        raise InputError(f"It needs {' or '.join(_WORDS[holds] for holds in suits)}.")
    return make(source)


def _transition(source: Source) -> Draft:
    """Report the boundary if the sweep looks for it: by long starts along one axis, or by crossing it along r."""
    ds, varied = source.ds, _varied(source.ds)
    along = [axis for axis in varied if axis != "start"]
    if len(along) == 1 and along == swept(ds) and "start" in ds.coords and (ds["start"] == "long").any():
        return hysteresis_report(source)
    if "r" in swept(ds) and ds.sizes["r"] >= (5 if varied == ["r"] else 4):
        law = closed_form(ds["status"].isel(replicate=0, drop=True).to_dataset()).compute()
        away = law["runaway"].broadcast_like(ds["r"])
        pushed = ~law["exact"] & ~law["runaway"]  # Only the runs can tell where this boundary lies.
        if (away.any("r") & ~away.all("r")).any() or pushed.any():
            return _critical(source)
    raise InputError("It needs a transition.")


def _by_axes(source: Source) -> Draft:
    ds = source.ds
    sizes = [ds.sizes[axis] for axis in swept(ds)]
    many = ds["status"].size // ds.sizes.get("replicate", 1) > FEW
    series = _whole_runs(ds) or not _runs(ds)
    if ds.sizes.get("point", 1) > FEW or (not sizes and (many or not series)):
        name = "draw_outputs"
    elif len(sizes) > 1 and sizes[1] >= 4:
        name = "draw_maps"
    elif sizes and (sizes[0] >= 5 or many or not series):
        name = "draw_lines"
    else:
        name = "draw_steady_profiles" if _steady(ds) else "draw_series"
    return _drawn(name)(source)


def _varied(ds: xr.Dataset) -> list[str]:
    return [axis for axis in axes_of(ds) if ds.sizes[axis] > 1]
