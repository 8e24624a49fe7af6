"""The report on rates that drift in time: early warnings, beside those of a control in which nothing drifts."""

import math

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._graphs.rules import DEFAULT_RULES, VARIABLES
from innovcore._support.formulas import Formula

from .._dataset.axes import FEW_CELLS, axes_of, cell_positions
from .._dataset.contents import parameter_names, setting
from .._dataset.flags import has_flag, is_finished
from .._dataset.runs import replicates_with_series
from .._dataset.sizes import without_padding
from .._estimators.early_warning import INDICATORS, early_warnings
from .._estimators.theory.front_theory import is_certain, runs_away
from .._plots.ramps import Ramp, draw_ramps
from .drafting import Draft, Source, count_cells, make_table, name_cell, split_flags, tally

# A run warns if its trend is above all but this share of the control's. That takes 19 control runs.
_FALSE_ALARMS = 0.05
_FEWEST_CONTROLS = round(1 / _FALSE_ALARMS) - 1


def ramp_report(source: Source) -> Draft:
    """Return the report. Trends use only the times before the boundary, and before any run of the cell ends."""
    ds = replicates_with_series(source.ds)
    if not setting(ds, "rules") or not ds.sizes["replicate"] or count_cells(ds) > FEW_CELLS:
        raise InputError(f"It needs runs of solver=graph with their series, in {FEW_CELLS} cells at most.")
    setting(ds, "t_max")  # This refuses cells of several durations, whose windows would differ.
    ds = without_padding(ds)
    positions = cell_positions(ds, axes_of(ds))
    still = [position for position in positions if not _drifts(ds.isel(position))]
    if len(still) == len(positions):
        raise InputError("It needs a rule that changes with t.")
    ds = ds[["L", "status", "t_end"]].compute()
    rolling, status, t_end = early_warnings(ds), ds["status"], ds["t_end"]
    counts = {name: runs.sum("replicate") for name, runs in split_flags(status).items()}
    ran_away = t_end.where(has_flag(status, "runaway"), math.inf).where(is_finished(status))
    cells = xr.Dataset({f"runs_{name}": count for name, count in counts.items() if count.any()})
    columns = ["t_boundary", "t_judged", "t_runaway"]
    columns += [f"{name}_{what}" for name in INDICATORS for what in ("trend", "trend_control", "warns")]
    cells = cells.assign({name: xr.full_like(counts["done"], np.nan, float) for name in columns})

    lines = [
        f"{status.size:,} runs: {tally(counts)}. Warnings are those of L, in windows of "
        f"{rolling.attrs['window']:g} and at a lag of {rolling.attrs['lag']:g}."
    ]
    ramps = []
    for position in (each for each in positions if each not in still):
        if not is_finished(status.isel(position)).any():
            continue
        control = _control_for(ds, position, still)
        boundary = _boundary_time(ds.isel(position))
        pair = [position] if control is None else [position, control]
        first_end = min(float(t_end.isel(each).fillna(math.inf).min()) for each in pair)
        found = {"t_boundary": boundary, "t_judged": float(np.fmin(boundary, first_end))}
        found["t_runaway"] = float(ran_away.isel(position).median())
        if found["t_judged"] >= 2 * rolling.attrs["window"]:
            before = ds.sel(time=slice(found["t_judged"]))
            found |= _compare(
                *(
                    early_warnings(
                        before.isel(each), window=rolling.attrs["window"], lag=rolling.attrs["lag"]
                    )
                    for each in pair
                )
            )
        for name, value in found.items():
            cells[name][position] = value
        lines += _describe(name_cell(ds, position), found)
        in_control = None if control is None else rolling.isel(control)
        ramps.append(Ramp(position, rolling.isel(position), in_control, boundary, found["t_runaway"]))
    if not ramps:
        raise InputError("It needs a finished run with a rule that changes with t.")
    lines.append(
        f"A run warns if its trend passes {1 - _FALSE_ALARMS:.0%} of the control's. That shows a drift, but not "
        "that a transition is near, nor when it comes."
    )
    return Draft(draw_ramps(ds, ramps), {"": make_table(cells)}, lines)


def _rates(cell: xr.Dataset) -> dict[str, np.ndarray]:
    """Return each rule's rate at the sample times, with the other variables at 2, where few formulas vanish."""
    times = cell["time"].values
    values = {name: cell[name].item() for name in parameter_names(cell)} | dict.fromkeys(VARIABLES, 2)
    rules = setting(cell, "rules").items()
    return {name: Formula(text).evaluate(values | {"t": times}) + 0 * times for name, text in rules}


