"""Fit several curves, and collect the results in one table."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from innovcore._support.checks import InputError

from .fit_problem import asks_for_weights, standard_errors
from .fit_result import FitResult
from .search_box import format_fixed
from .single_fit import fit

Outcome = FitResult | InputError
"""A curve's fit, or the reason why it has none."""

_COLUMNS = {
    "delta": "distance to runaway",
    "delta_low": "lower end of the interval of delta",
    "delta_high": "upper end of the interval of delta",
    "determined": "whether the data determine delta",
    "adequate": "whether the model describes the curve",
    "r_o_over_r": "obsolescence rate over replication rate",
    "r_d_over_r": "death rate over replication rate",
    "L": "lattice length",
    "a": "sites per unit of the curve's coordinate",
    "b": "curve's units per unit of the profile",
    "g_over_n0": "G / (r n0)",
    "stable": "whether the fitted state is stable",
    "rms": "RMS residual of the fitted points",
    "prediction_rms": "RMS residual of the points after the window",
    "r_squared": "share of the variance explained",
    "points": "number of fitted points",
    "orientation": "orientation",
    "loss": "kind of residual",
    "offset": "offset in sites",
    "horizon": "position that the lattice must reach",
    "Q": "branching ratio",
    "level": "confidence level of the interval",
    "fixed": "values that were fixed",
    "weighted": "whether standard errors weighted the points",
    "notes": "verdicts and points left out",
    "error": "why the curve could not be fitted",
}
_TEXT_COLUMNS = ("orientation", "loss", "fixed", "notes", "error")


def fit_groups(curves: xr.DataArray, *, along: Hashable | None = None, **settings: Any) -> xr.Dataset:
    """Fit each of several curves, and return one table.

    Parameters
    ----------
    curves
        Curves along one dimension, with any further dimensions for the groups. NaN is a missing point.
    along
        The curves' own dimension. The default is the last.
    **settings
        The options of `fit`. `sigma` may vary over any of the curves' dimensions.

    Returns
    -------
    xarray.Dataset
        The numbers and verdicts of `FitResult` over the further dimensions, with the interval as ``delta_low``
        and ``delta_high``. A curve that cannot be fitted has NaN, and the cause in ``error``. If none can be,
        that is an error.

    Examples
    --------
    >>> import xarray as xr, analysis
    >>> counts = [[1, 2, 3, 4, 4.5, 4, 2], [2, 4, 4.5, 4, 3, 2, 1]]
    >>> curves = xr.DataArray(counts, {"sector": ["tools", "cloth"], "cost": range(11, 18)})
    >>> table = analysis.fit_groups(curves)
    >>> table.orientation.values.tolist(), bool(table.delta[0] == table.delta[1])
    (['mirrored', 'forward'], True)
    """
    outcomes, groups = fit_each(curves, along, settings)
    return tabulate(outcomes, groups)


def fit_each(
    curves: xr.DataArray, along: Hashable | None, settings: Mapping[str, Any]
) -> tuple[list[Outcome], xr.DataArray]:
    """Return each curve's outcome, and an array that has the dimensions and coordinates of the groups."""
    if not isinstance(curves, xr.DataArray) or curves.ndim == 0 or curves.size == 0:
        raise InputError("Give the curves as a DataArray, such as read_curve returns with group set.")
    along = curves.dims[-1] if along is None else along
    if along not in curves.dims:
        raise InputError(f"along must be one of {', '.join(map(str, curves.dims))}, not {along}.")
    groups = curves.isel({along: 0}).drop_vars([name for name in curves.coords if along in curves[name].dims])
    errors = standard_errors(curves, settings["sigma"]) if asks_for_weights(settings.get("sigma")) else None
    outcomes: list[Outcome] = []
    for index in np.ndindex(groups.shape):
        selection: dict[Hashable, Any] = dict(zip(groups.dims, index, strict=True))
        if groups.ndim:  # A group is NaN at positions that only other groups have, which is not worth a note.
            selection[along] = curves.isel(selection).notnull().values
        sigma = None if errors is None else errors.isel(selection).values
        try:
            outcomes.append(fit(curves.isel(selection), **{**settings, "sigma": sigma}))
        except InputError as error:
            outcomes.append(error)
    if all(isinstance(outcome, InputError) for outcome in outcomes):
        prefix = f"No group can be fitted. {group_names(groups)[0]}: " if groups.size > 1 else ""
        raise InputError(f"{prefix}{outcomes[0]}")
    return outcomes, groups


def group_names(groups: xr.DataArray) -> list[str]:
    """Return a name for each element of `groups`, made of its coordinates."""
    labels = itertools.product(*(groups[dim].values for dim in groups.dims))
    return [", ".join(map(str, label)) for label in labels]


def tabulate(outcomes: Sequence[Outcome], groups: xr.DataArray) -> xr.Dataset:
    """Return outcomes as a dataset with the shape of `groups`."""
    clashing = {*groups.coords, *groups.dims} & set(_COLUMNS)
    groups = groups.rename({name: f"{name}_group" for name in clashing})
    rows = [_table_row(outcome) for outcome in outcomes]
    table = xr.Dataset(coords=groups.coords)
    for name, meaning in _COLUMNS.items():
        values = np.reshape([row[name] for row in rows], groups.shape)
        table[name] = (groups.dims, values, {"long_name": meaning})
    return table


def _table_row(outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, InputError):
        return {name: "" if name in _TEXT_COLUMNS else np.nan for name in _COLUMNS} | {"error": str(outcome)}
    return vars(outcome) | {
        "delta_low": outcome.delta_interval[0],
        "delta_high": outcome.delta_interval[1],
        "horizon": np.nan if outcome.horizon is None else outcome.horizon,
        "fixed": format_fixed(outcome.fixed),
        "notes": " ".join(outcome.notes),
        "error": "",
    }
