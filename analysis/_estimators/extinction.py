"""The chance that a run does not die out."""

import numpy as np
import xarray as xr
from scipy import special

from innovcore._support.checks import InputError, probability

from .._dataset.chunkwise import labelled_dataset
from .._dataset.flags import has_flag, is_finished
from .._dataset.runs import with_status
from .._dataset.shocks import end_time


def survival_probability(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Return the share of each cell's runs that have not gone extinct by ``t_max``, with an interval.

    A run that ran away counts as a survivor. One that had to stop at a limit, such as ``max_events``, might have
    gone either way: it is left out of the share, and widens the interval on both sides.

    Parameters
    ----------
    ds
        Runs with a status, such as a sweep of ``solver=graph``. If only earlier times are selected, a run counts
        as extinct if it was by then.
    confidence
        The least chance that the interval, which is Clopper and Pearson's, holds the probability.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes: `probability`, `low` and `high`, NaN where no run has finished; `extinct`, the
        number of runs that died out; and `runs`, the number that have finished.

    Examples
    --------
    >>> import analysis, xarray as xr
    >>> runs = xr.Dataset({"status": ("replicate", ["done"] * 15 + ["extinct"] * 5)})
    >>> found = analysis.survival_probability(runs)
    >>> [round(float(found[name]), 2) for name in ("probability", "low", "high")]
    [0.75, 0.51, 0.91]
    """
    if not isinstance(ds, xr.Dataset) or "status" not in ds:
        raise InputError("This needs a dataset with the runs' status, such as analysis.open_sweep gives.")
    tail = (1 - probability("confidence", confidence)) / 2
    ds = with_status(ds, [])
    status = ds["status"].compute()
    died = has_flag(status, "extinct")
    survived = has_flag(status, "done", "runaway", "overflow")
    if "time" in ds.coords and "t_end" in ds:
        ended_later = is_finished(status) & (ds["t_end"].compute() > end_time(ds))
        died, survived = died & ~ended_later, survived | ended_later
    runs, extinct, survivors = (each.sum("replicate") for each in (is_finished(status), died, survived))

    def lower_end(count: xr.DataArray) -> xr.DataArray:
        """Return the least probability with which so many of the runs could have had one outcome."""
        return xr.where(
            count > 0, special.betaincinv(np.maximum(count, 1), runs - count + 1, tail), 0.0
        ).where(runs > 0)

    results = {
        "probability": (
            survivors / (survivors + extinct).where(survivors + extinct > 0),
            "probability of survival",
        ),
        "low": (lower_end(survivors), "lower end of its interval"),
        "high": (1 - lower_end(extinct), "upper end of its interval"),
        "extinct": (extinct, "runs that died out"),
        "runs": (runs, "runs that have finished"),
    }
    return labelled_dataset(results, ds, confidence=confidence)
