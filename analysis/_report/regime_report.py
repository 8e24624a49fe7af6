"""The usual report on a sweep of the model: each cell's regime, and its typical L and n0."""

from collections.abc import Callable, Collection, Hashable

import dask
import numpy as np
import xarray as xr

from innovcore._support.words import counted

from .._dataset.axes import FEW_CELLS
from .._dataset.contents import (
    has_own_outputs,
    holds_flow,
    holds_model,
    holds_steady_states,
    is_variant,
    provenance,
    series_names,
    setting,
)
from .._dataset.flags import flag_codes, flag_meaning, has_flag
from .._dataset.run_summaries import run_moments
from .._dataset.runs import REPORT_BURN_IN, lacks_series, replicates_with_series
from .._dataset.sizes import last_sample
from .._estimators.extinction import survival_probability
from .._estimators.growth_rates import as_lattice_runs
from .._estimators.phase_boundaries import runaway_distance
from .._estimators.pseudogaps import pseudogap
from .._estimators.regime import regimes
from .._plots.parts.panels import Figure
from .drafting import (
    Draft,
    Source,
    fixed_step_warning,
    format_with_error,
    list_cells,
    make_table,
    mean_and_error,
    split_flags,
    tally,
    thin_large_sweep,
)
from .plain_report import with_users_outputs

DrawFigure = Callable[[xr.Dataset, xr.Dataset, list[str]], Figure]
"""Takes the sweep, the values of its cells, and the list of notes."""


def regime_report(source: Source, draw: DrawFigure) -> Draft:
    """Return the report, with the figure that `draw` makes."""
    ds = thin_large_sweep(source.ds, source.notes)
    if not (holds_steady_states(ds) or holds_flow(ds)):
        ds = as_lattice_runs(ds)
    cells = _cell_values(ds)
    figure = draw(ds, cells, source.notes)
    if lacks_series(ds) and "pseudogap_shape" in cells:
        kept = counted(setting(ds, "series"), "replicate")
        source.notes.append(f"Profiles and the pseudogap come from the {kept} that solver.series kept.")
    lines = _summarise(ds, cells)
    if not holds_steady_states(ds):  # The columns are then L_mean or L_final, and the same for n0.
        cells = cells.rename_vars(
            {name: f"{name}_{cells[name].attrs['statistic']}" for name in _measured(cells)}
        )
    return Draft(figure, {"": make_table(with_users_outputs(cells, ds))}, lines)


def _measured(cells: Collection[Hashable]) -> list[str]:
    """Return L, and n0 unless a variant lacks it."""
    return [name for name in ("L", "n0") if name in cells]


def _cell_values(ds: xr.Dataset) -> xr.Dataset:
    """Return the columns of the table, in memory. The attribute "statistic" says what L and n0 stand for."""
    status = ds["status"].compute()
    done = has_flag(status, "done")
    values = {"regime": regimes(ds)}
    if holds_steady_states(ds):
        statistic = "steady-state"
        values |= {name: ds[name] for name in ("status", "L", "n0", "metastable", "mismatch")}
    elif holds_flow(ds):
        statistic = "final"
        last = {name: last_sample(ds, name).where(done) for name in ("L", "n0")}
        values |= {"status": status, **last, "t_end": ds["t_end"]}
    else:
        statistic = "mean"
        names = _measured(series_names(ds))
        (means,) = dask.compute({name: run_moments(ds, name, REPORT_BURN_IN).mean for name in names})
        values["L"], values["L_error"] = mean_and_error(means["L"].where(done))
        if "n0" in means:
            values["n0"], _ = mean_and_error(means["n0"].where(done))
        values |= {f"runs_{name}": each.sum("replicate") for name, each in split_flags(status).items()}
        if has_flag(status, "extinct").any():
            survival = survival_probability(ds)
            values |= {"survival": survival["probability"]}
            values |= {f"survival_{end}": survival[end] for end in ("low", "high")}
        if has_own_outputs(ds):
            values["saturated"] = ds["saturated"].compute().sum("replicate")
    values |= {name: values[name].assign_attrs(statistic=statistic) for name in _measured(values)}
    if holds_model(ds) and not is_variant(ds):
        values["delta"] = runaway_distance(status.assign_attrs(provenance(ds)))
    if has_own_outputs(ds) and values["regime"].size <= FEW_CELLS and setting(ds, "series") != 0:
        gap = pseudogap(replicates_with_series(ds), burn_in=REPORT_BURN_IN)
        if lacks_series(ds):  # All the runs decide the regime, and not just those with series.
            gap = gap.where(has_flag(values["regime"], "balanced"))
        values |= {f"pseudogap_{name}": gap[name] for name in gap.data_vars}
    return xr.Dataset(values, attrs=provenance(ds) | {"numbers": ["regime", *_measured(values)]}).compute()


def _summarise(ds: xr.Dataset, cells: xr.Dataset) -> list[str]:
    """Return the number of cells in each regime, how the runs ended, and a line for each of a few cells."""
    regime = cells["regime"]
    lines = [
        f"{counted(regime.size, 'cell')}: {tally(split_flags(regime) | {'unfinished': regime.isnull()})}."
    ]
    if holds_steady_states(ds) or holds_flow(ds):
        statuses = split_flags(cells["status"])
        unusual = {
            name: each for name, each in statuses.items() if name not in ("pending", "done", "runaway")
        }
        if tally(unusual):
            lines.append(f"Cells with another status than done: {tally(unusual)}.")
    else:
        runs = tally({name: cells[f"runs_{name}"] for name in flag_codes(ds["status"])})
        since = ", from their last shock on" if setting(cells, "shocks") else ""
        means = f" Means cover the second half of the runs that are done{since}."
        lines.append(f"Runs: {runs}.{means if cells['runs_done'].any() else ''}")
        lines += fixed_step_warning(cells)
    if holds_flow(ds) and (cells["length"] != "free").any():
        lines.append("A flow whose length is fixed has no regime, and counts as undecided.")
    return lines + list_cells(cells, _describe_cell)


def _describe_cell(cell: xr.Dataset) -> list[str]:
    facts = [flag_meaning(cell["regime"])]
    if cell.get("metastable") == 1:
        facts.append("metastable")
    facts += [format_with_error(cell, name) for name in _measured(cell) if np.isfinite(cell[name])]
    if np.isfinite(cell.get("survival", np.nan)):
        facts.append(
            f"survival {cell['survival']:.2f} ({cell['survival_low']:.2f} to {cell['survival_high']:.2f})"
        )
    if np.isfinite(cell.get("pseudogap_shape", np.nan)):
        facts.append(f"pseudogap {flag_meaning(cell['pseudogap_shape'])}")
    if np.isfinite(cell.get("mismatch", np.nan)):
        facts.append(f"n(0)/n0 - 1 = {float(cell['mismatch']):.2g}")
    return facts
