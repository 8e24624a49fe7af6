"""`infer`: learn from a sweep's runs which parameters could have made some data."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from innovcore._support.checks import Floats, InputError, probability, whole
from innovcore._support.words import counted

from .._fitting.orientations import Window
from .._store.opening import open_sweep
from .comparison import Comparison, Observation
from .curves import compare_curves
from .outputs import Features, compare_outputs, is_output
from .prior import Prior, Targets, as_sweep, describe_left_out, read_prior, read_runs
from .scaling import RankScale, scaled

ATYPICAL = 0.01
"""Data whose typicality is no more than this look like none of the runs."""

# The share of the points that calibrate the intervals and measure their coverage. The rest train the regression.
_HELD_OUT = 0.4
# Each half of the held-out points must be enough to show one miss, which takes 1 / (1 - level) of them.
_POINTS_PER_MISS = 2 / _HELD_OUT
_FEWEST_POINTS = 100  # At any level, or there is too little to learn from.
# Data lie at the prior's edge if the interval reaches so far out in it, and the value so far. The second share
# tells them from data that say little, whose interval is wide enough to reach an edge from the middle.
_EDGE_OF_INTERVAL = 0.025
_EDGE_OF_VALUE = 0.15
_WITHOUT_VALUES = "without values where the data have them"

_MEANINGS = {
    "value": "inferred value",
    "low": "lower end of the interval",
    "high": "upper end of the interval",
    "at_edge": "whether the data lie at the edge of the prior",
    "typicality": "p-value, small where the data look like none of the runs",
    "prior_low": "lower end of the interval before the data",
    "prior_high": "upper end of the interval before the data",
    "coverage": "share of held-out runs whose interval holds the truth",
    "held_out_true": "true value of a held-out run",
    "held_out_value": "inferred value of a held-out run",
}
# The result's coordinates and attributes. Like its variables, they take the place of the data's own names.
_OTHER_NAMES = ("target", "formula", "held_out", "notes", "level", "runs", "left_out")


def infer(
    ds: xr.Dataset | str | os.PathLike[str],
    observed: xr.Dataset | Mapping[str, Any] | xr.DataArray,
    targets: Targets,
    level: float = 0.95,
    *,
    seed: int = 0,
    statuses: str | Sequence[str] = "done",
    features: Features | None = None,
    averaged: bool = False,
    reach: tuple[float, float] | None = None,
    orientation: str | None = None,
    offset: float | None = None,
    horizon: float | None = None,
    window: Window | None = None,
) -> xr.Dataset:
    """Find which parameters of a sweep could have made some data, with intervals.

    A regression learns the targets from 60% of the sweep's points, and the others calibrate its intervals. For
    data that the solver makes at parameters drawn like those points, an interval holds the truth with the
    probability `level`, however good the regression is. Read the result's ``notes``: they say where that may fail.

    Parameters
    ----------
    ds
        A sweep of a stochastic solver, whose points were drawn from a prior, or a path for `open_sweep`. It need
        not fit in memory.
    observed
        Some of the solver's outputs by name, or a curve as for `fit`. NaN is a gap. Dimensions that an output
        does not have within a run count separate observations, as do all but the last of a curve. An output over
        ``time`` is a series. It is compared with each run's last stretch of the same length and spacing, so its
        times must be in the sweep's unit. A curve is compared with the runs' lattices.
    targets
        Parameters or formulas of them: a list, or a dict that names them.
    level
        The probability that an interval holds the truth.
    seed
        Decides which points are held out, and all else that is random.
    statuses
        How a run must have ended to count, such as ``["done", "extinct"]``.
    features
        Replaces the default features of series. It gets a Dataset of the observed outputs, for one run or one
        observation and with NaN in the data's gaps, and returns a list, array or dict of numbers. Outputs that
        are single numbers are added to those.
    averaged
        Whether the curve is the mean of many lattices.
    reach
        The least and the greatest share of a lattice that the curve may cover: 0.4 and 1.2 by default.
    orientation, offset, horizon, window
        For a curve, as in `fit`. With the orientation "auto", either end may be the front.

    Returns
    -------
    xarray.Dataset
        Over the observations and ``target``: ``value``, its interval from ``low`` to ``high``, and ``at_edge``,
        which is true where the prior's edge may cut the interval off. Over the observations: ``typicality``, a
        p-value that is small where the data look like none of the runs. Over ``target``: ``prior_low`` and
        ``prior_high``, which are the interval before the data, and the ``coverage`` on runs that were held out.
        Those runs' ``held_out_true`` and ``held_out_value`` are for `plot_inference`. The attributes are ``notes``,
        ``level``, and the numbers of ``runs`` used and ``left_out``.

    Examples
    --------
    >>> import analysis, sweeps
    >>> def decay(rng, rate=1.0):
    ...     return {"lifetime": rng.exponential(1 / rate, 100).mean()}
    >>> prior = ["points.sobol=512", "model.rate=${loguniform:0.1,10}", "solver.replicates=1"]
    >>> ds = sweeps.run([*prior, "cluster=serial", "report=false"], solver=decay)
    Results: ...
    >>> found = analysis.infer(ds, {"lifetime": 0.5}, ["rate"]).sel(target="rate")
    >>> print(f"{found.value:.0f}", bool(1.5 < found.low < found.high < 2.7), f"{found.prior_high:.0f}")
    2 True 9
    """
    level = probability("level", level)
    rng = np.random.default_rng(whole("seed", seed))
    ds = open_sweep(ds) if isinstance(ds, str | os.PathLike) else ds
    sweep = as_sweep(ds)
    curve_settings = {"orientation": orientation, "offset": offset, "horizon": horizon, "window": window}
    if isinstance(observed, xr.DataArray) and is_output(sweep, observed):
        observed = {str(observed.name): observed}
    if isinstance(observed, xr.DataArray):
        if features is not None:
            raise InputError("features are for outputs that are given by name, and not for a curve.")
        comparison = compare_curves(sweep, observed, averaged, reach, curve_settings)
    elif isinstance(observed, Mapping):
        given = {"averaged": averaged or None, "reach": reach, **curve_settings}
        if unused := [name for name, value in given.items() if value is not None]:
            raise InputError(f"{unused[0]} is for a curve, and not for outputs that are given by name.")
        comparison = compare_outputs(sweep, observed, features)
    else:
        raise InputError("Give the data as a Dataset or dict of the solver's outputs, or as a curve.")

    needs_series = not set(comparison.outputs.dims) <= set(sweep["status"].dims)
    prior = read_prior(
        sweep, targets, [statuses] if isinstance(statuses, str) else statuses, needs_series, rng
    )
    if "replicate" not in ds.coords and "replicate" not in ds.dims:
        prior.notes.append(
            "The sweep has no replicates. If its solver has no noise, the interval allows for none."
        )
    _require_points(prior.points, prior.left_out, level)
    batches = [_infer_batch(comparison, rows, prior, level, rng) for rows in _alike(comparison.observations)]
    return _result(comparison, prior, batches, level)


class _Batch(NamedTuple):
    """The results for observations that share a regression."""

    rows: list[int]  # Which observations they are.
    used: NDArray[np.bool_]  # Which of the prior's runs could be compared with them.
    estimates: Floats  # Shape (value or low or high, observation, target).
    typicality: Floats
    coverage: Floats
    held_out_true: Floats
    held_out_value: Floats


def _alike(observations: Sequence[Observation]) -> list[list[int]]:
    """Return the numbers of the observations that have data, in groups that were measured alike."""
    groups: dict[Hashable, list[int]] = {}
    for row, observation in enumerate(observations):
        if (known := np.isfinite(observation.features)).any():
            groups.setdefault((observation.design, known.tobytes()), []).append(row)
    if not groups:
        raise InputError(
            "The data give no finite number to compare. Check them, and any features of your own."
        )
    return sorted(groups.values(), key=len, reverse=True)


def _require_points(points: NDArray[np.intp], left_out: Mapping[str, int], level: float) -> None:
    needed = max(_FEWEST_POINTS, round(_POINTS_PER_MISS / (1 - level)))
    if (count := len(np.unique(points))) < needed:
        others = f" (left out {describe_left_out(left_out)})" if any(left_out.values()) else ""
        raise InputError(
            f"Too few runs: they come from {counted(count, 'point')}{others}, and the level {level:g} takes "
            f"{needed:,}. Sweep more, as with points.sobol={2 ** math.ceil(math.log2(10 * needed))}. If "
            "points repeat, raise solver.replicates."
        )


def _infer_batch(
    comparison: Comparison, rows: list[int], prior: Prior, level: float, rng: np.random.Generator
) -> _Batch:
    """See each run as one of these observations was seen, learn from some, and calibrate on the others."""
    # scikit-learn takes a second to load, so only a call that gets this far does so.
    from .regression import Calibration, predict
    from .typicality import typicality

    observations = [comparison.observations[row] for row in rows]
    known = np.isfinite(observations[0].features)
    seen = [
        observations[rng.integers(len(rows))].see(run, rng) for run in read_runs(comparison.outputs, prior)
    ]
    if any(len(each) != len(known) for each in seen):
        raise InputError("features must return as many numbers for every run as for the data.")
    run_features = np.array(seen)[:, known]
    used = np.asarray(np.isfinite(run_features).all(axis=1))
    _require_points(prior.points[used], prior.left_out | {_WITHOUT_VALUES: int((~used).sum())}, level)

    points = rng.permutation(np.unique(prior.points[used]))
    held_out = used & np.isin(prior.points, points[: round(_HELD_OUT * len(points))])
    training = used & ~held_out
    own_features = [each.features[known] for each in observations]
    features = scaled(
        np.vstack([run_features[training], run_features[held_out], *own_features]), training.sum()
    )

    estimates, coverage, held_out_value = [], [], []
    scales = [RankScale(truth) for truth in prior.truth[used].T]
    predictions = predict(features, prior.truth[training], scales, int(rng.integers(2**32)))
    # No interval leaves the range of the runs, so the level allows for a truth beyond either end of it.
    raised_level = level + 2 / len(points)
    for prediction, truth in zip(predictions, prior.truth[held_out].T, strict=True):
        of_runs, of_data = prediction.take(slice(len(truth))), prediction.take(slice(len(truth), None))
        calibration = Calibration(of_runs, truth, prior.points[held_out], raised_level)
        estimates.append([of_data.value(), *calibration.interval(of_data)])
        coverage.append(calibration.coverage())
        held_out_value.append(of_runs.value())
    return _Batch(
        rows=rows,
        used=used,
        estimates=np.stack(estimates, axis=-1),
        typicality=typicality(features, training.sum(), held_out.sum()),
        coverage=np.array(coverage),
        held_out_true=prior.truth[held_out],
        held_out_value=np.transpose(held_out_value),
    )


def _result(comparison: Comparison, prior: Prior, batches: list[_Batch], level: float) -> xr.Dataset:
    """Label the results, and add the notes."""
    layout = comparison.layout
    taken = {*_MEANINGS, *_OTHER_NAMES} & {*layout.coords, *layout.dims}
    layout = layout.rename({name: f"observed_{name}" for name in taken})
    estimates = np.full((3, layout.size, len(prior.formulas)), np.nan)
    typicality = np.full(layout.size, np.nan)
    for batch in batches:
        estimates[:, batch.rows], typicality[batch.rows] = batch.estimates, batch.typicality
    value, low, high = estimates.reshape(3, *layout.shape, -1)
    used = np.all([batch.used for batch in batches], axis=0)
    truth = prior.truth[batches[0].used]
    prior_low, prior_high = np.quantile(truth, [(1 - level) / 2, (1 + level) / 2], axis=0)
    coverage = np.average([each.coverage for each in batches], 0, [len(each.rows) for each in batches])

    dims = (*layout.dims, "target")
    variables = {
        "value": (dims, value),
        "low": (dims, low),
        "high": (dims, high),
        "at_edge": (dims, _at_low_edge(value, low, truth) | _at_low_edge(-value, -high, -truth)),
        "typicality": (layout.dims, typicality.reshape(layout.shape)),
        "prior_low": ("target", prior_low),
        "prior_high": ("target", prior_high),
        "coverage": ("target", coverage),
        "held_out_true": (("held_out", "target"), batches[0].held_out_true),
        "held_out_value": (("held_out", "target"), batches[0].held_out_value),
    }
    found = xr.Dataset({name: (*each, {"long_name": _MEANINGS[name]}) for name, each in variables.items()})
    found = found.assign_coords(layout.coords).assign_coords(
        target=list(prior.formulas), formula=("target", list(prior.formulas.values()))
    )
    left_out = prior.left_out | {_WITHOUT_VALUES: int((~used).sum())}
    notes = [*_warnings(found), *_describe_runs(int(used.sum()), left_out), *prior.notes, *comparison.notes]
    return found.assign_attrs(notes=notes, level=level, runs=int(used.sum()), left_out=sum(left_out.values()))


def _at_low_edge(value: Floats, low: Floats, truth: Floats) -> NDArray[np.bool_]:
    for_interval, for_value = np.quantile(truth, [_EDGE_OF_INTERVAL, _EDGE_OF_VALUE], axis=0)
    return (low <= for_interval) & (value <= for_value)


def is_atypical(found: xr.Dataset) -> xr.DataArray:
    """Return which observations look like none of the runs. A small sweep cannot give a p-value below `ATYPICAL`."""
    return found["typicality"] <= max(ATYPICAL, 1 / (found.sizes["held_out"] + 1))


def _warnings(found: xr.Dataset) -> list[str]:
    """Say which results cannot be taken as they stand."""
    total = found["typicality"].size

    def subject(count: Any) -> str:
        return "The data" if total == 1 else f"The data of {int(count):,} of the {total:,} observations"

    notes = []
    if count := is_atypical(found).sum():
        chance = "" if total == 1 else f" Chance alone marks {ATYPICAL:.0%}."
        notes.append(
            f"{subject(count)} look like none of the runs (typicality {float(found['typicality'].min()):.2g}), so "
            f"their intervals mean nothing. The prior is too narrow, or the model does not describe them.{chance}"
        )
    for target in found["target"].values:
        if count := found["at_edge"].sel(target=target).sum():
            notes.append(
                f"{subject(count)} lie at the edge of the prior of {target}. The truth may lie beyond it, "
                "where no interval reaches. Widen the prior."
            )
    if count := found["typicality"].isnull().sum():
        notes.append(f"{subject(count)} give nothing to compare, so their results are NaN.")
    return notes


def _describe_runs(used: int, left_out: Mapping[str, int]) -> list[str]:
    if not any(left_out.values()):
        return [f"Used {counted(used, 'run')}."]
    return [
        f"Used {counted(used, 'run')}, and left out {describe_left_out(left_out)}. The prior is that of the runs "
        "used, so the level holds only for a system that would not have been left out."
    ]
