"""The automaton's mean profile, and the mean field rescaled to meet it."""

import functools
import math

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._support.checks import Floats, number

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.contents import is_swept, provenance, setting, size_by_cell
from .._dataset.flags import has_flag, share_of_runs
from .._dataset.record import recorded
from .._dataset.runs import check_burn_in, require_series, with_status
from .._dataset.shocks import END, end_time, final_parameters, last_shock_time, warn_of_dropped_time
from .._dataset.sizes import snapshot_times, without_padding
from .._summaries.sampling import LARGEST
from .theory.front_theory import Mask

_MEAN_FIELD_PARAMETERS = ("G", "r", "r_d", "r_o", "I", "alpha", "Q")  # In the order that innovcore takes.


def mean_profile(
    ds: xr.Dataset, *, length: float | xr.DataArray | None = None, within: float = 1.0, burn_in: float = 0.5
) -> xr.Dataset:
    """Return the automaton's mean occupancy of each site, over the stored snapshots.

    Only runs that went to the end count. A site that a lattice lacks counts as empty, so the profile sums
    to the mean population. `x` runs as in the store, which is from the far end if it is mirrored.

    Parameters
    ----------
    ds
        A sweep of the automaton, or other runs with lattices in ``snapshots``.
    length, within
        Keep only lattices with ``abs(L - length) <= within``, in sites. `length` may vary over the axes.
        By default all are kept.
    burn_in
        The share to leave out of what follows the last shock.

    Returns
    -------
    xarray.Dataset
        Over the axes and `x`: `profile`, NaN beyond the longest lattice, and `error`, its standard error
        from the scatter between runs, NaN with fewer than two. Over the axes: `L`, the mean length of the
        lattices kept; `lattices` and `runs`, how many they are and from how many runs; and
        `runaway_fraction`, the share of the finished runs that ran away.

    Examples
    --------
    >>> import analysis
    >>> cell = analysis.open_sweep("results/critical.zarr").sel(r=0.39)
    >>> mean = analysis.mean_profile(cell, length=3, within=0).compute()
    >>> int(mean.profile.count()), float(mean.L)
    (3, 3.0)
    """
    return average_lattices(ds, length, number("within", within), check_burn_in(burn_in), reverse=False)


def average_lattices(
    ds: xr.Dataset, length: float | xr.DataArray | None, within: float, burn_in: float, *, reverse: bool
) -> xr.Dataset:
    """Return the `mean_profile`. With `reverse`, each lattice is reversed first, so that their far ends line up."""
    if not isinstance(ds, xr.Dataset) or "snapshots" not in ds or not ds.sizes.get("snapshot"):
        raise InputError(
            "This needs lattices over snapshot and x, as a sweep with solver=automaton has them."
        )
    require_series(ds, "the mean profile")
    ds = without_padding(ds).assign_attrs(provenance(ds))
    # The result's parameters are those at the last snapshot, which may come before a shock.
    end = end_time(ds).clip(max=snapshot_times(ds).max("snapshot"))
    if not is_swept(ds, "t_max"):
        ds = ds.assign_attrs(settings=recorded(ds).get("settings", {}) | {"t_max": float(end)})
    elif (end < size_by_cell(ds, "t_max")).any():
        ds = ds.assign_coords({END: end.variable})
    warn_of_dropped_time(ds)
    runs = with_status(ds, ["snapshots"])
    if length is None:
        length, within = 0.0, math.inf
    elif not isinstance(length, xr.DataArray):
        length = number("length", length, low=1.0)
    if "x" not in ds.dims or ds.sizes["x"] != _sites_of_whole_lattices(ds):
        raise InputError("The mean profile needs whole lattices. Select along x from the result instead.")

    by_run = apply_by_chunk(
        functools.partial(_sum_lattices, within=within, reverse=reverse),
        {
            "lattices": (runs["snapshots"], ["snapshot", "x"]),
            "used": (has_flag(runs["status"], "done") & _follows_burn_in(ds, burn_in), ["snapshot"]),
            "length": (xr.DataArray(length), []),
        },
        ["agents", "count", "total_length", "longest"],
        output_core_dims=[["x"], [], [], []],
    )
    lattice_count = by_run["count"].sum("replicate")
    run_count = (by_run["count"] > 0).sum("replicate")
    weight = 1 / lattice_count.where(lattice_count > 0)
    mean = (by_run["agents"].sum("replicate") * weight).where(runs["x"] < by_run["longest"].max("replicate"))
    # Snapshots of one run are correlated, so the error is that of a ratio of sums over independent runs.
    scale = mean.where(mean > 0, 1.0)  # Keeps the squares finite.
    scatter = (((by_run["agents"] - mean * by_run["count"]) / scale) ** 2).sum("replicate", skipna=False)
    error = scale * weight * (scatter * run_count / (run_count - 1).where(run_count > 1)) ** 0.5
    results = {
        "profile": (mean, "mean agents on each site"),
        "error": (error, "standard error of the profile"),
        "L": (by_run["total_length"].sum("replicate") * weight, "mean length of the lattices kept"),
        "lattices": (lattice_count, "lattices kept"),
        "runs": (run_count, "runs with a lattice kept"),
        "runaway_fraction": (
            share_of_runs(runs["status"], "runaway"),
            "share of finished runs that ran away",
        ),
    }
    return labelled_dataset(results, ds, **provenance(ds))


