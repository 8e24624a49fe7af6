"""A sweep as a prior: the runs that count, their targets, and what makes it less than a sample of the prior."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError
from innovcore._support.formulas import Formula
from innovcore._support.words import counted, listed

from .._dataset.axes import axes_of
from .._dataset.contents import holds_flow, holds_steady_states, is_swept, setting
from .._dataset.flags import flag_codes, has_flag, is_finished
from .._dataset.record import recorded
from .._dataset.runs import with_status

Targets = str | Sequence[str] | Mapping[str, str]

# More runs add much time and little precision.
_MOST_RUNS = 20_000
# So many values are read at a time, which is 64 MB.
_VALUES_IN_BLOCK = 2**23
# A parameter with fewer values than this is on a grid.
_FEWEST_VALUES = 20
# Formulas are rounded to 12 digits, so a target that varies by less than this share of its size is constant.
_ROUNDING = 1e-10


class Prior(NamedTuple):
    """The runs to learn from, in the store's order."""

    positions: dict[str, NDArray[np.intp]]
    """Where each run lies along each of the sweep's axes and ``replicate``."""
    points: NDArray[np.intp]
    """The number of each run's point. Runs of one point are not independent."""
    formulas: dict[str, str]
    truth: Floats
    """Shape (run, target)."""
    left_out: dict[str, int]
    """The number of the sweep's other runs, by reason."""
    notes: list[str]


def as_sweep(ds: xr.Dataset) -> xr.Dataset:
    """Check that `ds` holds runs, and return it with replicates and a coded status."""
    if not isinstance(ds, xr.Dataset):
        raise InputError("Pass the sweep as a Dataset, such as analysis.open_sweep returns.")
    if holds_steady_states(ds) or holds_flow(ds):
        raise InputError(
            "The mean field has no noise to compare data with. Sweep solver=automaton, or use fit."
        )
    # In a dataset that was made by hand and has no status, the points and the replicates are the runs.
    return with_status(ds, [dim for dim in ds.dims if dim == "point"] + ["replicate"])


def read_prior(
    ds: xr.Dataset, targets: Targets, statuses: Sequence[str], needs_series: bool, rng: np.random.Generator
) -> Prior:
    """Choose the runs that count, and evaluate the targets there."""
    status = ds["status"].compute()
    counts = (has_flag(status, *statuses) & is_finished(status)).values
    codes = status.values[~counts]
    left_out = {meaning: int((codes == code).sum()) for meaning, code in flag_codes(status).items()}
    left_out["masked"] = len(codes) - sum(left_out.values())
    if needs_series and (series := setting(ds, "series")) is not None:
        without = counts & (ds["replicate"] >= series).broadcast_like(status).values
        left_out[f"without series (solver.series={series})"] = int(without.sum())
        counts &= ~without
    runs, notes = np.flatnonzero(counts), []
    if len(runs) > _MOST_RUNS:
        notes.append(f"Of the {len(runs):,} runs that count, {_MOST_RUNS:,} were drawn at random.")
        runs = np.sort(rng.choice(runs, _MOST_RUNS, replace=False))
    positions = dict(zip(map(str, status.dims), np.unravel_index(runs, status.shape), strict=True))

    axes = axes_of(ds)
    names = [
        str(name) for name, coord in ds.coords.items() if set(coord.dims) <= set(axes) and name != "point"
    ]
    parameters = {
        name: np.broadcast_to(_at(ds[name].variable, positions).values, len(runs))
        for name in names
        if ds[name].dtype.kind in "fiub"
    }
    formulas = _formulas(targets)
    truth = np.column_stack([_evaluate(name, text, parameters, len(runs)) for name, text in formulas.items()])
    notes += _describe_grid(ds, parameters)
    return Prior(positions, _points(ds, positions, parameters), formulas, truth, left_out, notes)