def _drifts(cell: xr.Dataset) -> bool:
    return any(np.unique(rate).size > 1 for rate in _rates(cell).values())


def _control_for(
    ds: xr.Dataset, position: dict[str, int], still: list[dict[str, int]]
) -> dict[str, int] | None:
    """Return the cell without a drift that differs on one axis only, and starts with the same rates."""
    rates = _rates(ds.isel(position))
    for other in still:
        its_rates = _rates(ds.isel(other))
        is_neighbour = sum(other[axis] != index for axis, index in position.items()) == 1
        if is_neighbour and all(np.isclose(rates[name][0], its_rates[name][0], atol=0) for name in rates):
            return other
    return None


def _boundary_time(cell: xr.Dataset) -> float:
    """Return the first time whose rates, if held, would run away. It is inf if none would, and NaN if unknown.

    It is known where the rules are those of the line with drifting rates, and its closed form is certain.
    """
    rules = setting(cell, "rules")
    is_line = "K" in cell.coords and cell["K"] == 1 and cell["graph"] == "truss" and not cell["extinction"]
    only_time = all(
        set(Formula(text).names) & set(VARIABLES) <= {"t"}
        for name, text in rules.items()
        if name != "innovation"
    )
    usual = (DEFAULT_RULES["innovation"], f"({rules['replication']})*I*n**alpha")
    if not (is_line and only_time and rules["innovation"] in usual) or setting(cell, "shocks"):
        return math.nan
    rates = _rates(cell)
    model = {name: cell[name].values.astype(float) for name in ("I", "alpha", "founder")}
    model |= {
        "r": rates["replication"],
        "r_d": rates["death"],
        "r_o": rates["obsolescence"],
        "Q": np.array(2.0),
    }
    if not all((rates[name] > 0).all() for name in ("entry", "replication", "obsolescence")):
        return math.nan
    if rules["innovation"] == DEFAULT_RULES["innovation"]:
        # Then r I stays as it is while replication drifts.
        model["I"] = model["I"] * cell["r"].item() / model["r"]
    is_past = runs_away(model)
    is_before = ~np.logical_or.accumulate(is_past)
    if not is_certain(model)[is_before].all():
        return math.nan
    return float(cell["time"][is_past.argmax()]) if is_past.any() else math.inf


def _compare(ramp: xr.Dataset, control: xr.Dataset | None = None) -> dict[str, float]:
    """Return the median trends, and the share of the ramp's runs that warn if the control has enough runs."""
    found = {}
    for name in INDICATORS:
        trends = ramp[f"{name}_trend"].dropna("replicate").values
        by_chance = trends[:0] if control is None else control[f"{name}_trend"].dropna("replicate").values
        if trends.size:
            found[f"{name}_trend"] = float(np.median(trends))
        if by_chance.size:
            found[f"{name}_trend_control"] = float(np.median(by_chance))
        if trends.size and by_chance.size >= _FEWEST_CONTROLS:
            p_values = (1 + (by_chance >= trends[:, np.newaxis]).sum(axis=1)) / (1 + by_chance.size)
            found[f"{name}_warns"] = float((p_values <= _FALSE_ALARMS).mean())
    return found


def _describe(name: str, found: dict[str, float]) -> list[str]:
    boundary, runaway = found["t_boundary"], found["t_runaway"]
    if math.isnan(boundary):
        crossing = "the stationary boundary is not known for these rules"
    else:
        crossing = "the stationary boundary is " + (
            f"crossed at t = {boundary:g}" if math.isfinite(boundary) else "never crossed"
        )
    end = f"half of the runs reach max_length by t = {runaway:.0f}"
    lines = [
        f"{name or 'The ramp'}: {crossing}; {end if math.isfinite(runaway) else 'most runs do not run away'}."
    ]
    for each in (each for each in INDICATORS if f"{each}_trend" in found):
        line = f"  {each}: median trend {found[f'{each}_trend']:+.2f} up to t = {found['t_judged']:.0f}"
        if f"{each}_trend_control" in found:
            line += f" (control {found[f'{each}_trend_control']:+.2f})"
        lines.append(
            line + (f"; {found[f'{each}_warns']:.0%} of runs warn" if f"{each}_warns" in found else "")
        )
    if len(lines) == 1:
        lines.append("  No trends: they need two windows before the boundary, and before the first run ends.")
    elif not any(f"{each}_warns" in found for each in INDICATORS):
        lines.append(
            f"  To tell these from chance, add a cell without the drift, with {_FEWEST_CONTROLS} runs or more."
        )
    return lines
