"""The exponent with which the survival of flourishing periods falls."""

import math

import numpy as np
import xarray as xr
from scipy import optimize, special

from innovcore._support import Floats, number, probability

from .._dataset import as_ensemble, by_chunk, labelled
from .._summaries import TAIL_START
from .spells import life_table, sample_interval

_LEAST_SPELLS = 20


def tail_exponent(
    ds: xr.Dataset, *, shortest: float | None = None, burn_in: float = 0.2, confidence: float = 0.95
) -> xr.Dataset:
    """Fit survival ∝ duration**-exponent × exp(-duration / cutoff) to the flourishing periods.

    The fit is by maximum likelihood, with censored spells counted for as long as they were seen. It uses
    the runs that `survival` does, and needs 20 spells that outlast `shortest` and end.

    Parameters
    ----------
    ds, burn_in
        As in `flourishing_periods`.
    shortest
        The duration at which the tail starts. The default is 10 samples. The nearest duration of
        `survival` is taken, and ``attrs["shortest"]`` gives it.
    confidence
        Of the interval, which comes from the likelihood's curvature and treats spells as independent.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `exponent`, positive for a falling curve, with `exponent_low` and
        `exponent_high`; `cutoff`, which is inf if none shows; `determined`, `steady` and `runaway_fraction`.
        The exponent is determined if two standard errors are less than it, and less than the larger of 0.5
        and half of it. Otherwise `exponent` and `cutoff` are NaN, and the interval says what is left open.

    Examples
    --------
    >>> import analysis
    >>> tail = analysis.tail_exponent(analysis.open_sweep("results/critical.zarr").sel(r=0.399))
    >>> bool(tail.determined), bool(0.3 < tail.exponent < 0.6)
    (True, True)
    """
    ds, z = as_ensemble(ds, "L"), special.ndtri((1 + probability("confidence", confidence)) / 2)
    interval = sample_interval(ds)
    wanted = TAIL_START if shortest is None else number("shortest", shortest, strict=True) / interval
    table, marks = life_table(ds, burn_in)
    first = int(np.abs(np.log(table["samples"].values / wanted)).argmin())
    edges, tail = table["samples"].values[first:], table.isel(samples=slice(first + 1, None))
    exponent, error, cutoff = by_chunk(
        lambda ended, at_risk: _fit(ended, at_risk, edges),
        (tail["ended"], ["samples"]),
        (tail["at_risk"], ["samples"]),
        outputs=3,
        vectorize=True,
    )
    determined = 2 * error < np.minimum(exponent, np.maximum(0.5, exponent / 2))
    result = {
        "exponent": (exponent.where(determined), "tail exponent of flourishing periods"),
        "exponent_low": ((exponent - z * error).clip(min=0), "lower end of its interval"),
        "exponent_high": (exponent + z * error, "upper end of its interval"),
        "cutoff": (cutoff.where(determined) * interval, "duration at which the power law ends"),
        "determined": (determined, "whether the spells determine the exponent"),
    }
    variables = {name: labelled(values, ds, long_name=meaning) for name, (values, meaning) in result.items()}
    return xr.Dataset(variables | marks, attrs={"shortest": float(edges[0] * interval)})


def _fit(ended: Floats, at_risk: Floats, edges: Floats) -> tuple[float, float, float]:
    """Return the exponent, its standard error, and the cutoff in samples."""
    stayed, widths = at_risk - ended, np.diff(edges)
    if ended.sum() < _LEAST_SPELLS or not stayed.any() or np.count_nonzero(ended) < 2:
        return math.nan, math.nan, math.nan
    # The hazard that a spell meets in a bin is linear in the exponent and in 1 / cutoff.
    unit = at_risk @ widths / ended.sum()
    design = np.stack([np.diff(np.log(edges)), widths / unit], axis=1)
    exposure, design, counts = stayed @ design, design[ended > 0], ended[ended > 0]

    def cost(weights: Floats) -> tuple[float, Floats]:
        hazard = design @ weights
        value = exposure @ weights - counts @ np.log(-np.expm1(-hazard))
        return value / counts.sum(), (exposure - (counts / np.expm1(hazard)) @ design) / counts.sum()

    with np.errstate(over="ignore"):
        fit = optimize.minimize(
            cost, [0.5, 0.5], method="TNC", jac=True, bounds=[(0, 100), (1e-9, 20)], tol=1e-12
        )
        curvature = counts / (2 * np.sinh(design @ fit.x / 2)) ** 2
    (own, shared), (_, other) = (design.T * curvature) @ design
    information = own - shared**2 / other
    error = information**-0.5 if information > 0 else math.inf
    return fit.x[0], error, unit / fit.x[1] if fit.x[1] > 1e-8 else math.inf
