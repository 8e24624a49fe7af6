"""The pseudogap: the dip in occupancy toward the front that drives the lattice."""

import functools
import math

import numpy as np
import xarray as xr

import innovcore
from innovcore._support.checks import Floats

from .._dataset.chunkwise import apply_by_chunk, labelled_dataset
from .._dataset.contents import holds_flow, holds_steady_states, is_variant, provenance, setting
from .._dataset.flags import flag_attrs, has_flag
from .._dataset.runs import check_burn_in
from .._dataset.shocks import final_parameters
from .._dataset.sizes import last_sample
from .mean_profiles import average_lattices
from .regime import is_at_rest, regimes

SHAPES = ("sublinear", "none", "superlinear")

_MEASURES = {
    "peak": "sites from the front to the peak",
    "height": "agents at the peak",
    "width": "width of the pseudogap at half height, in sites",
}
_SITES_SAMPLED = 2000  # Of a long mean-field lattice: so many near each end, and as many between.
_FLAT_TOP = 1e-9  # Sites within this share of the greatest occupancy are equally full.
_ROUND_OFF = 1e-14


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
          "linear" method always gives none. It is NaN for a variant of the model.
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
    balanced = has_flag(regimes(ds), "balanced")
    p = final_parameters(ds)
    mirrored = bool(setting(ds, "mirrored"))
    birth = p["r"] / (p["Q"] - 1)
    # The position in SHAPES.
    shape = 1.0 + (birth > p["r_d"] * (1 + _ROUND_OFF)) - (birth < p["r_d"] * (1 - _ROUND_OFF))

    if holds_steady_states(ds):
        shape = shape.where(ds["method"] != "linear", SHAPES.index("none"))
        arrays = {"balanced": balanced, "method": ds["method"], **p}
        found = apply_by_chunk(
            _measure_steady_states, {name: (each, []) for name, each in arrays.items()}, _MEASURES
        )
    elif holds_flow(ds):
        balanced = is_at_rest(ds) & (last_sample(ds, "L") > 1)
        measure = functools.partial(_measure_lattice, reverse=mirrored)
        found = apply_by_chunk(measure, {"n": (ds["profile"], ["x"])}, _MEASURES, vectorize=True)
    else:
        profiles = average_lattices(ds, None, math.inf, burn_in, reverse=mirrored)["profile"]
        found = apply_by_chunk(_measure_lattice, {"n": (profiles, ["x"])}, _MEASURES, vectorize=True)

    results = {"shape": (shape.where(balanced & (not is_variant(ds))), "shape of the pseudogap")}
    results |= {name: (found[name].where(balanced), text) for name, text in _MEASURES.items()}
    dataset = labelled_dataset(results, ds, **provenance(ds))
    dataset["shape"].attrs |= flag_attrs(SHAPES)
    return dataset


def _measure_profile(x: Floats, n: Floats) -> tuple[float, float, float]:
    """Return the peak, height and width of one profile, or NaN if part of it is unknown."""
    if n.size == 0 or not np.isfinite(n).all() or n.max() <= 0:
        return math.nan, math.nan, math.nan
    x, n = np.append(-1.0, x), np.append(0.0, n)  # The empty site ahead of the front.
    height = n.max()
    half = np.argmax(n >= height / 2)
    width = np.interp(height / 2, n[half - 1 : half + 1], x[half - 1 : half + 1]) + 1
    return x[np.argmax(n >= height * (1 - _FLAT_TOP))], height, width


def _measure_lattice(n: Floats, reverse: bool = False) -> dict[str, float]:
    """Measure one profile that has a value for every site, and is padded with NaN."""
    n = n[~np.isnan(n)]
    found = _measure_profile(np.arange(n.size, dtype=float), n[::-1] if reverse else n)
    return dict(zip(_MEASURES, found, strict=True))


def _measure_steady_states(balanced: Floats, method: Floats, **p: Floats) -> dict[str, Floats]:
    balanced, method, *values = np.broadcast_arrays(balanced, method, *p.values())
    found = np.full((len(_MEASURES), *balanced.shape), np.nan)
    for cell in map(tuple, np.argwhere(balanced)):
        params = innovcore.Params(**{name: value[cell] for name, value in zip(p, values, strict=True)})
        state = innovcore.stationary(params, str(method[cell]))
        x = profile_sites(state.L)
        found[:, *cell] = _measure_profile(x, state.profile(x))
    return dict(zip(_MEASURES, found, strict=True))


def profile_sites(L: float) -> Floats:
    """Return the sites of a lattice of length L. Of a long one, return a sample that is dense near its ends."""
    last = np.ceil(L) - 1
    if last < 3 * _SITES_SAMPLED:
        return np.arange(last + 1)
    steps = np.geomspace(1, last, _SITES_SAMPLED)
    return np.unique(
        np.concatenate([steps - 1, last + 1 - steps, np.linspace(0, last, _SITES_SAMPLED)]).round()
    )