def _sites_of_whole_lattices(ds: xr.Dataset) -> float:
    """Return the greatest ``max_length`` that the store holds for these cells."""
    # Cells that were never asked for may exceed it.
    room = setting(ds, LARGEST, {}).get("max_length", math.inf)
    return min(float(size_by_cell(ds, "max_length", ds.sizes["x"]).max()), float(room))


def _follows_burn_in(ds: xr.Dataset, burn_in: float) -> xr.DataArray:
    """Return which snapshots follow the last shock and the burn-in, within the times that `ds` holds."""
    times, shock, end = snapshot_times(ds), last_shock_time(ds), end_time(ds)
    start = shock.clip(min=float(ds["time"].min()) if "time" in ds.dims else 0.0)
    return (times > shock) & (times >= start + burn_in * (end - start)) & (times <= end)


def _sum_lattices(
    lattices: Floats, used: Mask, length: Floats, within: float, reverse: bool
) -> dict[str, Floats]:
    """Sum each run's `lattices`, of shape (..., snapshots, sites), over those that are used and near `length`."""
    L = np.isfinite(lattices).sum(axis=-1).astype(float)
    kept = np.logical_and(used, (L > 0) & (np.abs(L - np.asarray(length)[..., None]) <= within))
    agents = np.nan_to_num(_reverse_lattices(lattices) if reverse else lattices)
    return {
        "agents": np.where(kept[..., None], agents, 0.0).sum(axis=-2),
        "count": kept.sum(axis=-1).astype(float),
        "total_length": (kept * L).sum(axis=-1),
        "longest": (kept * L).max(axis=-1),
    }


def _reverse_lattices(lattices: Floats) -> Floats:
    """Reverse each lattice along the last dimension, and leave its padding of NaN at the end."""
    x = np.arange(lattices.shape[-1])
    source = np.isfinite(lattices).sum(axis=-1, keepdims=True) - 1 - x
    return np.take_along_axis(lattices, np.where(source >= 0, source, x), axis=-1)


def rescaled_profile(profiles: xr.Dataset) -> xr.Dataset:
    """Return the mean-field profile at the automaton's length, both rescaled as in the paper and unscaled.

    The automaton's length is not the mean field's. The paper's remedy is to multiply G and I by one
    factor c. Here c is the factor that makes the automaton's mean length a steady length of the exact method.

    Parameters
    ----------
    profiles
        The result of `mean_profile`, best conditioned on a length.

    Returns
    -------
    xarray.Dataset
        `profile`, over the axes and `x`, and `scale`, which is c, over the axes. `unscaled` is
        ``profile / scale``: the steady recurrence solved at that length with G as it is. All are NaN
        where no factor gives that length.

    Examples
    --------
    >>> import analysis
    >>> cell = analysis.open_sweep("results/critical.zarr").sel(r=0.39)
    >>> field = analysis.rescaled_profile(analysis.mean_profile(cell, length=3, within=0))
    >>> int(field.profile.count())
    3
    """
    if not isinstance(profiles, xr.Dataset) or "lattices" not in profiles:
        raise InputError("rescaled_profile takes the result of analysis.mean_profile.")
    if "x" not in profiles.dims:  # One site was selected.
        if "x" not in profiles.coords:
            raise InputError("rescaled_profile needs the coordinate x. Select sites without drop=True.")
        return rescaled_profile(profiles.assign_coords(x=[profiles["x"].item()])).squeeze("x")
    arrays = {"L": profiles["L"], **final_parameters(profiles, _MEAN_FIELD_PARAMETERS)}
    found = apply_by_chunk(
        functools.partial(_mean_field_at_length, mirrored=setting(profiles, "mirrored")),
        {"x": (profiles["x"].astype(float), ["x"]), **{name: (array, []) for name, array in arrays.items()}},
        ["unscaled", "scale"],
        output_core_dims=[["x"], []],
        vectorize=True,
    )
    results = {
        "profile": (found["unscaled"] * found["scale"], "agents on each site in the rescaled mean field"),
        "unscaled": (found["unscaled"], "agents on each site in the mean field at the automaton's length"),
        "scale": (found["scale"], "factor on G and I"),
    }
    return labelled_dataset(results, profiles, **provenance(profiles))


def _mean_field_at_length(L: float, x: Floats, mirrored: bool, **p: float) -> dict[str, Floats | float]:
    """Return one cell's unscaled profile at the sites `x`, and its factor c."""
    from innovcore._meanfield.analytic_methods import (
        rescale,  # They load numba, which is slow, so not at the top.
    )
    from innovcore._meanfield.steady_profile import (
        shape,  # They load numba, which is slow, so not at the top.
    )

    profile, scale = np.full(x.size, np.nan), math.nan
    if math.isfinite(L):
        # G, r_d and r_o in units of r; 1 / (Q - 1); and the occupancy that keeps the front up with obsolescence.
        g, delta, v, q, steady_n0 = rescale(tuple(map(float, p.values())))  # type: ignore[arg-type]
        n0 = g / L * shape(0.0, L, delta, v, q)
        if 0 < n0 < math.inf and 0 < steady_n0 < math.inf:
            # The factor c multiplies n0 by c, and its steady value by c^(-1/alpha). The two must meet.
            scale = (steady_n0 / n0) ** (p["alpha"] / (1 + p["alpha"]))
            sites = L - 1 - x[x < L] if mirrored else x[x < L]
            profile[x < L] = [g / L * shape(site, L, delta, v, q) for site in sites]
    return {"unscaled": profile, "scale": scale}
