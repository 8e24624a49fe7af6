"""The report on real trees and lattices, beside the lines to which the paper reduces them."""

import numpy as np
import xarray as xr
from scipy import special

from innovcore import InputError

from .._dataset.axes import axes_of, cell_positions, format_value, swept_axes
from .._dataset.contents import provenance
from .._dataset.flags import has_flag
from .._dataset.runs import replicates_with_series
from .._estimators.extinction import survival_probability
from .._estimators.speed import front_speed
from .._plots.reductions import COMPARED, draw_reductions
from .drafting import Draft, Source, make_table, mean_and_error, name_cell, split_flags, tally

# The paper claims no appreciable change. We take that to be a factor of less than this.
_APPRECIABLE = 1.25
_SURE = 0.975  # The one-sided confidence of a verdict.
_SURE_OF_RISE = 0.999  # Every cell is tested for a rise, and none should show one by chance.
_MOST_CASES = 4  # As many columns of panels as fit on a page.


def reduction_report(source: Source) -> Draft:
    """Return the report, for a sweep along one numeric axis with ``solver.reduced=[false,true]``."""
    ds = replicates_with_series(source.ds)
    if ds.sizes.get("reduced") != 2 or "depth" not in ds or not swept_axes(ds) or not ds.sizes["replicate"]:
        raise InputError(
            "It needs solver=graph with its series, solver.reduced=[false,true] and a numeric axis."
        )
    along = swept_axes(ds)[0]
    cases = cell_positions(ds, [axis for axis in axes_of(ds) if axis not in (along, "reduced")])
    if len(cases) > _MOST_CASES:
        raise InputError(f"It needs {_MOST_CASES} lines along {along} at most.")
    names = ["status", "t_end", "depth", "L", "N"]
    ds = ds[names].assign(span=ds["profile"].count("x")).compute()
    status, cells = ds["status"], _cell_values(ds)
    lines = [
        f"{status.size:,} runs: {tally(split_flags(status))}.",
        f"The real graph over its reduction, by {along}. They agree if surely within a factor of {_APPRECIABLE}.",
    ]
    for case in cases:
        real, reduced = (cells.isel(case).sel(reduced=value) for value in (False, True))
        lines.append(f"{name_cell(ds, case) or 'The graph'}:")
        lines += [f"  {name}: {_verdict(real, reduced, name, along)}" for name in COMPARED]
        for name, text in (("L_rises", "L still rises in"), ("capped", "most runs reach max_length in")):
            places = [_where(each[name], along) or "none" for each in (real, reduced)]
            lines.append(f"  {text}: real {places[0]}; reduced {places[1]}")
        if "runs_extinct" in cells and (real["runs_extinct"] + reduced["runs_extinct"]).any():
            extinct = [int(each["runs_extinct"].sum()) for each in (real, reduced)]
            lines.append(f"  extinct runs: real {extinct[0]}; reduced {extinct[1]}")
    return Draft(draw_reductions(cells, along, cases), {"": make_table(cells)}, lines)


def _cell_values(ds: xr.Dataset) -> xr.Dataset:
    """Return each cell's `front_speed` in the runs that survived, its means, and what became of its runs.

    The means cover the second half of the runs that are done. The span, which is the paper's L on a tree, counts
    the generations from the oldest live one to the deepest, at the end.
    """
    status = ds["status"]
    done, runaway = (has_flag(status, name) for name in ("done", "runaway"))
    time = ds["time"].where(ds["depth"].notnull())
    age = time / time.max("time")
    late = age >= 0.5
    by_run = xr.Dataset(
        {
            "span": ds["span"].where(done),
            "L": ds["L"].where(late & done).mean("time"),
            "N": ds["N"].where(late & done).mean("time"),
            # From the third quarter of a run to the last.
            "L_gain": ds["L"].where(done & (age >= 0.75)).mean("time")
            - ds["L"].where(done & late & (age < 0.75)).mean("time"),
        }
    )
    cells = xr.Dataset(attrs=provenance(ds))
    cells["capped"] = runaway.sum("replicate") > done.sum("replicate")
    cells["runs_compared"] = (done | runaway).sum("replicate")
    front = front_speed(ds.assign(status=status.where(done | runaway)), confidence=2 * _SURE - 1)
    cells["speed"], cells["runs_timed"] = front["speed"], front["runs"]
    cells["speed_error"] = (front["speed_high"] - front["speed"]) / _student_t(front["runs"], _SURE)
    for name, runs in by_run.items():
        # If some runs reached the cap, those that stayed below it are no fair sample.
        cells[name], cells[f"{name}_error"] = mean_and_error(runs.where(~runaway.any("replicate")))
    cells["L_rises"] = cells["L_gain"] > _margin(cells, "L_gain", _SURE_OF_RISE)
    cells["survival"] = survival_probability(ds)["probability"]
    counts = {
        f"runs_{name}": runs.sum("replicate") for name, runs in split_flags(status).items() if runs.any()
    }
    return cells.assign(counts)


def _margin(cells: xr.Dataset, name: str, confidence: float) -> xr.DataArray:
    """Return how far a mean may lie to one side of the truth, by Student's t."""
    runs = cells["runs_timed" if name == "speed" else "runs_compared"]
    return cells[f"{name}_error"] * _student_t(runs, confidence)


def _student_t(runs: xr.DataArray, confidence: float) -> xr.DataArray:
    return runs.copy(data=special.stdtrit(runs.values - 1.0, confidence))


def _verdict(real: xr.Dataset, reduced: xr.Dataset, name: str, along: str) -> str:
    """Say where the real graph's mean is surely near the reduction's, surely below it, and surely above it."""
    with np.errstate(all="ignore"):
        ratio = real[name] / reduced[name]
        relative = [(_margin(each, name, _SURE) / each[name]) ** 2 for each in (real, reduced)]
        margin = np.exp(np.sqrt(relative[0] + relative[1]))
        low, high = ratio / margin, ratio * margin
    verdicts = {
        "agrees": (low > 1 / _APPRECIABLE) & (high < _APPRECIABLE),
        "lower": high < 1 / _APPRECIABLE,
        "higher": low > _APPRECIABLE,
    }
    verdicts["unresolved"] = ratio.notnull() & ~(verdicts["agrees"] | verdicts["lower"] | verdicts["higher"])
    parts = []
    for word, holds in verdicts.items():
        if holds.any():
            ends = dict.fromkeys(f"{float(end):.3g}" for end in (ratio[holds].min(), ratio[holds].max()))
            parts.append(f"{word} at {_where(holds, along)} (×{' to '.join(ends)})")
    return "; ".join(parts) or "no runs to compare"


def _where(holds: xr.DataArray, along: str) -> str:
    """Return the values at which something holds, with neighbours joined, as in "0.2 to 0.5, 0.8"."""
    indices = np.flatnonzero(holds)
    stretches = np.split(holds[along].values[indices], np.flatnonzero(np.diff(indices) > 1) + 1)
    ends = (dict.fromkeys(each[[0, -1]].tolist()) for each in stretches if each.size)
    return ", ".join(" to ".join(map(format_value, each)) for each in ends)
