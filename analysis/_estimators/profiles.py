"""The automaton's mean profile, and the mean field rescaled to meet it."""

import functools
import math

import numpy as np
import xarray as xr

from innovcore import InputError
from innovcore._support import Floats, number

from .._dataset import (
    by_chunk,
    check_burn_in,
    end_time,
    final_parameters,
    has_flag,
    labelled,
    last_shock_time,
    provenance,
    require_series,
    setting,
    share_of_runs,
    with_status,
)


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
    return average_lattices(ds, length, number("within", within), check_burn_in(burn_in), turn=False)


def average_lattices(
    ds: xr.Dataset, length: float | xr.DataArray | None, within: float, burn_in: float, *, turn: bool
) -> xr.Dataset:
    """Return `mean_profile`, with each lattice reversed first if `turn`."""
    if not isinstance(ds, xr.Dataset) or "snapshots" not in ds or not ds.sizes.get("snapshot"):
        raise InputError(
            "This needs lattices over snapshot and x, as a sweep with solver=automaton has them."
        )
    require_series(ds, "the mean profile")
    # The result's parameters are those at the last snapshot, which may come before a shock.
    end = min(end_time(ds), float(ds["snapshot"].max()))
    ds = ds.assign_attrs(settings=ds.attrs.get("settings", {}) | {"t_max": end})
    runs = with_status(ds, ["snapshots"])
    if length is None:
        length, within = 0.0, math.inf
    elif not isinstance(length, xr.DataArray):
        length = number("length", length, low=1.0)
    if "x" not in ds.dims or ds.sizes["x"] != setting(ds, "max_length", ds.sizes["x"]):
        raise InputError("The mean profile needs whole lattices. Select along x from the result instead.")
    sums, count, total_length, longest = by_chunk(
        functools.partial(_run_sums, within=within, turn=turn),
        (runs["snapshots"], ["snapshot", "x"]),
        (has_flag(runs["status"], "done") & _settled(ds, burn_in), ["snapshot"]),
        (xr.DataArray(length), []),
        outputs=4,
        output_core_dims=[["x"], [], [], []],
    )
    lattices, used = count.sum("replicate"), (count > 0).sum("replicate")
    weight = 1 / lattices.where(lattices > 0)
    mean = (sums.sum("replicate") * weight).where(runs["x"] < longest.max("replicate"))
    # Snapshots of one run are correlated, so the error is that of a ratio of sums over independent runs.
    scale = mean.where(mean > 0, 1.0)
    scatter = (((sums - mean * count) / scale) ** 2).sum("replicate", skipna=False)
    error = scale * weight * (scatter * used / (used - 1).where(used > 1)) ** 0.5
    variables = {
        "profile": (mean, "mean agents on each site"),
        "error": (error, "standard error of the profile"),
        "L": (total_length.sum("replicate") * weight, "mean length of the lattices kept"),
        "lattices": (lattices, "lattices kept"),
        "runs": (used, "runs with a lattice kept"),
        "runaway_fraction": (
            share_of_runs(runs["status"], "runaway"),
            "share of finished runs that ran away",
        ),
    }
    return xr.Dataset(
        {name: labelled(array, ds, long_name=text) for name, (array, text) in variables.items()},
        attrs=provenance(ds),
    )


def _settled(ds: xr.Dataset, burn_in: float) -> xr.DataArray:
    """Return which snapshots follow the last shock and the burn-in, within the times that `ds` holds."""
    times, shock, end = ds["snapshot"], last_shock_time(ds), end_time(ds)
    start = shock.clip(min=float(ds["time"].min()) if "time" in ds.dims else 0.0)
    return (times > shock) & (times >= start + burn_in * (end - start)) & (times <= end)


def _run_sums(
    lattices: Floats, used: Floats, length: Floats, within: float, turn: bool
) -> tuple[Floats, ...]:
    """Return, over each run's kept lattices, the sum of profiles, the count, and the sum and maximum of L."""
    L = np.isfinite(lattices).sum(axis=-1)
    kept = np.logical_and(used, (L > 0) & (np.abs(L - np.asarray(length)[..., None]) <= within))
    sums = np.where(kept[..., None], np.nan_to_num(turned(lattices) if turn else lattices), 0.0).sum(axis=-2)
    return sums, kept.sum(axis=-1) * 1.0, (kept * L).sum(axis=-1) * 1.0, (kept * L).max(axis=-1) * 1.0


def turned(lattices: Floats) -> Floats:
    """Reverse each lattice along the last dimension, leaving its padding of NaN at the end."""
    x = np.arange(lattices.shape[-1])
    source = np.isfinite(lattices).sum(axis=-1, keepdims=True) - 1 - x
    return np.take_along_axis(lattices, np.where(source >= 0, source, x), axis=-1)


def rescaled_profile(profiles: xr.Dataset) -> xr.Dataset:
    """Return the mean-field profile at the automaton's length, rescaled as in the paper and as it is.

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
    p, x = final_parameters(profiles), profiles["x"].values.astype(float)
    unscaled, scale = by_chunk(
        functools.partial(_at_lengths, x=x, mirrored=setting(profiles, "mirrored")),
        (profiles["L"], []),
        *((p[name], []) for name in ("G", "r", "r_d", "r_o", "I", "alpha", "Q")),
        outputs=2,
        output_core_dims=[["x"], []],
        dask_gufunc_kwargs={"output_sizes": {"x": x.size}},
    )
    variables = {
        "profile": (unscaled * scale, "agents on each site in the rescaled mean field"),
        "unscaled": (unscaled, "agents on each site in the mean field at the automaton's length"),
        "scale": (scale, "factor on G and I"),
    }
    return xr.Dataset(
        {name: labelled(array, profiles, long_name=text) for name, (array, text) in variables.items()},
        attrs=provenance(profiles),
    )


def _at_lengths(*inputs: Floats, x: Floats, mirrored: bool) -> tuple[Floats, Floats]:
    from innovcore._meanfield import rescale, shape

    lengths, *values = np.broadcast_arrays(*inputs)
    profiles, scales = np.full((*lengths.shape, x.size), np.nan), np.full(lengths.shape, np.nan)
    for cell in map(tuple, np.argwhere(np.isfinite(lengths))):
        L, point = float(lengths[cell]), tuple(float(value[cell]) for value in values)
        g, delta, v, q, n0 = rescale(point)  # type: ignore[arg-type]
        front, alpha = g / L * shape(0.0, L, delta, v, q), point[5]
        if 0 < front < math.inf and 0 < n0 < math.inf:
            # The factor multiplies the front's occupancy by c, and its steady value by c^(-1/alpha).
            scales[cell] = (n0 / front) ** (alpha / (1 + alpha))
            sites = L - 1 - x[x < L] if mirrored else x[x < L]
            profiles[cell][x < L] = [g / L * shape(site, L, delta, v, q) for site in sites]
    return profiles, scales