def read_runs(outputs: xr.Dataset, prior: Prior) -> Iterator[dict[str, Floats]]:
    """Yield the outputs of each of the prior's runs. Only a block of them is in memory at a time."""
    size = sum(
        outputs[name].isel(dict.fromkeys(prior.positions, 0), missing_dims="ignore").size for name in outputs
    )
    step = max(_VALUES_IN_BLOCK // size, 1)
    for start in range(0, len(prior.points), step):
        positions = {dim: index[start : start + step] for dim, index in prior.positions.items()}
        block = {
            str(name): _at(outputs[name].variable, positions).transpose("_run", ...).values
            for name in outputs
        }
        for run in zip(*block.values(), strict=True):
            yield dict(zip(block, run, strict=True))


def describe_left_out(left_out: Mapping[str, int]) -> str:
    """Return a count with its reasons, as in "12 runs: 10 runaway, 2 failed"."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    return f"{counted(sum(left_out.values()), 'run')}: {reasons}"


def varies(ds: xr.Dataset, text: str) -> bool:
    """Return whether a formula of the parameters takes more than one value in a sweep."""
    formula = Formula(text)
    values = xr.broadcast(*(ds[name] for name in formula.names))
    return not _is_constant(formula.evaluate(dict(zip(formula.names, values, strict=True))))


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def _at(variable: xr.Variable, positions: Mapping[str, NDArray[np.intp]]) -> xr.Variable:
    """Return a variable at some runs, which lie along ``_run``."""
    return variable.isel({dim: xr.Variable("_run", index) for dim, index in positions.items()}, "ignore")


def _formulas(targets: Targets) -> dict[str, str]:
    named = [targets] if isinstance(targets, str) else targets
    pairs: list[tuple[Any, Any]] = []
    if isinstance(named, Mapping | Sequence):
        pairs = list(named.items()) if isinstance(named, Mapping) else [(text, text) for text in named]
    if not pairs or not all(isinstance(text, str) for pair in pairs for text in pair):
        raise InputError(
            "Give the targets as a list of parameters, or as a dict such as {'ratio': 'r_d / r'}."
        )
    return dict(pairs)


def _evaluate(name: str, text: str, parameters: Mapping[str, Floats], runs: int) -> Floats:
    values = np.broadcast_to(Formula(text, "The target").evaluate(parameters), runs)
    if (undefined := ~np.isfinite(values)).any():
        raise InputError(
            f"The target {name} is not finite in {counted(undefined.sum(), 'run')}. Change its formula."
        )
    if runs > 1 and _is_constant(values):
        raise InputError(
            f"The target {name} is {values[0]:g} in every run, so no data can tell it. Draw it from a range."
        )
    return values


def _points(
    ds: xr.Dataset, positions: Mapping[str, NDArray[np.intp]], parameters: Mapping[str, Floats]
) -> NDArray[np.intp]:
    """Return each run's point, or without points its cell.

    Points that give the solver the same values give the very same runs, so they are one point. But if they are
    whole numbers that were all drawn again and again, the prior has no others, and each replicate counts as a point.
    """
    formulas = {name: text for name, text in recorded(ds).get("formulas", {}).items() if name in parameters}
    keys: dict[str, NDArray[Any]]
    if "point" not in positions:
        keys = {dim: index for dim, index in positions.items() if dim != "replicate"}
        keys |= {name: parameters[name] for name in formulas}
    else:
        keys = {name: values for name, values in parameters.items() if ds[name].dims == ("point",)}
    # A free axis counts only through its formulas, and one such as floor(u) makes many of its values alike.
    uses = {name: Formula(text).names for name, text in formulas.items()}
    free = {used for name in uses if name in keys for used in uses[name]}
    free -= {used for name in uses if name not in keys for used in uses[name]}
    free -= set(recorded(ds).get("parameters", ()))
    # The seed ignores swept sizes too.
    keys = {name: each for name, each in keys.items() if name not in free and not is_swept(ds, name)}
    table = pd.DataFrame(keys or {"point": positions.get("point", 0 * positions["replicate"])})
    points = table.groupby(list(table), dropna=False).ngroup().to_numpy()
    is_whole = "point" in positions and (table % 1 == 0).all(axis=None)
    if is_whole and (pd.Series(positions["point"]).groupby(points).nunique() > 1).all():
        return np.asarray(points * ds.sizes["replicate"] + positions["replicate"])
    return points


def _describe_grid(ds: xr.Dataset, parameters: Mapping[str, Floats]) -> list[str]:
    """Say which axes and parameters take only a few values."""
    sizes = {axis: ds.sizes[axis] for axis in axes_of(ds) if axis != "point"}
    notes = []
    for name, values in parameters.items():
        is_column = ds[name].dims == ("point",) and name not in recorded(ds).get("formulas", {})
        if is_column and 1 < len(distinct := np.unique(values)) < _FEWEST_VALUES:
            if np.array_equal(distinct, np.floor(distinct[0]) + np.arange(len(distinct))):
                notes.append(f"The prior has {len(distinct)} values of {name}, which it takes to be whole.")
            else:
                sizes[name] = len(distinct)
    if few := [f"{size} values of {name}" for name, size in sizes.items() if size > 1]:
        notes.append(
            f"A grid is not a prior: the runs have just {listed(few)}. The level holds on average over those, "
            "and not between or beyond them. Select what you know, and draw the rest with points.sobol."
        )
    return notes
