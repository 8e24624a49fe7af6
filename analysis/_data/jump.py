"""Where the rate of mutation changes."""

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from innovcore._support import Floats, InputError

_SIGNIFICANCE = 0.001
_CANDIDATES = 400


def mutation_jump(mutations: xr.DataArray) -> xr.Dataset:
    """Locate a jump in the rate of mutation, by least squares on two joined straight lines.

    Parameters
    ----------
    mutations
        One value for each tip, with the coordinate ``generation``, as from `mutations_by_generation`.

    Returns
    -------
    xarray.Dataset
        ``generation`` is where the lines meet, and ``first_seen`` the first sampled generation after that.
        ``rate_before`` and ``rate_after`` are in mutations per generation, and ``mutations`` is the count
        at the joint. ``significant`` says whether two lines beat one in an F test at 0.1%. That test takes
        the tips as independent, which related tips are not: it can rule a jump out, but not prove one.

    Examples
    --------
    >>> import xarray as xr
    >>> from analysis import mutation_jump
    >>> generation = ("tip", [0, 10, 20, 30, 40, 50, 60])
    >>> jump = mutation_jump(xr.DataArray([0, 1, 2, 3, 13, 23, 33], {"generation": generation}, ["tip"]))
    >>> [round(float(jump[name]), 3) for name in ("generation", "rate_before", "rate_after")]
    [30.0, 0.1, 1.0]
    """
    if not isinstance(mutations, xr.DataArray) or mutations.ndim != 1 or "generation" not in mutations.coords:
        raise InputError("mutation_jump needs a 1-D DataArray with the coordinate generation.")
    t, y = mutations["generation"].values.astype(float), mutations.values.astype(float)
    if not (np.isfinite(t) & np.isfinite(y)).all():
        raise InputError("A tip's generation or count of mutations is missing. Remove that tip.")
    sampled = np.unique(t)
    if len(sampled) < 5:
        raise InputError(f"Too few generations: {len(sampled)}, and a jump needs at least 5.")
    joints = np.linspace(sampled[1], sampled[-2], _CANDIDATES)
    joints = np.union1d(joints, sampled[1:-1][:: len(sampled) // _CANDIDATES + 1])
    for _ in range(3):
        best = int(np.argmin([_lines(t, y, joint)[0] for joint in joints]))
        joint = float(joints[best])
        joints = np.union1d(
            np.linspace(joints[max(best - 1, 0)], joints[min(best + 1, len(joints) - 1)]), joint
        )
    squares, (height, before, after) = _lines(t, y, joint)
    straight = float(np.sum((y - np.polynomial.Polynomial.fit(t, y, 1)(t)) ** 2))
    noise = max(squares, 1e-18 * float(y @ y), 1e-300) / (len(t) - 4)
    significant = fdtrc(2, len(t) - 4, max(straight - squares, 0) / 2 / noise) < _SIGNIFICANCE
    return xr.Dataset(
        {
            "generation": joint,
            "first_seen": sampled[sampled > joint][0],
            "rate_before": before,
            "rate_after": after,
            "mutations": height,
            "significant": bool(significant),
        }
    )


def _lines(t: Floats, y: Floats, joint: float) -> tuple[float, Floats]:
    """Return the sum of squares of two lines that meet at `joint`, their height there and their slopes."""
    design = np.column_stack([np.ones(len(t)), np.minimum(t - joint, 0), np.maximum(t - joint, 0)])
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    return float(np.sum((y - design @ coefficients) ** 2)), coefficients
