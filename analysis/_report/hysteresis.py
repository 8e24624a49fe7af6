"""The report on hysteresis: how fast lattices grow from each start, and how long a short one waits to escape."""

import xarray as xr

from innovcore import InputError

from .. import _plots
from .._dataset import axes_of, finished, provenance, swept
from .._estimators import closed_form, critical_point, escape_time, front_speed, runaway_boundary
from .critical import count_runs, loaded_runs, squeezed
from .draft import Draft, Source
from .runs import saturation
from .tables import table_of
from .verdicts import verdict

_ENDS = ("", "_low", "_high")


def hysteresis_report(source: Source) -> Draft:
    """Return the report on an automaton sweep along one numeric axis, from either start or both."""
    ds = loaded_runs(squeezed(source.ds))
    if len(swept(ds)) != 1 or set(axes_of(ds)) - {"start"} != set(swept(ds)):
        raise InputError("It needs one numeric axis, and no other but solver.start.")
    if not finished(ds["status"]).any():
        raise InputError("It needs runs that have finished.")
    (along,), ds = swept(ds), ds if "start" in ds.coords else ds.assign_coords(start="empty")
    starts = ds["start"].values.ravel().tolist()
    lines = {start: ds.sel(start=start) if "start" in ds.dims else ds for start in starts}
    growth, waits = front_speed(ds).compute(), escape_time(ds).compute()
    cells = xr.Dataset(
        {name: growth[name] for name in (f"{kind}{end}" for kind in ("growth", "speed") for end in _ENDS)}
        | {"speed_closed_form": closed_form(growth)["speed"].broadcast_like(growth["speed"])}
        | {f"escape_time{end}": waits[f"time{end}"] for end in _ENDS}
        | {"escaped": waits["escaped"], "runs": waits["runs"], "escape_caveat": waits["caveat"]},
        attrs=provenance(ds),
    )
    best = "long" if "long" in starts else starts[0]
    found, closed = (
        critical_point(lines[best], along).compute(),
        runaway_boundary(lines[best], along).compute(),
    )
    figure = _plots.draw_hysteresis(cells, along, found, closed)
    summary = [count_runs(ds), *verdict(source, lines[best], found, closed, along)]
    if len(starts) > 1:
        summary += _bistable(cells.sel(start="empty"), cells.sel(start="long"), along)
    return Draft(figure, {"": table_of(cells)}, "\n".join(summary + saturation(ds["saturated"])))


def _bistable(empty: xr.Dataset, long: xr.Dataset, along: str) -> list[str]:
    both = empty[along].values[((long["growth_low"] > 0) & (2 * empty["escaped"] < empty["runs"])).values]
    if not both.size:
        return ["No hysteresis shows: wherever long lattices grow, most runs from an empty site escape too."]
    span = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (both.min(), both.max())))
    return [
        f"Hysteresis at {along} = {span}: long lattices grow, and most runs from an empty site did not escape."
    ]
