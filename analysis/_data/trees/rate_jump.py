"""Find the generation at which the rate of mutation changes."""

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from innovcore._support import Floats, InputError

_SIGNIFICANCE = 0.001
_GRID_POINTS = 400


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
    t = mutations["generation"].values.astype(float)
    y = mutations.values.astype(float)
    if not (np.isfinite(t) & np.isfinite(y)).all():
        raise InputError("A tip's generation or count of mutations is missing. Remove that tip.")
    sampled = np.unique(t)
    if len(sampled) < 5:
        raise InputError(f"Too few generations: {len(sampled)}, and a jump needs at least 5.")
    joint = _best_joint(t, y, sampled)
    squares, (height, rate_before, rate_after) = _fit_two_lines(t, y, joint)

    # The F test. Two joined lines have 4 parameters, which is 2 more than one line has.
    squares_of_one_line = float(np.sum((y - np.polynomial.Polynomial.fit(t, y, 1)(t)) ** 2))
    freedom = len(t) - 4
    variance = max(squares, 1e-18 * float(y @ y), 1e-300) / freedom  # At least the rounding error.
    p_value = fdtrc(2, freedom, max(squares_of_one_line - squares, 0) / 2 / variance)
    return xr.Dataset(
        {
            "generation": joint,
            "first_seen": sampled[sampled > joint][0],
            "rate_before": rate_before,
            "rate_after": rate_after,
            "mutations": height,
            "significant": bool(p_value < _SIGNIFICANCE),
        }
    )


def _best_joint(t: Floats, y: Floats, sampled: Floats) -> float:
    """Scan a grid of joints, and zoom in twice. The misfit has a kink at each sampled generation."""
    grid = np.linspace(sampled[1], sampled[-2], _GRID_POINTS)
    grid = np.union1d(grid, sampled[1:-1][:: len(sampled) // _GRID_POINTS + 1])
    for _ in range(3):
        best = int(np.argmin([_fit_two_lines(t, y, joint)[0] for joint in grid]))
        joint = float(grid[best])
        below, above = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        grid = np.union1d(np.linspace(below, above), joint)
    return joint


def _fit_two_lines(t: Floats, y: Floats, joint: float) -> tuple[float, Floats]:
    """Return the sum of squares of two lines that meet at `joint`, and their height there and two slopes."""
    design = np.column_stack([np.ones(len(t)), np.minimum(t - joint, 0), np.maximum(t - joint, 0)])
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    return float(np.sum((y - design @ coefficients) ** 2)), coefficients
