"""The pseudogap: the dip in occupancy toward the front that drives the lattice."""

import math

import numpy as np
import xarray as xr

import innovcore
from innovcore._support import Floats

from .._dataset import (
    by_chunk,
    check_burn_in,
    final_parameters,
    flag_attrs,
    has_flag,
    holds_flow,
    holds_steady_states,
    labelled,
    provenance,
    setting,
)
from .profiles import average_lattices, turned
from .regime import is_at_rest, regimes

SHAPES = ("sublinear", "none", "superlinear")

# A long mean-field lattice is measured at this many sites toward each end, and as many evenly spread.
_MOST_SITES = 2000
_TIE = 1e-9


def pseudogap(ds: xr.Dataset, *, burn_in: float = 0.5) -> xr.Dataset:
    """Return the shape, peak and width of the pseudogap in each balanced cell.

    They are measured on the steady profile of the mean field (which need not be stored), on the flow's
    last profile, or on the automaton's `mean_profile`. Distances are in sites from the driving front, in
    a mirrored sweep too.

    Parameters
    ----------
    ds
        A sweep, from `open_sweep`.
    burn_in
        The share to leave out of what follows the last shock, in the automaton's runs.

    Returns
    -------
    xarray.Dataset
        Over the sweep's axes, and NaN unless the cell is balanced or a flow at rest at a fixed length:

        - `shape`, a code with CF flags. Away from the front the profile rises ever more slowly
          (sublinear) if r / (Q - 1) < r_d, in a straight line (none) if they are equal, and ever faster
          (superlinear) otherwise. The code follows from these rates, except that the
          "linear" method always gives none.
        - `peak`, the fullest site, or the first site of a flat top, and `height`, its occupancy.
        - `width`, the distance from the empty site ahead of the front to where the profile first reaches
          half its height.

    Examples
    --------
    >>> import analysis
    >>> gap = analysis.pseudogap(analysis.open_sweep("results/pseudogap.zarr")).compute()
    >>> bool(analysis.has_flag(gap["shape"], "sublinear").any()), bool((gap.width > 0).any())
    (True, True)
    """
    burn_in = check_burn_in(burn_in)
    balanced, p = has_flag(regimes(ds), "balanced"), final_parameters(ds)
    mirrored = bool(setting(ds, "mirrored"))
    if holds_steady_states(ds):
        inputs = (balanced, ds["method"], *p.values())
        measures = by_chunk(_measure_states, *((each, []) for each in inputs), outputs=3)
    elif holds_flow(ds):
        balanced = is_at_rest(ds) & (ds["L"].isel(time=-1, drop=True) > 1)
        measures = by_chunk(_measure_sites, (ds["profile"], ["x"]), outputs=3, kwargs={"turn": mirrored})
    else:
        profile = average_lattices(ds, None, math.inf, burn_in, turn=mirrored)["profile"]
        measures = by_chunk(_measure_sites, (profile, ["x"]), outputs=3, kwargs={"turn": False})
    gain = p["r"] / (p["Q"] - 1)
    shape = 1.0 + (gain > p["r_d"] * (1 + 1e-14)) - (gain < p["r_d"] * (1 - 1e-14))
    if holds_steady_states(ds):
        shape = shape.where(ds["method"] != "linear", SHAPES.index("none"))
    attrs = {
        "shape": {"long_name": "shape of the pseudogap", **flag_attrs(SHAPES)},
        "peak": {"long_name": "sites from the front to the peak"},
        "height": {"long_name": "agents at the peak"},
        "width": {"long_name": "width of the pseudogap at half height, in sites"},
    }
    arrays = zip(attrs, (shape, *measures), strict=True)
    return xr.Dataset(
        {name: labelled(array.where(balanced), ds, **attrs[name]) for name, array in arrays},
        attrs=provenance(ds),
    )


def _measure(x: Floats, n: Floats) -> tuple[float, float, float]:
    """Return the peak, height and width of one profile, or NaN if part of it is unknown."""
    if n.size == 0 or not np.isfinite(n).all() or n.max() <= 0:
        return math.nan, math.nan, math.nan
    x, n, height = np.r_[-1.0, x], np.r_[0.0, n], n.max()
    half = np.argmax(n >= height / 2)
    width = np.interp(height / 2, n[half - 1 : half + 1], x[half - 1 : half + 1]) + 1
    return x[np.argmax(n >= height * (1 - _TIE))], height, width


def _measure_sites(profiles: Floats, turn: bool) -> tuple[Floats, ...]:
    profiles = turned(profiles) if turn else profiles
    results = np.empty((3, *profiles.shape[:-1]))
    for cell in np.ndindex(profiles.shape[:-1]):
        n = profiles[cell][~np.isnan(profiles[cell])]
        results[:, *cell] = _measure(np.arange(n.size, dtype=float), n)
    return tuple(results)


def _measure_states(*inputs: Floats) -> tuple[Floats, ...]:
    balanced, method, *values = np.broadcast_arrays(*inputs)
    results = np.full((3, *balanced.shape), np.nan)
    for cell in map(tuple, np.argwhere(balanced)):
        state = innovcore.stationary(innovcore.Params(*(value[cell] for value in values)), str(method[cell]))
        x = profile_sites(state.L)
        results[:, *cell] = _measure(x, state.profile(x))
    return tuple(results)


def profile_sites(L: float) -> Floats:
    """Return the sites of a lattice, or of a long one those near its ends and a spread between."""
    last = np.ceil(L) - 1
    if last < 3 * _MOST_SITES:
        return np.arange(last + 1)
    steps = np.geomspace(1, last, _MOST_SITES)
    return np.unique(np.r_[steps - 1, last + 1 - steps, np.linspace(0, last, _MOST_SITES)].round())
