"""The report on every cell of a sweep of the model: its regime, and its typical L and n0."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import dask
import numpy as np
import xarray as xr

from innovcore._support import counted

from .._dataset import (
    BURN_IN,
    FEW,
    ensemble,
    has_flag,
    holds_flow,
    holds_steady_states,
    lacks_series,
    provenance,
    run_moments,
    setting,
    with_series,
    word,
)
from .._estimators import pseudogap, regimes, runaway_distance
from .draft import Draft, Source
from .runs import endings, mean_and_error, saturation, tally, thin
from .tables import listing, table_of, with_error

if TYPE_CHECKING:
    from .._plots import Figure


def cell_report(source: Source, draw: Callable[[xr.Dataset, xr.Dataset, list[str]], "Figure"]) -> Draft:
    """Return the report with the figure of `draw`, which takes the sweep, its `cell_values` and the notes."""
    ds = thin(source.ds, source.notes)
    cells = cell_values(ds)
    figure = draw(ds, cells, source.notes)
    if lacks_series(ds) and "pseudogap_shape" in cells:
        kept = counted(setting(ds, "series"), "replicate")
        source.notes.append(f"Profiles and the pseudogap come from the {kept} that solver.series kept.")
    taken = {name: cells[name].attrs["taken"] for name in ("L", "n0")}
    columns = {name: f"{name}_{how}" for name, how in taken.items() if how != "steady"}
    return Draft(figure, {"": table_of(cells.rename_vars(columns))}, _describe(cells))


def cell_values(ds: xr.Dataset) -> xr.Dataset:
    """Return each cell's regime, its typical L and n0, and what else the store can tell, in memory."""
    status, values = ds["status"].compute(), {"regime": regimes(ds)}
    if holds_steady_states(ds):
        taken = "steady"
        values |= {name: ds[name] for name in ("status", "L", "n0", "metastable", "mismatch")}
    elif holds_flow(ds):
        taken, last = "final", ds[["L", "n0"]].isel(time=-1, drop=True).where(has_flag(status, "done"))
        values |= {"status": status, "L": last["L"], "n0": last["n0"], "t_end": ds["t_end"]}
    else:
        taken, means = (
            "mean",
            dask.compute(*(run_moments(ensemble(ds), name, BURN_IN)[1] for name in ("L", "n0"))),
        )
        (L, error), (n0, _) = (mean_and_error(mean.where(has_flag(status, "done"))) for mean in means)
        values |= {"L": L, "L_error": error, "n0": n0}
        values |= {f"runs_{name}": ended.sum("replicate") for name, ended in endings(status).items()}
        values["saturated"] = ds["saturated"].compute().sum("replicate")
    values |= {name: values[name].assign_attrs(taken=taken) for name in ("L", "n0")}
    values["delta"] = runaway_distance(status.assign_attrs(provenance(ds)))
    if values["regime"].size <= FEW and setting(ds, "series") != 0:
        gap = pseudogap(with_series(ds), burn_in=BURN_IN)
        gap = gap.where(has_flag(values["regime"], "balanced")) if lacks_series(ds) else gap
        values |= {f"pseudogap_{name}": gap[name] for name in gap.data_vars}
    return xr.Dataset(values, attrs=provenance(ds) | {"numbers": ["regime", "L", "n0"]}).compute()


def _describe(cells: xr.Dataset) -> str:
    """Return the count of each regime, anything that went amiss, and a line for each of a few cells."""
    regime = cells["regime"]
    lines = [f"{counted(regime.size, 'cell')}: {tally(endings(regime) | {'unfinished': regime.isnull()})}."]
    if "status" in cells:
        ends = endings(cells["status"])
        if unusual := tally(
            {name: ends[name] for name in ends if name not in ("pending", "done", "runaway")}
        ):
            lines.append(f"Cells with another status than done: {unusual}.")
    else:
        ends = {str(name)[5:]: cells[name] for name in cells.data_vars if str(name).startswith("runs_")}
        shocked = ", from their last shock on" * bool(setting(cells, "shocks"))
        lines.append(f"Runs: {tally(ends)}. Means cover the second half of the runs that are done{shocked}.")
        lines += saturation(cells["saturated"])
    if "length" in cells.coords and (cells["length"] != "free").any():
        lines.append("A flow whose length is fixed has no regime, and counts as undecided.")
    return "\n".join(lines + listing(cells, _facts))


def _facts(cell: xr.Dataset) -> list[str]:
    facts = [word(cell["regime"])]
    if "metastable" in cell and cell["metastable"] == 1:
        facts.append("metastable")
    facts += [with_error(cell, name) for name in ("L", "n0") if np.isfinite(cell[name])]
    if np.isfinite(cell.get("pseudogap_shape", np.nan)):
        facts.append(f"pseudogap {word(cell['pseudogap_shape'])}")
    if np.isfinite(cell.get("mismatch", np.nan)):
        facts.append(f"n(0)/n0 - 1 = {float(cell['mismatch']):.2g}")
    return facts
