"""A few numbers for each cell of a sweep, which make a report's table and summary."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from innovcore._model import PARAMETERS
from innovcore._support import counted

from .._dataset import (
    BURN_IN,
    FEW,
    axes_of,
    by_chunk,
    flag_codes,
    has_flag,
    provenance,
    selections,
    shown,
    swept,
    word,
)
from .._estimators import pseudogap, regimes, runaway_distance, stretch

_MOST_CELLS = 200_000
_MOST_SAMPLES = 200_000_000
_COLUMNS = {"automaton": {"L": "L_mean", "n0": "n0_mean"}, "flow": {"L": "L_final", "n0": "n0_final"}}


def thin(ds: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Return every k-th value of the longest axes, so that a report's cost is bounded."""
    each = ds.sizes.get("replicate", 1) * max(ds.sizes.get("time", 1), 100)
    most = max(1, min(_MOST_CELLS, _MOST_SAMPLES // each))
    sizes, strides = {axis: ds.sizes[axis] for axis in axes_of(ds)}, dict.fromkeys(swept(ds), 1)
    total = math.prod(sizes.values())
    while math.prod(sizes.values()) > most and any(sizes[axis] > 2 for axis in strides):
        axis = max(strides, key=lambda axis: sizes[axis])
        strides[axis] += 1
        sizes[axis] = math.ceil(ds.sizes[axis] / strides[axis])
    steps = {axis: stride for axis, stride in strides.items() if stride > 1}
    if not steps:
        return ds
    taken = " and ".join(f"one value of {axis} in {stride}" for axis, stride in steps.items())
    notes.append(f"The store has {total:,} cells. This summary, the figure and the table take {taken}.")
    return ds.isel({axis: slice(None, None, stride) for axis, stride in steps.items()})


def summarise(ds: xr.Dataset) -> xr.Dataset:
    """Return each cell's regime, its typical L and n0, and what else the solver can tell, in memory."""
    solver, status = ds.attrs["solver"], ds["status"].compute()
    values = {"regime": regimes(ds)}
    if solver == "meanfield":
        values |= {name: ds[name] for name in ("status", "L", "n0", "metastable", "mismatch")}
    elif solver == "flow":
        last = ds[["L", "n0"]].isel(time=-1, drop=True).where(has_flag(status, "done"))
        values |= {"status": status, "L": last["L"], "n0": last["n0"], "t_end": ds["t_end"]}
    else:
        means = stretch(ds, BURN_IN).map(_time_mean).compute().where(has_flag(status, "done"))
        runs = {name: has_flag(status, name).sum("replicate") for name in flag_codes(status)}
        done = runs["done"].where(runs["done"] > 0)
        mean = means.sum("replicate") / done
        scatter = ((means["L"] - mean["L"]) ** 2).sum("replicate") / (done * (done - 1)).where(done > 1)
        values |= {"L": mean["L"], "L_error": scatter**0.5, "n0": mean["n0"]}
        values |= {f"runs_{name}": count for name, count in runs.items()}
        values["saturated"] = ds["saturated"].compute().sum("replicate")
    values["delta"] = runaway_distance(status.assign_attrs(provenance(ds)))
    if values["regime"].size <= FEW:
        gap = pseudogap(ds, burn_in=BURN_IN)
        values |= {f"pseudogap_{name}": gap[name] for name in gap.data_vars}
    return xr.Dataset(values, attrs=provenance(ds)).compute()


def table_of(cells: xr.Dataset) -> pd.DataFrame:
    """Return one row a cell, with its parameters, and with words in place of codes."""
    names = [name for name in PARAMETERS] + [str(name) for name in cells.coords if name not in PARAMETERS]
    columns: dict[str, Any] = {}
    for name in [*names, *map(str, cells.data_vars)]:
        values = cells[name].variable.set_dims(cells["regime"].sizes).values.ravel()
        if "flag_meanings" in cells[name].attrs and name in cells.data_vars:
            codes = np.nan_to_num(values, nan=-1).astype(int)
            values = pd.Categorical.from_codes(codes, pd.Index(flag_codes(cells[name])))
        columns[name] = values
    return pd.DataFrame(columns).rename(columns=_COLUMNS.get(cells.attrs["solver"], {}))


def describe(cells: xr.Dataset) -> str:
    """Return the count of each regime, anything that went amiss, and a line for each of a few cells."""
    regime = cells["regime"]
    counts = {name: has_flag(regime, name) for name in flag_codes(regime)} | {"unfinished": regime.isnull()}
    lines = [f"{counted(regime.size, 'cell')}: {tally(counts)}."]
    if "status" in cells:
        usual = ("pending", "done", "runaway")
        ends = {name: has_flag(cells["status"], name) for name in flag_codes(cells["status"])}
        if unusual := tally({name: ends[name] for name in ends if name not in usual}):
            lines.append(f"Cells with another status than done: {unusual}.")
    else:
        ends = {str(name)[5:]: cells[name] for name in cells.data_vars if str(name).startswith("runs_")}
        lines.append(f"Runs: {tally(ends)}. Means cover the second half of the runs that are done.")
        if saturated := float(cells["saturated"].sum()):
            lines.append(
                f"A probability of the fixed step passed 1 in {saturated:,.0f} trials. Lower solver.dt."
            )
    if "length" in cells.coords and (cells["length"] != "free").any():
        lines.append("A flow whose length is fixed has no regime, and counts as undecided.")
    if regime.size <= FEW:
        lines += [f"  {_line(cells, where)}" for where in selections(cells, axes_of(cells))]
    return "\n".join(lines)


def _time_mean(series: xr.DataArray) -> xr.DataArray:
    return by_chunk(np.mean, (series, ["time"]), kwargs={"axis": -1})


def tally(counts: dict[str, xr.DataArray]) -> str:
    """Return the total of each count that is not 0, with its name."""
    return ", ".join(f"{int(count.sum()):,} {name}" for name, count in counts.items() if count.any())


def _line(cells: xr.Dataset, where: dict[str, int]) -> str:
    cell = cells.isel(where)
    facts = [word(cell["regime"])]
    if "metastable" in cell and cell["metastable"] == 1:
        facts.append("metastable")
    for name in ("L", "n0"):
        if np.isfinite(cell[name]):
            error = float(cell.get(f"{name}_error", np.nan))
            facts.append(f"{name} = {float(cell[name]):.5g}" + (f" ± {error:.2g}" if error > 0 else ""))
    if np.isfinite(cell["pseudogap_shape"]):
        facts.append(f"pseudogap {word(cell['pseudogap_shape'])}")
    if np.isfinite(cell.get("mismatch", np.nan)):
        facts.append(f"n(0)/n0 - 1 = {float(cell['mismatch']):.2g}")
    place = ", ".join(f"{axis}={shown(cell[axis].item())}" for axis in where)
    return f"{place}: {', '.join(facts)}" if place else ", ".join(facts)
